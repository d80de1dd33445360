"""A hypervisor that runs nothing, but reports its NUMA cells so that Nova claims them for real."""

import pathlib

import layout
import nova.conf
from nova import context, objects
from nova.virt import fake

CONF = nova.conf.CONF
#: A server with this metadata key fails to start on the first host that it reaches.
FAIL_ONCE = "fail_once"
_KIB_PER_GIB = 1024 * 1024


class NumaDriver(fake.FakeDriverWithoutFakeNodes):
    capabilities = {**fake.FakeDriver.capabilities, "supports_pcpus": True}  # noqa: RUF012
    local_gb = 2000

    def __init__(self, virtapi, read_only=False):
        self._compute = layout.COMPUTES[CONF.host]
        self._cell_mib = (self._compute.small_gib + self._compute.huge_gib) * 1024
        self.memory_mb = 2 * self._cell_mib
        self.vcpus = len(self._compute.shared_cpus())
        super().__init__(virtapi, read_only)

    def init_host(self, host):
        self._host = host
        self._set_nodes([f"{host}.example.net"])  # As in real clouds, the node's name is not the host's.
        for server in objects.InstanceList.get_by_host(context.get_admin_context(), host):
            self.instances[server.uuid] = fake.FakeInstance(server.name, server.power_state, server.uuid)

    def get_host_ip_addr(self):
        return layout.ADDRESS

    def get_host_uptime(self):
        return "up"

    def get_available_resource(self, nodename):
        topology = objects.NUMATopology(cells=[self._cell(0), self._cell(1)])
        return super().get_available_resource(nodename) | {
            "hypervisor_type": "QEMU",
            "numa_topology": topology._to_json(),
        }

    def _cell(self, number):
        compute = self._compute
        cores = compute.cores(number)
        cpus = set().union(*cores)
        pages = {4: compute.small_gib * _KIB_PER_GIB // 4, _KIB_PER_GIB: compute.huge_gib}
        return objects.NUMACell(
            id=number,
            socket=number,
            siblings=cores,
            cpuset=cpus & compute.shared_cpus(),
            pcpuset=cpus & compute.dedicated_cpus(),
            pinned_cpus=set(),
            cpu_usage=0,
            memory=self._cell_mib,
            memory_usage=0,
            mempages=[
                objects.NUMAPagesTopology(size_kb=size, total=total, used=0, reserved=0)
                for size, total in pages.items()
            ],
        )

    def update_provider_tree(self, provider_tree, nodename, allocations=None):
        super().update_provider_tree(provider_tree, nodename, allocations)
        inventory = provider_tree.data(nodename).inventory
        inventory["PCPU"] = {"total": len(self._compute.dedicated_cpus())}
        if not self.vcpus:
            del inventory["VCPU"]
        provider_tree.update_inventory(nodename, inventory)
        if self._compute.threads > 1:
            provider_tree.add_traits(nodename, "HW_CPU_HYPERTHREADING")

    def spawn(self, context, instance, *args, **kwargs):
        failed_before = pathlib.Path(CONF.state_path).with_name(f"failed-{instance.uuid}")
        if FAIL_ONCE in instance.metadata and not failed_before.exists():
            failed_before.write_text(CONF.host)
            raise RuntimeError("the server asked to fail once")
        super().spawn(context, instance, *args, **kwargs)

    # Without these three, Nova would not claim cells at the target of a live migration.

    def check_can_live_migrate_destination(self, context, instance, *args, **kwargs):
        data = super().check_can_live_migrate_destination(context, instance, *args, **kwargs)
        if instance.numa_topology:
            data.dst_supports_numa_live_migration = True
        return data

    def check_can_live_migrate_source(self, context, instance, dest_check_data, block_device_info=None):
        if instance.numa_topology:
            dest_check_data.src_supports_numa_live_migration = True
        return dest_check_data

    def post_claim_migrate_data(self, context, instance, migrate_data, claim):
        return migrate_data

    def post_live_migration(self, context, instance, block_device_info, migrate_data=None):
        self.destroy(context, instance, network_info=None)

    def cleanup(self, *args, **kwargs):
        pass
