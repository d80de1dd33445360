"""Replays for the terminal."""

from __future__ import annotations

from collections.abc import Sequence

from nfv_scheduler.model.reason import cause_text
from nfv_scheduler.model.results.replay import Replay
from nfv_scheduler.model.units import counted
from nfv_scheduler.report.view import Table, View

_COLUMNS = (
    "policy",
    "accepted",
    "rejected",
    "first rejection",
    "peak hosts",
    "stranded CPUs",
    "stranded GiB",
    "Cv CPU",
    "Cv RAM",
    "seconds",
)


def replay_view(replay: Replay) -> View:
    headline = (
        f"{replay.policy} accepts {replay.accepted:,} of {counted(len(replay.decisions), 'server')}"
        f" on at most {counted(replay.peak_hosts, 'host')}."
    )
    decisions = [
        [decision.name, decision.host, " ".join(map(str, decision.cells)), decision.reason]
        for decision in replay.decisions
    ]
    return View(
        headline,
        [Table(_COLUMNS, [_figures(replay)]), _rejections([replay])],
        _notes([replay]),
        Table(("name", "host", "cells", "reason"), decisions),
    )


def comparison_view(replays: Sequence[Replay]) -> View:
    summary = Table(_COLUMNS, [_figures(replay) for replay in replays])
    return View(_verdict(replays), [summary, _rejections(replays)], _notes(replays))


def best_replay(replays: Sequence[Replay]) -> Replay:
    """Choose the replay that runs longest before a rejection. One that breaks limits wins only if all do."""
    return max(replays, key=lambda replay: (not replay.limit_breaks, replay.unbroken_run, -replay.peak_hosts))


def _verdict(replays: Sequence[Replay]) -> str:
    """Word how the best policy compares with the first one."""
    baseline, best = replays[0], best_replay(replays)
    total = len(best.decisions)
    if best.rejected:
        answer = f"{best.policy} accepts the most servers before its first rejection: {best.unbroken_run:,}"
        answer += f" of {total:,}"
    else:
        answer = (
            f"{best.policy} accepts all {counted(total, 'server')} on the fewest hosts: {best.peak_hosts:,}"
        )
    if best is baseline:
        return f"{answer}."
    if baseline.rejected:
        return f"{answer}, where {baseline.policy} first rejects after {baseline.unbroken_run:,}."
    return f"{answer}, where {baseline.policy} accepts all on {counted(baseline.peak_hosts, 'host')}."


def _figures(replay: Replay) -> list[object]:
    waste = replay.waste
    return [
        replay.policy,
        replay.accepted,
        replay.rejected,
        replay.first_rejection,
        replay.peak_hosts,
        waste.stranded_cpus,
        round(waste.stranded_ram_mib / 1024),
        round(waste.cv_cpus, 2),
        round(waste.cv_ram, 2),
        round(replay.seconds, 2),
    ]


def _rejections(replays: Sequence[Replay]) -> Table:
    counts_by_replay = [replay.reasons for replay in replays]
    codes = dict.fromkeys(code for counts in counts_by_replay for code in counts)
    rows = [[cause_text(code), *(counts.get(code, 0) for counts in counts_by_replay)] for code in codes]
    return Table(("cause", *(replay.policy for replay in replays)), rows, "Rejections")


def _notes(replays: Sequence[Replay]) -> list[str]:
    notes = [
        f"{replay.policy} put {counted(replay.limit_breaks, 'server')} past a group's limit,"
        " which it has no filter for."
        for replay in replays
        if replay.limit_breaks
    ]
    for note in dict.fromkeys(note for replay in replays for note in replay.notes):
        policies = [replay.policy for replay in replays if note in replay.notes]
        notes.append(note.text if len(policies) == len(replays) else f"{', '.join(policies)}: {note.text}")
    return notes
