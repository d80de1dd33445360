"""Why a slice cannot be placed."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from nfv_scheduler.chains.routing import UNREACHABLE
from nfv_scheduler.chains.slices.partial_slice import Holding
from nfv_scheduler.chains.slices.spread import spread
from nfv_scheduler.model.chains.network import mbps_text
from nfv_scheduler.model.chains.slices import Rejection

_NAMES_SHOWN = 3


def explain(holding: Holding) -> Rejection | None:
    """Find the cause for a slice that a search could not place, starting from no bookings.

    Functions that each have room may still not fit together. So this books them one by one on
    the nearest server until an obstacle shows. If none does, the slice ends up placed.
    """
    while not holding.is_complete:
        if rejection := obstacle(holding, holding.chain.leg_count):
            return rejection
        _extend_to_nearest(holding)
    return None


def _extend_to_nearest(holding: Holding) -> None:
    books, position = holding.books, holding.position
    delays = books.where_open(books.graph.link_delay_us, holding.chain.kbps)
    paths = books.graph.cheapest_paths(holding.node, delays, holding.limit_us(position))
    if position == len(holding.chain.functions) and holding.sink is not None:
        holding.extend(paths[holding.sink][1], None)
        return
    candidates = holding.candidates(position)
    open_sites = books.sites_with(candidates)
    # The paths come nearest first.
    node = next(n for n in paths if n in books.site_at_node and open_sites[books.site_at_node[n]])
    span = books.room.spans[books.site_at_node[node]]
    holding.extend(paths[node][1], span.start + int(candidates[span].argmax()))


def obstacle(holding: Holding, until: int) -> Rejection | None:
    """The first leg before ``until`` that cannot be made, whatever is chosen on the way to it."""
    books, chain = holding.books, holding.chain
    open_links = books.where_open(books.graph.link_delay_us, chain.kbps)
    # The least delay to each node at which the slice could now be.
    frontier = {holding.node: 0.0}
    for position in range(holding.position, until):
        reached = _reach(holding, frontier, position, open_links)
        if position < len(chain.functions):
            sites = np.flatnonzero(books.sites_with(holding.candidates(position)))
            ends = [books.node_of_site[site] for site in sites]
        else:
            ends = [holding.sink] if holding.sink is not None and holding.can_leave_server() else []
        onward = {node: reached[node] for node in ends if node in reached}
        if not onward:
            return _name_cause(holding, frontier, position, reached)
        frontier = onward
    return None


def _reach(
    holding: Holding, frontier: dict[int, float], position: int, link_delay: Sequence[float]
) -> dict[int, float]:
    graph = holding.books.graph
    starts = [(delay, 0, node) for node, delay in frontier.items()]
    delays = spread(graph, starts, link_delay, holding.limit_us(position))
    return {node: delay for node, delay in enumerate(delays) if delay <= holding.slack_us}


def _name_cause(
    holding: Holding, frontier: dict[int, float], position: int, reached: dict[int, float]
) -> Rejection:
    """Put the limits back one at a time: delay, then room, then bandwidth."""
    books, chain = holding.books, holding.chain
    near = _reach(holding, frontier, position, books.graph.link_delay_us)
    if position == len(chain.functions) and holding.sink is not None:
        subject = f"the sink {chain.sink}"
        ends = [node for node in near if node == holding.sink]
        if not ends:
            return _too_far(holding, frontier, position, subject, [holding.sink])
    else:
        function = chain.functions[position]
        subject = f"function {position + 1} ({function})"
        sites = [books.site_at_node[node] for node in near if node in books.site_at_node]
        sites = [site for site in sites if books.site_sizes[site]]
        if not sites:
            staffed = [books.node_of_site[site] for site in np.flatnonzero(books.site_sizes)]
            return _too_far(holding, frontier, position, f"a site for {subject}", staffed)
        has_room = books.sites_with(books.open_to(function, chain.kbps))
        ends = [books.node_of_site[site] for site in sites if has_room[site]]
        if not ends:
            return _no_room(holding, position, subject, sites)
    traffic = mbps_text(chain.kbps)
    if any(node in reached for node in ends):
        return Rejection("nic", position, f"no server's NIC has {traffic} free for {subject}")
    full = [
        link.name
        for link, (a, b) in zip(books.problem.network.links, books.graph.link_ends, strict=True)
        if (a in reached) != (b in reached) and books.link_free[books.graph.neighbours[a][b]] < chain.kbps
    ]
    detail = f"no route to {subject} has {traffic} free"
    return Rejection("bandwidth", position, detail + (f" (full: {_some(full)})" if full else ""))


def _too_far(
    holding: Holding, frontier: dict[int, float], position: int, subject: str, ends: list[int]
) -> Rejection:
    chain, graph = holding.chain, holding.books.graph
    starts = [(0.0, 0, node) for node in frontier]
    delays = spread(graph, starts, graph.link_delay_us, UNREACHABLE)
    nearest = min((delays[node] for node in ends), default=math.inf)
    if nearest == math.inf:
        return Rejection("unreachable", position, f"no links lead to {subject}")
    limit = chain.leg_limit_us(position)
    if limit is not None and nearest > limit:
        detail = f"{subject} is {nearest:.0f} us away, but the leg's limit is {limit} us"
    else:
        detail = f"{subject} cannot be reached within the slice's limit of {chain.max_delay_us} us"
    return Rejection("delay", position, detail)


def _no_room(holding: Holding, position: int, subject: str, sites: list[int]) -> Rejection:
    books, room, chain = holding.books, holding.books.room, holding.chain
    function = books.problem.functions[chain.functions[position]]
    if function.throughput_kbps is not None and chain.kbps > function.throughput_kbps:
        most = mbps_text(function.throughput_kbps)
        detail = f"{subject} carries at most {most}, but the slice needs {mbps_text(chain.kbps)}"
        return Rejection("throughput", position, detail)
    if not room.licences_left(function.name):
        detail = f"all {function.max_instances} licences for {subject} are in use"
        return Rejection("licences", position, detail)
    spans = [room.spans[site] for site in sites]
    near = np.concatenate([np.arange(span.start, span.stop) for span in spans])
    share_free = room.free[near] / np.maximum(room.need(function.name), 1)
    needed = room.need(function.name) > 0
    closest = int(near[share_free[:, needed].min(axis=1, initial=math.inf).argmax()])
    names = _some([room.sites[site].name for site in sites])
    example = f"{room.servers[closest].name}: {room.why_not(function.name, closest)}"
    return Rejection("capacity", position, f"no room for {subject} at {names} ({example})")


def _some(names: list[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
