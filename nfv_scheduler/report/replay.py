"""Replays for the terminal."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from nfv_scheduler.model.explanations.reason import cause_text
from nfv_scheduler.model.results.replay import Replay
from nfv_scheduler.model.units import counted
from nfv_scheduler.report.replay_verdict import verdict
from nfv_scheduler.report.view import Table, View

#: Every column, in the order that CSV has them. Scripts may count on that, so new ones go at the end.
_COLUMNS: dict[str, Callable[[Replay], object]] = {
    "policy": lambda replay: replay.policy,
    "accepted": lambda replay: replay.accepted,
    "rejected": lambda replay: replay.rejected,
    "first rejection": lambda replay: replay.first_rejection,
    "peak hosts": lambda replay: replay.peak_hosts,
    "stranded CPUs": lambda replay: replay.waste.stranded_cpus,
    "stranded GiB": lambda replay: round(replay.waste.stranded_ram_mib / 1024),
    "Cv CPU": lambda replay: round(replay.waste.cv_cpus, 2),
    "Cv RAM": lambda replay: round(replay.waste.cv_ram, 2),
    "seconds": lambda replay: round(replay.seconds, 2),
    "mean hosts": lambda replay: round(replay.mean_hosts, 1),
    "rejected CPUs": lambda replay: replay.rejected_cpus,
    "groups in one rack": lambda replay: replay.groups_in_one_rack if replay.spread.has_racks else None,
    "smallest fleet": lambda replay: replay.smallest_fleet and replay.smallest_fleet.hosts,
    "more servers": lambda replay: replay.growth and replay.growth.servers,
    "more CPUs": lambda replay: replay.growth and replay.growth.cpus,
}
_OF_THE_TRACE = ("accepted", "rejected", "rejected CPUs", "first rejection")
_OF_THE_HOSTS = ("mean hosts", "peak hosts", "groups in one rack")
_OF_THE_END = ("stranded CPUs", "stranded GiB", "Cv CPU", "Cv RAM", "seconds")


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
        _tables([replay]),
        _notes([replay]),
        Table(("name", "host", "cells", "reason"), decisions),
    )


def comparison_view(replays: Sequence[Replay]) -> View:
    notes = _notes(replays)
    if not _extra_columns(replays[0]) and not any(replay.rejected for replay in replays):
        notes.insert(0, "To see how much room each policy leaves, add --smallest-fleet or --grow.")
    left_out = {"smallest fleet", "more servers", "more CPUs"} - set(_extra_columns(replays[0]))
    records = _table(replays, [column for column in _COLUMNS if column not in left_out])
    return View(verdict(replays), _tables(replays), notes, records)


def _extra_columns(replay: Replay) -> list[str]:
    columns = ["smallest fleet"] if replay.smallest_fleet else []
    if replay.growth:
        columns += ["more servers", "more CPUs"]
    return columns


def _tables(replays: Sequence[Replay]) -> list[Table]:
    extras = _extra_columns(replays[0])
    if extras and not replays[0].decisions:
        # Without a create, the policies differ in nothing else.
        return [_table(replays, ["policy", *extras])]
    return [
        _table(replays, ["policy", *_OF_THE_TRACE, *_OF_THE_HOSTS, *extras]),
        _table(replays, ["policy", *_OF_THE_END], "At the end of the trace"),
        _rejections(replays),
    ]


def _table(replays: Sequence[Replay], columns: Sequence[str], title: str = "") -> Table:
    return Table(columns, [[_COLUMNS[column](replay) for column in columns] for replay in replays], title)


def _rejections(replays: Sequence[Replay]) -> Table:
    counts_by_replay = [replay.reasons for replay in replays]
    codes = dict.fromkeys(code for counts in counts_by_replay for code in counts)
    rows = [[cause_text(code), *(counts.get(code, 0) for counts in counts_by_replay)] for code in codes]
    return Table(("cause", *(replay.policy for replay in replays)), rows, "Rejections")


def _notes_on_extras(replay: Replay) -> Iterator[str]:
    fleet, growth = replay.smallest_fleet, replay.growth
    if fleet and fleet.rejection:
        cause = cause_text(fleet.rejection.reason or "")
        if fleet.hosts:
            yield f"With one host fewer, {replay.policy} rejects {fleet.rejection.name}: {cause}."
        else:
            yield (
                f"More hosts would not help {replay.policy}. It rejects {fleet.rejection.name}"
                f" while some of every shape and rack are empty: {cause}."
            )
    if fleet and fleet.hosts_in_use_at_start:
        hosts = counted(fleet.hosts_in_use_at_start, "host")
        yield f"Every fleet keeps the {hosts} in use at the start, since a replay moves no server."
    if growth:
        yield f"{replay.policy} stops growing at flavor {growth.refused_flavor}: {cause_text(growth.reason)}."


def _notes(replays: Sequence[Replay]) -> list[str]:
    notes = [
        f"{replay.policy} put {counted(replay.limit_breaks, 'server')} past a group's limit,"
        " which it has no filter for."
        for replay in replays
        if replay.limit_breaks
    ]
    notes += dict.fromkeys(note for replay in replays for note in _notes_on_extras(replay))
    for note in dict.fromkeys(note for replay in replays for note in replay.notes):
        policies = [replay.policy for replay in replays if note in replay.notes]
        notes.append(note.text if len(policies) == len(replays) else f"{', '.join(policies)}: {note.text}")
    return notes
