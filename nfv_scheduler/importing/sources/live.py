"""A running cloud's APIs as facts. Nothing but GET is sent, once openstacksdk has logged in."""

from __future__ import annotations

import contextlib
import logging
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.importing.facts import Facts, NodeFacts, ProviderFacts
from nfv_scheduler.importing.sources import files, forms, live_services
from nfv_scheduler.importing.sources.api_client import Service, fetch_all
from nfv_scheduler.importing.sources.records import image_records, listings
from nfv_scheduler.search.budget import Progress

LOG = logging.getLogger(__name__)

_OLDEST_VERSION = (2, 64)  # Groups show their rules.
_TOPOLOGY_VERSION = (2, 78)  # Servers show their cells.
_LAST_HYPERVISOR_VERSION = (2, 87)  # After it, hypervisors hide their cells.
_NEWEST_VERSION = (2, 100)  # Servers show their hints.
_PLACEMENT_VERSION = (1, 14)  # Providers show their parents.
_TIMEOUT_SECONDS = 120
_GROUPS_PER_PAGE = 1000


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
    library_errors = (keystoneauth1.exceptions.ClientException, openstack.exceptions.SDKException)
    try:
        connection = openstack.connect(cloud=name, app_name="nfv-scheduler", api_timeout=_TIMEOUT_SECONDS)
    except Exception as error:
        fix = "check that clouds.yaml is valid and has this cloud, with its login"
        raise InputError(f"cannot load its settings ({type(error).__name__})", where, fix) from None
    try:
        reader = _ApiReader(connection, where, progress, library_errors)
        reader.facts.read_at = time.time()
        reader.read(with_deleted)
        reader.add_exported(from_files)
        reader.read_other_services()
        reader.read_topologies()
    except keystoneauth1.exceptions.Unauthorized:
        raise InputError("the login was refused", where, "check its entry in clouds.yaml") from None
    except library_errors as error:
        fix = "check its auth_url, region and certificates, and that it has Nova and placement"
        raise InputError(f"cannot reach it ({type(error).__name__})", where, fix) from None
    finally:
        connection.close()
    return reader.facts


def _lacks_cells(facts: Facts, server_id: str) -> bool:
    """Tell whether a server is on a host, and may be in cells that are not known yet."""
    server = facts.servers[server_id]
    if not server.host or server.is_deleted or server.cells is not None or server.flavor is None:
        return False
    image = facts.booted_image(server_id)
    if image is None or image_records.shapes_guest(image):
        return True
    return any(key.startswith(("hw:", "resources:PCPU")) for key, _ in server.flavor.extra_specs or ())


class _ApiReader:
    """Collects facts from one connection."""

    def __init__(
        self,
        connection: Any,
        where: str,
        progress: Progress | None,
        library_errors: tuple[type[Exception], ...],
    ) -> None:
        self.facts = Facts(is_live=True)
        self._connection, self._where, self._progress = connection, where, progress
        self._errors: tuple[type[Exception], ...] = (InputError, *library_errors)
        newest = tuple(connection.compute.get_endpoint_data().max_microversion or (2, 1))
        if newest < _OLDEST_VERSION:
            raise InputError("its Nova is older than API 2.64 (Rocky)", where, "import exports instead")
        self._nova = Service(connection.compute, where, min(newest, _NEWEST_VERSION))
        self._placement = Service(connection.placement, where, _PLACEMENT_VERSION)

    def read(self, with_deleted: bool) -> None:
        nova = self._nova
        self._read_pages(nova, "/os-services", "services", binary="nova-compute")
        with self._unless_a_cell_is_down("hypervisors"):
            self._read_pages(nova.at_most(_LAST_HYPERVISOR_VERSION), "/os-hypervisors/detail", "hypervisors")
        self._read_pages(nova, "/os-aggregates", "aggregates")
        self._read_pages(nova, "/flavors/detail", "flavors", is_public="None")
        with self._unless_a_cell_is_down("servers"):
            self._read_pages(nova, "/servers/detail", "servers", all_tenants="1")
        if with_deleted:
            with self._unless_a_cell_is_down("deleted servers"):
                self._read_pages(nova, "/servers/detail", "servers", all_tenants="1", deleted="true")
        with self._unless_a_cell_is_down("server groups"):
            self._read_groups()
        self._read_providers()
        response = self._connection.identity.get("/projects", raise_exc=False)
        if response.ok:  # Names are a nicety, for which the login may lack the right.
            self.facts.projects = {
                project["id"]: project["name"] for project in response.json().get("projects", ())
            }

    @contextlib.contextmanager
    def _unless_a_cell_is_down(self, listing: str) -> Iterator[None]:
        """Go on without a listing that fails as a whole while one Nova cell is down."""
        try:
            yield
        except self._errors:
            if not self.facts.silent_hosts:
                raise
            self.facts.unread.append(listing)

    def add_exported(self, exported: Facts) -> None:
        """Take what no API tells of the hosts and servers that still exist, and the servers that are gone."""
        facts = self.facts
        for exported_node in exported.nodes.values():
            if exported_node.host and exported_node.hypervisor_hostname:
                facts.host_of_hypervisor.setdefault(exported_node.hypervisor_hostname, exported_node.host)
        by_name: dict[str | None, list[NodeFacts]] = {}
        for node in facts.nodes.values():
            by_name.setdefault(node.hypervisor_hostname or node.host, []).append(node)
        for source in exported.nodes.values():
            for node in by_name.get(source.hypervisor_hostname) or by_name.get(source.host, []):
                node.cells, node.row = node.cells or source.cells, node.row or source.row
                if node.free_devices is None:
                    node.free_devices = source.free_devices
                if node.failed_builds is None:
                    node.failed_builds = source.failed_builds
        for server_id, server in exported.servers.items():
            known = facts.servers.get(server_id)
            if known is None and server.is_deleted:
                facts.servers[server_id] = server
            elif known and server.host in (None, known.host):
                known.cells = server.cells
        facts.request_specs, facts.stored_images = exported.request_specs, exported.stored_images
        facts.pci_requests, facts.cached_ports = exported.pci_requests, exported.cached_ports
        facts.devices, facts.settings = exported.devices, exported.settings

    def read_other_services(self) -> None:
        self._read_optional("network", "Neutron", live_services.read_ports)
        if live_services.wanted_images(self.facts):
            self._read_optional("image", "Glance", live_services.read_images)
        if live_services.wants_volumes(self.facts):
            self._read_optional("block_storage", "Cinder", live_services.read_volumes)

    def _read_optional(
        self, client: str, name: str, read: Callable[[Facts, Service, Progress | None], None]
    ) -> None:
        """Read a service that the cloud may lack or deny. What is then unknown becomes an assumption."""
        try:
            if proxy := getattr(self._connection, client, None):
                read(self.facts, Service(proxy, self._where), self._progress)
        except InputError as error:
            LOG.warning("going on without %s: %s", name, error)
        except self._errors as error:
            LOG.warning("going on without %s: cannot reach it (%s)", name, type(error).__name__)

    def read_topologies(self) -> None:
        """Ask for the cells of each server that may have some and that no export covers: a call for each."""
        if self._nova.version < _TOPOLOGY_VERSION:
            return
        wanted = [server_id for server_id in self.facts.servers if _lacks_cells(self.facts, server_id)]

        def fetch(server_id: str) -> object:
            return self._nova.get(f"/servers/{server_id}/topology", may_vanish=True)

        for server_id, body in fetch_all(fetch, wanted, "servers' cells", self._progress):
            self._add_body({"instance_uuid": server_id, "topology": body}, f"/servers/{server_id}/topology")

    def _read_groups(self) -> None:
        """Read pages until one adds nothing: this listing has no links, and may cut a page short."""
        offset = 0
        while True:
            query = {"all_projects": "1", "limit": _GROUPS_PER_PAGE, "offset": offset}
            page = self._nova.get("/os-server-groups", query).get("server_groups")
            before = len(self.facts.groups)
            self._add_body(page, "/os-server-groups")
            if len(self.facts.groups) == before:
                return
            offset += len(page)

    def _read_providers(self) -> None:
        """Read the providers of the compute nodes, and all below them."""
        facts = self.facts
        self._add_body(self._placement.get("/resource_providers"), "/resource_providers")
        if "hypervisors" not in facts.unread:
            nodes = {
                node.hypervisor_hostname for node in facts.nodes.values() if node.hypervisor_type != "ironic"
            }
            facts.provider_names = {
                uuid: name for uuid, name in facts.provider_names.items() if name in nodes
            }
        children = [
            uuid for uuid, child in facts.child_providers.items() if child.ancestor in facts.provider_names
        ]

        def fetch(uuid: str) -> list[object]:
            paths = (f"/resource_providers/{uuid}/{part}" for part in ("inventories", "usages", "traits"))
            return [self._placement.get(path, may_vanish=True) for path in paths]

        def fetch_allocations(uuid: str) -> object:
            return self._placement.get(f"/resource_providers/{uuid}/allocations", may_vanish=True)

        for uuid, bodies in fetch_all(
            fetch, [*facts.provider_names, *children], "inventories", self._progress
        ):
            facts.providers[uuid] = ProviderFacts(traits=set())
            for body in bodies:
                listings.add_records(facts, forms.document_records(body, self._where), uuid)
        in_use = [
            uuid
            for uuid, provider in facts.providers.items()
            if any(resource.used for resource in provider.other_resources.values())
        ]
        for uuid, body in fetch_all(fetch_allocations, in_use, "allocations", self._progress):
            listings.add_records(facts, forms.document_records(body, self._where), uuid)

    def _read_pages(self, service: Service, path: str, key: str, **query: str) -> None:
        for page in service.pages(path, key, **query):
            self._add_body(page, path)

    def _add_body(self, body: object, path: str) -> None:
        listings.add_records(self.facts, forms.document_records(body, f"{self._where}, {path}"), path)
