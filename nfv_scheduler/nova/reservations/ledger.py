"""A group's reservations, kept in placement so that every scheduler worker sees the same ones.

Each group has a resource provider with no inventory, and each reservation is one of its aggregates: a UUID
made of half the server's UUID and a hash of the host's name. Placement replaces a provider's aggregates only
if its generation is unchanged, which is an exact compare-and-swap. Allocations against an inventory would
not be: on MySQL, placement retries a conflicting claim against the usage that it read before the conflict.
"""

from __future__ import annotations

import dataclasses
import hashlib
import uuid
from collections.abc import Iterable
from http import HTTPStatus
from typing import Any, NamedTuple

from nova.scheduler.client import report

from nfv_scheduler.nova.reservations.census import CountError

ROOT_NAME = "nfv-scheduler"
_GROUP_PREFIX = f"{ROOT_NAME}:group:"
_MICROVERSION = "1.36"


def member_tag(server_uuid: str) -> str:
    return uuid.UUID(server_uuid).hex[:16]


def host_tag(host: str) -> str:
    return hashlib.sha256(host.encode()).hexdigest()[:16]


class Reservation(NamedTuple):
    member_tag: str
    host_tag: str


@dataclasses.dataclass(frozen=True)
class Page:
    """The ledger as it was read. It has no generation before the group's first reservation."""

    reservations: frozenset[Reservation] = frozenset()
    generation: int | None = None


class Ledger:
    def __init__(self, group_uuid: str) -> None:
        self._name = _GROUP_PREFIX + group_uuid
        self._url = f"/resource_providers/{_provider_uuid(self._name)}"

    def read(self) -> Page:
        response = _call("get", f"{self._url}/aggregates", tolerate=HTTPStatus.NOT_FOUND)
        if not response:
            return Page()
        body = response.json()
        digits = [uuid.UUID(aggregate).hex for aggregate in body["aggregates"]]
        reservations = frozenset(Reservation(each[:16], each[16:]) for each in digits)
        return Page(reservations, body["resource_provider_generation"])

    def replace(self, page: Page, reservations: Iterable[Reservation]) -> bool:
        """Write these in the page's place. False if another request has written since it was read."""
        if page.generation is None:
            self._create()
        body = {
            "aggregates": sorted(str(uuid.UUID("".join(each))) for each in reservations),
            "resource_provider_generation": page.generation or 0,
        }
        return bool(_call("put", f"{self._url}/aggregates", body, tolerate=HTTPStatus.CONFLICT))

    def delete(self) -> None:
        _call("delete", self._url, tolerate=HTTPStatus.NOT_FOUND)

    def _create(self) -> None:
        # One parent lets all ledgers be listed in one call.
        root = _provider_uuid(ROOT_NAME)
        if not _call("get", f"/resource_providers/{root}", tolerate=HTTPStatus.NOT_FOUND):
            _create_provider(ROOT_NAME)
        _create_provider(self._name, parent_provider_uuid=root)


def groups_with_ledgers() -> list[str]:
    providers = _call("get", f"/resource_providers?in_tree={_provider_uuid(ROOT_NAME)}").json()
    names = (provider["name"] for provider in providers["resource_providers"])
    return [name.removeprefix(_GROUP_PREFIX) for name in names if name.startswith(_GROUP_PREFIX)]


def _provider_uuid(name: str) -> str:
    return str(uuid.uuid5(uuid.NAMESPACE_URL, name))


def _create_provider(name: str, **fields: str) -> None:
    body = {"name": name, "uuid": _provider_uuid(name), **fields}
    _call("post", "/resource_providers", body, tolerate=HTTPStatus.CONFLICT)


def _call(method: str, url: str, *body: Any, tolerate: HTTPStatus | None = None) -> Any:
    """One call with the scheduler's own client. The response is false if its status is the tolerated one."""
    try:
        response = getattr(report.report_client_singleton(), method)(url, *body, version=_MICROVERSION)
    except Exception as error:
        raise CountError(f"placement did not answer {method.upper()} {url}: {error}") from error
    if not response and response.status_code != tolerate:
        raise CountError(f"placement answered {method.upper()} {url} with HTTP {response.status_code}")
    return response
