"""Which hosts can take an instance: the one statement of that for every solver."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np
import numpy.typing as npt

from nfv_scheduler.chains.caps import caps_of
from nfv_scheduler.chains.indexed_problem import IndexedProblem
from nfv_scheduler.chains.nova_hosts import NovaHosts
from nfv_scheduler.model.chains.network import UNLIMITED
from nfv_scheduler.model.chains.placement import ChainRule, Instance
from nfv_scheduler.scheduling.cloud import Booking
from nfv_scheduler.scheduling.fleet import Bools, Ints


@dataclasses.dataclass(frozen=True, eq=False)
class InstanceBooking:
    """The receipt for one instance. Hand it back to release the room."""

    function: str
    host: int
    in_nova: Booking | None = None
    #: The inventory lists it, and so has taken its room. It counts only against the caps.
    is_listed: bool = False


class HostCapacity:
    """What is free on each host, under resources, ties, licences, caps and the filters of Nova's hosts.

    ``free`` has a row for each host and a column for each of ``resource_classes``. Where
    ``is_plain`` holds, those, the ties and the licences are the only rules, and a solver may model them
    itself. Otherwise they are necessary but not sufficient, and only ``fits`` is the truth.
    """

    def __init__(self, indexed: IndexedProblem) -> None:
        self.indexed = indexed
        self._functions = indexed.problem.functions
        functions = self._functions.values()

        self.resource_classes = sorted({name for function in functions for name in function.resources})
        self.free = self._matrix([host.resources for host in indexed.hosts])
        self._needs = self._matrix([function.resources for function in functions])
        self._row = {name: row for row, name in enumerate(self._functions)}
        #: By function and host, whether the function's ties allow the host's site.
        self._is_allowed = np.ones((len(functions), len(indexed.hosts)), dtype=bool)
        for row, function in enumerate(functions):
            for site, site_hosts in zip(indexed.sites, indexed.hosts_at):
                self._is_allowed[row, site_hosts] = function.may_run_at(site)
        # Kept up to date one host at a time, so that asking costs nothing however many there are.
        self._has_resources = np.ones((len(functions), len(indexed.hosts)), dtype=bool)
        for row, need in enumerate(self._needs):
            self._has_resources[row] = (self.free >= need).all(axis=1) & self._is_allowed[row]

        #: By site and resource class, before anything is booked. Floats, since unlimited hosts would overflow.
        self.site_totals = np.zeros((len(indexed.sites), len(self.resource_classes)))
        np.add.at(self.site_totals, np.array(indexed.site_of, dtype=np.intp), self.free)
        self._scarcest = functools.cache(self._find_scarcest)

        self.nova_hosts = NovaHosts(indexed.problem) if indexed.problem.has_nova_hosts else None
        #: By function, its licences and its limits on hosts, racks and other domains.
        self.caps = {function.name: caps_of(function, indexed, self.nova_hosts) for function in functions}
        self.is_plain = not self.nova_hosts and all(
            cap.name == ChainRule.MAX_INSTANCES for caps in self.caps.values() for cap in caps
        )
        #: The receipts for ``indexed.kept_instances``.
        self.kept_bookings = [self._book_kept(instance, host) for instance, host in indexed.kept_instances]

    def _book_kept(self, instance: Instance, host: int) -> InstanceBooking:
        if not self.indexed.problem.server_of(instance):
            return self.book(instance.function, host)
        self._count(instance.function, host, 1, takes_room=False)
        return InstanceBooking(instance.function, host, is_listed=True)

    def _matrix(self, rows: list[Mapping[str, int]]) -> Ints:
        amounts = [[row.get(name, 0) for name in self.resource_classes] for row in rows]
        return np.array(amounts, dtype=np.int64).reshape(len(rows), len(self.resource_classes))

    def couples_hosts(self, function: str) -> bool:
        """Say whether an instance on one host can keep another off a different host, licences aside."""
        if self._functions[function].max_per_rack:
            return True
        return bool(self.nova_hosts and self.nova_hosts.couples_hosts(function))

    def need(self, function: str) -> Ints:
        """Return one instance's resources, in the order of the columns of ``free``."""
        return self._needs[self._row[function]]

    def licences_left(self, function: str) -> int:
        licences = (cap for cap in self.caps[function] if cap.name == ChainRule.MAX_INSTANCES)
        return next((cap.room_in(0) for cap in licences), UNLIMITED)

    def allows(self, function: str, host: int) -> bool:
        """Say whether the function's ties allow the host's site."""
        return self._is_allowed.item(self._row[function], host)

    def fits(self, function: str) -> Bools:
        """Mark the hosts that can take one more instance. Read the answer before the next booking."""
        fits = self._has_resources[self._row[function]]
        for cap in self.caps[function]:
            fits = fits & (cap.room_by_host() > 0)
        if self.nova_hosts:
            fits = fits & self.nova_hosts.passes(function)
        return fits

    def at_most(self, function: str) -> Ints:
        """Bound from above the further instances that each host could take."""
        need = self.need(function)
        # The scarcest of the resources that the function needs decides.
        copies = (self.free[:, need > 0] // need[need > 0]).min(axis=1, initial=UNLIMITED)
        for cap in self.caps[function]:
            copies = np.minimum(copies, cap.room_by_host())
        return np.where(self.fits(function), copies, 0)

    def room_left(self, function: str, hosts: npt.NDArray[np.intp]) -> Ints:
        """Measure how empty some hosts of one site are, in the resource that the function strains most there."""
        if not self.resource_classes:
            return np.zeros(len(hosts), dtype=np.int64)
        return self.free[:, self._scarcest(function, self.indexed.site_of[hosts[0]])][hosts]

    def _find_scarcest(self, function: str, site: int) -> int:
        return int((self.need(function) / (self.site_totals[site] + 1)).argmax())

    def why_not(self, function: str, host: int) -> str | None:
        """Say why a host cannot take one more instance, or return None if it can."""
        if not self.allows(function, host):
            return f"{function} is tied to {self._functions[function].ties_text}"
        if not self.licences_left(function):
            return f"all {self._functions[function].max_instances} licences of {function} are in use"
        if self.nova_hosts and (refusal := self.nova_hosts.why_not(function, host)):
            return refusal
        for name, need, free in zip(self.resource_classes, self.need(function), self.free[host], strict=True):
            if need > free:
                return f"needs {need} {name}, {free} free"
        for cap in self.caps[function]:
            if cap.room_at(host) <= 0:
                return f"at its {cap.name} of {cap.rule.count}"
        return None

    def book(self, function: str, host: int) -> InstanceBooking:
        """Take the room for one instance. Raises ValueError if it does not fit."""
        if not self.fits(function)[host]:
            name = self.indexed.hosts[host].name
            raise ValueError(f"{function} does not fit {name}: {self.why_not(function, host)}")
        self._count(function, host, 1)
        if self.nova_hosts and host in self.nova_hosts:
            return InstanceBooking(function, int(host), self.nova_hosts.book(function, host))
        return InstanceBooking(function, int(host))

    def release(self, booking: InstanceBooking) -> None:
        self._count(booking.function, booking.host, -1, takes_room=not booking.is_listed)
        if self.nova_hosts and booking.in_nova:
            self.nova_hosts.release(booking.function, booking.host, booking.in_nova)

    def _count(self, function: str, host: int, change: int, takes_room: bool = True) -> None:
        free = self.free[host]
        if takes_room:
            free -= change * self.need(function)
        self._has_resources[:, host] = (self._needs <= free).all(axis=1) & self._is_allowed[:, host]
        for cap in self.caps[function]:
            cap.count(host, change)
