"""Why nothing is feasible: the chains, and the limits that stop them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from nfv_scheduler.chains.pareto.bounds import Ideal
from nfv_scheduler.chains.pareto.placing.layout import Layout, Options
from nfv_scheduler.chains.pareto.placing.problem import FASTEST, Option, Space
from nfv_scheduler.chains.pareto.placing.route_search import cheapest_option
from nfv_scheduler.chains.pareto.placing.site_choice import least_costs
from nfv_scheduler.chains.routing import UNREACHABLE
from nfv_scheduler.model.chains.network import mbps_text
from nfv_scheduler.model.chains.pareto import Obstacle
from nfv_scheduler.model.units import counted


def _obstacle(space: Space, limit: str, chains: Iterable[int], detail: str) -> Obstacle:
    return Obstacle(limit, tuple(space.problem.chains[chain].id for chain in chains), detail)


def lone_obstacles(space: Space) -> list[Obstacle]:
    """Proofs that a chain cannot be placed even if it is alone."""
    obstacles = list(_function_obstacles(space))
    named = {chain for obstacle in obstacles for chain in obstacle.chains}
    for chain, (cost, sites) in enumerate(least_costs(space, FASTEST)):
        if space.problem.chains[chain].id not in named:
            option = space.option(chain, FASTEST, sites) if cost < math.inf else None
            if fault := _route_fault(space, chain, option):
                obstacles.append(_obstacle(space, fault[0], [chain], fault[1]))
    return obstacles


def _function_obstacles(space: Space) -> Iterator[Obstacle]:
    room = space.housing.room
    for number, function in enumerate(space.functions):
        users = np.flatnonzero(space.runs[number]).tolist()
        if function.max_instances == 0:
            yield _obstacle(space, "max_instances", users, f"{function.name} has no licences")
        elif not space.hostable[:, number].any():
            detail = f"no server can run {function.name}"
            if room.servers:
                largest = int(room.free.sum(axis=1).argmax())
                detail += f"; {room.servers[largest].name}: {room.why_not(function.name, largest)}"
            yield _obstacle(space, "resources", users, detail)
        throughput = function.throughput_kbps
        if throughput and (large := [chain for chain in users if space.kbps[chain] > throughput]):
            detail = (
                f"an instance of {function.name} carries {mbps_text(throughput)}, and a chain is never split"
            )
            yield _obstacle(space, "throughput", large, detail)


def _route_fault(space: Space, chain: int, fastest: Option | None) -> tuple[str, str] | None:
    stated, kbps = space.problem.chains[chain], space.kbps[chain]
    if fastest is None:
        delay_us = space.blend(FASTEST).delay_us
        through = (delay_us[space.source[chain]] + delay_us[space.sink[chain]])[space.site_node]
        able = [space.hostable[:, step] & space.carries[:, chain] for step in space.steps[chain]]
        if not all(sites.any() for sites in able):
            return "nic", f"no server for its functions has a NIC that takes {mbps_text(kbps)} in and out"
        detours = [through[sites].min() for sites in able]
        least = int(max(detours, default=delay_us[space.source[chain], space.sink[chain]]))
        if least >= UNREACHABLE:
            return "route", f"no path leads from {stated.source} through its functions to its end"
        if least <= space.allowance_us[chain]:
            return "leg_delay", "no choice of sites keeps every leg within its limit"
    else:
        least = fastest.delay_us
    if fastest is None or fastest.late:
        least += space.problem.processing_us(stated)
        return "delay", f"it takes at least {least:,} us, but its limit is {stated.max_delay_us:,} us"
    if narrow := [link for link in fastest.links if space.link_kbps[link] < kbps]:
        # The search below may cross any link that is wide enough as often as it likes, so failing is proof.
        wide = [kbps * 1000 * (capacity >= kbps) for capacity in space.link_kbps]

        def pool_cost(pools: tuple[int, ...]) -> float:
            return 0.0 if space.hostable.flat[pools[-1]] else math.inf

        if cheapest_option(space, chain, FASTEST, wide, pool_cost, labels=None) is None:
            limit, name = _link_words(space, narrow[0])
            capacity = mbps_text(space.link_kbps[narrow[0]])
            return limit, f"no route within its limits carries {mbps_text(kbps)}; {name} has {capacity}"
    return None


def _link_words(space: Space, link: int) -> tuple[str, str]:
    links = space.problem.network.links
    if link < len(links):
        return "bandwidth", f"link {links[link].name}"
    return "nic", f"site {space.sites[link - len(links)].name}"


def joint_obstacles(space: Space, fewest: list[int]) -> list[Obstacle]:
    """Proofs that the chains cannot all be placed. ``fewest`` bounds each function's instances."""
    obstacles, room = [], space.housing.room
    for number, (function, needed) in enumerate(zip(space.functions, fewest)):
        users = np.flatnonzero(space.runs[number]).tolist()
        needs = f"their traffic and delay limits need {counted(needed, 'instance')} of {function.name}"
        fitting = sum(room.at_most(function.name).tolist())
        if needed > space.housing.licences[number]:
            detail = f"{needs}, but max_instances is {function.max_instances}"
            obstacles.append(_obstacle(space, "max_instances", users, detail))
        elif needed > fitting:
            obstacles.append(_obstacle(space, "resources", users, f"{needs}, but the servers take {fitting}"))
    for column, name in enumerate(room.resource_classes if not obstacles else ()):
        amounts = [function.resources.get(name, 0) for function in space.functions]
        needed, free = (
            sum(n * amount for n, amount in zip(fewest, amounts)),
            sum(room.free[:, column].tolist()),
        )
        if needed > free:
            users = np.flatnonzero(space.runs[np.array(amounts) > 0].any(axis=0)).tolist()
            detail = f"they need at least {needed:,} {name}, but all sites together have {free:,}"
            obstacles.append(_obstacle(space, "resources", users, detail))
    for node, links in enumerate(space.graph.neighbours):
        ends_here = (space.source == node) != (space.sink == node)
        users = np.flatnonzero(ends_here & (space.sink != space.nowhere)).tolist()
        needed = sum(space.kbps[chain] for chain in users)
        free = sum(space.link_kbps[link] for link in links.values())
        if needed > free:
            name = space.problem.network.nodes[node]
            detail = f"{mbps_text(needed)} starts or ends at {name}, but its links carry {mbps_text(free)}"
            obstacles.append(_obstacle(space, "bandwidth", users, detail))
    return obstacles


def seen_obstacles(space: Space, ideal: Ideal, closest: Options) -> list[Obstacle]:
    """The limits that a search's best attempt breaks, once its unplaced chains take their fastest routes."""
    layout = Layout(space, closest)
    stuck = set(layout.unplaced)
    for chain in stuck:
        layout.place(chain, space.option(chain, FASTEST, ideal.sites[chain]))
    layout.settle()
    options = {chain: option for chain, option in enumerate(layout.options) if option}

    def blame(limit: str, chains: list[int], detail: str) -> Obstacle:
        return _obstacle(space, limit, [chain for chain in chains if chain in stuck] or chains, detail)

    obstacles = []
    if late := [chain for chain, option in options.items() if option.late]:
        obstacles.append(blame("delay", late, "the routes found are over their delay limits"))
    for link, (free, capacity) in enumerate(zip(layout.free_kbps, space.link_kbps)):
        if free < 0:
            limit, name = _link_words(space, link)
            detail = f"{name} would carry {mbps_text(capacity - free)}, but has {mbps_text(capacity)}"
            obstacles.append(blame(limit, [n for n, each in options.items() if link in each.links], detail))
    for number, (function, count) in enumerate(zip(space.functions, layout.by_function())):
        if count > space.housing.licences[number]:
            detail = (
                f"{function.name} would have {count} instances, but max_instances is {function.max_instances}"
            )
            obstacles.append(blame("max_instances", np.flatnonzero(space.runs[number]).tolist(), detail))
    for site, homes in layout.homes().items():
        if homes is None:
            pools = range(site * space.width, (site + 1) * space.width)
            held = [
                f"{layout.counts[n]} {each.name}"
                for n, each in zip(pools, space.functions)
                if layout.counts[n]
            ]
            detail = f"the servers of {space.sites[site].name} cannot take {', '.join(held)}"
            users = layout.chains_in(use for pool in pools for use in layout.members[pool])
            obstacles.append(blame("resources", users, f"{detail} within their room, caps and NICs"))
    return obstacles
