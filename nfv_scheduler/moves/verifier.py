"""Check a list of moves from the inventory alone, on a cloud of its own and with none of a search's state."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable

from nfv_scheduler.model import mobility
from nfv_scheduler.model.groups.group_rules import GroupRule, Together
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.mobility import Method
from nfv_scheduler.moves import scheduler_view
from nfv_scheduler.moves.bookings import Bookings
from nfv_scheduler.moves.migration import Migration
from nfv_scheduler.scheduling.cloud import Booking, Cloud
from nfv_scheduler.scheduling.cloud.balances import excess
from nfv_scheduler.scheduling.pipeline import Pipeline


class BrokenMove(AssertionError):
    """A move that Nova would refuse, or that breaks a rule. No such list is ever shown."""


class MoveVerifier:
    """Makes moves one at a time, and raises BrokenMove at the first that is wrong.

    A plan keeps the strictest rules of any member, and overfills no host. With ``predicts_nova``, only what the
    policy keeps counts.
    """

    def __init__(
        self, inventory: Inventory, pipeline: Pipeline, cell_strategy: str, predicts_nova: bool = False
    ) -> None:
        self._servers, self._pipeline, self._predicts_nova = inventory.servers, pipeline, predicts_nova
        self._inventory = inventory
        self.cloud = Cloud(inventory, cell_strategy)
        self._bookings = Bookings(self.cloud)
        self._filters = scheduler_view.without_limits(pipeline)
        # Where Nova checks every guest's free pages, what passes its filters overfills nothing.
        self._may_overfill = not predicts_nova and not _all_need_free_pages(inventory.servers)

    def check_all(self, migrations: Iterable[Migration]) -> None:
        for migration in migrations:
            self.check(migration)

    def check(self, migration: Migration) -> None:
        before = self._bookings[migration.server]
        if fault := self._fault_of_method(migration, before) or self._fault_of_move(migration, before):
            name, host = self._servers[migration.server].name, self.cloud.names[migration.destination]
            raise BrokenMove(f"{name} cannot move to {host}: {fault}")

    def final(self) -> Inventory:
        """Return the inventory as the moves so far leave it."""
        names = self.cloud.names
        servers = (
            booking.record(server, names[booking.host])
            for server, booking in zip(self._servers, self._bookings)
        )
        return dataclasses.replace(self._inventory, servers=tuple(servers))

    def check_empty(self, hosts: Iterable[int]) -> None:
        for host in hosts:
            if self.cloud.servers[host]:
                raise BrokenMove(f"{self.cloud.names[host]} is not empty")

    def _fault_of_method(self, migration: Migration, before: Booking) -> str | None:
        if before.host != migration.source or before.host == migration.destination:
            return f"it is on {self.cloud.names[before.host]}"
        if self.cloud.up[before.host] == (migration.method is Method.EVACUATE):
            return "a server is evacuated if, and only if, its host is down"
        refusal = mobility.refusal(self._servers[migration.server], migration.method, self._inventory.aliases)
        return refusal.text if refusal else None

    def _fault_of_move(self, migration: Migration, before: Booking) -> str | None:
        cloud, host, request = self.cloud, migration.destination, before.request
        cloud.release(before)
        if not self._filters.passes_alone(cloud, request, host):
            return "the filters refuse it"
        if rule := self._broken_rule(before, host):
            return f"its group must have {rule}"
        excess_before = excess(cloud, host) if self._may_overfill else None
        after = self._bookings[migration.server] = cloud.book_moved(before, host)
        if excess_before is not None and (excess(cloud, host) > excess_before).any():
            return "it overfills the host"
        if migration.method is Method.LIVE and scheduler_view.changes_page_size(before, after):
            return "a live migration cannot change its page size"
        return None

    def _broken_rule(self, before: Booking, host: int) -> GroupRule | None:
        """Return a rule that the server, now released, would break on this host and did not break before."""
        request = before.request
        if request.group is None:
            return None
        members = self.cloud.member_counts(request.group.name)
        rules = (
            self._pipeline.kept_rules(request)
            if self._predicts_nova
            else self.cloud.listed.rules_of(request.group.name)
        )
        for rule in rules:
            # Under affinity the server's own host counts, so even a lone member must stay.
            is_tied = isinstance(rule, Together) and not members.around(host, rule.key)
            if is_tied or not members.is_no_worse([rule], host, [before.host]):
                return rule
        return None


def _all_need_free_pages(servers: Iterable[Server]) -> bool:
    kinds = {(id(server.flavor), id(server.image)): server for server in servers}
    return all(server.request.guest.needs_free_pages for server in kinds.values())
