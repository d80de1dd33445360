"""A running cloud's APIs as facts. Nothing but GET is sent, once openstacksdk has logged in."""

from __future__ import annotations

import concurrent.futures
import urllib.parse
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.importing.facts import Facts, ProviderFacts
from nfv_scheduler.importing.sources import files, forms
from nfv_scheduler.search.budget import Progress

# Groups show their rules from 2.64. From 2.88 hypervisors hide their cells; from 2.100 servers show their hints.
_OLDEST, _TOPOLOGY, _HYPERVISORS, _NEWEST = (2, 64), (2, 78), (2, 87), (2, 100)
_PLACEMENT = (1, 14)
_THREADS = 8
_TIMEOUT_SECONDS = 120
_GROUPS_A_PAGE = 1000


def read_cloud(
    name: str, exports: Sequence[PathLike], with_deleted: bool, progress: Progress | None = None
) -> Facts:
    """The APIs' word counts first. Exports add what no API tells: the hosts' NUMA cells."""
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
        reader = _Reader(connection, where, progress)
        reader.read(with_deleted)
        reader.add(from_files)
        reader.read_topologies()
    except keystoneauth1.exceptions.Unauthorized:
        raise InputError("the login was refused", where, "check its entry in clouds.yaml") from None
    except (keystoneauth1.exceptions.ClientException, openstack.exceptions.SDKException) as error:
        fix = "check its auth_url, region and certificates, and that it has Nova and placement"
        raise InputError(f"cannot reach it ({type(error).__name__})", where, fix) from None
    finally:
        connection.close()
    return reader.facts


class _Reader:
    def __init__(self, connection: Any, where: str, progress: Progress | None) -> None:
        self.facts = Facts()
        self._connection, self._where, self._progress = connection, where, progress
        self._nova, self._placement = connection.compute, connection.placement
        newest = tuple(self._nova.get_endpoint_data().max_microversion or (2, 1))
        if newest < _OLDEST:
            raise InputError("its Nova is older than API 2.64 (Rocky)", where, "import exports instead")
        self._version = min(newest, _NEWEST)

    def read(self, with_deleted: bool) -> None:
        self._note_pages("/os-services", "services", binary="nova-compute")
        self._note_pages("/os-hypervisors/detail", "hypervisors", min(self._version, _HYPERVISORS))
        self._note_pages("/os-aggregates", "aggregates")
        self._note_pages("/flavors/detail", "flavors", is_public="None")
        self._note_pages("/servers/detail", "servers", all_tenants="1")
        if with_deleted:
            self._note_pages("/servers/detail", "servers", all_tenants="1", deleted="true")
        self._read_groups()
        self._read_providers()
        response = self._connection.identity.get("/projects", raise_exc=False)
        if response.ok:  # Names are a nicety, for which the login may lack the right.
            self.facts.projects = {each["id"]: each["name"] for each in response.json().get("projects", ())}

    def add(self, exported: Facts) -> None:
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
                known.seats = server.seats

    def read_topologies(self) -> None:
        """One call for each NUMA server that no export covers."""
        if self._version < _TOPOLOGY:
            return
        wanted = [
            server_id
            for server_id, each in self.facts.servers.items()
            if each.host and not each.is_deleted and each.seats is None and each.flavor
            if any(key.startswith(("hw:", "resources:PCPU")) for key, _ in each.flavor.extra_specs or ())
        ]

        def fetch(server_id: str) -> Any:
            return self._get(self._nova, f"/servers/{server_id}/topology", self._version, may_vanish=True)

        for server_id, body in self._each(fetch, wanted, "servers' cells"):
            self._note({"instance_uuid": server_id, "topology": body}, f"/servers/{server_id}/topology")

    def _read_groups(self) -> None:
        """This listing has no links, and may cut a page shorter than was asked."""
        offset = 0
        while True:
            query = {"all_projects": "1", "limit": _GROUPS_A_PAGE, "offset": offset}
            page = self._get(self._nova, "/os-server-groups", self._version, query).get("server_groups")
            before = len(self.facts.groups)
            self._note(page, "/os-server-groups")
            if len(self.facts.groups) == before:
                return
            offset += len(page)

    def _read_providers(self) -> None:
        self._note(self._get(self._placement, "/resource_providers", _PLACEMENT), "/resource_providers")
        nodes = {
            node.hypervisor_hostname for node in self.facts.nodes.values() if node.hypervisor_type != "ironic"
        }
        self.facts.provider_names = {
            key: name for key, name in self.facts.provider_names.items() if name in nodes
        }

        def fetch(uuid: str) -> list[Any]:
            paths = (f"/resource_providers/{uuid}/{part}" for part in ("inventories", "usages", "traits"))
            return [self._get(self._placement, path, _PLACEMENT, may_vanish=True) for path in paths]

        for uuid, bodies in self._each(fetch, list(self.facts.provider_names), "hosts' inventories"):
            self.facts.providers[uuid] = ProviderFacts(traits=set())
            for body in bodies:
                files.note(self.facts, forms.document_records(body, self._where), uuid)

    def _each(self, fetch: Callable[[str], Any], keys: list[str], what: str) -> Iterator[tuple[str, Any]]:
        pool = concurrent.futures.ThreadPoolExecutor(_THREADS)
        try:
            for done, pair in enumerate(zip(keys, pool.map(fetch, keys)), 1):
                if self._progress:
                    self._progress(done / len(keys), what)
                yield pair
        finally:
            pool.shutdown(cancel_futures=True)

    def _note_pages(self, path: str, key: str, version: tuple[int, ...] | None = None, **query: str) -> None:
        """Only the marker of a link is followed: behind a proxy, its address can be wrong."""
        markers = set()
        while True:
            body = self._get(self._nova, path, version or self._version, query)
            self._note(body.get(key), path)
            links = [link["href"] for link in body.get(f"{key}_links", ()) if link["rel"] == "next"]
            marker = links and urllib.parse.parse_qs(urllib.parse.urlsplit(links[0]).query).get("marker")
            if not marker or marker[0] in markers:
                return
            markers.add(marker[0])
            query["marker"] = marker[0]

    def _note(self, body: Any, path: str) -> None:
        # Of a Nova cell that is down, the API lists little but the ids.
        if isinstance(body, list) and any(each.get("status") == "UNKNOWN" for each in body):
            raise InputError("a Nova cell does not answer", self._where, "try again once it is back")
        files.note(self.facts, forms.document_records(body, f"{self._where}, {path}"), path)

    def _get(
        self, service: Any, path: str, version: tuple[int, ...], query: Any = None, may_vanish: bool = False
    ) -> Any:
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
