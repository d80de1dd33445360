"""Say why a host could not be emptied, and what would free it."""

from __future__ import annotations

import numpy as np

from nfv_scheduler.model.group_rules import Together
from nfv_scheduler.model.reason import Reason
from nfv_scheduler.model.results.maintenance import Blockage
from nfv_scheduler.moves.relocation import Relocation
from nfv_scheduler.moves.restart import why_stranded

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


def blockages_of(state: Relocation, host: int) -> list[Blockage]:
    """Drain one host of the cloud as it stands, and report what stays. The state is left as it was."""
    name = state.cloud.names[host]
    if state.cloud.hosts[host].has_unlisted_servers:
        text = "it runs servers that the inventory does not list"
        return [Blockage(name, None, "host.unlisted_servers", text, "import the servers of all projects")]
    servers = sorted(
        state.on_host[host], key=lambda server: (-state.bookings[server].request.shape.vcpus, server)
    )
    reasons = {server: reason for server in servers if (reason := _why_tied(state, server))}
    if not reasons:
        reasons = _left_by_a_drain(state, host, servers)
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


def _left_by_a_drain(state: Relocation, host: int, servers: list[int]) -> dict[int, Reason]:
    reasons, elsewhere = {}, np.arange(state.cloud.size) != host
    for server in servers:
        if not state.move_somehow(server, "", elsewhere):
            reason, nearest = why_stranded(state, server, is_drain=True)
            if nearest is not None:
                text = f"no host takes it; the nearest is {state.cloud.names[nearest]}: {reason.text}"
                reason = Reason(reason.code, text)
            reasons[server] = reason
    state.undo_to(0)
    return reasons


def _fix(state: Relocation, server: int, reason: Reason) -> str:
    request = state.bookings[server].request
    where = f" in zone {request.zone}" if request.zone else ""
    return _FIXES.get(
        reason.code, f"add a host{where} that takes {request.flavor.name}, or free the room on one"
    )
