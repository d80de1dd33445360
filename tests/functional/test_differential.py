"""``headroom`` against booting until "No valid host" in Nova's API, scheduler and placement.

Each seed makes a cloud, and asks about it under random nova.conf files. The compute nodes make their real
claims, but start no guest. NFV_DIFFERENTIAL_SEEDS=20 asks 200 questions.
"""

import collections
import logging
import os
import random
import uuid

import fixtures
from nova import context
from nova.tests.fixtures import libvirt as fake_libvirt
from nova.tests.functional.api import client
from oslo_config import cfg

from nfv_scheduler import InputError, headroom
from nfv_scheduler.formats.policy_writer import policy_text
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.host import Cell, Host, Resources
from nfv_scheduler.model.inventory import Inventory, Server
from tests import random_policies
from tests.functional import cloud

SEEDS = int(os.environ.get("NFV_DIFFERENTIAL_SEEDS", 2))
QUESTIONS_PER_SEED = 10 if "NFV_DIFFERENTIAL_SEEDS" in os.environ else 4
HOSTS = ("h0", "h1", "h2", "h3")
CPUS_PER_CELL = 4

EXTRA_SPECS = (
    ("hw:cpu_policy", ("dedicated", "dedicated", "dedicated", "shared"), 0.5),
    ("hw:mem_page_size", ("any", "small"), 0.25),
    ("hw:numa_nodes", ("1", "2"), 0.15),
    ("trait:CUSTOM_FAST", ("required", "required", "forbidden"), 0.25),
    ("trait:CUSTOM_UPF", ("required",), 0.15),
    ("os:secure_boot", ("required", "disabled"), 0.15),
    ("aggregate_instance_extra_specs:gen", (">= 10", "<or> 9 <or> new", "s!= 9", "<in> 1"), 0.15),
)


class Differential(cloud.Cloud):
    RACKS = ()
    PRESET = "nova-default"

    def compare(self, seed):
        self.draw = draw = random.Random(seed)
        self._start_no_guests()
        aggregates = random_policies.random_aggregates(draw, list(HOSTS))
        hosts = tuple(self._random_host(name) for name in HOSTS)
        for aggregate, members in aggregates:
            self._create_aggregate(aggregate, members)
        servers = self._boot_neighbours(hosts)
        inventory = random_policies.in_aggregates(Inventory(hosts, servers=servers), aggregates)
        flavors = [self._random_flavor(name) for name in random_policies.FLAVOR_NAMES]
        ids = {flavor: self.create_flavor(flavor) for flavor in flavors}
        differences = []
        for _ in range(QUESTIONS_PER_SEED):
            policy, flavor, question = self._random_question(inventory, flavors)
            path = self._apply(policy)
            novas = self._boot_until_refused(ids[flavor], **question)
            ours = _ask(inventory, flavor, path, question)
            print(f"seed {seed}: Nova {novas}, headroom {ours}")
            if ours != novas:
                differences.append((novas, ours, flavor, question, policy.settings))
        assert not differences, (differences, aggregates, hosts)

    def _start_no_guests(self):
        self.flags(cpu_allocation_ratio=1.0)
        for method in ("spawn", "destroy"):
            self.useFixture(fixtures.MockPatch(f"nova.virt.libvirt.LibvirtDriver.{method}"))
        logging.disable(logging.INFO)
        self.addCleanup(logging.disable, logging.NOTSET)

    def _random_host(self, name):
        """Start a compute node of two cells, and return it as an inventory would list it."""
        draw = self.draw
        threads, dedicated = draw.choice([1, 2]), draw.choice([(4, 4), (4, 0), (4, 0), (0, 4), (0, 0)])
        every = set(range(2 * CPUS_PER_CELL))
        pinnable = {cpu for cpu in every if dedicated[cpu // CPUS_PER_CELL]}
        self.flags(group="compute", cpu_dedicated_set="0", cpu_shared_set="1")
        info = fake_libvirt.HostInfo(
            cpu_nodes=2,
            cpu_sockets=1,
            cpu_cores=CPUS_PER_CELL // threads,
            cpu_threads=threads,
            kB_mem=2 * cloud.CELL_MIB * 1024,
        )
        self.start_compute(name, host_info=info)
        compute = self.computes[name]
        for method, cpus in (("_get_pcpu_available", pinnable), ("_get_vcpu_available", every - pinnable)):
            self.useFixture(fixtures.MockPatchObject(compute.driver, method, return_value=cpus))
        for capability in ("supports_secure_boot", "supports_image_type_qcow2"):
            compute.driver.capabilities[capability] = draw.random() < 0.7
        provider = self._get_provider_uuid_by_name(name)
        custom = [trait for trait in random_policies.TRAITS if draw.random() < 0.7]
        for trait in custom:
            self.placement.put(f"/traits/{trait}", {}, version="1.6")
        self._set_provider_traits(provider, [*self._get_provider_traits(provider), *custom])
        compute.manager.update_available_resource(context.get_admin_context())
        enabled = draw.random() < 0.93
        if not enabled:
            (service,) = self.api.get_services(binary="nova-compute", host=name)
            self.api.put_service(service["id"], {"status": "disabled"})
        return Host(
            name,
            tuple(
                Cell(index, cloud.CELL_MIB, count, CPUS_PER_CELL - count, threads)
                for index, count in enumerate(dedicated)
            ),
            traits=frozenset(self._get_provider_traits(provider)),
            enabled=enabled,
            cpu_ratio=1.0,
            # Nova's fake libvirt reports a host's KiB as MiB.
            memory_mib=2 * cloud.CELL_MIB * 1024,
            reserved=Resources(memory_mib=cfg.CONF.reserved_host_memory_mb),
        )

    def _create_aggregate(self, aggregate, members):
        number = self.api.post_aggregate({"aggregate": {"name": aggregate.name}})["id"]
        self.api.api_post(
            f"/os-aggregates/{number}/action", {"set_metadata": {"metadata": aggregate.metadata}}
        )
        for host in members:
            self.api.add_host_to_aggregate(number, host)

    def _boot_neighbours(self, hosts):
        """Boot two small servers, for hints to name and for limits to count."""
        servers = []
        for host in self.draw.sample([host for host in hosts if host.enabled], 2):
            specs = {"hw:cpu_policy": "dedicated"} if host.dedicated_cpus else {}
            flavor = Flavor(f"neighbour-{host.name}", 1, 512, 1, extra_specs=specs)
            booted = self.boot(self.create_flavor(flavor), host=host.name)
            assert booted[cloud.HOST] == host.name
            servers.append(Server(flavor.name, host.name, flavor, id=booted["id"], project="other"))
        return tuple(servers)

    def _random_flavor(self, name):
        specs = random_policies.some(self.draw, EXTRA_SPECS)
        return Flavor(
            name, 4 if "hw:numa_nodes" in specs else self.draw.choice([3, 4]), 2048, 1, extra_specs=specs
        )

    def _random_question(self, inventory, flavors):
        """Most random questions have the answer 0, which shows the least, so only a few of those are kept."""
        draw = self.draw
        while True:
            policy, flavor = random_policies.random_policy(draw), draw.choice(flavors)
            hints = random_policies.random_hints(draw, [server.id for server in inventory.servers])
            question = {
                "zone": draw.choice([None, None, None, None, "east", "nova"]),
                "project": draw.choice(random_policies.PROJECTS),
                "image_properties": random_policies.random_image(draw).properties,
                "same_host": hints.same_host,
                "different_host": hints.different_host,
            }
            if draw.random() < 0.25 or _ask(inventory, flavor, policy, question):
                return policy, flavor, question

    def _apply(self, policy):
        """Write the policy as a nova.conf, give Nova that file's settings, and return its path."""
        path = os.path.join(self.useFixture(fixtures.TempDir()).path, "nova.conf")
        with open(path, "w") as file:
            file.write(policy_text(policy))
        self.restart_scheduler(path)
        return path

    def _boot_until_refused(self, flavor, zone, project, image_properties, **hints):
        """Count the servers that each host takes, then delete them."""
        properties = dict(image_properties)
        image = {
            "id": str(uuid.uuid4()),
            "status": "active",
            "container_format": "bare",
            "min_ram": 0,
            "min_disk": 0,
        }
        self.glance.create(
            None, {**image, "disk_format": properties.pop("disk_format"), "properties": properties}
        )
        fields = {"imageRef": image["id"], **({"availability_zone": zone} if zone else {})}
        hints = {hint: list(servers) for hint, servers in hints.items() if servers}
        self.api.project_id, booted = project, []
        try:
            while (server := self.boot(flavor, hints, **fields))["status"] == "ACTIVE":
                booted.append(server)
        except client.OpenStackApiException as error:
            assert error.response.status_code in (400, 403), error
        for server in booted:
            self._delete_server(server)
        return dict(sorted(collections.Counter(server[cloud.HOST] for server in booted).items()))


def _ask(inventory, flavor, policy, question):
    try:
        result = headroom(inventory, flavor, policy=policy, **question)
    except InputError:
        return {}  # A zone that does not exist, or a flavor and an image that Nova's API refuses.
    assert {note.code for note in result.notes} <= {"policy.hint_not_kept", "request.project_unknown"}
    return result.flavors[0].by_host


#: Nova's test cases take no parameters, so each seed gets a method.
TestHeadroomEqualsNova = type(
    "TestHeadroomEqualsNova",
    (Differential,),
    {f"test_seed_{seed}": lambda self, seed=seed: self.compare(seed) for seed in range(SEEDS)},
)
