"""A running cloud's APIs as facts. Nothing but GET is sent, once openstacksdk has logged in."""

from __future__ import annotations

import concurrent.futures
import urllib.parse
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Protocol, TypeVar

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.importing.facts import Facts, ProviderFacts, ServerFacts
from nfv_scheduler.importing.sources import files, forms, listings
from nfv_scheduler.search.budget import Progress

Microversion = tuple[int, ...]
Answer = TypeVar("Answer")

_OLDEST_VERSION = (2, 64)  # Groups show their rules.
_TOPOLOGY_VERSION = (2, 78)  # Servers show their cells.
_LAST_HYPERVISOR_VERSION = (2, 87)  # After it, hypervisors hide their cells.
_NEWEST_VERSION = (2, 100)  # Servers show their hints.
_PLACEMENT_VERSION = (1, 14)  # Providers show their parents.
_THREADS = 8
_TIMEOUT_SECONDS = 120
_GROUPS_PER_PAGE = 1000


class _Service(Protocol):
    """What is used of openstacksdk's client for one service."""

    def get(self, url: str, **options: object) -> Any: ...


def read_cloud(
    name: str, exports: Sequence[PathLike], with_deleted: bool, progress: Progress | None = None
) -> Facts:
    """Read the cloud of this name in clouds.yaml. Exports add only what no API tells, such as NUMA cells."""
    try:
        import keystoneauth1.exceptions
        import openstack
    except ImportError:
        raise InputError("--os-cloud needs openstacksdk", fix="install nfv-scheduler[openstack]") from None
    from_files = Facts()
    files.read_exports(exports, from_files)
    where = f"cloud {name}"
    # The libraries' own messages can quote clouds.yaml or a request, so only their kind is passed on.
    try:
        connection = openstack.connect(cloud=name, app_name="nfv-scheduler", api_timeout=_TIMEOUT_SECONDS)
    except Exception as error:
        fix = "check that clouds.yaml is valid and has this cloud, with its login"
        raise InputError(f"cannot load its settings ({type(error).__name__})", where, fix) from None
    try:
        reader = _ApiReader(connection, where, progress)
        reader.read(with_deleted)
        reader.add_exported(from_files)
        reader.read_topologies()
    except keystoneauth1.exceptions.Unauthorized:
        raise InputError("the login was refused", where, "check its entry in clouds.yaml") from None
    except (keystoneauth1.exceptions.ClientException, openstack.exceptions.SDKException) as error:
        fix = "check its auth_url, region and certificates, and that it has Nova and placement"
        raise InputError(f"cannot reach it ({type(error).__name__})", where, fix) from None
    finally:
        connection.close()
    return reader.facts


def _lacks_cells(server: ServerFacts) -> bool:
    """Tell whether a server is on a host, in cells that are not known yet."""
    if not server.host or server.is_deleted or server.cells is not None or server.flavor is None:
        return False
    return any(key.startswith(("hw:", "resources:PCPU")) for key, _ in server.flavor.extra_specs or ())


class _ApiReader:
    """Collects facts from one connection."""

    def __init__(self, connection: Any, where: str, progress: Progress | None) -> None:
        self.facts = Facts()
        self._connection, self._where, self._progress = connection, where, progress
        self._nova, self._placement = connection.compute, connection.placement
        newest = tuple(self._nova.get_endpoint_data().max_microversion or (2, 1))
        if newest < _OLDEST_VERSION:
            raise InputError("its Nova is older than API 2.64 (Rocky)", where, "import exports instead")
        self._version = min(newest, _NEWEST_VERSION)

    def read(self, with_deleted: bool) -> None:
        self._read_pages("/os-services", "services", binary="nova-compute")
        self._read_pages(
            "/os-hypervisors/detail", "hypervisors", min(self._version, _LAST_HYPERVISOR_VERSION)
        )
        self._read_pages("/os-aggregates", "aggregates")
        self._read_pages("/flavors/detail", "flavors", is_public="None")
        self._read_pages("/servers/detail", "servers", all_tenants="1")
        if with_deleted:
            self._read_pages("/servers/detail", "servers", all_tenants="1", deleted="true")
        self._read_groups()
        self._read_providers()
        response = self._connection.identity.get("/projects", raise_exc=False)
        if response.ok:  # Names are a nicety, for which the login may lack the right.
            self.facts.projects = {
                project["id"]: project["name"] for project in response.json().get("projects", ())
            }

    def add_exported(self, exported: Facts) -> None:
        """Take the cells of the hosts and servers that still exist, and the servers that are gone."""
        self.facts.is_live = True
        cells = {
            node.hypervisor_hostname or node.host: node.cells
            for node in exported.nodes.values()
            if node.cells
        }
        for node in self.facts.nodes.values():
            if node.hypervisor_hostname:
                node.cells = cells.get(node.hypervisor_hostname) or cells.get(node.host)
        for server_id, server in exported.servers.items():
            known = self.facts.servers.get(server_id)
            if known is None and server.is_deleted:
                self.facts.servers[server_id] = server
            elif known and server.host in (None, known.host):
                known.cells = server.cells

    def read_topologies(self) -> None:
        """Ask for the cells of each NUMA server that no export covers, which takes a call for each."""
        if self._version < _TOPOLOGY_VERSION:
            return
        wanted = [server_id for server_id, server in self.facts.servers.items() if _lacks_cells(server)]

        def fetch(server_id: str) -> object:
            return self._get(self._nova, f"/servers/{server_id}/topology", self._version, may_vanish=True)

        for server_id, body in self._fetch_all(fetch, wanted, "servers' cells"):
            self._add_body({"instance_uuid": server_id, "topology": body}, f"/servers/{server_id}/topology")

    def _read_groups(self) -> None:
        """Read pages until one adds nothing: this listing has no links, and may cut a page short."""
        offset = 0
        while True:
            query = {"all_projects": "1", "limit": _GROUPS_PER_PAGE, "offset": offset}
            page = self._get(self._nova, "/os-server-groups", self._version, query).get("server_groups")
            before = len(self.facts.groups)
            self._add_body(page, "/os-server-groups")
            if len(self.facts.groups) == before:
                return
            offset += len(page)

    def _read_providers(self) -> None:
        self._add_body(
            self._get(self._placement, "/resource_providers", _PLACEMENT_VERSION), "/resource_providers"
        )
        nodes = {
            node.hypervisor_hostname for node in self.facts.nodes.values() if node.hypervisor_type != "ironic"
        }
        self.facts.provider_names = {
            key: name for key, name in self.facts.provider_names.items() if name in nodes
        }

        def fetch(uuid: str) -> list[object]:
            paths = (f"/resource_providers/{uuid}/{part}" for part in ("inventories", "usages", "traits"))
            return [self._get(self._placement, path, _PLACEMENT_VERSION, may_vanish=True) for path in paths]

        for uuid, bodies in self._fetch_all(fetch, list(self.facts.provider_names), "hosts' inventories"):
            self.facts.providers[uuid] = ProviderFacts(traits=set())
            for body in bodies:
                listings.add_records(self.facts, forms.document_records(body, self._where), uuid)

    def _fetch_all(
        self, fetch: Callable[[str], Answer], keys: list[str], what: str
    ) -> Iterator[tuple[str, Answer]]:
        """Fetch for all keys side by side, and yield each key with its answer, in order."""
        pool = concurrent.futures.ThreadPoolExecutor(_THREADS)
        try:
            for done, pair in enumerate(zip(keys, pool.map(fetch, keys)), 1):
                if self._progress:
                    self._progress(done / len(keys), what)
                yield pair
        finally:
            pool.shutdown(cancel_futures=True)

    def _read_pages(self, path: str, key: str, version: Microversion | None = None, **query: str) -> None:
        """Read every page of a listing. Only a link's marker is used: behind a proxy, its address can be wrong."""
        markers = set()
        while True:
            body = self._get(self._nova, path, version or self._version, query)
            self._add_body(body.get(key), path)
            links = [link["href"] for link in body.get(f"{key}_links", ()) if link["rel"] == "next"]
            marker = links and urllib.parse.parse_qs(urllib.parse.urlsplit(links[0]).query).get("marker")
            if not marker or marker[0] in markers:
                return
            markers.add(marker[0])
            query["marker"] = marker[0]

    def _add_body(self, body: object, path: str) -> None:
        # Of a Nova cell that is down, the API lists little but the ids.
        if isinstance(body, list) and any(item.get("status") == "UNKNOWN" for item in body):
            raise InputError("a Nova cell does not answer", self._where, "try again once it is back")
        listings.add_records(self.facts, forms.document_records(body, f"{self._where}, {path}"), path)

    def _get(
        self,
        service: _Service,
        path: str,
        version: Microversion,
        query: Mapping[str, object] | None = None,
        may_vanish: bool = False,
    ) -> Any:
        """Return a response's JSON, or None if something that ``may_vanish`` was deleted meanwhile."""
        microversion = ".".join(map(str, version))
        response = service.get(
            path, params=query, microversion=microversion, raise_exc=False, connect_retries=2
        )
        if may_vanish and response.status_code == 404:
            return None
        if not response.ok:
            is_denied = response.status_code in (401, 403)
            fix = "use a login with the admin role" if is_denied else "check that service's log"
            raise InputError(f"GET {path} answered HTTP {response.status_code}", self._where, fix)
        try:
            return response.json()
        except ValueError:
            raise InputError(f"GET {path} did not answer in JSON", self._where, "check the catalog") from None
