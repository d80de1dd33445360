"""Waves of maintenance, with what blocks the hosts that are in none."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from nfv_scheduler.analysis.audit.findings import placement_findings, unaccepted
from nfv_scheduler.model.results.maintenance import Blockage, Maintenance, Wave
from nfv_scheduler.moves.maintenance.blockages import blockages_of
from nfv_scheduler.moves.maintenance.rolling import PlannedWave, WavePlan
from nfv_scheduler.moves.maintenance.search import plan_waves
from nfv_scheduler.moves.making_room import emptied
from nfv_scheduler.moves.migration import as_moves, cut_short_note, move_notes, new_finding_notes
from nfv_scheduler.moves.relocation import Relocation
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.policy.notes import answer_notes
from nfv_scheduler.search.budget import Budget

#: How long blocked hosts may be looked into once the time is up, besides a tenth of the limit.
_GRACE_SECONDS = 0.6


def maintain(
    state: Relocation, hosts: Sequence[int], parallel: int | None, is_upgrade: bool, budget: Budget
) -> Maintenance:
    outcome = plan_waves(state, hosts, parallel, is_upgrade, budget)
    waves = tuple(_wave(state, wave) for wave in outcome.plan.waves)
    moved = {migration.server for wave in outcome.plan.waves for migration in wave.migrations}
    concerned = sorted(moved.union(*(state.on_host[host] for host in hosts)))
    requests = [state.bookings[server].request for server in concerned]
    falls_short = bool(outcome.plan.blocked)
    notes = answer_notes(
        state.cloud, state.pipeline, requests, depends_on_weights=False, falls_short=falls_short
    )
    notes += move_notes(state.inventory, [move for wave in waves for move in wave.moves])
    afterwards = state
    if outcome.verifier and moved:
        final = outcome.verifier.final()
        afterwards = Relocation(final, Cloud(final, state.cloud.cell_strategy), state.pipeline)
        notes += new_finding_notes(
            placement_findings(state), unaccepted(placement_findings(afterwards), final)
        )
    if outcome.is_cut_short:
        notes.append(cut_short_note(budget))
    blockages = tuple(_blockages(afterwards, outcome.plan, budget))
    return Maintenance(
        waves, outcome.lower_bound, blockages, state.inventory, is_upgrade, outcome.is_cut_short, tuple(notes)
    )


def _wave(state: Relocation, wave: PlannedWave) -> Wave:
    names, hosts = state.cloud.names, set(wave.hosts)
    explained = (
        move._replace(reason=f"empties {names[move.source]}" if move.source in hosts else "makes room")
        for move in wave.migrations
    )
    return Wave(tuple(names[wave.hosts]), as_moves(state.inventory, explained))


def _blockages(state: Relocation, plan: WavePlan, budget: Budget) -> Iterator[Blockage]:
    """Explain the blocked hosts in the cloud as the waves leave it, since those may take the last room."""
    longer = "give a longer --time-limit"
    give_up_at = budget.elapsed + _GRACE_SECONDS + (0 if budget.interrupted else max(0, budget.seconds) / 10)
    empty = emptied(state.inventory, state.cloud.cell_strategy)
    for host in plan.blocked:
        if budget.expired and budget.elapsed > give_up_at:
            text = "it would not drain, and time ran out before the cause was found"
            yield Blockage(state.cloud.names[host], None, "search.timed_out", text, longer)
        else:
            yield from blockages_of(state, empty, host)
    for host in plan.unplanned:
        yield Blockage(
            state.cloud.names[host], None, "search.timed_out", "time ran out before its turn", longer
        )
