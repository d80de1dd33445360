"""Lose or drain hosts: who can be restarted where, and who is stranded."""

from __future__ import annotations

import collections
import random
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from nfv_scheduler.analysis.notes import request_notes
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.note import Note
from nfv_scheduler.model.request import Request
from nfv_scheduler.model.results.analysis import GroupLoss, Outage, Restart
from nfv_scheduler.moves import restart
from nfv_scheduler.moves.spread import spreads_of
from nfv_scheduler.scheduling import diagnosis
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.cloud.service import hosts_out_of_service
from nfv_scheduler.scheduling.pipeline import Pipeline

# Other orders are tried until this many restarts have been simulated for one outage.
_RESTARTS_FOR_ORDERS = 1000


class Outages:
    """Outages of one cloud, each tried alone. Servers are known by their index in the inventory."""

    def __init__(self, inventory: Inventory, cloud: Cloud, pipeline: Pipeline, seed: int) -> None:
        self._servers, self._cloud, self._pipeline, self._seed = inventory.servers, cloud, pipeline, seed
        self._spreads = spreads_of(cloud, inventory.servers)
        self._on_host = collections.defaultdict(list)
        for index, booking in enumerate(cloud.initial):
            self._on_host[booking.host].append(index)

    def of(self, name: str, hosts: Sequence[int], thorough: bool = True) -> Outage:
        """Lose these hosts and restart their servers in name order. With ``thorough``, try many other orders."""
        displaced = sorted(
            (index for host in hosts for index in self._on_host[host]),
            key=lambda index: (self._servers[index].name, index),
        )
        with hosts_out_of_service(self._cloud.up, hosts):
            restarts = self._restarted(displaced)
            better = self._better_order(displaced, restarts, thorough)
        return Outage(
            name,
            tuple(self._cloud.names[list(hosts)]),
            restarts,
            tuple(self._losses(displaced, restarts)),
            better,
        )

    def notes(self, hosts: Iterable[int]) -> tuple[Note, ...]:
        """Say what is left out of the restarts from these hosts."""
        displaced = [
            self._cloud.initial[index].request for host in sorted(hosts) for index in self._on_host[host]
        ]
        return request_notes(self._cloud, self._pipeline, displaced, depends_on_weights=True)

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
        """Return the code of the first reason of the nearest host that is up, and all its reasons in words."""
        cloud = self._cloud
        if not cloud.up.any():
            return "host.down", None
        checks = list(restart.pipeline_for_move(self._pipeline, request).checks(cloud, request))
        nearest = int(np.where(cloud.up, diagnosis.distances(checks, cloud.size), np.inf).argmin())
        reasons = diagnosis.reasons_of(checks, nearest)
        if not reasons:
            return "filter", None  # A plug-in's ``passes`` refused what its ``checks`` allow.
        return reasons[0].code, f"{cloud.names[nearest]}: {'; '.join(reason.text for reason in reasons)}"

    def _better_order(
        self, displaced: list[int], restarts: Sequence[Restart], thorough: bool
    ) -> tuple[Restart, ...]:
        """Return the restarts of an order that strands fewer, or none if no such order is found."""
        stranded = [index for index, outcome in zip(displaced, restarts) if outcome.destination is None]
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
        """Count the servers that are restarted in this order."""
        bookings = [self._cloud.initial[index] for index in order]
        return sum(outcome is not None for outcome in restart.restart(self._cloud, self._pipeline, bookings))

    def _orders(self, displaced: list[int], stranded: list[int], thorough: bool) -> Iterator[list[int]]:
        """Yield orders to try: the stranded first, the smallest first, the largest first, then random ones."""

        def size(index: int) -> tuple[int, int]:
            return self._servers[index].flavor.vcpus, self._servers[index].flavor.ram_mib

        yield list(dict.fromkeys([*stranded, *displaced]))
        yield sorted(displaced, key=size)
        yield sorted(displaced, key=size, reverse=True)
        if thorough:
            draw = random.Random(self._seed)
            for _ in range(_RESTARTS_FOR_ORDERS // max(len(displaced), 5)):
                yield draw.sample(displaced, len(displaced))

    def _losses(self, displaced: Sequence[int], restarts: Sequence[Restart]) -> Iterator[GroupLoss]:
        """Yield what each group loses of its running members, and how many of those are restarted."""
        by_group = collections.defaultdict(list)
        for index, outcome in zip(displaced, restarts):
            group = outcome.server.group
            if group and index in self._spreads[group.name].running:
                by_group[group.name].append(outcome.destination is not None)
        for name, saved in sorted(by_group.items()):
            members = len(self._spreads[name].running)
            yield GroupLoss(name, members, members - len(saved), sum(saved), self._spreads[name].needed)
