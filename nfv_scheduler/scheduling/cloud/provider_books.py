"""Placement's books of the classes in hosts' provider trees, and its search for providers that have room."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from nfv_scheduler.model.devices.provider import Allocation, RequestGroup, Stock
from nfv_scheduler.model.guests.shape import Shape
from nfv_scheduler.model.host import Host
from nfv_scheduler.scheduling.cloud.placement_view import PlacementView
from nfv_scheduler.scheduling.fleet import Bools, Fleet, Ints, object_array

#: Each trait that matters, and whether a provider must have it or lack it.
Traits = Sequence[tuple[str, bool]]


class Tree:
    """One host's providers. Its stocks are numbered in order, as the rows of ``stock_left``."""

    def __init__(self, host: Host) -> None:
        self.root_traits = host.traits
        self.traits = {
            provider.name: provider.traits if provider.name else host.traits for provider in host.providers
        }
        self.stocks: list[tuple[str, Stock]] = [
            (provider.name, stock) for provider in host.providers for stock in provider.stocks
        ]
        self.row_of = {(name, stock.resource_class): row for row, (name, stock) in enumerate(self.stocks)}

    def suits(self, provider: str, traits: Traits) -> bool:
        return all((trait in self.traits[provider]) == required for trait, required in traits)


class ProviderBooks(PlacementView):
    """The part of ``HostArrays`` that holds provider trees."""

    hosts: tuple[Host, ...]

    def _fill_providers(self) -> None:
        trees = [Tree(host) if host.providers else None for host in self.hosts]
        self.trees = object_array(trees)
        listed = [(position, tree) for position, tree in enumerate(trees) if tree]
        self.resource_classes = tuple(
            sorted({stock.resource_class for _, tree in listed for _, stock in tree.stocks})
        )
        depth = max((len(tree.stocks) for _, tree in listed), default=0)
        self.stock_left = np.zeros((depth, self.size), dtype=np.int64)
        self.stock_class = np.full((depth, self.size), -1, dtype=np.int64)
        for position, tree in listed:
            for row, (_, stock) in enumerate(tree.stocks):
                self.stock_left[row, position] = stock.capacity - stock.used
                self.stock_class[row, position] = self.resource_classes.index(stock.resource_class)

    def _apply_allocations(self, host: int, allocations: Iterable[Allocation], sign: int) -> None:
        row_of = self.trees[host].row_of
        for provider, resource_class, amount in allocations:
            self.stock_left[row_of[provider, resource_class], host] -= sign * amount


def counted_groups(hosts: PlacementView, shape: Shape) -> tuple[RequestGroup, ...]:
    """Return the shape's groups, less the classes that no host lists: of those the inventory knows nothing."""
    groups = []
    for group in shape.groups:
        if amounts := tuple(pair for pair in group.amounts if pair[0] in hosts.resource_classes):
            groups.append(RequestGroup(amounts, group.traits, group.is_numbered))
    return tuple(groups)


def class_totals(hosts: PlacementView, shape: Shape) -> dict[str, int]:
    """Return what a shape takes of each counted class, over all its groups."""
    totals: dict[str, int] = {}
    for group in counted_groups(hosts, shape):
        for name, amount in group.amounts:
            totals[name] = totals.get(name, 0) + amount
    return totals


def class_left(hosts: PlacementView, resource_class: str, traits: Traits = ()) -> Ints:
    """Return what each host has left of a counted class, over its providers that suit these traits."""
    is_of_class = hosts.stock_class == hosts.resource_classes.index(resource_class)
    if traits:
        for row, host in zip(*is_of_class.nonzero()):
            tree = hosts.trees[host]
            is_of_class[row, host] = tree.suits(tree.stocks[row][0], traits)
    return (np.maximum(hosts.stock_left, 0) * is_of_class).sum(axis=0)


def has_allocation(hosts: PlacementView, shape: Shape) -> Bools:
    """Return the hosts for which placement has an allocation candidate, as far as the groups go."""

    def compute(some: Fleet) -> Bools:
        assert isinstance(some, PlacementView)
        return np.array(
            [first_allocation(some, shape, host) is not None for host in range(some.size)], dtype=bool
        )

    return hosts.per_host(("allocation", shape), compute)


def chosen_allocation(hosts: PlacementView, shape: Shape, host: int) -> tuple[Allocation, ...]:
    """Return what a server books on a host. If nothing has room, it overfills the roomiest providers."""
    found = first_allocation(hosts, shape, host)
    if found is not None or not (tree := hosts.trees[host]):
        return found or ()
    allocations = []
    for name, amount in class_totals(hosts, shape).items():
        rows = [row for row, (_, stock) in enumerate(tree.stocks) if stock.resource_class == name]
        if rows:
            roomiest = max(rows, key=lambda row: hosts.stock_left[row, host])
            allocations.append(Allocation(tree.stocks[roomiest][0], name, amount))
    return tuple(allocations)


def first_allocation(hosts: PlacementView, shape: Shape, host: int) -> tuple[Allocation, ...] | None:
    """Return the first candidate in the order of the host's providers, or None if placement has none."""
    groups = counted_groups(hosts, shape)
    if not groups:
        return ()
    tree = hosts.trees[host]
    return _Search(tree, hosts.stock_left[:, host].tolist(), shape, groups).run() if tree else None


class _Part(NamedTuple):
    """Amounts that must come from one provider, and the providers whose traits and units allow that."""

    amounts: tuple[tuple[str, int], ...]
    is_numbered: bool
    providers: list[str]


class _Search:
    """Give each part a provider, depth first."""

    def __init__(self, tree: Tree, left: list[int], shape: Shape, groups: Sequence[RequestGroup]) -> None:
        self._tree, self._left, self._shape = tree, left, shape
        forbidden = tuple(pair for pair in shape.traits if not pair[1])
        self._parts: list[_Part] = []
        for group in groups:
            if group.is_numbered:
                self._parts.append(self._part(group.amounts, True, group.traits))
            else:
                self._parts += [self._part((pair,), False, forbidden) for pair in group.amounts]
        self._taken = [0] * len(left)
        self._chosen: list[str] = []
        self._dead_ends: set[object] = set()

    def _part(self, amounts: tuple[tuple[str, int], ...], is_numbered: bool, traits: Traits) -> _Part:
        tree = self._tree

        def suits(provider: str) -> bool:
            rows = [tree.row_of.get((provider, name)) for name, _ in amounts]
            return tree.suits(provider, traits) and all(
                row is not None and tree.stocks[row][1].allows(amount)
                for row, (_, amount) in zip(rows, amounts)
            )

        return _Part(amounts, is_numbered, list(filter(suits, tree.traits)))

    def run(self) -> tuple[Allocation, ...] | None:
        if not all(part.providers for part in self._parts) or not self._extend():
            return None
        pairs = zip(self._chosen, self._parts)
        return tuple(Allocation(provider, *pair) for provider, part in pairs for pair in part.amounts)

    def _extend(self) -> bool:
        if len(self._chosen) == len(self._parts):
            return self._has_required_traits()
        part = self._parts[len(self._chosen)]
        used = frozenset(
            (provider, earlier.is_numbered) for provider, earlier in zip(self._chosen, self._parts)
        )
        # Equal groups reach one state in many orders.
        state = len(self._chosen), tuple(self._taken), used
        if state in self._dead_ends:
            return False
        for provider in part.providers:
            if part.is_numbered and self._shape.isolates_groups and (provider, True) in used:
                continue
            rows = [(self._tree.row_of[provider, name], amount) for name, amount in part.amounts]
            if all(self._has_room(row, amount) for row, amount in rows):
                self._take(rows, 1)
                self._chosen.append(provider)
                if self._extend():
                    return True
                self._chosen.pop()
                self._take(rows, -1)
        self._dead_ends.add(state)
        return False

    def _has_room(self, row: int, amount: int) -> bool:
        # Groups that share a provider become one allocation, which must keep to max_unit too.
        return self._taken[row] + amount <= min(self._left[row], self._tree.stocks[row][1].most)

    def _take(self, rows: list[tuple[int, int]], sign: int) -> None:
        for row, amount in rows:
            self._taken[row] += sign * amount

    def _has_required_traits(self) -> bool:
        """The unnumbered group's traits may be on the host, or on any provider that the group draws on."""
        pairs = zip(self._chosen, self._parts)
        traits = self._tree.root_traits.union(
            *(self._tree.traits[provider] for provider, part in pairs if not part.is_numbered)
        )
        return all(trait in traits for trait, required in self._shape.traits if required)
