"""An inventory as a fleet on which servers come and go."""

from __future__ import annotations

import collections
import dataclasses
import functools
import itertools
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfv_scheduler.model.bulk import collector_paused, quick_constructor
from nfv_scheduler.model.devices.provider import Allocation
from nfv_scheduler.model.groups.group import Group
from nfv_scheduler.model.groups.topology import MemberCounts, Topology
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.guest import Guest
from nfv_scheduler.model.guests.request import Request, request_fields
from nfv_scheduler.model.guests.shape import Shape
from nfv_scheduler.model.host import ZONE
from nfv_scheduler.model.inventory import CellClaim, Inventory, Server
from nfv_scheduler.model.resource import SMALL_PAGES
from nfv_scheduler.scheduling.cloud.ages import ServerAges, created_at
from nfv_scheduler.scheduling.cloud.batches import Batches
from nfv_scheduler.scheduling.cloud.device_books import chosen_devices
from nfv_scheduler.scheduling.cloud.host_arrays import HostArrays, free_threads
from nfv_scheduler.scheduling.cloud.listed import ListedServers
from nfv_scheduler.scheduling.cloud.memo import HostMemo, Unmemoised
from nfv_scheduler.scheduling.cloud.placement_view import IMAGE_TYPE_PREFIX
from nfv_scheduler.scheduling.cloud.provider_books import chosen_allocation
from nfv_scheduler.scheduling.cloud.room_classes import RoomClasses
from nfv_scheduler.scheduling.fleet import SPREAD, Bools, Fleet, Floats, Ints, Objects, object_array
from nfv_scheduler.scheduling.fleet.host_classes import HostClasses
from nfv_scheduler.scheduling.numa import cell_choice, cell_search


@dataclasses.dataclass(frozen=True, slots=True)
class Booking:
    """A server on the host at this position, with a complete claim for each of its guest cells."""

    request: Request
    host: int
    claims: tuple[CellClaim, ...]
    #: For each PCI device, the position of its pool in ``Host.devices``.
    devices: tuple[int, ...] = ()
    allocations: tuple[Allocation, ...] = ()
    #: When the server was created, on the clock of ``ServerAges``.
    created: float = dataclasses.field(default=0.0, compare=False)

    @property
    def cells(self) -> tuple[int, ...]:
        return tuple(claim.cell for claim in self.claims)

    def as_server(self, host_name: str) -> Server:
        """Return the server that this booking boots."""
        return Server(
            host=host_name,
            cells=self.claims,
            devices=self.devices,
            allocations=self.allocations,
            **request_fields(self.request),
        )

    def record(self, server: Server, host_name: str) -> Server:
        """Return a server as it is after this booking: on its host, with all that it holds there."""
        return dataclasses.replace(
            server, host=host_name, cells=self.claims, devices=self.devices, allocations=self.allocations
        )


_new_booking = quick_constructor(Booking)


@dataclasses.dataclass(frozen=True, slots=True)
class _Domains:
    """Each host's domain of one kind, by name and by number. The number 0 stands for no domain."""

    names: Objects
    numbers: Ints
    number_of: dict[str | None, int]


class Cloud(HostArrays):
    """Keeps the books as compute nodes and placement do. It checks no rule: that is a pipeline's job.

    To take a host out of service, clear its place in ``enabled`` or ``up``.
    """

    def __init__(
        self, inventory: Inventory, cell_strategy: str = SPREAD, profile: Mapping[Flavor, int] | None = None
    ) -> None:
        super().__init__(inventory.hosts, cell_strategy)
        self.position = {host.name: position for position, host in enumerate(self.hosts)}
        self.aliases = inventory.aliases
        self._profile = profile
        self._running: collections.Counter[Flavor] = collections.Counter()
        self._with_devices: dict[tuple[Flavor, int], int] = {}
        self.topology = Topology.of(self.hosts)
        self.assumptions, self.assumed_of = inventory.assumptions, inventory.assumed_of
        self.unknown = inventory.unknown
        self._fill_cloud_wide(inventory)
        #: By a server's name, and by its id: how many more such servers each host holds than the batches gave it.
        self._holders: dict[str, dict[int, int]] = {}
        self._members: dict[str, MemberCounts[int]] = {}
        self._threads: dict[tuple[int, int], list[int]] = {}
        self._domains: dict[str, _Domains] = {}
        self._hosts_by_domain: dict[str, dict[str, Ints]] = {}
        self._memo = HostMemo(self.size)
        #: None until ``keep_room_classes``.
        self.room_classes: RoomClasses | None = None
        self._has_disk = np.array([host.disk_gib is not None for host in self.hosts], dtype=np.int64)
        self._ages = ServerAges(inventory)
        with collector_paused():
            self.listed = ListedServers(inventory.servers, self.position)
            batches = Batches(self.listed, self.hosts, self._settled_claims)
            self._batch_claims = batches.claims
            self._book_batches(batches)
            self._booked_singly = self._book_the_others()

    @functools.cached_property
    def initial(self) -> list[Booking]:
        """The booking of each of the inventory's servers."""
        with collector_paused():
            return list(map(self.initial_booking, range(len(self.listed.servers))))

    def initial_booking(self, index: int) -> Booking:
        """Return one of ``initial``, without the cost of making them all."""
        server, claims = self.listed.servers[index], self._batch_claims[index]
        if claims is None:
            return self._booked_singly[index]
        return _new_booking(server.request, self.listed.hosts[index], claims, (), (), created_at(server))

    def _book_the_others(self) -> dict[int, Booking]:
        """Book the servers that state what they hold first, so that the others fill in around them."""
        servers = self.listed.servers
        others = [index for index, claims in enumerate(self._batch_claims) if claims is None]
        others.sort(key=lambda index: _what_is_unstated(servers[index]))
        return {index: self.book_listed(servers[index]) for index in others}

    def _book_batches(self, batches: Batches) -> None:
        """Do what ``_apply`` would for each server, but leave its group and its name until someone asks for them."""
        for batch in batches.whatever_their_cores():
            hosts, counts = np.unique(batch.hosts, return_counts=True)
            self._take_room(batch.flavor, batch.shape, batch.claims, hosts, counts)
            _count(self._running, batch.flavor, len(batch.hosts))
        for batch in batches:
            for claim in filter(lambda claim: claim.cores, batch.claims):
                position = self._cell_position(batch.hosts[0], claim.cell)
                for host in batch.hosts:
                    self._take_threads(host, position, claim.cores, 1)
        for host, position in self._threads:
            self._count_paired(host, position)
        is_batched = [claims is not None for claims in batches.claims]
        self._ages.add_all(
            itertools.compress(self.listed.hosts, is_batched),
            itertools.compress(self.listed.servers, is_batched),
        )

    def _settled_claims(self, server: Server, host: int) -> tuple[CellClaim, ...] | None:
        shape = server.request.shape
        if not self._leaves_no_choice(shape, host, server.cells):
            return None
        return self._complete(shape.guest, host, server.cells)

    def _hosts_of_batched(self, indices: Iterable[int]) -> list[int]:
        """Return the host of each of these listed servers that was booked in a batch."""
        return [self.listed.hosts[index] for index in indices if self._batch_claims[index] is not None]

    def _leaves_no_choice(self, shape: Shape, host: int, claims: Sequence[CellClaim]) -> bool:
        if shape.guest.devices or shape.groups or len(claims) != len(shape.guest.cells):
            return False
        for cell, claim in zip(shape.guest.cells, claims):
            has_siblings = self.threads_per_core[self._cell_position(host, claim.cell), host] > 1
            if cell.dedicated_cpus and has_siblings and not claim.cores:
                return False
            if cell.pages != SMALL_PAGES and not claim.page_size_kib:
                return False
        return True

    def _fill_cloud_wide(self, inventory: Inventory) -> None:
        self.all_aggregates = inventory.aggregates
        self.aggregate_keys = frozenset(
            key for aggregate in self.all_aggregates for key in aggregate.metadata
        )
        stated = (aggregate.metadata.get(ZONE) for aggregate in self.all_aggregates)
        self.named_zones = frozenset(filter(None, [*stated, *(host.zone for host in self.hosts)]))
        self.offered_zones = frozenset(
            zone for host in self.enabled.nonzero()[0].tolist() for zone in self.topology.domains(host, ZONE)
        )
        versions = [host.hypervisor_version for host in self.hosts]
        self.hypervisor_version = np.array(versions, dtype=np.int64) if len(set(versions)) > 1 else None
        # Every driver reports the image formats that it takes.
        self.lists_driver_traits = any(
            trait.startswith(IMAGE_TYPE_PREFIX) for traits in set(self.traits) for trait in traits
        )

    def cells_for(self, guest: Guest, host: int) -> tuple[int, ...] | None:
        """Return the ids of the cells that the compute node would take, or None if the guest fits in none."""
        if not guest.cells:
            return ()
        seats = self._chosen_seats(guest, host)
        return None if seats is None else tuple(self.hosts[host].cells[position].id for position, _ in seats)

    def _chosen_seats(self, guest: Guest, host: int) -> Sequence[cell_search.Seat] | None:
        return self._memo.by_room(self, host, guest, lambda one: cell_search.chosen_seats(one, guest))

    def book_listed(self, server: Server) -> Booking:
        """Put a server where an inventory says that it is."""
        host, created = self.position[server.host], created_at(server)
        return self.book(server.request, host, server.cells, created, server.devices, server.allocations)

    def book(
        self,
        request: Request,
        host: int,
        claims: Sequence[CellClaim] = (),
        created: float | None = None,
        devices: tuple[int, ...] = (),
        allocations: tuple[Allocation, ...] = (),
    ) -> Booking:
        """Put a server on a host, even one that it overfills. What is omitted is chosen as Nova would.

        The server is the cloud's newest, unless ``created`` is that of an earlier booking.
        """
        if created is None:
            created = self._ages.next_time()
        shape = request.shape
        claims = self._complete(shape.guest, host, claims)
        if shape.guest.devices and not devices and self.hosts[host].devices:
            cells = [self._cell_position(host, claim.cell) for claim in claims]
            devices = chosen_devices(self.subset(slice(host, host + 1)), shape.guest, cells)
        if shape.groups and not allocations:
            allocations = chosen_allocation(self, shape, host)
        booking = _new_booking(request, host, claims, devices, allocations, created)
        self.restore(booking)
        return booking

    def book_moved(self, before: Booking, host: int) -> Booking:
        """Put a server that has left its host on another, as the claim of a move does."""
        guest = before.request.guest
        claimed = guest.as_claimed_by_a_move
        if claimed is guest:
            return self.book(before.request, host, created=before.created)
        claims = self._complete(claimed, host, ())
        cells = [self._cell_position(host, claim.cell) for claim in claims]
        devices = chosen_devices(self.subset(slice(host, host + 1)), claimed, cells)
        return self.book(before.request, host, claims, before.created, devices)

    def fail_claim(self, request: Request, host: int) -> None:
        """Note a build that the scheduler sent to this host, and that ``DeviceClaim`` refuses."""
        one, guest = self.subset(slice(host, host + 1)), request.guest
        # A claim of the wrong CPUs fails before it takes a device.
        if not (len(guest.cells) > 1 and cell_search.pins_wrongly(one, guest)[0]):
            seats = cell_search.chosen_seats(one, guest) if guest.cells else ()
            self._lose_blocked_devices(host, guest, [seat.position for seat in seats or ()])
            self._touch(host)

    def release(self, booking: Booking) -> None:
        """Take a server off its host."""
        self._apply(booking, -1)

    def restore(self, booking: Booking) -> None:
        """Undo ``release``."""
        self._apply(booking, 1)

    def member_counts(self, group_name: str) -> MemberCounts[int]:
        """Return the group's count, which follows every later booking. Only the cloud may change it."""
        if group_name not in self._members:
            hosts = self._hosts_of_batched(self.listed.by_group.get(group_name, ()))
            self._members[group_name] = MemberCounts(self.topology, hosts)
        return self._members[group_name]

    def holds_any(self, servers: Iterable[str]) -> Bools:
        holds = np.zeros(self.size, dtype=bool)
        for name in servers:
            on_host = collections.Counter(self._hosts_of_batched(self.listed.by_name.get(name, ())))
            on_host.update(self._holders.get(name, {}))
            holds[[host for host, count in on_host.items() if count > 0]] = True
        return holds

    def members(self, group: Group) -> Ints:
        counts = np.zeros(self.size, dtype=np.int64)
        if on_host := self.member_counts(group.name).on_host:
            counts[list(on_host)] = list(on_host.values())
        return counts

    def has_members(self, group: Group) -> bool:
        return self.member_counts(group.name).total > 0

    def domains(self, key: str) -> Objects:
        return self._numbered_domains(key).names

    def has_domain(self, key: str) -> Bools:
        """Say which hosts are in exactly one domain of this kind."""
        return self._numbered_domains(key).numbers > 0

    def hosts_by_domain(self, key: str) -> Mapping[str, Ints]:
        """Return the positions of the hosts in each domain of this kind. A host may be in several."""
        if key not in self._hosts_by_domain:
            found = collections.defaultdict(list)
            for host in range(self.size):
                for domain in self.topology.domains(host, key):
                    found[domain].append(host)
            self._hosts_by_domain[key] = {domain: np.array(hosts) for domain, hosts in found.items()}
        return self._hosts_by_domain[key]

    def members_in_domain(self, group: Group, key: str) -> Ints:
        domains = self._numbered_domains(key)
        counts = np.zeros(len(domains.number_of), dtype=np.int64)
        for name, members in self.member_counts(group.name).in_domains(key).items():
            counts[domains.number_of.get(name, 0)] = members
        counts[0] = -1
        return counts.take(domains.numbers)

    def demand(self) -> Mapping[Flavor, int]:
        return self._profile or self._running

    def device_demand(self) -> Mapping[tuple[Flavor, int], int]:
        return self._with_devices

    def oldest_created(self) -> Floats:
        return self._ages.oldest

    def per_host(
        self, key: Hashable, compute: Callable[[Fleet], NDArray[Any]], fixed: bool = False
    ) -> NDArray[Any]:
        return self.per_host_among(slice(None), key, compute, fixed)

    def per_host_among(
        self, wanted: Ints | slice, key: Hashable, compute: Callable[[Fleet], NDArray[Any]], fixed: bool
    ) -> NDArray[Any]:
        return self._memo.get(self, key, compute, None if fixed else wanted)

    def keep_room_classes(self) -> None:
        """From now on, sort the hosts by their room. That changes no answer, and pays over many decisions."""
        if self.room_classes is None:
            room_of, view_of = functools.partial(self._memo.room, self), functools.partial(Unmemoised, self)
            self.room_classes = RoomClasses(self.size, room_of, view_of)

    def classes_among(self, subset: Fleet, positions: Ints) -> HostClasses:
        return self.room_classes.among(subset, positions) if self.room_classes else HostClasses(subset)

    def _touch(self, host: int) -> None:
        self._memo.touch(host)
        if self.room_classes:
            self.room_classes.touch(host)

    def _numbered_domains(self, key: str) -> _Domains:
        if key not in self._domains:
            names = [self.topology.domain(host, key) for host in range(self.size)]
            number_of = {name: number for number, name in enumerate(dict.fromkeys([None, *names]))}
            numbers = np.array([number_of[name] for name in names], dtype=np.int64)
            self._domains[key] = _Domains(object_array(names), numbers, number_of)
        return self._domains[key]

    def _complete(self, guest: Guest, host: int, claims: Sequence[CellClaim]) -> tuple[CellClaim, ...]:
        """Fill in the cells, page sizes and cores that the claims leave to the compute node."""
        if not guest.cells:
            return ()
        cells, only_host = self.hosts[host].cells, slice(host, host + 1)
        if not claims:
            seats = self._chosen_seats(guest, host)
            if seats is None and guest.depends_on_devices:
                # Take cells that at least have room. Asking for 0 devices keeps the order in which they are tried.
                none = tuple(dataclasses.replace(request, count=0) for request in guest.devices)
                seats = self._chosen_seats(dataclasses.replace(guest, devices=none, networks=()), host)
            if seats is None:
                # A guest that does not fit overfills the preferred cells, some twice if there are too few.
                positions = itertools.cycle(cell_choice.preferred_order(self.subset(only_host), guest))
                seats = [cell_search.Seat(next(positions)) for _ in guest.cells]
            claims = [CellClaim(cells[seat.position].id, seat.page_size_kib) for seat in seats]
        complete = []
        for cell, claim in zip(guest.cells, claims):
            position = self._cell_position(host, claim.cell)
            page_size = claim.page_size_kib
            if not page_size and cell.pages == SMALL_PAGES:
                # There is no choice to make, and a view for each server would slow the loading of a cloud.
                page_size = cells[position].pages[0].size_kib
            elif not page_size:
                page_size = cell_choice.chosen_page_size(self.subset(only_host), cell, position)
            cores = claim.cores
            if cell.dedicated_cpus and not cores and cells[position].threads_per_core > 1:
                cores = cell_choice.chosen_cores(self._free_threads(host, position), cell)
            complete.append(CellClaim(claim.cell, page_size, cores))
        return tuple(complete)

    def _cell_position(self, host: int, cell_id: int) -> int:
        return [cell.id for cell in self.hosts[host].cells].index(cell_id)

    def _free_threads(self, host: int, position: int) -> list[int]:
        if (host, position) not in self._threads:
            self._threads[host, position] = free_threads(self.hosts[host].cells[position])
        return self._threads[host, position]

    def _apply(self, booking: Booking, sign: int) -> None:
        """Enter a booking everywhere, with ``sign`` 1, or take it out, with -1."""
        request, host = booking.request, booking.host
        self._take_room(request.flavor, request.shape, booking.claims, host, sign)
        self._record(booking, sign)
        _count(self._running, request.flavor, sign)
        self._touch(host)

    def _take_room(
        self, flavor: Flavor, shape: Shape, claims: Sequence[CellClaim], hosts: int | Ints, count: int | Ints
    ) -> None:
        """Change the arrays by ``count`` equal servers: on one host, or on each of some hosts of one layout."""
        for resource, amount in shape.amounts:
            if resource in self.host_resources:
                self.room[self.host_resources.index(resource), hosts] -= count * amount
        self.servers[hosts] += count
        self.vcpus_used[hosts] += count * shape.vcpus
        self.ram_free_mib[hosts] -= count * shape.ram_mib
        if disk_gib := flavor.disk_gib + flavor.ephemeral_gib:
            self.disk_free_mib[hosts] -= count * 1024 * disk_gib * self._has_disk[hosts]
        any_host = hosts[0] if isinstance(hosts, np.ndarray) else hosts
        for cell, claim in zip(shape.guest.cells, claims):
            position = self._cell_position(any_host, claim.cell)
            at, memory_mib = (position, hosts), count * cell.memory_mib
            if cell.dedicated_cpus:
                self.dedicated_free[at] -= count * cell.dedicated_cpus
            if cell.shared_vcpus:
                self.shared_used[at] += count * cell.shared_vcpus
            self.memory_used_mib[at] += memory_mib
            size = claim.page_size_kib
            if size in self.huge_page_sizes and size != self.small_page_kib[position, any_host]:
                self.huge_free_mib[self.huge_page_sizes.index(size)][at] -= memory_mib
            else:
                self.small_free_mib[at] -= memory_mib
            for resource, amount in cell.counted:
                if resource in self.pool_resources:
                    self.pool_free[self.pool_resources.index(resource)][at] -= count * amount

    def _record(self, booking: Booking, sign: int) -> None:
        """Keep what sets a server apart from equal ones: its threads, devices, group, age and name."""
        request, host = booking.request, booking.host
        for claim in booking.claims:
            if claim.cores:
                position = self._cell_position(host, claim.cell)
                self._take_threads(host, position, claim.cores, sign)
                self._count_paired(host, position)
        if booking.devices:
            self._apply_devices(host, booking.devices, sign)
            _count(self._with_devices, (request.flavor, len(booking.devices)), sign)
        if booking.allocations:
            self._apply_allocations(host, booking.allocations, sign)
        if request.group and sign > 0:
            self.member_counts(request.group.name).add(host)
        elif request.group:
            self.member_counts(request.group.name).remove(host)
        if sign > 0:
            self._ages.add(host, booking.created)
        else:
            self._ages.remove(host, booking.created)
        self._count_holder(request.name, host, sign)
        if request.id:
            self._count_holder(request.id, host, sign)

    def _take_threads(self, host: int, position: int, cores: Iterable[int], sign: int) -> None:
        free = self._free_threads(host, position)
        for core in cores:
            free[core] -= sign

    def _count_holder(self, name: str, host: int, sign: int) -> None:
        on_host = self._holders.setdefault(name, {})
        _count(on_host, host, sign)
        if not on_host:
            del self._holders[name]

    def _count_paired(self, host: int, position: int) -> None:
        self.paired_free[position, host] = cell_choice.paired_threads(self._free_threads(host, position))


def _what_is_unstated(server: Server) -> tuple[bool, bool]:
    states_devices = bool(server.devices or server.allocations)
    # A guest without cells has none to state.
    states_all = states_devices and not server.request.guest.cells
    return not (server.cells or states_all), not states_devices


def _count(counter: dict[Any, int], key: Hashable, change: int) -> None:
    """Change a count, and drop its key at zero."""
    if count := counter.get(key, 0) + change:
        counter[key] = count
    else:
        del counter[key]
