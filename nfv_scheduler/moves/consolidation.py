"""Empty the most hosts within a budget of moves."""

from __future__ import annotations

import math

import numpy as np

from nfv_scheduler.model.resource import HOST_MEMORY
from nfv_scheduler.moves.relocation import Relocation
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.fleet import Bools, Floats
from nfv_scheduler.search.budget import Budget


def consolidate(state: Relocation, max_moves: int | None, budget: Budget) -> int:
    """Make moves that empty hosts, and return a bound on the hosts that any moves could save.

    Servers go onto hosts in use, and then onto the roomiest idle hosts, as long as each empties two or more.
    """
    cloud, most = state.cloud, math.inf if max_moves is None else max_moves
    bound = _most_emptied(state, most)
    was_used = cloud.servers > 0
    _empty_hosts(state, most, budget)
    idle = (~was_used & cloud.enabled & cloud.up).nonzero()[0]
    for host in sorted(idle.tolist(), key=lambda host: -cloud.ram_total_mib[host]):
        if budget.expired:
            break
        moves, used = len(state.migrations), np.count_nonzero(cloud.servers)
        _empty_hosts(state, most, budget, opened=host)
        if np.count_nonzero(cloud.servers) >= used:
            state.undo_to(moves)
            break
        state.commit()
    return bound


def _empty_hosts(state: Relocation, max_moves: float, budget: Budget, opened: int | None = None) -> None:
    """Empty the hosts with the fewest servers first. A host that has taken a server is kept."""
    cloud = state.cloud
    is_receiver = np.arange(cloud.size) == opened
    is_receiver[[migration.destination for migration in state.migrations]] = True
    order = np.lexsort((cloud.ram_total_mib, cloud.servers))
    for host in order[cloud.servers[order] > 0].tolist():
        count, name = len(state.migrations), cloud.names[host]
        is_fixed = is_receiver[host] or cloud.hosts[host].has_unlisted_servers
        if is_fixed or count + len(state.on_host[host]) > max_moves or budget.expired:
            continue
        budget.report(f"{count:,} moves")
        largest_first = sorted(
            state.on_host[host], key=lambda server: (-state.bookings[server].request.flavor.vcpus, server)
        )
        for server in largest_first:
            merit = _merit(cloud, is_receiver)
            if not state.move_best(server, f"empties {name}", is_receiver | (cloud.servers > 0), merit):
                state.undo_to(count)
                break
        else:
            is_receiver[[state.bookings[server].host for server in largest_first]] = True
            # Moves onto an opened host are taken back unless they empty two.
            if opened is None:
                state.commit()


def _merit(cloud: Cloud, is_receiver: Bools) -> Floats:
    """Rank the hosts: those that already take moves, then the busiest, then that with the least memory free."""
    free_mib = cloud.allocatable(HOST_MEMORY)
    # The share is less than one server, and a receiver's lead is more than any host's servers.
    share_free = free_mib / (free_mib.max() + 1)
    lead = np.where(is_receiver, cloud.servers.max() + 1, 0)
    return lead + cloud.servers - share_free


def _most_emptied(state: Relocation, max_moves: float) -> int:
    """Bound the hosts saved: by the moves that the lightest hosts take, and by the room that must remain."""
    cloud = state.cloud
    movable = (cloud.servers > 0) & ~np.array([host.has_unlisted_servers for host in cloud.hosts])
    by_moves = int((np.sort(cloud.servers[movable]).cumsum() <= max_moves).sum())
    booked = {resource: [0] * cloud.size for resource in cloud.host_resources}
    for booking in state.bookings:
        for resource, amount in booking.request.needs.items():
            booked.setdefault(resource, [0] * cloud.size)[booking.host] += amount
    must_stay = 1
    for resource, by_host in booked.items():
        # Even the roomiest hosts must hold all that is booked.
        free = np.where(cloud.enabled & cloud.up, np.maximum(cloud.allocatable(resource), 0), 0)
        held_by_roomiest = np.sort(free + by_host)[::-1].cumsum()
        must_stay = max(must_stay, int((held_by_roomiest < sum(by_host)).sum()) + 1)
    return max(0, min(by_moves, int(np.count_nonzero(cloud.servers)) - must_stay))
