"""What an administrator does to the cloud, through its public APIs."""

import collections
import concurrent.futures
import contextlib
import itertools
import json
import threading
import time
import uuid
from http import HTTPStatus

from tests.live.cloud import layout

MICROVERSION = "2.96"
DELETE_ATTEMPTS, DELETE_SECONDS = 5, 45
PINNED = {"hw:cpu_policy": "dedicated", "hw:mem_page_size": "small"}


def host_of(server):
    return server["OS-EXT-SRV-ATTR:host"]


def rack_of(server):
    return layout.COMPUTES[host_of(server)].rack


def active(servers):
    return [server for server in servers if server["status"] == "ACTIVE"]


def most_together(servers, place_of):
    """The largest number of running servers that share a host or a rack."""
    return max(collections.Counter(map(place_of, active(servers))).values(), default=0)


def simultaneously(calls):
    """Make each call from a thread of its own, all at the same moment."""
    start = threading.Barrier(len(calls))

    def on_signal(call):
        start.wait()
        return call()

    with concurrent.futures.ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(on_signal, calls))


def wait_for(condition, seconds=300, pause=1.0):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the cloud did not get there in time"
        time.sleep(pause)
    return result


def answer(cloud, *arguments):
    done = cloud.run("nfv-scheduler", *arguments, "--format", "json", check=False)
    assert done.returncode in (0, 1), done.stderr
    return json.loads(done.stdout)


class Admin:
    def __init__(self, cloud):
        self.cloud = cloud
        self._image = cloud.connection.image.find_image(layout.IMAGE).id
        self._numbers = itertools.count()

    def nova(self, method, path, body=None, tolerate=None):
        response = self.cloud.connection.compute.request(path, method, json=body, microversion=MICROVERSION)
        assert response.ok or response.status_code == tolerate, f"{method} {path}: {response.text}"
        return response.json() if response.content else None

    def placement(self, path):
        return self.cloud.connection.placement.get(path, microversion="1.36").json()

    def flavor(self, name, cpus=1, gib=1, specs=PINNED):
        flavor = {"name": name, "id": str(uuid.uuid4()), "vcpus": cpus, "ram": gib * 1024, "disk": 1}
        self.nova("POST", "/flavors", {"flavor": flavor})
        self.nova("POST", f"/flavors/{flavor['id']}/os-extra_specs", {"extra_specs": specs})
        return flavor["id"]

    def group(self, per_host=None):
        """A hard group with Nova's own limit per host, or a soft one with none."""
        group = {"name": f"group-{next(self._numbers)}", "policy": "soft-anti-affinity"}
        if per_host:
            group |= {"policy": "anti-affinity", "rules": {"max_server_per_host": per_host}}
        return self.nova("POST", "/os-server-groups", {"server_group": group})["server_group"]["id"]

    def submit(self, flavor, hints=None, count=1, **fields):
        server = {
            "name": f"server-{next(self._numbers)}",
            "flavorRef": flavor,
            "imageRef": self._image,
            "networks": "none",
            "min_count": count,
            **fields,
        }
        body = {"server": server, "os:scheduler_hints": hints or {}}
        return self.nova("POST", "/servers", body)["server"]["id"]

    def boot(self, flavor, hints=None, **fields):
        server_id = self.submit(flavor, hints, **fields)
        return next(server for server in self.settle() if server["id"] == server_id)

    def act(self, server, action, arguments=None):
        self.nova("POST", f"/servers/{server['id']}/action", {action: arguments})

    def servers(self):
        return self.nova("GET", "/servers/detail")["servers"]

    def settle(self):
        """Every server, once none is being built or moved."""

        def settled():
            servers = self.servers()
            busy = any(server["status"] == "BUILD" or server["OS-EXT-STS:task_state"] for server in servers)
            return None if busy else (servers,)

        time.sleep(0.5)
        return wait_for(settled)[0]

    def migrations(self):
        """Those of the servers that exist."""
        servers = {server["id"] for server in self.servers()}
        migrations = self.nova("GET", "/os-migrations")["migrations"]
        return [migration for migration in migrations if migration["instance_uuid"] in servers]

    def service(self, host):
        return self.nova("GET", f"/os-services?binary=nova-compute&host={host}")["services"][0]

    def service_path(self, host):
        return f"/os-services/{self.service(host)['id']}"

    def disabled_hosts(self):
        services = self.nova("GET", "/os-services?binary=nova-compute")["services"]
        return sorted(service["host"] for service in services if service["status"] == "disabled")

    @contextlib.contextmanager
    def disabled(self, *hosts):
        paths = [self.service_path(host) for host in hosts]
        for path in paths:
            self.nova("PUT", path, {"status": "disabled"})
        try:
            yield
        finally:
            for path in paths:
                self.nova("PUT", path, {"status": "enabled"})

    def reservations(self, group):
        providers = self.placement(f"/resource_providers?name=nfv-scheduler:group:{group}")[
            "resource_providers"
        ]
        ledgers = (
            self.placement(f"/resource_providers/{provider['uuid']}/inventories") for provider in providers
        )
        return [reservation for ledger in ledgers for reservation in ledger["inventories"].values()]

    def cells(self, server):
        return [node["host_node"] for node in self.nova("GET", f"/servers/{server['id']}/topology")["nodes"]]

    def delete(self, servers):
        """Ask again for any that stay: Nova does not take up a delete that has failed half-way."""
        doomed = {server["id"] for server in servers}
        for _ in range(DELETE_ATTEMPTS):
            for server_id in doomed:
                self.nova("DELETE", f"/servers/{server_id}", tolerate=HTTPStatus.NOT_FOUND)
            deadline = time.monotonic() + DELETE_SECONDS
            while doomed and time.monotonic() < deadline:
                time.sleep(0.5)
                doomed &= {server["id"] for server in self.servers()}
            if not doomed:
                return
        raise AssertionError(f"Nova did not delete {sorted(doomed)}; see the logs in {self.cloud.root}")

    def empty_the_cloud(self):
        self.delete(self.servers())
        for group in self.nova("GET", "/os-server-groups")["server_groups"]:
            self.nova("DELETE", f"/os-server-groups/{group['id']}")
        for flavor in self.nova("GET", "/flavors?is_public=None")["flavors"]:
            self.nova("DELETE", f"/flavors/{flavor['id']}")
