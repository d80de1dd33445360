import datetime
import threading
import time
from unittest import mock

from nova import context, objects
from nova.db.main import api as main_db
from oslo_utils import timeutils
from oslo_utils.fixture import uuidsentinel

from nfv_scheduler.nova import compat, nova_cells
from nfv_scheduler.nova.adapters.fleet import demand
from tests.functional import cloud


class TestDemand(cloud.Cloud):
    RACKS = (("a", "a1"), ("b", "b1"))

    def setUp(self):
        super().setUp()
        self.asked, self.demands = [], []
        self.hanging, released = set(), threading.Event()
        self.addCleanup(released.set)
        count, answer = compat.count_servers_by_flavor, demand.CloudDemand.__call__

        def count_or_hang(cell_context, except_server):
            self.asked.append(cell_context.cell_uuid)
            if cell_context.cell_uuid in self.hanging:
                released.wait(120)
                return []
            return count(cell_context, except_server)

        def record(*arguments):
            self.demands.append(answer(*arguments))
            return self.demands[-1]

        self.stub_out("nfv_scheduler.nova.compat.count_servers_by_flavor", count_or_hang)
        self.stub_out("nfv_scheduler.nova.adapters.fleet.demand.CloudDemand.__call__", record)

    def _servers_counted(self):
        return sum(self.demands[-1].values())

    def _aged(self, server, days):
        # Nova keeps whole seconds, so servers that boot one after the other may be of one age.
        created = timeutils.utcnow() - datetime.timedelta(days=days)
        main_db.instance_update(context.get_admin_context(), server["id"], {"created_at": created})
        return server

    def test_a_burst_shares_one_query_and_still_counts_every_server(self):
        flavor = self.flavor()
        self.boot(flavor)
        self.flags(group="nfv_scheduler", demand_refresh_seconds=3600)
        self.flags(group="nfv_scheduler", weighers={"NfvFlavorMixWeigher": 1, "NfvConsolidateWeigher": 1})
        self.restart_scheduler()
        self.asked.clear()
        for earlier in (1, 2, 3):
            self.boot(flavor)
            assert self._servers_counted() == earlier
        assert len(self.asked) == 1

        later = time.monotonic() + 3600
        with mock.patch.object(demand, "time", mock.Mock(monotonic=lambda: later)):
            self.boot(flavor)
        assert (len(self.asked), self._servers_counted()) == (2, 4)

    def test_hosts_are_ordered_by_their_oldest_servers(self):
        orders, answer = [], demand.CloudDemand.oldest_created

        def record(source, spec, states):
            times = answer(source, spec, states)
            orders.append([host for _, host in sorted(zip(times, (state.host for state in states)))])
            assert len(set(times)) == len(times) or not any(state.num_instances for state in states)
            return times

        self.stub_out("nfv_scheduler.nova.adapters.fleet.demand.CloudDemand.oldest_created", record)
        self.restart_scheduler("nfv-consolidate")
        flavor, hints = self.flavor(), {"group": self.group(policy="soft-anti-affinity")}
        first = self._aged(self.boot(flavor, hints), days=2)
        second = self._aged(self.boot(flavor, hints), days=1)
        self.boot(flavor)
        assert orders[-1] == [first[cloud.HOST], second[cloud.HOST]]
        self._delete_server(first)
        self.boot(flavor)
        assert orders[-1] == [second[cloud.HOST], first[cloud.HOST]]
        assert "without the ages" not in self.log and "failed, and so" not in self.log

    def test_no_request_waits_for_a_nova_cell_that_is_disabled_or_dead(self):
        flavor = self.flavor()
        for uuid, disabled in ((uuidsentinel.disabled, True), (uuidsentinel.dead, False)):
            objects.CellMapping(
                context.get_admin_context(),
                uuid=uuid,
                name=uuid,
                disabled=disabled,
                transport_url="fake://",
                database_connection=self.cell_mappings["cell1"].database_connection,
            ).create()
            self.hanging.add(uuid)
        # A request that did wait would outlast the test's own patience.
        with mock.patch.object(demand, "_PATIENCE_SECONDS", 120):
            began = time.monotonic()
            for earlier in range(6):
                assert self.boot(flavor)["status"] == "ACTIVE"
                assert self._servers_counted() == earlier
        assert time.monotonic() - began < 100
        assert uuidsentinel.disabled not in self.asked
        assert 1 <= self.asked.count(uuidsentinel.dead) <= 2 * nova_cells.MAX_QUERIES
