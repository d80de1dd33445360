"""A chain's route, once its sites are chosen."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Sequence

from nfv_scheduler.chains.pareto.placing.preferences import Preference
from nfv_scheduler.chains.pareto.placing.problem import IndexedRoute, ParetoProblem
from nfv_scheduler.chains.routing import Path

_CACHED_ROUTES = 60_000


def route_through(
    indexed: ParetoProblem, chain: int, preference: Preference, sites: Sequence[int]
) -> IndexedRoute:
    """Route a chain over a preference's best paths, with its functions at these sites."""
    key = (chain, preference, *sites)
    route = indexed.routes.get(key)
    if route is None:
        if len(indexed.routes) >= _CACHED_ROUTES:
            indexed.routes.clear()
        stops = [indexed.source.item(chain), *map(indexed.site_node.item, sites)]
        if indexed.sink.item(chain) != indexed.no_sink:
            stops.append(indexed.sink.item(chain))
        paths = list(itertools.starmap(indexed.paths(preference).table.path, itertools.pairwise(stops)))
        route = indexed.routes[key] = route_over(indexed, chain, sites, paths)
    return route


def route_over(
    indexed: ParetoProblem, chain: int, sites: Sequence[int], paths: Sequence[Path]
) -> IndexedRoute:
    """Route a chain over the given paths, with its functions at these sites."""
    leg_kbps = indexed.leg_kbps[chain]
    links = [link for path in paths for link in path.links]
    loads = [kbps for path, kbps in zip(paths, leg_kbps) for _ in path.links]
    hops, delay_us = len(links), sum([path.delay_us for path in paths])
    # A site's NICs carry the leg that comes in, and the leg that goes out.
    for position, site in enumerate(sites):
        if (nic := indexed.nic_channel[site]) is not None:
            if position == 0 or sites[position - 1] != site:
                links.append(nic)
                loads.append(leg_kbps[position])
            is_last = position + 1 == len(sites)
            leaves = len(paths) > len(sites) if is_last else sites[position + 1] != site
            if leaves:
                links.append(nic)
                loads.append(leg_kbps[position + 1])
    late = delay_us > indexed.slack_us[chain] or (
        indexed.has_leg_limits
        and any(path.delay_us > indexed.leg_limit_us.item(leg, chain) for leg, path in enumerate(paths))
    )
    pools = tuple(
        [
            site * indexed.function_count + function
            for site, function in zip(sites, indexed.functions_of[chain])
        ]
    )
    return IndexedRoute(
        pools, tuple([path.nodes for path in paths]), tuple(links), tuple(loads), delay_us, hops, late
    )


def has_bandwidth(route: IndexedRoute, free_kbps: Sequence[int]) -> bool:
    """Say whether every link has room for all the route's crossings of it."""
    links = route.links
    # A quick test first: the fullest link could take every crossing of the route.
    if not links or min(map(free_kbps.__getitem__, links)) >= sum(route.loads):
        return True
    needed: collections.Counter[int] = collections.Counter()
    for link, kbps in zip(links, route.loads):
        needed[link] += kbps
    return all(free_kbps[link] >= kbps for link, kbps in needed.items())
