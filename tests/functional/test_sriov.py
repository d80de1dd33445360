"""Guests with SR-IOV ports and aliases, through Nova's API, scheduler and libvirt driver."""

import copy
import json
import uuid

from nova.tests.fixtures import libvirt as fake_libvirt
from nova.tests.functional.libvirt import base

from nfv_scheduler.nova.adapters.fleet import demand
from tests.functional import cloud


class DeviceCloud(cloud.Cloud):
    RACKS = ()

    def setUp(self):
        super().setUp()
        self.flags(group="compute", cpu_dedicated_set="0-7")
        # Our filters must reach their own verdicts.
        for stock in (
            "numa_topology_filter.NUMATopologyFilter",
            "pci_passthrough_filter.PciPassthroughFilter",
        ):
            self.stub_out(f"nova.scheduler.filters.{stock}.host_passes", lambda *_: False)

    def start_host(self, name, **devices):
        info = fake_libvirt.HostInfo(
            cpu_nodes=2, cpu_sockets=1, cpu_cores=4, cpu_threads=1, kB_mem=2 * cloud.CELL_MIB * 1024
        )
        pci_info = fake_libvirt.HostPCIDevicesInfo(**{"num_pfs": 0, "num_vfs": 0, **devices})
        self.start_compute(name, host_info=info, pci_info=pci_info)


class TestPorts(DeviceCloud):
    def setUp(self):
        super().setUp()
        self.neutron = self.useFixture(base.LibvirtNeutronFixture(self))
        spec = {"vendor_id": "8086", "product_id": fake_libvirt.VF_PROD_ID, "physical_network": "physnet4"}
        self.flags(group="pci", device_spec=[json.dumps(spec)])
        self.demands, answer = [], demand.CloudDemand.with_devices

        def record(*arguments):
            self.demands.append(answer(*arguments))
            return self.demands[-1]

        self.stub_out("nfv_scheduler.nova.adapters.fleet.demand.CloudDemand.with_devices", record)
        self.restart_scheduler()

    def boot_with_port(self, flavor):
        wanted = {**copy.deepcopy(self.neutron.network_4_port_1), "id": str(uuid.uuid4())}
        port = self.neutron.create_port({"port": wanted})["port"]
        return self.boot(flavor, networks=[{"port": port["id"]}])

    def migrate_stub(self, domain, destination, params, flags):
        """Older releases of Nova call the stub by this name."""
        self.dest.driver._host.get_connection().createXML(params["destination_xml"], flags)
        self.src.driver._host.get_connection().lookupByUUIDString(self.server["id"]).complete_job()

    def where(self, server):
        return self.host_of(server), self.cells_of(server)

    def test_a_guest_boots_moves_and_is_evacuated_beside_a_vf(self):
        self.start_host("near", num_pfs=1, num_vfs=2, numa_node=1)
        self.start_host("plain")
        flavor = self.flavor(3)
        server = self.boot_with_port(flavor)
        assert self.where(server) == ("near", (1,))

        # A VF is free, and so are CPUs, but not in one cell.
        assert self.boot_with_port(flavor)["status"] == "ERROR"
        assert "the NUMA cells with room have no VF on physnet4" in self.log

        self.start_host("other", num_pfs=1, num_vfs=2, numa_node=0)
        self._migrate_server(server)
        self._confirm_resize(server)
        assert self.where(server) == ("other", (0,))

        self.server, self.src, self.dest = server, self.computes["other"], self.computes["near"]
        self._live_migrate(server, "completed")
        assert self.where(server) == ("near", (1,))

        self.force_down("near")
        self._evacuate_server(server, expected_host="other", expected_state="SHUTOFF")
        assert self.where(server) == ("other", (0,))

        # The weigher learns from Nova's database that this flavor needs devices.
        assert self.boot(flavor)["status"] == "ACTIVE"
        assert [(held.vcpus, servers) for (held, _), servers in self.demands[-1].items()] == [(3, 1)]
        assert "Leaving server" not in self.log


class TestPciInPlacement(DeviceCloud):
    def test_the_scheduler_claims_the_card_whose_cell_has_room(self):
        card = {"vendor_id": "8086", "product_id": fake_libvirt.PCI_PROD_ID}
        alias = {**card, "name": "card", "device_type": "type-PCI"}
        self.flags(
            group="pci", device_spec=[json.dumps(card)], alias=[json.dumps(alias)], report_in_placement=True
        )
        self.flags(group="filter_scheduler", pci_in_placement=True)
        # Cell 1 has one dedicated CPU. Cards alternate between the cells, so half the candidates fail.
        self.flags(group="compute", cpu_dedicated_set="0-4")
        self.start_host("a", num_pci=6)
        flavor = self.flavor(2, specs={"pci_passthrough:alias": "card:1"})

        servers = [self.boot(flavor) for _ in range(2)]

        assert [self.cells_of(server) for server in servers] == [(0,), (0,)]
        assert "Leaving server" not in self.log
