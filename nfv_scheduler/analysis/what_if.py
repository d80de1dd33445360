"""Lose or drain hosts: who can be restarted where, and who is stranded."""

from __future__ import annotations

import collections
import random
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager

from nfv_scheduler.analysis.ample_room import AmpleRoom
from nfv_scheduler.analysis.notes import request_notes, unlisted_server_notes
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.results.analysis import GroupLoss, Outage, Restart
from nfv_scheduler.moves import restart
from nfv_scheduler.moves.migration import Migration, move_notes
from nfv_scheduler.moves.relocation import Relocation
from nfv_scheduler.moves.verifier import MoveVerifier
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.cloud.service import hosts_out_of_service
from nfv_scheduler.scheduling.pipeline import Pipeline

# Other orders are tried until this many restarts have been simulated for one outage.
_RESTARTS_FOR_ORDERS = 1000
# Sorting this many hosts by their room takes about as long as it saves in one restart.
_HOSTS_SORTED_FOR_A_RESTART = 10


class Outages:
    """Outages of one cloud, each tried alone. Servers are known by their index in the inventory."""

    def __init__(
        self, inventory: Inventory, cloud: Cloud, pipeline: Pipeline, seed: int, is_drain: bool = False
    ) -> None:
        self._servers, self._cloud, self._pipeline, self._seed = inventory.servers, cloud, pipeline, seed
        self._state, self._is_drain = Relocation(inventory, cloud, pipeline, predicts_nova=True), is_drain
        self._spreads, self._ample_room = self._state.spreads, AmpleRoom(self._state)
        self._displaced_so_far = 0

    def of(self, name: str, hosts: Sequence[int], thorough: bool = True, verified: bool = False) -> Outage:
        """Lose these hosts and restart their servers in name order. With ``thorough``, try many other orders.

        Ask for ``verified`` where the moves may be run, as that takes a second copy of the cloud.
        """
        displaced = self._in_name_order(index for host in hosts for index in self._state.on_host[host])
        self._displaced_so_far += len(displaced)
        if self._displaced_so_far * _HOSTS_SORTED_FOR_A_RESTART >= self._cloud.size:
            self._cloud.keep_room_classes()
        with self._out_of_service(self._cloud, hosts):
            restarts, migrations = self._restarted(displaced)
            better, better_migrations = self._restarted(self._better_order(displaced, restarts, thorough))
        if verified:
            for listed in filter(None, (migrations, better_migrations)):
                self._verify(hosts, listed)
        return Outage(
            name,
            tuple(self._cloud.names[list(hosts)]),
            restarts,
            tuple(self._losses(displaced, [outcome.destination is not None for outcome in restarts])),
            better,
        )

    def by_counting(self, name: str, hosts: Sequence[int]) -> Outage | None:
        """Return the outage with no destinations in it, if counting shows of each server whether it is restarted."""
        if self._is_drain:
            return None
        displaced = [index for host in hosts for index in self._state.on_host[host]]
        doubtful = set(self._ample_room.doubtful(displaced, len(hosts)))
        with self._out_of_service(self._cloud, hosts):
            if not all(map(self._ample_room.fits_nowhere, doubtful)):
                return None
            stranded = tuple(map(self._stranded, self._in_name_order(doubtful)))
        losses = tuple(self._losses(displaced, [index not in doubtful for index in displaced]))
        lost = tuple(self._cloud.names[list(hosts)])
        return Outage(name, lost, stranded, losses, sure_of_a_host=len(displaced) - len(stranded))

    def notes(self, outages: Sequence[Outage]) -> tuple[Note, ...]:
        """Say what is left out of these outages' restarts, and which of them come at a cost."""
        hosts = sorted({self._cloud.position[host] for outage in outages for host in outage.hosts})
        displaced = [
            self._state.bookings[index].request
            for host in hosts
            for index in sorted(self._state.on_host[host])
        ]
        restarts = [outcome for outage in outages for outcome in outage.restarts]
        has_choice = any(outcome.destination for outcome in restarts)
        notes = request_notes(
            self._cloud, self._pipeline, displaced, depends_on_weights=True, has_choice=has_choice
        )
        unlisted = unlisted_server_notes(self._cloud.hosts[host] for host in hosts)
        return (*notes, *unlisted, *move_notes(self._state.inventory, restarts))

    def _in_name_order(self, servers: Iterable[int]) -> list[int]:
        return sorted(servers, key=lambda index: (self._servers[index].name, index))

    def _out_of_service(self, cloud: Cloud, hosts: Sequence[int]) -> AbstractContextManager[None]:
        return hosts_out_of_service(cloud.enabled if self._is_drain else cloud.up, hosts)

    def _verify(self, hosts: Sequence[int], migrations: Sequence[Migration]) -> None:
        inventory, strategy = self._state.inventory, self._cloud.cell_strategy
        verifier = MoveVerifier(inventory, self._pipeline, strategy, predicts_nova=True)
        with self._out_of_service(verifier.cloud, hosts):
            verifier.check_all(migrations)

    def _restarted(self, order: Sequence[int]) -> tuple[tuple[Restart, ...], list[Migration]]:
        stranded = {}

        def note_why(index: int) -> None:
            stranded[index] = self._stranded(index)

        outcomes = restart.restart(self._state, order, self._is_drain, note_why)
        restarts = tuple(
            self._moved(outcome) if outcome else stranded[index] for index, outcome in zip(order, outcomes)
        )
        return restarts, [outcome for outcome in outcomes if outcome]

    def _moved(self, migration: Migration) -> Restart:
        server, host = self._servers[migration.server], self._cloud.names[migration.destination]
        return Restart(server, host, method=migration.method, weakens_redundancy=migration.weakens)

    def _stranded(self, index: int) -> Restart:
        reason, nearest = restart.why_stranded(self._state, index, self._is_drain)
        if nearest is None:
            return Restart(self._servers[index], None, reason.code, refusal=reason.text)
        return Restart(
            self._servers[index], None, reason.code, f"{self._cloud.names[nearest]}: {reason.text}"
        )

    def _better_order(self, displaced: list[int], restarts: Sequence[Restart], thorough: bool) -> list[int]:
        """Return an order that strands fewer, or an empty one if none is found."""
        stranded = [index for index, outcome in zip(displaced, restarts) if outcome.destination is None]
        hopeless = sum(map(self._is_stranded_in_any_order, stranded))
        best, most = displaced, len(displaced) - len(stranded)
        for order in self._orders(displaced, stranded, thorough):
            if most == len(displaced) - hopeless:
                break
            if (saved := self._saved(order)) > most:
                best, most = order, saved
        return [] if best is displaced else best

    def _is_stranded_in_any_order(self, server: int) -> bool:
        if self._servers[server].request.limits:
            # It may be waiting for a peer to move, so only the hosts' own refusals are sure.
            return self._ample_room.fits_nowhere(server)
        return self._saved([server]) == 0

    def _saved(self, order: Sequence[int]) -> int:
        """Count the servers that are restarted in this order."""
        return sum(outcome is not None for outcome in restart.restart(self._state, order, self._is_drain))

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

    def _losses(self, displaced: Sequence[int], is_restarted: Sequence[bool]) -> Iterator[GroupLoss]:
        """Yield what each group loses of its running members, and how many of those are restarted."""
        by_group = collections.defaultdict(list)
        for index, outcome in zip(displaced, is_restarted):
            group = self._servers[index].group
            if group and index in self._spreads[group.name].running:
                by_group[group.name].append(outcome)
        for name, saved in sorted(by_group.items()):
            members = len(self._spreads[name].running)
            yield GroupLoss(name, members, members - len(saved), sum(saved), self._spreads[name].needed)
