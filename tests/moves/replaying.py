"""Replay moves with the exported questions alone, as a check that shares nothing with the searches."""

import dataclasses

from nfv_scheduler import audit
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.policy.build import build_pipeline


def settled(inventory, cell_strategy="spread"):
    """Write down each server's cells, so that they stay when another server leaves."""
    bookings = Cloud(inventory, cell_strategy).initial
    servers = (booking.record(server, server.host) for server, booking in zip(inventory.servers, bookings))
    return dataclasses.replace(inventory, servers=tuple(servers))


def after_move(inventory, name, destination, cell_strategy="spread"):
    """Return a settled inventory with one server moved, or None if it would not boot there."""
    [server] = [server for server in inventory.servers if server.name == name]
    others = dataclasses.replace(
        inventory, servers=tuple(other for other in inventory.servers if other is not server)
    )
    cloud = Cloud(others, cell_strategy)
    host = cloud.position[destination]
    if destination == server.host or not build_pipeline().passes(cloud, server.request)[host]:
        return None
    moved = cloud.book(server.request, host).record(server, destination)
    return dataclasses.replace(inventory, servers=(*others.servers, moved))


def after_moves(inventory, moves):
    inventory = settled(inventory)
    for move in moves:
        assert (move.server.name, move.server.host) in {
            (server.name, server.host) for server in inventory.servers
        }
        inventory = after_move(inventory, move.server.name, move.destination)
        assert inventory, move
    return inventory


def check_waves(inventory, result):
    """Each host is in one wave or blocked, and is empty when its wave goes down."""
    listed = [*result.blocked, *(host for wave in result.waves for host in wave.hosts)]
    assert len(listed) == len(set(listed)) and result.lower_bound <= len(result.waves)
    for wave in result.waves:
        inventory = after_moves(inventory, wave.moves)
        assert not {server.host for server in inventory.servers} & set(wave.hosts)
    assert not [finding for finding in audit(inventory).findings if not finding.code.startswith("redundancy")]
    return listed
