"""GET requests to a cloud's services, through openstacksdk's clients."""

from __future__ import annotations

import concurrent.futures
import urllib.parse
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Protocol, TypeVar

from nfv_scheduler.errors import InputError
from nfv_scheduler.search.budget import Progress

Microversion = tuple[int, ...]
Answer = TypeVar("Answer")

_THREADS = 8


class _Proxy(Protocol):
    """What is used of openstacksdk's client for one service."""

    def get(self, url: str, **options: object) -> Any: ...


class Service:
    """One of the cloud's APIs, at one microversion if it has those. ``where`` names the cloud in messages."""

    def __init__(self, proxy: _Proxy, where: str, version: Microversion = ()) -> None:
        self._proxy, self.where, self.version = proxy, where, version

    def at_most(self, version: Microversion) -> Service:
        return Service(self._proxy, self.where, min(self.version, version))

    def get(self, path: str, query: Mapping[str, object] | None = None, may_vanish: bool = False) -> Any:
        """Return a response's JSON, or None if something that ``may_vanish`` was deleted meanwhile."""
        microversion = ".".join(map(str, self.version)) or None
        response = self._proxy.get(
            path, params=query, microversion=microversion, raise_exc=False, connect_retries=2
        )
        if may_vanish and response.status_code == 404:
            return None
        if not response.ok:
            is_denied = response.status_code in (401, 403)
            fix = "use a login with the admin role" if is_denied else "check that service's log"
            raise InputError(f"GET {path} answered HTTP {response.status_code}", self.where, fix)
        try:
            return response.json()
        except ValueError:
            raise InputError(f"GET {path} did not answer in JSON", self.where, "check the catalog") from None

    def pages(self, path: str, key: str, **query: str) -> Iterator[Any]:
        """Yield every page of a listing. Only a link's marker is used: behind a proxy, its address can be wrong."""
        markers = set()
        while True:
            body = self.get(path, query)
            yield body.get(key)
            links = [link["href"] for link in body.get(f"{key}_links", ()) if link["rel"] == "next"]
            marker = links and urllib.parse.parse_qs(urllib.parse.urlsplit(links[0]).query).get("marker")
            if not marker or marker[0] in markers:
                return
            markers.add(marker[0])
            query["marker"] = marker[0]


def fetch_all(
    fetch: Callable[[str], Answer], keys: Sequence[str], what: str, progress: Progress | None
) -> Iterator[tuple[str, Answer]]:
    """Fetch for all keys side by side, and yield each key with its answer, in order."""
    pool = concurrent.futures.ThreadPoolExecutor(_THREADS)
    try:
        for done, pair in enumerate(zip(keys, pool.map(fetch, keys)), 1):
            if progress:
                progress(done / len(keys), what)
            yield pair
    finally:
        pool.shutdown(cancel_futures=True)
