"""--os-cloud, through openstacksdk, against the sample cloud behind a small server that pages."""

import http.server
import json
import threading
import urllib.parse

import pytest

from nfv_scheduler import import_cloud, import_history
from nfv_scheduler.model.devices.port import EGRESS_KBPS, TUNNEL, Port
from nfv_scheduler.model.devices.provider import Allocation

pytest.importorskip("openstack")

PAGE = 4


class Api(http.server.BaseHTTPRequestHandler):
    def do_GET(self):  # Any other method fails.
        url = urllib.parse.urlsplit(self.path)
        service, *path = url.path.strip("/").split("/")
        query = dict(urllib.parse.parse_qsl(url.query))
        version = self.headers.get("OpenStack-API-Version", " 0.0").split()[-1]
        body = getattr(self, service)(path, query, tuple(map(int, version.split("."))))
        body = self.server.changed(service, path, body)
        is_denied = path[:1] == [self.server.denied]
        self.send_response(403 if is_denied else 200 if body else 404)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *arguments):
        pass

    def load(self, name):
        return json.loads((self.server.sample / name).read_text())

    def discovery(self, name, lowest, highest):
        links = [{"rel": "self", "href": f"{self.server.url}/{name}"}]
        version = {"id": f"v{lowest}", "status": "CURRENT", "min_version": lowest, "max_version": highest}
        return {"versions": [version | {"links": links}]}

    def identity(self, path, query, version):
        projects = [{"id": each["ID"], "name": each["Name"]} for each in self.load("cli/project-list.json")]
        return {"projects": projects} if path else self.discovery("identity", "3.0", "3.0")

    def placement(self, path, query, version):
        providers = self.load("cli/resource-provider-list.json")
        if len(path) < 2:
            return {"resource_providers": providers} if path else self.discovery("placement", "1.0", "1.39")
        host = next((each["name"].split(".")[0] for each in providers if each["uuid"] == path[1]), None)
        if host is None:
            return None
        stocks = {
            each.pop("resource_class"): each for each in self.load(f"cli/providers/{host}-inventory.json")
        }
        parts = {
            "usages": {name: stock.pop("used") for name, stock in stocks.items()},
            "inventories": stocks,
            "traits": [each["name"] for each in self.load(f"cli/providers/{host}-traits.json")],
        }
        return {path[2]: parts[path[2]], "resource_provider_generation": 1}

    def network(self, path, query, version):
        return {path[-1]: []} if path[1:] else self.discovery("network/v2.0", "2.0", "2.0")

    def image(self, path, query, version):
        if not path[1:]:
            return self.discovery("image/v2", "2.0", "2.0")
        return {"id": path[-1], "disk_format": "", "min_ram": 0, "os_hash_algo": "sha512"}

    def block_storage(self, path, query, version):
        return {"volumes": []} if path[1:] else self.discovery("block_storage/v3", "3.0", "3.0")

    def compute(self, path, query, version):
        if not path:
            return self.discovery("compute", "2.1", "2.96")
        assert (2, 64) <= version <= (2, 96)
        if path[0] == "os-server-groups":
            groups = self.load("api/server-groups.json")["server_groups"] if "all_projects" in query else []
            return {"server_groups": groups[int(query["offset"]) :][:PAGE]}
        if path[-1] == "topology":
            return self.topology(path[1])
        key = path[0].removeprefix("os-")
        listed = self.listing(key, query)
        if key in ("services", "aggregates"):
            return {key: listed}
        start = [each["id"] for each in listed].index(query["marker"]) + 1 if "marker" in query else 0
        page = listed[start : start + PAGE]
        links = [{"rel": "next", "href": f"/moved?marker={each['id']}"} for each in page[PAGE - 1 :]]
        return {key: page, f"{key}_links": links}

    def listing(self, key, query):
        if key == "servers":
            servers = self.load("api/servers-detail.json")["servers"] if "all_tenants" in query else []
            return [servers[0] | {"id": "gone", "status": "DELETED"}] if "deleted" in query else servers
        name = {
            "services": "compute-service-list",
            "flavors": "flavor-list" + "-all" * ("is_public" in query),
        }
        rows = self.load(f"cli/{name.get(key, key[:-1] + '-list')}.json")
        rows = [{label.lower().replace(" ", "_"): value for label, value in row.items()} for row in rows]
        if key == "hypervisors":
            return [row | {"service": {"host": row["hypervisor_hostname"].split(".")[0]}} for row in rows]
        return rows

    def topology(self, server_id):
        (cells,) = (each["cells"] for each in self.load("truth.json")["servers"] if each["id"] == server_id)
        nodes = [
            {"host_node": c["host_cell"], "cpu_pinning": dict(enumerate(c["pinned_cpus"]))} for c in cells
        ]
        return {"nodes": nodes, "pagesize_kb": cells[0]["page_size_kib"] if cells else None}


@pytest.fixture
def api(sample, write, monkeypatch):
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Api)
    server.sample, server.denied, server.url = sample, None, f"http://127.0.0.1:{server.server_port}"
    server.changed = lambda service, path, body: body
    services = ("compute", "placement", "identity", "network", "image", "block_storage")
    endpoints = {f"{name}_endpoint_override": f"{server.url}/{name}" for name in services}
    cloud = {"auth_type": "admin_token", "auth": {"token": "hunter2", "endpoint": server.url}, **endpoints}
    monkeypatch.setenv(
        "OS_CLIENT_CONFIG_FILE", str(write("clouds.yaml", json.dumps({"clouds": {"lab": cloud}})))
    )
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def test_the_apis_and_one_export_give_what_all_the_exports_do(api, sample):
    live, exported = (
        import_cloud(sample / "sql/compute_nodes-all-columns.tsv", os_cloud="lab"),
        import_cloud(sample),
    )

    def seats(inventory):
        return [(s.id, s.group, [(c.cell, sorted(c.cores)) for c in s.cells]) for s in inventory.servers]

    assert (live.hosts, live.flavors, live.groups, live.assumptions) == (
        exported.hosts,
        exported.flavors,
        exported.groups,
        (),
    )
    assert seats(live) == seats(exported)
    assert "failed_builds" not in {*live.unknown, *exported.unknown}


def test_the_apis_alone_give_estimates_and_a_history(api):
    inventory, trace = import_history(os_cloud="lab")
    assert len(inventory.hosts) == 6
    assert "FROM compute_nodes" in " ".join(inventory.assumptions)
    assert "pgw-u-5@gone" in {event.name for event in trace.events if not event.request}


def test_failures_name_their_cause_and_no_secret(api, cli, write):
    api.denied = "os-hypervisors"
    answers = [cli("import", "--os-cloud", "lab"), cli("import", "--os-cloud", "other")]
    write("clouds.yaml", "clouds:\n  lab: {auth: {password: hunter2: [\n")
    answers.append(cli("import", "--os-cloud", "lab"))
    assert "admin role" in answers[0].err
    for answer in answers:
        assert (answer.status, answer.err.count("\n")) == (2, 1)
        assert "hunter2" not in answer.err


def test_neutron_glance_and_child_providers_are_read(api, truth):
    server_id = next(server["id"] for server in truth["servers"] if server["name"] == "cdr-1")
    request = {"request_groups": [{"resources": {EGRESS_KBPS: 500}}]}
    listings = {
        "networks": [
            {"id": "n3", "segments": [{"provider:physical_network": name} for name in (None, "left")]},
            {"id": "oam", "provider:network_type": "geneve", "provider:physical_network": None},
        ],
        "ports": [
            {"id": "p1", "device_id": server_id, "network_id": "oam", "binding:vnic_type": "normal"},
            {"id": "p2", "device_id": server_id, "network_id": "n3", "binding:vnic_type": "direct"}
            | {
                "numa_affinity_policy": "socket",
                "binding:profile": {"trusted": True},
                "resource_request": request,
            },
            {"id": "p3", "device_id": "a router", "network_id": "n3", "binding:vnic_type": "normal"},
        ],
    }
    nic = {
        "inventories": {EGRESS_KBPS: {"total": 9000}},
        "usages": {EGRESS_KBPS: 700},
        "traits": ["CUSTOM_PHYSNET_LEFT"],
        "allocations": {server_id: {"resources": {EGRESS_KBPS: 500}}},
    }

    def changed(service, path, body):
        if service == "network" and path[1:]:
            return {path[-1]: listings[path[-1]]}
        if service == "image" and path[1:]:
            return body | {"disk_format": "qcow2", "os_type": "linux", "trait:CUSTOM_X": "required"}
        if path == ["resource_providers"]:
            root = next(row["uuid"] for row in body[path[0]] if row["name"].startswith("cmp-06"))
            tree = {"parent_provider_uuid": "an agent", "root_provider_uuid": root, "generation": 1}
            return {path[0]: [*body[path[0]], {"uuid": "nic", "name": "cmp-06:sriov:ens1", **tree}]}
        return {path[2]: nic[path[2]]} if path[1:2] == ["nic"] else body

    api.changed = changed
    inventory = import_cloud(os_cloud="lab")
    server = next(server for server in inventory.servers if server.id == server_id)
    assert server.ports == (Port(TUNNEL), Port("left", "direct", "socket", True, ((EGRESS_KBPS, 500),)))
    assert server.image.properties == {
        "disk_format": "qcow2",
        "os_type": "linux",
        "trait:CUSTOM_X": "required",
    }
    assert server.allocations == (Allocation("cmp-06:sriov:ens1", EGRESS_KBPS, 500),)
    (provider,) = inventory.hosts[-1].providers
    assert (provider.traits, provider.stocks[0].used) == ({"CUSTOM_PHYSNET_LEFT"}, 200)


def test_a_boot_from_a_volume_has_its_root_volumes_image_properties(api, truth, caplog):
    server_id = next(server["id"] for server in truth["servers"] if server["name"] == "cdr-1")
    volumes = [
        {"id": device, "attachments": [{"server_id": server_id, "device": device}]}
        | {"volume_image_metadata": {"os_type": system}}
        for device, system in (("/dev/vda", "linux"), ("/dev/vdb", "windows"))
    ]

    def changed(service, path, body):
        for server in body["servers"] if path == ["servers", "detail"] else ():
            if server["id"] == server_id:
                server.update({"image": "", "OS-EXT-SRV-ATTR:root_device_name": "/dev/vda"})
        if service == "network" and path[1:]:
            return None
        return {"volumes": volumes} if path[-2:] == ["volumes", "detail"] else body

    api.changed = changed
    server = next(server for server in import_cloud(os_cloud="lab").servers if server.id == server_id)
    assert server.image.properties == {"os_type": "linux"}
    assert "going on without Neutron" in caplog.text


def test_a_nova_cell_that_is_down_is_a_warning(api, cli, sample):
    def changed(service, path, body):
        if path == ["os-services"]:
            return {
                "services": [
                    *body["services"],
                    {"binary": "nova-compute", "host": "far", "status": "UNKNOWN"},
                ]
            }
        if path == ["servers", "detail"]:
            body["servers"].append({"id": "lost", "status": "UNKNOWN", "tenant_id": "p", "links": []})
        return None if path[:1] == ["os-hypervisors"] else body

    api.changed = changed
    answer = cli("import", "--os-cloud", "lab", sample / "sql/compute_nodes.tsv", "-f", "table")
    assert answer.status == 0
    assert "Imported 6 hosts" in answer.out
    for words in ("Nova cell of host far", "server lost", "did not list its hypervisors"):
        assert words in answer.err
    assert "NUMA cells" not in answer.err
