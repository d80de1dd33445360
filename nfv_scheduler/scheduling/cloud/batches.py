"""Sort an inventory's servers into batches of equal ones, which a cloud books in few steps over its arrays."""

from __future__ import annotations

import collections
import dataclasses
import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence

from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.shape import Shape
from nfv_scheduler.model.host import Host, layout_numbers
from nfv_scheduler.model.inventory import CellClaim, Server
from nfv_scheduler.scheduling.cloud.listed import ListedServers

Claims = tuple[CellClaim, ...]


@dataclasses.dataclass(frozen=True, slots=True)
class Batch:
    """Equal servers with equal claims, on hosts of one layout. ``hosts`` has the host of each."""

    flavor: Flavor
    shape: Shape
    claims: Claims
    hosts: list[int]


class Batches:
    """The listed servers that hold no device, and leave the compute node no choice.

    ``settled_claims`` gives the complete claims of a server on a host, or None if the node has a choice.
    """

    def __init__(
        self,
        listed: ListedServers,
        hosts: Sequence[Host],
        settled_claims: Callable[[Server, int], Claims | None],
    ) -> None:
        layout_of = layout_numbers(hosts)
        self._layouts = [layout_of[host.name] for host in hosts]
        #: The complete claims of each listed server, or None if it is in no batch.
        self.claims: list[Claims | None] = []
        by_kind: dict[Hashable, Batch | None] = {}
        for server, host in zip(listed.servers, listed.hosts):
            # Comparing these is slow, and equal ones are nearly always the same object.
            asked = (id(server.flavor), id(server.image), server.ports, server.boots_from_volume)
            kind = (asked, id(server.cells), self._layouts[host])
            if kind not in by_kind:
                claims, request = settled_claims(server, host), server.request
                by_kind[kind] = None if claims is None else Batch(request.flavor, request.shape, claims, [])
            batch = by_kind[kind]
            if batch is None or server.devices or server.allocations:
                self.claims.append(None)
            else:
                batch.hosts.append(host)
                self.claims.append(batch.claims)
        self._batches = [batch for batch in by_kind.values() if batch and batch.hosts]

    def __iter__(self) -> Iterator[Batch]:
        return iter(self._batches)

    def whatever_their_cores(self) -> Iterator[Batch]:
        """Yield the batches, joined where they differ only in their cores and so take the same room."""
        alike = collections.defaultdict(list)
        for batch in self._batches:
            seats = tuple((claim.cell, claim.page_size_kib) for claim in batch.claims)
            alike[id(batch.flavor), id(batch.shape), seats, self._layouts[batch.hosts[0]]].append(batch)
        for batches in alike.values():
            hosts = itertools.chain.from_iterable(batch.hosts for batch in batches)
            yield dataclasses.replace(batches[0], hosts=list(hosts))
