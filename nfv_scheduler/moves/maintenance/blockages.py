"""Say why a host could not be emptied, and what would free it."""

from __future__ import annotations

import numpy as np

from nfv_scheduler.model.explanations.reason import Reason
from nfv_scheduler.model.groups.group_rules import Together
from nfv_scheduler.model.results.maintenance import Blockage
from nfv_scheduler.moves.making_room import hosts_that_could_hold
from nfv_scheduler.moves.relocation import Relocation
from nfv_scheduler.moves.restart import why_stranded
from nfv_scheduler.moves.scheduler_view import without_limits
from nfv_scheduler.scheduling.cloud import Cloud

_STOP_IT = "stop it for the work, outside this plan"
_FIXES = {
    "move.state": "bring it to ACTIVE or SHUTOFF, or delete it",
    "move.site_rule": "change its rule, or " + _STOP_IT,
    "move.device": _STOP_IT,
    "move.page_size": "free pages of its size on another host, or let it migrate cold",
    "move.source_down": "evacuate it, or bring the host up",
    "group.affinity": _STOP_IT + ", or boot the group anew with soft-affinity",
    "group.max_per_host": "add a host that it may use, or raise the group's limit",
    "group.max_per_domain": "add room in another failure domain, or raise the group's limit",
    "group.no_domain": "put a host with room into a failure domain",
}


def blockages_of(state: Relocation, empty: Cloud, host: int) -> list[Blockage]:
    """Drain one host of the cloud as it stands, and report what stays. ``empty`` is the cloud without servers."""
    name = state.cloud.names[host]
    if state.cloud.hosts[host].has_unlisted_servers:
        text = "it runs servers that the inventory does not list"
        return [Blockage(name, None, "host.unlisted_servers", text, "import the servers of all projects")]
    servers = sorted(
        state.on_host[host], key=lambda server: (-state.bookings[server].request.shape.vcpus, server)
    )
    reasons = {server: reason for server in servers if (reason := _why_tied(state, server))}
    if not reasons:
        reasons = _left_by_a_drain(state, empty, host, servers)
    if not reasons:
        text = "it could be emptied after the waves, but no way was found within their rules"
        return [Blockage(name, None, "search.not_found", text, "plan it on its own afterwards")]
    return [
        Blockage(name, state.inventory.servers[server], reason.code, reason.text, _fix(state, server, reason))
        for server, reason in reasons.items()
    ]


def _why_tied(state: Relocation, server: int) -> Reason | None:
    spread = state.spread_of(server)
    if spread and any(isinstance(rule, Together) for rule in spread.rules):
        others = spread.destinations(server, stated_only=True)
        others[state.bookings[server].host] = False
        if not others.any():
            text = f"group {spread.group.name} has affinity, and Nova moves no member away from the group"
            return Reason("group.affinity", text)
    return state.why_fixed(server)


def _left_by_a_drain(state: Relocation, empty: Cloud, host: int, servers: list[int]) -> dict[int, Reason]:
    reasons, elsewhere = {}, np.arange(state.cloud.size) != host
    for server in servers:
        if not state.move_somehow(server, "", elsewhere):
            reasons[server] = _why_no_host(state, empty, server)
    state.undo_to(0)
    return reasons


def _why_no_host(state: Relocation, empty: Cloud, server: int) -> Reason:
    booking, filters = state.bookings[server], without_limits(state.pipeline)
    suitable = hosts_that_could_hold(empty, filters, booking.request)
    reason, nearest = why_stranded(state, server, is_drain=True, suitable=suitable)
    if nearest is None:
        return reason
    text = f"no host takes it; the nearest is {state.cloud.names[nearest]}: {reason.text}"
    # The policy may have changed since the server was booted, and then leaves it few hosts or none.
    if not suitable[booking.host] and (own := filters.reasons(empty, booking.request, booking.host)):
        text += f". Its own host would refuse it today: {own[0].text}"
    return Reason(reason.code, text)


def _fix(state: Relocation, server: int, reason: Reason) -> str:
    request = state.bookings[server].request
    where = f" in zone {request.zone}" if request.zone else ""
    return _FIXES.get(
        reason.code, f"add a host{where} that this {request.flavor.name} may use, or free the room on one"
    )
