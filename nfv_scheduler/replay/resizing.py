"""An inventory with more hosts or fewer, in proportion to its shapes and racks."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Hashable, Sequence

import numpy as np

from nfv_scheduler.model.groups.topology import Topology
from nfv_scheduler.model.host import RACK, Host
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.scheduling.fleet import Ints


class Resizer:
    """Puts the hosts in service in one order, so that each fleet is the one before it and one host more.

    Hosts that hold servers come first, and are in every fleet. Past the inventory's own size the order starts
    again, with empty copies. Hosts out of service stay as they are, and are not counted.
    """

    def __init__(self, inventory: Inventory, rack_key: str = RACK) -> None:
        self._inventory = inventory
        self._hosts = [host for host in inventory.hosts if host.enabled and host.up]
        self._rack_key = rack_key
        self._kinds = self._kinds_of(self._hosts)
        occupied = {server.host for server in inventory.servers}
        in_use = [
            position
            for position, host in enumerate(self._hosts)
            if host.name in occupied or host.has_unlisted_servers
        ]
        #: How many hosts are in every fleet, and how many the inventory has in service.
        self.fewest, self.own_size = len(in_use), len(self._hosts)
        self._own_order = _proportional_order(self._kinds, in_use)
        self._copy_order = _proportional_order(self._kinds, []) if in_use else self._own_order

    def resized(self, size: int) -> Inventory:
        """Return the inventory with this many hosts in service. Its own keep their order, and copies follow."""
        dropped = {self._hosts[position].name for position in self._own_order[size:]}
        kept = [host for host in self._inventory.hosts if host.name not in dropped]
        names = {host.name for host in self._inventory.hosts}
        copies = []
        for number, position in enumerate(self._originals(size)[self.own_size :], start=1):
            name = f"{self._hosts[position].name}+{number}"
            while name in names:
                name += "+"
            copies.append(
                dataclasses.replace(self._hosts[position].emptied(), name=name, hypervisor_hostname=None)
            )
        # An aggregate that has lost its hosts still confines the projects that it names.
        with_hosts = {aggregate for host in kept for aggregate in host.aggregates}
        emptied = tuple(aggregate for aggregate in self._inventory.aggregates if aggregate not in with_hosts)
        return dataclasses.replace(self._inventory, hosts=(*kept, *copies), empty_aggregates=emptied)

    def hosts_in_order(self, size: int) -> list[Host]:
        """List, for each host of a fleet, the inventory's host that it is or that it copies."""
        return [self._hosts[position] for position in self._originals(size)]

    def has_every_kind(self, hosts: Sequence[Host]) -> bool:
        """Say whether those in service of these hosts have every shape, in every rack that the inventory has it in."""
        return set(self._kinds_of([host for host in hosts if host.enabled and host.up])).issuperset(
            self._kinds
        )

    def _kinds_of(self, hosts: Sequence[Host]) -> list[tuple[Hashable, Hashable]]:
        """Return each host's shape and its racks. Hosts that agree in both can stand for each other."""
        topology = Topology.of(hosts)
        return [
            (_shape(host, self._rack_key), tuple(topology.domains(position, RACK)))
            for position, host in enumerate(hosts)
        ]

    def _originals(self, size: int) -> list[int]:
        laps = (size - 1) // self.own_size
        return (self._own_order + self._copy_order * laps)[:size]


def _shape(host: Host, rack_key: str) -> Hashable:
    """Return what a host has and what it is set aside for, but not where it stands or what it holds."""
    cells = tuple(
        (
            cell.dedicated_cpus,
            cell.shared_cpus,
            cell.networks,
            *((pool.size_kib, pool.total_mib) for pool in cell.pages),
        )
        for cell in host.cells
    )
    devices = tuple((pool.type, pool.physnet, pool.product_id, pool.total) for pool in host.devices)
    stocks = tuple(
        (stock.resource_class, stock.total) for provider in host.providers for stock in provider.stocks
    )
    metadata = frozenset(item for item in host.metadata.items() if item[0] not in (RACK, rack_key))
    return cells, devices, stocks, metadata, host.traits, host.disk_gib, host.cpu_ratio, host.ram_ratio


def _proportional_order(kinds: Sequence[tuple[Hashable, Hashable]], first: Sequence[int]) -> list[int]:
    """Order hosts so that any number from the start has each shape, and each rack, in about its share of all.

    The next host is of the shape that has the least of its hosts taken, in the rack that has the least of its
    own. So every shape comes once before any comes twice.
    """
    waiting: dict[tuple[Hashable, Hashable], collections.deque[int]] = {}
    taken_first = set(first)
    for position, kind in enumerate(kinds):
        if position not in taken_first:
            waiting.setdefault(kind, collections.deque()).append(position)
    shape_of, rack_of = _numbered([shape for shape, _ in kinds]), _numbered([racks for _, racks in kinds])
    in_shape, in_rack = np.bincount(shape_of), np.bincount(rack_of)
    shape_taken = np.bincount(shape_of[list(first)], minlength=len(in_shape))
    rack_taken = np.bincount(rack_of[list(first)], minlength=len(in_rack))

    queues, order = list(waiting.values()), list(first)
    leaders = [queue[0] for queue in queues]
    shapes, racks, left = shape_of[leaders], rack_of[leaders], np.array([len(queue) for queue in queues])
    while len(order) < len(kinds):
        shape_share = np.where(left > 0, (shape_taken / in_shape)[shapes], np.inf)
        rack_share = np.where(shape_share == shape_share.min(), (rack_taken / in_rack)[racks], np.inf)
        chosen = int(rack_share.argmin())
        order.append(queues[chosen].popleft())
        left[chosen] -= 1
        shape_taken[shapes[chosen]] += 1
        rack_taken[racks[chosen]] += 1
    return order


def _numbered(keys: Sequence[Hashable]) -> Ints:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)
