"""Empty the most hosts within a budget of moves."""

from __future__ import annotations

import math

import numpy as np

from nfv_scheduler.analysis.relocation import Relocation
from nfv_scheduler.model.analysis import CONSOLIDATE, Rebalancing
from nfv_scheduler.model.budget import Budget


def consolidate(state: Relocation, max_moves: int | None, budget: Budget) -> Rebalancing:
    """Hosts with the fewest servers first, onto the fullest. A host that takes a server is kept."""
    cloud, most = state.cloud, math.inf if max_moves is None else max_moves
    before, bound = len(state.findings()), _most_emptied(state, most)
    is_receiver = np.zeros(cloud.size, dtype=bool)
    emptied: list[str] = []
    order = np.lexsort((cloud.ram_total_mib, cloud.servers))
    for host in order[cloud.servers[order] > 0].tolist():
        count, name = len(state.moves), cloud.names[host]
        if is_receiver[host] or count + len(state.on_host[host]) > most or budget.expired:
            continue
        budget.report(f"{len(emptied):,} hosts emptied")
        largest_first = sorted(
            state.on_host[host], key=lambda each: (-state.bookings[each].request.flavor.vcpus, each)
        )
        for server in largest_first:
            merit = is_receiver * 2.0**20 + cloud.servers - cloud.room[2] / (cloud.room[2].max() + 1)
            if not state.move_best(server, f"empties {name}", cloud.servers > 0, merit):
                state.undo_to(count)
                break
        else:
            is_receiver[[state.bookings[server].host for server in largest_first]] = True
            emptied.append(name)
    return Rebalancing(
        CONSOLIDATE,
        tuple(state.moves),
        bound,
        tuple(emptied),
        before,
        tuple(state.findings()),
        (),
        state.final(),
    )


def _most_emptied(state: Relocation, max_moves: float) -> int:
    """By the moves that the lightest hosts take, and by the room that must remain."""
    cloud = state.cloud
    used = cloud.servers > 0
    by_moves = int((np.sort(cloud.servers[used]).cumsum() <= max_moves).sum())
    booked = np.zeros_like(cloud.room)
    for booking in state.bookings:
        amounts = booking.request.flavor.resources
        booked[:, booking.host] += amounts.vcpus, amounts.pcpus, amounts.memory_mib, amounts.disk_gib
    capacity = np.sort((booked + np.maximum(cloud.room, 0))[:, used])[:, ::-1].cumsum(axis=1)
    kept = (capacity < booked.sum(axis=1)[:, None]).sum(axis=1).max() + 1
    return max(0, min(by_moves, int(used.sum() - kept)))
