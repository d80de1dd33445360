from nfv_scheduler.api.planning import plan
from nfv_scheduler.formats.export.deployment import limit_hints
from nfv_scheduler.model.workload import Component, Workload
from tests.builders import group, pinned
from tests.functional import cloud


class TestPlan(cloud.Cloud):
    def test_a_tight_plan_boots_on_its_hosts_and_cells(self):
        # Sixteen CPUs on two hosts of eight: in most orders the compute node strands some.
        workload = Workload(
            (
                Component("small", pinned(1, 1), 4, group("small", per_host=3, rack=3)),
                Component("large", pinned(3, 2), 2, group("large")),
                Component("wide", pinned(2, 2, cells=2), 1, group("wide")),
                Component("medium", pinned(2, 1), 2, group("medium")),
            )
        )
        flavors = {each.flavor: self.create_flavor(each.flavor) for each in workload.components}
        for strategy in ("spread", "pack"):
            self.flags(group="compute", packing_host_numa_cells_allocation_strategy=strategy == "pack")
            result, server_group = plan(self.inventory(), workload, cell_strategy=strategy), self.group(3)
            assert (result.hosts_used, result.optimal) == (2, True)
            servers = [
                self.boot(
                    flavors[each.flavor],
                    limit_hints(each) and {"group": server_group, **limit_hints(each)},
                    host=each.host,
                )
                for each in result.servers
            ]
            landed = [(each[cloud.HOST], self.cells_of(each)) for each in servers]
            assert landed == [(each.host, each.cells) for each in result.placements]
            for server in servers:
                self._delete_server(server)
