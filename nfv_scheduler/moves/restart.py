"""Take servers off hosts that are lost or drained, one at a time, to where Nova's scheduler would put them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from nfv_scheduler.model import mobility
from nfv_scheduler.model.explanations.reason import Reason
from nfv_scheduler.model.mobility import Method
from nfv_scheduler.moves import scheduler_view
from nfv_scheduler.moves.migration import Migration
from nfv_scheduler.moves.relocation import Relocation
from nfv_scheduler.scheduling import diagnosis
from nfv_scheduler.scheduling.fleet import Bools, Floats, Ints


def restart(
    state: Relocation, order: Sequence[int], is_drain: bool, on_stranded: Callable[[int], None] | None = None
) -> list[Migration | None]:
    """Return how each server would move, in this order, or None. The state is left as it was.

    Call it with their hosts out of service: disabled for a drain, and otherwise down. Servers that wait their
    turn still count against their group's limits, as in Nova. ``on_stranded`` gets a server while the cloud is
    as it met it.
    """
    moves_before = len(state.migrations)
    outcomes: list[Migration | None] = []
    try:
        for server in order:
            has_moved = _restart_one(state, server, is_drain)
            outcomes.append(state.migrations[-1] if has_moved else None)
            if on_stranded and not has_moved:
                on_stranded(server)
    finally:
        state.undo_to(moves_before)
    return outcomes


def why_stranded(
    state: Relocation, server: int, is_drain: bool, suitable: Bools | None = None
) -> tuple[Reason, int | None]:
    """Return why a server has nowhere to go. If hosts refuse it, that is all that the nearest of them says.

    The nearest is one of the ``suitable`` hosts, if there are any.
    """
    cloud, booking = state.cloud, state.bookings[server]
    if refusal := _refusal(state, server, is_drain):
        return refusal, None
    others = cloud.up & cloud.enabled if (cloud.up & cloud.enabled).any() else cloud.up.copy()
    others[booking.host] = False
    if not others.any():
        return Reason("host.down", "no other host is up"), None
    if suitable is not None and (others & suitable).any():
        others &= suitable
    with scheduler_view.without_server(cloud, booking):
        pipeline = scheduler_view.pipeline_for_move(state.pipeline, booking.request)
        checks = list(pipeline.checks(cloud, booking.request))
        nearest = int(np.where(others, diagnosis.distances(checks, cloud.size), np.inf).argmin())
        reasons = diagnosis.reasons_of(checks, nearest)
    if reasons:
        return Reason(reasons[0].code, "; ".join(reason.text for reason in reasons)), nearest
    if is_drain and booking.request.guest.has_choice_of_pages:
        return Reason(
            "move.page_size", "it cannot migrate cold, and would get pages of another size"
        ), nearest
    # A plug-in's ``passes`` refused what its ``checks`` allow.
    return Reason("filter", "a filter refuses it"), None


def _refusal(state: Relocation, server: int, is_drain: bool) -> Reason | None:
    if is_drain:
        return state.why_fixed(server)
    return mobility.refusal(state.inventory.servers[server], Method.EVACUATE, state.inventory.aliases)


def _restart_one(state: Relocation, server: int, is_drain: bool) -> bool:
    """Move a server to the policy's choice among the hosts that keep its redundancy, or else among the rest."""
    if _refusal(state, server, is_drain):
        return False
    cloud, booking = state.cloud, state.bookings[server]
    weakening = state.weakening_hosts(server)
    turns = state.method_turns(server) if is_drain else [(Method.EVACUATE,)]
    # The scheduler sees what ``without_server`` shows, but the server is put back only if it finds no host.
    choices = _choices(state, server, weakening) if scheduler_view.counts_itself(booking) else None
    has_moved = False
    cloud.release(booking)
    try:
        if choices is None:
            choices = _choices(state, server, weakening)
        has_moved = any(
            state.arrive(server, host, methods, weakens=bool(weakening[host]))
            for choice in choices
            for methods in turns
            for host in scheduler_view.heaviest_first(*choice)
        )
    finally:
        if not has_moved:
            cloud.restore(booking)
    return has_moved


def _choices(state: Relocation, server: int, weakening: Bools) -> list[tuple[Ints, Floats]]:
    """Return the hosts that take a server, with their weights: those that keep its redundancy, then any others."""
    cloud, pipeline, booking = state.cloud, state.pipeline, state.bookings[server]
    hosts = scheduler_view.destinations(cloud, pipeline, booking)
    if not len(hosts):
        hosts = scheduler_view.last_resorts(cloud, pipeline, booking)
    weights = scheduler_view.weights(cloud, pipeline, booking, hosts)
    if not weakening.any():
        return [(hosts, weights)]
    weakens = weakening[hosts]
    return [(hosts[among], weights[among]) for among in (~weakens, weakens)]
