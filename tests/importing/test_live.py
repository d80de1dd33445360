"""--os-cloud, through openstacksdk, against the sample cloud behind a small server that pages."""

import http.server
import json
import threading
import urllib.parse

import pytest

from nfv_scheduler import import_cloud, import_history

pytest.importorskip("openstack")

PAGE = 4


class Api(http.server.BaseHTTPRequestHandler):
    def do_GET(self):  # Any other method fails.
        url = urllib.parse.urlsplit(self.path)
        service, *path = url.path.strip("/").split("/")
        query = dict(urllib.parse.parse_qsl(url.query))
        version = self.headers.get("OpenStack-API-Version", " 0.0").split()[-1]
        body = getattr(self, service)(path, query, tuple(map(int, version.split("."))))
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
        host = next(each["name"].split(".")[0] for each in providers if each["uuid"] == path[1])
        stocks = {
            each.pop("resource_class"): each for each in self.load(f"cli/providers/{host}-inventory.json")
        }
        parts = {
            "usages": {name: stock.pop("used") for name, stock in stocks.items()},
            "inventories": stocks,
            "traits": [each["name"] for each in self.load(f"cli/providers/{host}-traits.json")],
        }
        return {path[2]: parts[path[2]], "resource_provider_generation": 1}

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
        return {"nodes": nodes, "pagesize_kb": cells[0]["page_size_kib"]}


@pytest.fixture
def api(sample, write, monkeypatch):
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Api)
    server.sample, server.denied, server.url = sample, None, f"http://127.0.0.1:{server.server_port}"
    endpoints = {
        f"{name}_endpoint_override": f"{server.url}/{name}" for name in ("compute", "placement", "identity")
    }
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
