"""Why nothing is feasible: the chains, and the limits that stop them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from nfv_scheduler.chains.pareto.bounds import Ideal
from nfv_scheduler.chains.pareto.placing.layout import Layout, Routes
from nfv_scheduler.chains.pareto.placing.preferences import Preference
from nfv_scheduler.chains.pareto.placing.problem import IndexedRoute, ParetoProblem
from nfv_scheduler.chains.pareto.placing.route_search import cheapest_route
from nfv_scheduler.chains.pareto.placing.site_choice import fastest_routes
from nfv_scheduler.chains.routing import UNREACHABLE
from nfv_scheduler.model.chains.network import mbps_text
from nfv_scheduler.model.chains.pareto import Obstacle
from nfv_scheduler.model.chains.placement import ChainRule
from nfv_scheduler.model.units import counted


def _obstacle(indexed: ParetoProblem, limit: ChainRule, chains: Iterable[int], detail: str) -> Obstacle:
    return Obstacle(limit, tuple(indexed.chains[chain].id for chain in chains), detail)


def single_chain_obstacles(indexed: ParetoProblem) -> list[Obstacle]:
    """Prove, where possible, that a chain cannot be placed even if it is alone."""
    obstacles = list(_function_obstacles(indexed))
    named = {chain for obstacle in obstacles for chain in obstacle.chains}
    for chain, route in enumerate(fastest_routes(indexed)):
        if indexed.chains[chain].id not in named and (fault := _route_fault(indexed, chain, route)):
            obstacles.append(_obstacle(indexed, fault[0], [chain], fault[1]))
    return obstacles


def _function_obstacles(indexed: ParetoProblem) -> Iterator[Obstacle]:
    """Yield the functions that have no licence, fit no host, or cannot carry one of their chains."""
    capacity = indexed.capacity
    for number, function in enumerate(indexed.functions):
        users = np.flatnonzero(indexed.uses.is_used_by[number]).tolist()
        if function.max_instances == 0:
            yield _obstacle(indexed, ChainRule.MAX_INSTANCES, users, f"{function.name} has no licences")
        elif not indexed.can_run[:, number].any():
            detail = f"no server can run {function.name}"
            if indexed.hosts:
                allowed = [capacity.allows(function.name, host) for host in range(len(indexed.hosts))]
                largest = int(np.where(allowed, capacity.free.sum(axis=1), -1).argmax())
                detail += f"; {indexed.hosts[largest].name}: {capacity.why_not(function.name, largest)}"
            yield _obstacle(indexed, ChainRule.RESOURCES, users, detail)
        throughput = function.throughput_kbps
        if throughput and indexed.uses.needs_of[number][0] > throughput:
            too_large = (indexed.uses.function_at == number) & (indexed.uses.need_at > throughput)
            large = np.flatnonzero(too_large.any(axis=0)).tolist()
            detail = (
                f"an instance of {function.name} carries {mbps_text(throughput)}, and a chain is never split"
            )
            yield _obstacle(indexed, ChainRule.THROUGHPUT, large, detail)


def _route_fault(
    indexed: ParetoProblem, chain: int, fastest: IndexedRoute | None
) -> tuple[ChainRule, str] | None:
    """Name the limit that every route of a chain breaks, and say how; None if there is no proof of one."""
    stated, kbps = indexed.chains[chain], indexed.least_kbps[chain]
    if fastest is None:
        delay_us = indexed.paths(Preference.FASTEST).delay_us
        via_site = (delay_us[indexed.source[chain]] + delay_us[indexed.sink[chain]])[indexed.site_node]
        able = [
            indexed.can_run[:, function] & indexed.carries[:, chain]
            for function in indexed.functions_of[chain]
        ]
        if not all(sites.any() for sites in able):
            return (
                ChainRule.NIC,
                f"no server for its functions has a NIC that takes {mbps_text(kbps)} in and out",
            )
        detours = [via_site[sites].min() for sites in able]
        least = int(max(detours, default=delay_us[indexed.source[chain], indexed.sink[chain]]))
        if least >= UNREACHABLE:
            return ChainRule.ROUTE, f"no path leads from {stated.source} through its functions to its end"
        if least <= indexed.slack_us[chain]:
            return ChainRule.LEG_DELAY, "no choice of sites keeps every leg within its limit"
    else:
        least = fastest.delay_us
    if fastest is None or fastest.late:
        least += indexed.problem.processing_us(stated)
        return ChainRule.DELAY, f"it takes at least {least:,} us, but its limit is {stated.max_delay_us:,} us"
    if narrow := [link for link in fastest.links if indexed.link_and_site_kbps[link] < kbps]:
        # The search below may cross any link that is wide enough as often as it likes, so failing is proof.
        wide = [
            indexed.kbps[chain] * 1000 if capacity >= kbps else 0 for capacity in indexed.link_and_site_kbps
        ]

        def pool_cost(pools: tuple[int, ...]) -> float:
            return 0.0 if indexed.can_run.flat[pools[-1]] else math.inf

        if cheapest_route(indexed, chain, Preference.FASTEST, wide, pool_cost, labels=None) is None:
            limit, name = _describe_link(indexed, narrow[0])
            capacity = mbps_text(indexed.link_and_site_kbps[narrow[0]])
            return (
                limit,
                f"no route within its limits carries {mbps_text(kbps)}; {name} has {capacity}{_free(indexed)}",
            )
    return None


def _free(indexed: ParetoProblem) -> str:
    """Word the end of a sentence about a capacity, from which the kept chains have been taken."""
    return " beside what is kept" if indexed.problem.kept else ""


def _describe_link(indexed: ParetoProblem, link: int) -> tuple[ChainRule, str]:
    links = indexed.problem.network.links
    if link < len(links):
        return ChainRule.BANDWIDTH, f"link {links[link].name}"
    return ChainRule.NIC, f"site {indexed.sites[link - len(links)].name}"


def joint_obstacles(indexed: ParetoProblem, fewest: list[int]) -> list[Obstacle]:
    """Prove, where possible, that the chains cannot all be placed. ``fewest`` bounds each function's instances."""
    obstacles = list(_too_many_instances(indexed, fewest)) or list(_too_few_resources(indexed, fewest))
    return [*obstacles, *_overloaded_ends(indexed)]


def _too_many_instances(indexed: ParetoProblem, fewest: list[int]) -> Iterator[Obstacle]:
    for number, (function, needed) in enumerate(zip(indexed.functions, fewest)):
        users = np.flatnonzero(indexed.uses.is_used_by[number]).tolist()
        needs = f"their traffic and delay limits need {counted(needed, 'instance')} of {function.name}"
        if indexed.kept_instances:
            needs += " beside those that are kept"
        fitting = sum(indexed.capacity.at_most(function.name).tolist())
        if needed > indexed.licences[number]:
            detail = f"{needs}, but max_instances is {function.max_instances}"
            yield _obstacle(indexed, ChainRule.MAX_INSTANCES, users, detail)
        elif needed > fitting:
            yield _obstacle(indexed, ChainRule.RESOURCES, users, f"{needs}, but the servers take {fitting}")


def _too_few_resources(indexed: ParetoProblem, fewest: list[int]) -> Iterator[Obstacle]:
    for column, name in enumerate(indexed.capacity.resource_classes):
        amounts = [function.resources.get(name, 0) for function in indexed.functions]
        needed = sum(count * amount for count, amount in zip(fewest, amounts))
        free = sum(indexed.capacity.free[:, column].tolist())
        if needed > free:
            users = np.flatnonzero(indexed.uses.is_used_by[np.array(amounts) > 0].any(axis=0)).tolist()
            detail = f"they need at least {needed:,} {name}, but all sites together have {free:,}"
            yield _obstacle(indexed, ChainRule.RESOURCES, users, detail)


def _overloaded_ends(indexed: ParetoProblem) -> Iterator[Obstacle]:
    """Yield the nodes whose links cannot carry the chains that have exactly one end there."""
    for node, links in enumerate(indexed.graph.neighbours):
        one_end_here = (indexed.source == node) != (indexed.sink == node)
        users = np.flatnonzero(one_end_here & (indexed.sink != indexed.no_sink)).tolist()
        needed = sum(indexed.least_kbps[chain] for chain in users)
        free = sum(indexed.channel_kbps[link] for link in links.values())
        if needed > free:
            name = indexed.problem.network.nodes[node]
            room = mbps_text(free) + _free(indexed)
            detail = f"{mbps_text(needed)} starts or ends at {name}, but its links carry {room}"
            yield _obstacle(indexed, ChainRule.BANDWIDTH, users, detail)


def best_attempt_obstacles(indexed: ParetoProblem, ideal: Ideal, closest: Routes) -> list[Obstacle]:
    """List the limits that a search's best attempt breaks, once its unplaced chains take their fastest routes."""
    layout = Layout(indexed, closest)
    stuck = set(layout.unplaced)
    for chain in stuck:
        layout.place(chain, ideal.routes[chain])
    layout.repack()
    routes = {chain: route for chain, route in enumerate(layout.routes) if route}

    def blame(limit: ChainRule, chains: list[int], detail: str) -> Obstacle:
        return _obstacle(indexed, limit, [chain for chain in chains if chain in stuck] or chains, detail)

    obstacles = []
    if late := [chain for chain, route in routes.items() if route.late]:
        obstacles.append(blame(ChainRule.DELAY, late, "the routes found are over their delay limits"))
    for link, (free, capacity) in enumerate(zip(layout.free_kbps, indexed.link_and_site_kbps)):
        if free < 0:
            limit, name = _describe_link(indexed, link)
            detail = f"{name} would carry {mbps_text(capacity - free)}, but has {mbps_text(capacity)}{_free(indexed)}"
            users = [chain for chain, route in routes.items() if link in route.links]
            obstacles.append(blame(limit, users, detail))
    for number, (function, count) in enumerate(zip(indexed.functions, layout.instances_by_function())):
        if count > indexed.licences[number]:
            count += (function.max_instances or 0) - indexed.licences[number]
            detail = (
                f"{function.name} would have {count} instances, but max_instances is {function.max_instances}"
            )
            obstacles.append(
                blame(
                    ChainRule.MAX_INSTANCES, np.flatnonzero(indexed.uses.is_used_by[number]).tolist(), detail
                )
            )
    for site, assignment in layout.assignment().items():
        if assignment is None:
            pools = range(site * indexed.function_count, (site + 1) * indexed.function_count)
            held = [
                f"{layout.counts[pool]} {function.name}"
                for pool, function in zip(pools, indexed.functions)
                if layout.counts[pool]
            ]
            load = ", ".join(held) or "more traffic"
            detail = f"the servers of {indexed.sites[site].name} cannot take {load}"
            users = layout.chains_in(use for pool in pools for use in layout.uses_in[pool])
            obstacles.append(blame(ChainRule.RESOURCES, users, f"{detail} within their room, caps and NICs"))
    return obstacles
