"""A group's reservations, kept in placement so that every scheduler worker sees the same ones.

Each group has a resource provider, and each reservation is one row of its inventory. The row offers nothing,
as its one unit is reserved; its three unit sizes hold the reservation's three numbers. Placement replaces a
provider's inventory only if its generation is unchanged, which is an exact compare-and-swap, and it deletes
the rows that are left out.

Nothing else in placement does both. It never deletes an aggregate, and on MySQL it retries a conflicting
allocation against the usage that it read before the conflict.
"""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import uuid
from collections.abc import Collection, Mapping
from http import HTTPStatus
from typing import NamedTuple

from nfv_scheduler.nova.reservations import placement
from nfv_scheduler.nova.reservations.whereabouts import Trip, TripKind

ROOT_NAME = "nfv-scheduler"
_GROUP_PREFIX = f"{ROOT_NAME}:group:"
#: Row n of every ledger has the resource class with this prefix and the number n.
_ROW_PREFIX = "CUSTOM_NFV_RESERVATION_"

#: The trip tag of a reservation whose trip is not known. No other tag is this small.
ANY_TRIP = 1


def member_tag(server_uuid: str) -> int:
    return _tag(uuid.UUID(server_uuid).hex)


def host_tag(host: str) -> int:
    return _tag(hashlib.sha256(host.encode()).hexdigest())


def trip_tag(trip: Trip | None) -> int:
    if trip is None or trip.kind is TripKind.UNKNOWN:
        return ANY_TRIP
    return _tag(hashlib.sha256(f"{trip.kind.value} {trip.id}".encode()).hexdigest())


def _tag(hex_digits: str) -> int:
    """Shorten a UUID or hash to 30 bits, since placement takes the numbers from 1 to 2**31 - 1."""
    return (int(hex_digits[:8], 16) >> 2) + ANY_TRIP + 1


class Reservation(NamedTuple):
    """A member's place on a host, for the length of one trip. Each field is a tag."""

    member: int
    host: int
    trip: int


@dataclasses.dataclass(frozen=True)
class Page:
    """The ledger as it was read. It has no generation before the group's first reservation."""

    reservations: frozenset[Reservation] = frozenset()
    generation: int | None = None
    #: Those of the reservations that release 1 wrote, by the UUID of the aggregate that holds each.
    aggregates: Mapping[str, Reservation] = dataclasses.field(default_factory=dict)


class Ledger:
    def __init__(self, group_uuid: str) -> None:
        self._name = _GROUP_PREFIX + group_uuid
        self._url = f"/resource_providers/{_provider_uuid(self._name)}"
        #: Whether a write through this object found no ledger, and made one.
        self.is_new = False

    def read(self) -> Page:
        response = placement.call("get", f"{self._url}/inventories", tolerate=[HTTPStatus.NOT_FOUND])
        if response.status_code == HTTPStatus.NOT_FOUND:
            return Page()
        body = response.json()
        rows = {
            Reservation(row["min_unit"], row["max_unit"], row["step_size"])
            for row in body["inventories"].values()
        }
        aggregates = self._read_aggregates()
        return Page(
            frozenset(rows.union(aggregates.values())), body["resource_provider_generation"], aggregates
        )

    def replace(self, page: Page, reservations: Collection[Reservation]) -> bool:
        """Write these in the page's place. Return False if the ledger has changed since it was read.

        A write that is repeated after a lost answer finds its own change, so it too returns False.
        """
        if page.generation is None:
            self._create()
        rows = {
            f"{_ROW_PREFIX}{number}": {
                "total": 1,
                "reserved": 1,
                "min_unit": reservation.member,
                "max_unit": reservation.host,
                "step_size": reservation.trip,
            }
            for number, reservation in enumerate(sorted(set(reservations) - set(page.aggregates.values())))
        }
        url = f"{self._url}/inventories"
        body = {"inventories": rows, "resource_provider_generation": page.generation or 0}
        changed = [HTTPStatus.CONFLICT, HTTPStatus.NOT_FOUND]
        response = placement.call("put", url, body, tolerate=[*changed, HTTPStatus.BAD_REQUEST])
        if response.status_code == HTTPStatus.BAD_REQUEST:
            # No ledger has had this many rows before.
            _create_resource_classes(rows)
            response = placement.call("put", url, body, tolerate=changed)
        if response.status_code in changed:
            return False
        self._drop_aggregates(page, reservations, response.json()["resource_provider_generation"])
        return True

    def delete(self) -> None:
        placement.call("delete", self._url, tolerate=[HTTPStatus.NOT_FOUND])

    def _create(self) -> None:
        # One parent lets all ledgers be listed in one call.
        root = _provider_uuid(ROOT_NAME)
        response = placement.call("get", f"/resource_providers/{root}", tolerate=[HTTPStatus.NOT_FOUND])
        if response.status_code == HTTPStatus.NOT_FOUND:
            _create_provider(ROOT_NAME)
        _create_provider(self._name, parent_provider_uuid=root)
        self.is_new = True

    def _read_aggregates(self) -> dict[str, Reservation]:
        """Release 1 joined the first halves of the server's UUID and of the host's hash into one UUID."""
        response = placement.call("get", f"{self._url}/aggregates", tolerate=[HTTPStatus.NOT_FOUND])
        reservations = {}
        for aggregate in response.json().get("aggregates", ()):
            digits = uuid.UUID(aggregate).hex
            reservations[aggregate] = Reservation(_tag(digits[:16]), _tag(digits[16:]), ANY_TRIP)
        return reservations

    def _drop_aggregates(self, page: Page, kept: Collection[Reservation], generation: int) -> None:
        """Remove the reservations of release 1 that have ended. If this fails, the next write does it."""
        remaining = [aggregate for aggregate, reservation in page.aggregates.items() if reservation in kept]
        if len(remaining) < len(page.aggregates):
            body = {"aggregates": remaining, "resource_provider_generation": generation}
            with contextlib.suppress(placement.PlacementError):
                placement.call("put", f"{self._url}/aggregates", body)


def groups_with_ledgers() -> list[str]:
    """Return the UUID of each server group that has a ledger."""
    providers = placement.call("get", f"/resource_providers?in_tree={_provider_uuid(ROOT_NAME)}").json()
    names = (provider["name"] for provider in providers["resource_providers"])
    return [name.removeprefix(_GROUP_PREFIX) for name in names if name.startswith(_GROUP_PREFIX)]


def _provider_uuid(name: str) -> str:
    return str(uuid.uuid5(uuid.NAMESPACE_URL, name))


def _create_provider(name: str, **fields: str) -> None:
    body = {"name": name, "uuid": _provider_uuid(name), **fields}
    placement.call("post", "/resource_providers", body, tolerate=[HTTPStatus.CONFLICT])


def _create_resource_classes(names: Collection[str]) -> None:
    listed = placement.call("get", "/resource_classes").json()["resource_classes"]
    for name in sorted(set(names) - {resource_class["name"] for resource_class in listed}):
        placement.call("put", f"/resource_classes/{name}", None)
