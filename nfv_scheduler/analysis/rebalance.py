"""Moves towards a goal, with the audit's findings before and after them."""

from __future__ import annotations

from collections.abc import Sequence

from nfv_scheduler.analysis.audit.findings import placement_findings, unaccepted
from nfv_scheduler.model import mobility
from nfv_scheduler.model.inventory import Server
from nfv_scheduler.model.note import Note
from nfv_scheduler.model.results.analysis import Goal, Rebalancing
from nfv_scheduler.moves.consolidation import consolidate
from nfv_scheduler.moves.migration import cut_short_note, move_notes
from nfv_scheduler.moves.relocation import Relocation
from nfv_scheduler.moves.repair import repair
from nfv_scheduler.moves.verifier import MoveVerifier
from nfv_scheduler.scheduling.policy.notes import answer_notes
from nfv_scheduler.search.budget import Budget


def rebalance(state: Relocation, goal: Goal, max_moves: int | None, budget: Budget) -> Rebalancing:
    """Make the moves in ``state``, and sum them up."""
    cloud, findings_before = state.cloud, len(unaccepted(placement_findings(state), state.inventory))
    stuck: list[Server] = []
    emptied, opened = [], []
    if goal is Goal.REPAIR:
        bound, stuck = repair(state, max_moves, budget)
    else:
        was_used = cloud.servers > 0
        bound = consolidate(state, max_moves, budget)
        is_used = cloud.servers > 0
        emptied, opened = cloud.names[was_used & ~is_used].tolist(), cloud.names[is_used & ~was_used].tolist()
    timed_out = budget.expired
    notes = _verified(state, stuck, budget)
    return Rebalancing(
        goal,
        state.moves,
        bound,
        findings_before,
        unaccepted(placement_findings(state), state.inventory),
        state.final(),
        tuple(stuck),
        tuple(emptied),
        tuple(opened),
        tuple(notes),
        timed_out,
    )


def repair_for_audit(state: Relocation, budget: Budget) -> list[Note]:
    """Make the moves that an audit proposes, and return what must be said beside them."""
    _, stuck = repair(state, None, budget)
    return _verified(state, stuck, budget)


def _verified(state: Relocation, stuck: Sequence[Server], budget: Budget) -> list[Note]:
    """Verify the moves that a search has just made, and return the notes on them."""
    # A move names its destination, and keeps every group rule even where the policy does not.
    tried = [server.request for server in (*(move.server for move in state.moves), *stuck)]
    notes = answer_notes(state.cloud, state.pipeline, tried, depends_on_weights=False)
    if budget.expired:
        notes.append(cut_short_note(budget))
    if state.migrations:
        MoveVerifier(state.inventory, state.pipeline, state.cloud.cell_strategy).check_all(state.migrations)
    for server in stuck:
        if reason := mobility.why_fixed(server, state.inventory.aliases):
            notes.append(Note("move.refused", f"{server.name} cannot move: {reason.text}."))
    return [*notes, *move_notes(state.inventory, state.moves)]
