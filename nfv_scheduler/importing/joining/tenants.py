"""Flavors, groups and servers, joined by UUID: their names repeat across projects."""

from __future__ import annotations

import collections
import dataclasses
import logging
from collections.abc import Iterator
from typing import NamedTuple

from nfv_scheduler.formats.inventory.flavor_reader import warn_of_unmodelled
from nfv_scheduler.importing import commands
from nfv_scheduler.importing.facts import Assumptions, Facts, FlavorFacts, GroupFacts, ServerFacts, some
from nfv_scheduler.importing.joining.names import HostNames
from nfv_scheduler.importing.topology import Seat
from nfv_scheduler.model import guest as guests
from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.model.group import (
    AFFINITY,
    ANTI_AFFINITY,
    PREFIX,
    Group,
    Limits,
    Redundancy,
    limits_from_specs,
)
from nfv_scheduler.model.inventory import Server

LOG = logging.getLogger(__name__)


class Resident(NamedTuple):
    """A server that has no claims yet, and where Nova says that it sits."""

    server: Server
    seats: tuple[Seat, ...] | None


class Tenants:
    def __init__(self, facts: Facts, names: HostNames, assumptions: Assumptions) -> None:
        self._facts, self._names, self._assumptions = facts, names, assumptions
        self._built: dict[tuple[object, ...], Flavor | None] = {}
        self.flavors = self._listed_flavors()
        self._flavors_by_id = {each.id: self.flavors.get(each.name) for each in facts.flavors.values()}
        self._group_ids = {key: server.group for key, server in facts.servers.items() if server.group}
        self._group_ids |= {
            member: key for key, each in facts.groups.items() for member in each.members or ()
        }
        self.groups = self._groups()

    def flavor_of(self, server: ServerFacts) -> Flavor | None:
        """A server keeps the flavor that it was made from, even if that has changed since."""
        if server.flavor and (
            server.flavor.extra_specs is not None or server.flavor.name not in self.flavors
        ):
            return self._flavor(server.flavor)
        name = server.flavor.name if server.flavor else server.flavor_name
        return self.flavors.get(name) or self._flavors_by_id.get(name) if name else None

    def group_of(self, server_id: str) -> Group | None:
        return self.groups.get(self._group_ids.get(server_id, ""))

    def residents(self) -> Iterator[Resident]:
        """The servers that hold resources: those with a host, even if stopped or in error."""
        moved = []
        if not self._facts.is_live and not self._facts.servers:
            self._assumptions.add(
                f"No server is known, only what hosts have in use. Export: {commands.SERVERS}"
            )
        for server_id, known in self._facts.servers.items():
            name = known.name or server_id
            if known.is_deleted or known.host == "" or known.status == "SHELVED_OFFLOADED":
                continue
            flavor = self.flavor_of(known)
            if known.host is None or flavor is None:
                named = known.host and (known.flavor_name or known.flavor)
                what, command = (
                    ("flavor", commands.FLAVORS) if named else ("host or flavor", commands.SERVERS)
                )
                text = f"Left out {{}} of unknown {what}; what hosts report as used still counts. Export: {command}"
                self._assumptions.add(text, "server", name)
                continue
            host, seats = self._names.host(known.host), known.seats
            if any(self._names.host(other) != host for other in self._facts.rival_hosts.get(server_id, ())):
                moved.append(name)
                seats = None
            server = Server(
                name,
                host,
                self._as_placed(flavor, seats) if seats else flavor,
                self.group_of(server_id),
                zone=known.zone or None,
                id=server_id,
                status=known.status or "ACTIVE",
                project=self._facts.projects.get(known.project or "") or known.project,
                boots_from_volume=bool(known.boots_from_volume),
            )
            yield Resident(server, seats)
        if moved:
            LOG.warning(
                "the exports differ on the host of %s; take them all at one time", some(moved, "server")
            )

    def _listed_flavors(self) -> dict[str, Flavor]:
        listed = self._facts.flavors
        if not listed and not self._facts.is_live:
            listed = {each.flavor.name: each.flavor for each in self._facts.servers.values() if each.flavor}
        flavors = {name: flavor for name in sorted(listed) if (flavor := self._flavor(listed[name]))}
        for flavor in flavors.values():
            warn_of_unmodelled(flavor, "import")
        return flavors

    def _flavor(self, known: FlavorFacts) -> Flavor | None:
        key = (known.name, known.sizes, known.extra_specs)
        if key not in self._built:
            if known.extra_specs is None:
                text = f"The extra specs of {{}} are unknown, and taken as none. Export: {commands.FLAVORS}"
                self._assumptions.add(text, "flavor", known.name)
            try:
                self._built[key] = Flavor(known.name, *known.sizes, dict(known.extra_specs or ()))
            except ValueError as error:
                LOG.warning("left out %s", error)
                self._built[key] = None
        return self._built[key]

    def _as_placed(self, flavor: Flavor, seats: tuple[Seat, ...]) -> Flavor:
        """An image's properties can ask for cells, pages and pinning too, which only the topology shows."""
        guest, specs = flavor.guest, {}
        if len(seats) != max(1, len(guest.cells)) or not (
            guest.cells or seats[0].cpus or seats[0].page_size_kib
        ):
            specs["hw:numa_nodes"] = str(len(seats))
        if not guest.is_pinned and any(seat.cpus for seat in seats):
            specs["hw:cpu_policy"] = guests.DEDICATED
        if (
            guest.page_size is None
            and seats[0].page_size_kib
            and (not guest.cells or seats[0].page_size_kib > 64)
        ):
            specs["hw:mem_page_size"] = str(seats[0].page_size_kib)
        if not specs:
            return flavor
        sizes = (flavor.vcpus, flavor.ram_mib, flavor.disk_gib, flavor.ephemeral_gib, flavor.swap_mib)
        pairs = tuple(sorted({**flavor.extra_specs, **specs}.items()))
        return self._flavor(FlavorFacts(flavor.name, sizes, None, pairs)) or flavor

    def _groups(self) -> dict[str, Group]:
        """By UUID."""
        members = collections.defaultdict(list)
        for server_id, group_id in self._group_ids.items():
            if (server := self._facts.servers.get(server_id)) and not server.is_deleted:
                members[group_id].append(server)
        groups = self._facts.groups
        if members and not groups and not self._facts.is_live:
            self._assumptions.add(f"Servers are in groups, but no group is known. Export: {commands.GROUPS}")
        elif not self._facts.is_live:
            text = f"The group of {{}} is unknown, and taken as deleted. Export: {commands.GROUPS}"
            for server_id, group_id in self._group_ids.items():
                if group_id not in groups and not (server := self._facts.servers[server_id]).is_deleted:
                    self._assumptions.add(text, "server", server.name or server_id)
        names = {key: known.name or key for key, known in groups.items()}
        for suffixes in (
            {key: self._facts.projects.get(known.project or "") for key, known in groups.items()},
            {key: key[:8] for key in groups},
            {key: key for key in groups},
        ):
            uses = collections.Counter(names.values())
            for key, name in names.items():
                if uses[name] > 1 and suffixes[key]:
                    names[key] = f"{groups[key].name}@{suffixes[key]}"
        built = {}
        for key in sorted(names, key=names.__getitem__):
            try:
                built[key] = self._group(key, names[key], groups[key], members[key])
            except ValueError as error:
                LOG.warning("left out a group: %s", error)
        return built

    def _group(self, group_id: str, name: str, known: GroupFacts, members: list[ServerFacts]) -> Group:
        if known.members is None and not members:
            text = f"The members of {{}} are unknown, and taken as none. Export: {commands.GROUPS}"
            self._assumptions.add(text, "group", name)
        per_host = known.max_per_host or None
        if known.policy == ANTI_AFFINITY and known.max_per_host is None:
            together = collections.Counter(self._names.host(each.host) for each in members if each.host)
            per_host = max(together.values(), default=1)
            text = "The limit per host of {} is unknown, and taken as the most members now on one host."
            self._assumptions.add(f"{text} Export: {commands.GROUP}", "group", name)
        group = Group(name, known.policy, Limits(per_host), id=group_id)
        for hints in {tuple(sorted(each.limit_hints.items())) for each in members if each.limit_hints}:
            group = _with_hints(group, dict(hints))
        stated = {
            flavor.extra_specs.get(f"{PREFIX}redundancy") for flavor in map(self.flavor_of, members) if flavor
        }
        if group.redundancy is None and len(stated) == 1 and (redundancy := stated.pop()):
            group = dataclasses.replace(group, redundancy=Redundancy.parse(redundancy))
        return group


def _with_hints(group: Group, hints: dict[str, str]) -> Group:
    """The limits that a member was booted with hold for its group."""
    try:
        limits, stated = limits_from_specs(hints), hints.get(f"{PREFIX}redundancy")
    except ValueError as error:
        LOG.warning("ignoring the hints of a member of group %s: %s", group.name, error)
        return group
    if group.policy == AFFINITY:
        return group
    redundancy = Redundancy.parse(stated) if stated else group.redundancy
    return dataclasses.replace(group, limits=group.limits.tightened(limits), redundancy=redundancy)
