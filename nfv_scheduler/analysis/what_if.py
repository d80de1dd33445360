"""Lose or drain hosts: who can be restarted where, and who is stranded."""

from __future__ import annotations

import collections
import random
from collections.abc import Iterator, Sequence

from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.request import Request
from nfv_scheduler.model.results.analysis import GroupLoss, Outage, Restart
from nfv_scheduler.moves import restart
from nfv_scheduler.moves.spread import spreads_of
from nfv_scheduler.scheduling import diagnosis
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.pipeline import Pipeline

# Other orders are tried until this many restarts have been simulated for one outage.
_RESTARTS_FOR_ORDERS = 1000


class Outages:
    def __init__(self, inventory: Inventory, cloud: Cloud, pipeline: Pipeline, seed: int) -> None:
        self._servers, self._cloud, self._pipeline, self._seed = inventory.servers, cloud, pipeline, seed
        self._spreads = spreads_of(cloud, inventory.servers)
        self._on_host = collections.defaultdict(list)
        for index, booking in enumerate(cloud.initial):
            self._on_host[booking.host].append(index)

    def of(self, name: str, hosts: Sequence[int], thorough: bool = True) -> Outage:
        """Servers are restarted in name order. Without ``thorough``, only a few other orders are tried."""
        displaced = sorted(
            (index for host in hosts for index in self._on_host[host]),
            key=lambda index: (self._servers[index].name, index),
        )
        with restart.cleared(self._cloud.up, hosts):
            restarts = self._restarted(displaced)
            better = self._better(displaced, restarts, thorough)
        return Outage(
            name,
            tuple(self._cloud.names[list(hosts)]),
            restarts,
            tuple(self._losses(displaced, restarts)),
            better,
        )

    def _restarted(self, order: Sequence[int]) -> tuple[Restart, ...]:
        cloud, why = self._cloud, {}
        bookings = [cloud.initial[index] for index in order]

        def note_why(turn: int) -> None:
            why[turn] = self._diagnosis(bookings[turn].request)

        outcomes = restart.restart(cloud, self._pipeline, bookings, note_why)
        return tuple(
            Restart(self._servers[index], cloud.names[outcome.host])
            if outcome
            else Restart(self._servers[index], None, *why[turn])
            for turn, (index, outcome) in enumerate(zip(order, outcomes))
        )

    def _diagnosis(self, request: Request) -> tuple[str, str | None]:
        cloud = self._cloud
        if not cloud.up.any():
            return "host.down", None
        checks = list(self._pipeline.checks(cloud, request))
        nearest = int((diagnosis.distances(checks, cloud.size) + ~cloud.up * 1e9).argmin())
        reasons = diagnosis.reasons_of(checks, nearest)
        return reasons[0].code, f"{cloud.names[nearest]}: {'; '.join(reason.text for reason in reasons)}"

    def _better(
        self, displaced: list[int], restarts: Sequence[Restart], thorough: bool
    ) -> tuple[Restart, ...]:
        stranded = [index for index, each in zip(displaced, restarts) if each.destination is None]
        # One that has no place even when it goes first is stranded in any order, unless it waits on a peer.
        hopeless = sum(
            self._saved([index]) == 0 and not self._servers[index].request.limits for index in stranded
        )
        best, most = displaced, len(displaced) - len(stranded)
        for order in self._orders(displaced, stranded, thorough):
            if most == len(displaced) - hopeless:
                break
            if (saved := self._saved(order)) > most:
                best, most = order, saved
        return () if best is displaced else self._restarted(best)

    def _saved(self, order: Sequence[int]) -> int:
        bookings = [self._cloud.initial[index] for index in order]
        return sum(each is not None for each in restart.restart(self._cloud, self._pipeline, bookings))

    def _orders(self, displaced: list[int], stranded: list[int], thorough: bool) -> Iterator[list[int]]:
        def size(index: int) -> tuple[int, int]:
            return self._servers[index].flavor.vcpus, self._servers[index].flavor.ram_mib

        yield list(dict.fromkeys([*stranded, *displaced]))
        yield sorted(displaced, key=size)
        yield sorted(displaced, key=size, reverse=True)
        draw = random.Random(self._seed)
        for _ in range(thorough * _RESTARTS_FOR_ORDERS // max(len(displaced), 5)):
            yield draw.sample(displaced, len(displaced))

    def _losses(self, displaced: Sequence[int], restarts: Sequence[Restart]) -> Iterator[GroupLoss]:
        """Of the members that run."""
        by_group = collections.defaultdict(list)
        for index, each in zip(displaced, restarts):
            if each.server.group and index in self._spreads[each.server.group.name].running:
                by_group[each.server.group.name].append(each.destination is not None)
        for name, saved in sorted(by_group.items()):
            members = len(self._spreads[name].running)
            yield GroupLoss(name, members, members - len(saved), sum(saved), self._spreads[name].needed)
