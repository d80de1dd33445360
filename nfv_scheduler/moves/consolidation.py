"""Empty the most hosts within a budget of moves."""

from __future__ import annotations

import math

import numpy as np

from nfv_scheduler.model.results.analysis import CONSOLIDATE, Rebalancing
from nfv_scheduler.moves.relocation import Relocation
from nfv_scheduler.search.budget import Budget


def consolidate(state: Relocation, max_moves: int | None, budget: Budget) -> Rebalancing:
    """Onto hosts in use. Then onto the roomiest idle hosts, as long as each empties two or more."""
    cloud, most = state.cloud, math.inf if max_moves is None else max_moves
    before, bound = len(state.findings()), _most_emptied(state, most)
    was_used = cloud.servers > 0
    _empty_hosts(state, most, budget)
    idle = (~was_used & cloud.enabled & cloud.up).nonzero()[0]
    for host in sorted(idle.tolist(), key=lambda host: -cloud.ram_total_mib[host]):
        moves, used = len(state.moves), np.count_nonzero(cloud.servers)
        _empty_hosts(state, most, budget, opened=host)
        if np.count_nonzero(cloud.servers) >= used:
            state.undo_to(moves)
            break
    is_used = cloud.servers > 0
    return Rebalancing(
        CONSOLIDATE,
        tuple(state.moves),
        bound,
        before,
        tuple(state.findings()),
        state.final(),
        emptied=tuple(cloud.names[was_used & ~is_used]),
        opened=tuple(cloud.names[is_used & ~was_used]),
    )


def _empty_hosts(state: Relocation, max_moves: float, budget: Budget, opened: int | None = None) -> None:
    """Hosts with the fewest servers first, onto the fullest. A host that has taken a server is kept."""
    cloud = state.cloud
    is_receiver = np.isin(cloud.names, [move.destination for move in state.moves]) | (
        np.arange(cloud.size) == opened
    )
    order = np.lexsort((cloud.ram_total_mib, cloud.servers))
    for host in order[cloud.servers[order] > 0].tolist():
        count, name = len(state.moves), cloud.names[host]
        is_fixed = is_receiver[host] or cloud.hosts[host].has_unlisted_servers
        if is_fixed or count + len(state.on_host[host]) > max_moves or budget.expired:
            continue
        budget.report(f"{count:,} moves")
        largest_first = sorted(
            state.on_host[host], key=lambda each: (-state.bookings[each].request.flavor.vcpus, each)
        )
        for server in largest_first:
            merit = is_receiver * 2.0**20 + cloud.servers - cloud.room[2] / (cloud.room[2].max() + 1)
            if not state.move_best(server, f"empties {name}", is_receiver | (cloud.servers > 0), merit):
                state.undo_to(count)
                break
        else:
            is_receiver[[state.bookings[server].host for server in largest_first]] = True


def _most_emptied(state: Relocation, max_moves: float) -> int:
    """By the moves that the lightest hosts take, and by the room that must remain."""
    cloud = state.cloud
    movable = (cloud.servers > 0) & ~np.array([host.has_unlisted_servers for host in cloud.hosts])
    by_moves = int((np.sort(cloud.servers[movable]).cumsum() <= max_moves).sum())
    booked = np.zeros_like(cloud.room)
    for booking in state.bookings:
        amounts = booking.request.flavor.resources
        booked[:, booking.host] += amounts.vcpus, amounts.pcpus, amounts.memory_mib, amounts.disk_gib
    capacity = np.sort(booked + np.maximum(cloud.room, 0) * (cloud.enabled & cloud.up))[:, ::-1].cumsum(
        axis=1
    )
    kept = (capacity < booked.sum(axis=1)[:, None]).sum(axis=1).max() + 1
    return max(0, min(by_moves, int(np.count_nonzero(cloud.servers) - kept)))
