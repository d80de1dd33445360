"""Why a slice cannot be placed."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from nfv_scheduler.chains.routing import NO_DELAY_LIMIT
from nfv_scheduler.chains.slices.partial_slice import PartialSlice
from nfv_scheduler.model.chains.network import mbps_text
from nfv_scheduler.model.chains.slices import Rejection, RejectionCause
from nfv_scheduler.model.units import first_names

_NAMES_SHOWN = 3


def explain_or_place(partial: PartialSlice) -> Rejection | None:
    """Find the cause for a slice that a search could not place, starting from no bookings.

    Functions that each have room may still not fit together. So this books them one by one on
    the nearest host until an obstacle shows. If none does, the slice ends up placed.
    """
    while not partial.is_complete:
        if rejection := first_obstacle(partial, partial.chain.leg_count):
            return rejection
        _extend_to_nearest(partial)
    return None


def _extend_to_nearest(partial: PartialSlice) -> None:
    """Make the next leg, to the first host with room at the nearest site that has one."""
    usage, position = partial.usage, partial.position
    delays = usage.open_link_costs(usage.graph.link_delay_us, partial.leg_kbps[position])
    paths = usage.graph.cheapest_paths(partial.node, delays, partial.limit_us(position))
    if position == len(partial.chain.functions) and partial.sink is not None:
        _, path = paths[partial.sink]
        partial.extend(path, None)
        return
    candidates = partial.candidates(position)
    open_sites = usage.sites_with(candidates)
    site_at_node = usage.indexed.site_at_node
    # The paths come nearest first.
    nearest = next(node for node in paths if node in site_at_node and open_sites[site_at_node[node]])
    _, path = paths[nearest]
    site_hosts = usage.indexed.hosts_at[site_at_node[nearest]]
    partial.extend(path, site_hosts.start + int(candidates[site_hosts].argmax()))


def first_obstacle(partial: PartialSlice, until: int) -> Rejection | None:
    """Find the first leg before ``until`` that cannot be made, whatever is chosen on the way to it."""
    usage, chain = partial.usage, partial.chain
    # The least delay to each node at which the slice could now be.
    frontier = {partial.node: 0.0}
    for position in range(partial.position, until):
        open_links = usage.open_link_costs(usage.graph.link_delay_us, partial.leg_kbps[position])
        reached = _delays_within_reach(partial, frontier, position, open_links)
        if position < len(chain.functions):
            sites = np.flatnonzero(usage.sites_with(partial.candidates(position)))
            ends = [usage.indexed.node_of_site[site] for site in sites]
        else:
            ends = [partial.sink] if partial.sink is not None and partial.can_leave_host(position) else []
        onward = {node: reached[node] for node in ends if node in reached}
        if not onward:
            return _name_cause(partial, frontier, position, reached)
        frontier = onward
    return None


def _delays_within_reach(
    partial: PartialSlice, frontier: dict[int, float], position: int, link_delay: Sequence[float]
) -> dict[int, float]:
    """Return the least delay to each node that one more leg can reach within the slice's limits."""
    graph = partial.usage.graph
    starts = [(delay, 0, node) for node, delay in frontier.items()]
    delays = graph.least_costs(starts, link_delay, partial.limit_us(position))
    return {node: delay for node, delay in enumerate(delays) if delay <= partial.slack_us}


def _name_cause(
    partial: PartialSlice, frontier: dict[int, float], position: int, reached: dict[int, float]
) -> Rejection:
    """Put the limits back one at a time: delay, then room, then bandwidth."""
    usage, chain = partial.usage, partial.chain
    near = _delays_within_reach(partial, frontier, position, usage.graph.link_delay_us)
    if position == len(chain.functions) and partial.sink is not None:
        subject = f"the sink {chain.sink}"
        ends = [node for node in near if node == partial.sink]
        if not ends:
            return _too_far(partial, frontier, position, subject, [partial.sink])
    else:
        function = chain.functions[position]
        subject = f"function {position + 1} ({function})"
        sites = [usage.indexed.site_at_node[node] for node in near if node in usage.indexed.site_at_node]
        may_run_at = usage.problem.functions[function].may_run_at
        allowed = {
            number for number, site in enumerate(usage.indexed.sites) if site.hosts and may_run_at(site)
        }
        sites = [site for site in sites if site in allowed]
        if not sites:
            site_nodes = [usage.indexed.node_of_site[site] for site in allowed]
            return _too_far(partial, frontier, position, f"a site for {subject}", site_nodes)
        has_room = usage.sites_with(usage.hosts_open_to(function, partial.leg_kbps[position]))
        ends = [usage.indexed.node_of_site[site] for site in sites if has_room[site]]
        if not ends:
            return _no_room(partial, position, subject, sites)
    traffic = mbps_text(partial.leg_kbps[position])
    if any(node in reached for node in ends):
        return Rejection(RejectionCause.NIC, position, f"no server's NIC has {traffic} free for {subject}")
    # The links to blame lead out of the part of the network that was reached, and are too full.
    full = [
        usage.problem.network.links[link].name
        for link, (a, b) in enumerate(usage.graph.link_ends)
        if (a in reached) != (b in reached) and usage.link_free[link] < partial.leg_kbps[position]
    ]
    detail = f"no route to {subject} has {traffic} free"
    if full:
        detail += f" (full: {first_names(full, _NAMES_SHOWN)})"
    return Rejection(RejectionCause.BANDWIDTH, position, detail)


def _too_far(
    partial: PartialSlice, frontier: dict[int, float], position: int, subject: str, ends: list[int]
) -> Rejection:
    """Say which delay limit keeps the slice from ``ends``, or that no links lead there."""
    chain, graph = partial.chain, partial.usage.graph
    starts = [(0.0, 0, node) for node in frontier]
    delays = graph.least_costs(starts, graph.link_delay_us, NO_DELAY_LIMIT)
    nearest = min((delays[node] for node in ends), default=math.inf)
    if nearest == math.inf:
        return Rejection(RejectionCause.UNREACHABLE, position, f"no links lead to {subject}")
    limit = chain.leg_limit_us(position)
    if limit is not None and nearest > limit:
        detail = f"{subject} is {nearest:.0f} us away, but the leg's limit is {limit} us"
    else:
        detail = f"{subject} cannot be reached within the slice's limit of {chain.max_delay_us} us"
    return Rejection(RejectionCause.DELAY, position, detail)


def _no_room(partial: PartialSlice, position: int, subject: str, sites: list[int]) -> Rejection:
    """Say why none of these sites has room for the function."""
    usage, capacity, chain = partial.usage, partial.usage.capacity, partial.chain
    function = usage.problem.functions[chain.functions[position]]
    if function.throughput_kbps is not None and partial.leg_kbps[position] > function.throughput_kbps:
        most = mbps_text(function.throughput_kbps)
        detail = (
            f"{subject} carries at most {most}, but the slice needs {mbps_text(partial.leg_kbps[position])}"
        )
        return Rejection(RejectionCause.THROUGHPUT, position, detail)
    if not capacity.licences_left(function.name):
        detail = f"all {function.max_instances} licences for {subject} are in use"
        return Rejection(RejectionCause.LICENCES, position, detail)
    indexed, need = usage.indexed, capacity.need(function.name)
    all_hosts = np.arange(len(indexed.hosts))
    near = np.concatenate([all_hosts[indexed.hosts_at[site]] for site in sites])
    # The example is the host that comes closest to fitting, judged by its scarcest resource.
    share_free = capacity.free[near] / np.maximum(need, 1)
    closest = int(near[share_free[:, need > 0].min(axis=1, initial=math.inf).argmax()])
    names = first_names([indexed.sites[site].name for site in sites], _NAMES_SHOWN)
    example = f"{indexed.hosts[closest].name}: {capacity.why_not(function.name, closest)}"
    return Rejection(RejectionCause.CAPACITY, position, f"no room for {subject} at {names} ({example})")
