"""A small cloud that runs the fragments in etc/."""

import collections
import contextlib
import datetime
import importlib.metadata
import itertools
import logging
import os
import pathlib
import random
import time
import warnings

import fixtures
import jsonschema
import numpy  # noqa: F401 - its import calls os.uname, which fails once Nova has begun a test
import sqlalchemy.exc
from nova import objects
from nova.db.main import api as main_db
from nova.scheduler import host_manager
from nova.tests.fixtures import CellDatabases
from nova.tests.fixtures import libvirt as fake_libvirt
from nova.tests.functional.libvirt import base
from oslo_config import cfg
from oslo_utils import timeutils

from nfv_scheduler import conf
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.host import Cell, Host, Resources
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.nova import nova_cells
from nfv_scheduler.nova.adapters.fleet import demand
from nfv_scheduler.nova.reservations import group_request, records
from tests.functional.cell_lock import database_without_lock

ETC = pathlib.Path(__file__).resolve().parents[2] / "etc"
IMAGE, OTHER_IMAGE = "155d900f-4e14-4e4c-a73d-069cbf4541e6", "a2459075-d96c-40d5-893e-577ff92e721c"
HOST = "OS-EXT-SRV-ATTR:host"
CELL_MIB = 8192
#: How long anything that is sure to happen may take. Only a test that fails waits for so long.
PATIENCE_SECONDS = 120


def _group(section):
    return None if section == "DEFAULT" else section


def _validate_without_checking_schema(instance, schema, **options):
    """Placement would check its own schema again for each call."""
    jsonschema.validators.validator_for(schema)(schema, **options).validate(instance)


def _wait_for_idle_services():
    """Sleep until this process rests, or for a second. Each look at the API costs a fifth of a boot."""
    for _ in range(20):
        before = time.process_time()
        time.sleep(0.05)
        if time.process_time() - before < 0.005:
            return


def _patiently(wait):
    """Repeat one of Nova's waits, which gives up after five seconds."""

    def wait_longer(*arguments, **options):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            with contextlib.suppress(AssertionError):
                return wait(*arguments, **options)
            time.sleep(0.5)
        return wait(*arguments, **options)

    return wait_longer


class Cloud(base.LibvirtMigrationMixin, base.ServersTestBase):
    """Hosts of two cells, each with 8 GiB and, unless CPUS says otherwise, 4 dedicated CPUs."""

    runTest = None  # Lets pytest collect this class under older testtools.
    ADMIN_API = True
    microversion = "latest"
    RACKS = (("a", "a1"), ("a", "a2"), ("b", "b1"))
    CPUS = ()
    PRESET = "nfv"

    def setUp(self):
        cfg.CONF.register_opts(conf.OPTS, conf.GROUP)
        for owner, name, replacement in (
            (CellDatabases, "_wrap_get_context_manager", database_without_lock),
            (jsonschema, "validate", _validate_without_checking_schema),
        ):
            self.useFixture(fixtures.MockPatchObject(owner, name, replacement))
        super().setUp()
        self._leave_nothing_to_chance()
        self._aggregates = {}
        self.flags(group="quota", driver="nova.quota.NoopQuotaDriver", recheck_quota=False)
        copy_disks = "nova.virt.libvirt.LibvirtDriver.migrate_disk_and_power_off"
        self.useFixture(fixtures.MockPatch(copy_disks, return_value="{}"))
        for rack, name in self.RACKS:
            self.flags(group="compute", cpu_dedicated_set=f"0-{2 * self.cpus(name) - 1}")
            info = fake_libvirt.HostInfo(
                cpu_nodes=2,
                cpu_sockets=1,
                cpu_cores=self.cpus(name),
                cpu_threads=1,
                kB_mem=2 * CELL_MIB * 1024,
            )
            self.start_compute(name, host_info=info)
            # All computes here read one configuration, which the next host changes.
            driver, own_cpus = self.computes[name].driver, set(range(2 * self.cpus(name)))
            self.useFixture(fixtures.MockPatchObject(driver, "_get_pcpu_available", return_value=own_cpus))
            if rack:
                self.api.add_host_to_aggregate(self._aggregate(rack), name)

    def _leave_nothing_to_chance(self):
        """Keep the machine's speed and random UUIDs from deciding anything."""
        create, list_nodes = (
            main_db.instance_create,
            objects.ComputeNodeList._db_compute_node_get_all_by_uuids,
        )
        an_hour_ago, seconds = timeutils.utcnow() - datetime.timedelta(hours=1), itertools.count()

        def create_a_second_later(context, values):
            # Nova keeps whole seconds, so servers that boot in turn would be of one age only now and then.
            created = an_hour_ago + datetime.timedelta(seconds=next(seconds))
            return create(context, {**values, "created_at": created})

        def list_last_first(*arguments):
            # The database would go by UUID. In this order, a tie that is not broken by name shows.
            return sorted(list_nodes(*arguments), key=lambda node: node["host"], reverse=True)

        for owner, name, replacement in (
            (main_db, "instance_create", create_a_second_later),
            (objects.ComputeNodeList, "_db_compute_node_get_all_by_uuids", staticmethod(list_last_first)),
            (nova_cells, "TIMEOUT_SECONDS", PATIENCE_SECONDS),
            (demand, "_PATIENCE_SECONDS", PATIENCE_SECONDS),
            (records, "_GRACE_SECONDS", PATIENCE_SECONDS),
            (records, "_HURRIED_SECONDS", PATIENCE_SECONDS),
            (group_request, "_LOCK_PATIENCE_SECONDS", PATIENCE_SECONDS),
        ):
            self.useFixture(fixtures.MockPatchObject(owner, name, replacement))
        self.flags(service_down_time=3600)
        # oslo.db draws each test's database name from this generator, and breaks if one is drawn twice.
        self.addCleanup(random.setstate, random.getstate())
        random.seed(0)

    _wait_for_server_parameter = _patiently(base.ServersTestBase._wait_for_server_parameter)
    _wait_for_migration_status = _patiently(base.ServersTestBase._wait_for_migration_status)

    def cpus(self, host):
        return dict(self.CPUS).get(host, 4)

    def inventory(self):
        return Inventory(
            tuple(
                Host(
                    name,
                    tuple(Cell(index, CELL_MIB, self.cpus(name)) for index in range(2)),
                    rack,
                    # Nova's fake libvirt reports a host's KiB as MiB.
                    memory_mib=2 * CELL_MIB * 1024,
                    reserved=Resources(memory_mib=cfg.CONF.reserved_host_memory_mb),
                )
                for rack, name in self.RACKS
            )
        )

    def _aggregate(self, rack):
        if rack not in self._aggregates:
            self._aggregates[rack] = self.api.post_aggregate({"aggregate": {"name": rack}})["id"]
            body = {"set_metadata": {"metadata": {"rack": rack}}}
            self.api.api_post(f"/os-aggregates/{self._aggregates[rack]}/action", body)
        return self._aggregates[rack]

    def _clear_attrs(self):
        # Nova's clean-up would also drop an attribute that pytest puts here.
        kept = {key: value for key, value in vars(self).items() if key == self._testMethodName}
        super()._clear_attrs()
        vars(self).update(kept)

    def _setup_services(self):
        # Nova's fixtures assume a source checkout, and turn SQLAlchemy's deprecations into HTTP 500.
        (paste,) = (each for each in importlib.metadata.files("nova") if each.name == "api-paste.ini")
        self.flags(group="wsgi", api_paste_config=str(pathlib.Path(paste.locate()).resolve()))
        warnings.simplefilter("ignore", sqlalchemy.exc.SADeprecationWarning)
        # They also format each debug line, only to drop it. Ours are still formatted.
        if not os.environ.get("OS_DEBUG"):
            logging.getLogger().setLevel(logging.INFO)
        logging.getLogger("nfv_scheduler").setLevel(logging.DEBUG)
        super()._setup_services()

    def _setup_scheduler_service(self):
        self._overridden = []
        # Tests compare each decision with a replay, which knows of every delete at once.
        self.flags(group="nfv_scheduler", demand_refresh_seconds=0)
        self._configure(self.PRESET)
        return self.start_service("scheduler")

    def _configure(self, preset):
        for section, option in self._overridden:
            cfg.CONF.clear_override(option, _group(section))
        sections = {}
        path = preset if preset.endswith(".conf") else str(ETC / f"{preset}.conf")
        cfg.ConfigParser(path, sections).parse()
        self._overridden = [(section, option) for section in sections for option in sections[section]]
        for section, option in self._overridden:
            values = sections[section][option]
            self.flags(
                group=_group(section), **{option: values if option == "available_filters" else values[-1]}
            )

    def restart_scheduler(self, preset=None):
        """The scheduler reads its options once, as it starts."""
        if preset:
            self._configure(preset)
        self.scheduler.manager.host_manager = host_manager.HostManager()

    def flavor(self, vcpus=1, ram=1024, specs=None):
        specs = {"hw:cpu_policy": "dedicated", "hw:mem_page_size": "small", **(specs or {})}
        return self.create_flavor(
            Flavor(f"flavor-{len(self.api.get_flavors())}", vcpus, ram, 1, extra_specs=specs)
        )

    def create_flavor(self, flavor):
        body = {"name": flavor.name, "vcpus": flavor.vcpus, "ram": flavor.ram_mib, "disk": flavor.disk_gib}
        flavor_id = self.api.post_flavor({"flavor": body})["id"]
        self.api.post_extra_spec(flavor_id, {"extra_specs": dict(flavor.extra_specs)})
        return flavor_id

    def group(self, per_host=1, policy="anti-affinity"):
        rules = {"rules": {"max_server_per_host": per_host}} if policy == "anti-affinity" else {}
        return self.api.post_server_groups({"name": "group", "policy": policy, **rules})["id"]

    def submit(self, flavor, hints=None, count=1, **server):
        server = {"name": "vnf", "imageRef": IMAGE, "flavorRef": flavor, "networks": "none", **server}
        server.update(min_count=count, max_count=count, return_reservation_id=True)
        body = {"server": server, "os:scheduler_hints": hints or {}}
        return self.api.api_post("/servers", body).body["reservation_id"]

    def settle(self, reservation):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            _wait_for_idle_services()
            servers = self.api.get_servers(search_opts={"reservation_id": reservation})
            if servers and all(server["status"] != "BUILD" for server in servers):
                return sorted(servers, key=lambda server: server["OS-EXT-SRV-ATTR:launch_index"])
        raise AssertionError("the servers are still building")

    def boot_many(self, flavor, hints=None, count=1, **server):
        return self.settle(self.submit(flavor, hints, count, **server))

    def boot(self, flavor, hints=None, **server):
        return self.boot_many(flavor, hints, **server)[0]

    def host_of(self, server):
        return self.api.get_server(server["id"])[HOST]

    def try_action(self, server, **action):
        """Ask for a move that the scheduler may refuse. Where the server then is tells which."""
        self.api.api_post(f"/servers/{server['id']}/action", action, check_response_status=False)

    def force_down(self, *hosts):
        for service in self.api.get_services(binary="nova-compute"):
            if service["host"] in hosts:
                self.api.put_service(service["id"], {"forced_down": True})

    def cells_of(self, server):
        topology = self.api.api_get(f"/servers/{server['id']}/topology").body
        return tuple(node["host_node"] for node in topology["nodes"])

    def per_rack(self, servers):
        rack_of = {name: rack for rack, name in self.RACKS}
        return collections.Counter(rack_of[server[HOST]] for server in servers if server[HOST])

    @property
    def log(self):
        return self.stdlog.logger.output
