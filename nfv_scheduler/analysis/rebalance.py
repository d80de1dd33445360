"""Moves towards a goal, with the audit's findings before and after them."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

from nfv_scheduler.analysis.audit.findings import placement_findings, unaccepted
from nfv_scheduler.analysis.headroom import flavor_room
from nfv_scheduler.analysis.notes import unlisted_server_notes
from nfv_scheduler.model import mobility
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.groups.group import Group
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.inventory import Server
from nfv_scheduler.model.results.analysis import Fit, FitStatus, Goal, Rebalancing
from nfv_scheduler.moves.consolidation import consolidate
from nfv_scheduler.moves.migration import cut_short_note, move_notes, new_finding_notes
from nfv_scheduler.moves.relocation import Relocation
from nfv_scheduler.moves.repair import repair
from nfv_scheduler.moves.verifier import BrokenMove
from nfv_scheduler.scheduling.policy.notes import answer_notes
from nfv_scheduler.search.budget import Budget


def rebalance(state: Relocation, goal: Goal, max_moves: int | None, budget: Budget) -> Rebalancing:
    """Make the moves in ``state``, and sum them up."""
    cloud, findings_before = state.cloud, len(unaccepted(placement_findings(state), state.inventory))
    stuck: list[Server] = []
    emptied, opened = [], []
    if goal is Goal.REPAIR:
        bound, stuck = repair(state, max_moves, budget)
        falls_short = bool(stuck)
    else:
        was_used = cloud.servers > 0
        bound = consolidate(state, max_moves, budget)
        is_used = cloud.servers > 0
        emptied, opened = cloud.names[was_used & ~is_used].tolist(), cloud.names[is_used & ~was_used].tolist()
        falls_short = len(emptied) - len(opened) < bound
    timed_out = budget.expired
    notes = _notes(state, stuck, budget, budget.expired, falls_short, finds_faults=goal is Goal.REPAIR)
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


def fit(
    state: Relocation, request: Request, wanted: int, max_moves: int | None, budget: Budget
) -> Rebalancing:
    """Make the fewest moves found after which so many of a request boot, as ``headroom`` counts them."""
    # The search loads a solver, which the other questions do without.
    from nfv_scheduler.moves.fit.search import make_room

    before = unaccepted(placement_findings(state), state.inventory)
    pipeline = state.pipeline.among([request, *(booking.request for booking in state.bookings)])
    room, room_notes = flavor_room(state.cloud, pipeline, request)
    if request.limits and not request.group:
        request = dataclasses.replace(request, group=Group(f"new {request.flavor.name}"))

    def boots() -> int:
        return flavor_room(state.cloud, pipeline, request)[0].fits

    outcome = make_room(state, request, wanted, math.inf if max_moves is None else max_moves, boots, budget)
    notes = dict.fromkeys(
        [*room_notes, *_notes(state, (), budget, outcome.is_cut_short, not outcome.is_found)]
    )
    after = flavor_room(state.verifier.cloud, pipeline, request)[0].fits if state.migrations else room.fits
    if outcome.is_found and after < wanted:
        raise BrokenMove(f"the moves leave room for {after} of {request.flavor.name}, not {wanted}")
    remaining = unaccepted(placement_findings(state), state.inventory)
    notes.update(dict.fromkeys(new_finding_notes(before, remaining)))
    if room.fits < wanted:
        notes.update(dict.fromkeys(unlisted_server_notes(state.cloud.hosts)))
    status = FitStatus.FOUND if outcome.is_found else FitStatus.NOT_FOUND
    if outcome.why_impossible:
        status = FitStatus.IMPOSSIBLE
    return Rebalancing(
        Goal.FIT,
        state.moves,
        outcome.bound,
        len(before),
        remaining,
        state.final(),
        notes=tuple(notes),
        timed_out=outcome.is_cut_short,
        fit=Fit(request.flavor, wanted, room.fits, after, status, outcome.why_impossible),
    )


def repair_for_audit(state: Relocation, budget: Budget) -> list[Note]:
    """Make the moves that an audit proposes, and return what must be said beside them."""
    _, stuck = repair(state, None, budget)
    return _notes(state, stuck, budget, budget.expired)


def _notes(
    state: Relocation,
    stuck: Sequence[Server],
    budget: Budget,
    is_cut_short: bool,
    falls_short: bool = False,
    finds_faults: bool = False,
) -> list[Note]:
    """Verify the moves that a search has made, and return the notes on them."""
    state.commit()
    # A move names its destination, and keeps every group rule even where the policy does not.
    tried = [server.request for server in (*(move.server for move in state.moves), *stuck)]
    notes = answer_notes(
        state.cloud,
        state.pipeline,
        tried,
        depends_on_weights=False,
        falls_short=falls_short,
        finds_faults=finds_faults,
    )
    if is_cut_short:
        notes.append(cut_short_note(budget))
    for server in stuck:
        if reason := mobility.why_fixed(server, state.inventory.aliases):
            notes.append(Note("move.refused", f"{server.name} cannot move: {reason.text}."))
    return [*notes, *move_notes(state.inventory, state.moves)]
