from nova.tests.functional.api import client

from nfv_scheduler.api.replay import replay_trace
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.policies.presets import PRESETS
from nfv_scheduler.model.workload import Event, Trace
from tests.functional import cloud

PINNED = {"hw:cpu_policy": "dedicated", "hw:mem_page_size": "small"}
WIDE = Flavor("wide", 6, 8192, 1, extra_specs={**PINNED, "hw:numa_nodes": "2"})
SMALL = Flavor("small", 1, 3072, 1, extra_specs=PINNED)
MEDIUM = Flavor("medium", 3, 2048, 1, extra_specs=PINNED)


class TestPresets(cloud.Cloud):
    CPUS = (("a1", 6), ("a2", 3), ("b1", 4))

    def _land_as_replayed(self, policy, flavors, ids):
        servers = [self.boot(ids[flavor]) for flavor in flavors]
        landed = [(each[cloud.HOST], self.cells_of(each) if each[cloud.HOST] else ()) for each in servers]
        events = [Event(0, each["id"], Request(each["id"], flavor)) for each, flavor in zip(servers, flavors)]
        inventory = self.inventory()
        inventory.flavors.update({flavor.name: flavor for flavor in ids})
        replayed = replay_trace(inventory, Trace(tuple(events)), policy).decisions
        assert landed == [(each.host, each.cells) for each in replayed], policy
        for server in servers:
            self._delete_server(server)
        return landed

    def test_each_of_our_presets_places_as_the_replay_does(self):
        ids = {flavor: self.create_flavor(flavor) for flavor in (WIDE, SMALL, MEDIUM)}
        outcomes = set()
        for preset in ("nfv", "nfv-consolidate", "least-load", "top-gamma", "coloured"):
            self.restart_scheduler(preset)
            outcomes.add(tuple(self._land_as_replayed(preset, [WIDE, SMALL, MEDIUM, SMALL, WIDE], ids)))
        assert len(outcomes) >= 3
        assert "by its own flavor alone" not in self.log
        assert "failed, and so" not in self.log

    def test_stock_fragments_spread_and_pack(self):
        flavor = self.flavor()
        for preset, hosts in (("nova-default", 2), ("nova-pack", 1)):
            self.restart_scheduler(preset)
            servers = [self.boot(flavor), self.boot(flavor)]
            assert len({server[cloud.HOST] for server in servers}) == hosts
            for server in servers:
                self._delete_server(server)

    def test_running_servers_and_a_profile_both_steer_the_weigher(self):
        tall = Flavor("tall", 3, 1024, 1, extra_specs=PINNED)
        ids = {flavor: self.create_flavor(flavor) for flavor in (tall, SMALL)}
        (alone,) = self._land_as_replayed("nfv", [SMALL], ids)
        self.flags(group="nfv_scheduler", demand_profile={"tall": 50})
        self.restart_scheduler()
        profiled = PRESETS["nfv"].with_setting("nfv_scheduler", "demand_profile", "tall:50")
        (steered,) = self._land_as_replayed(profiled, [SMALL], ids)
        # Only a cell of 4 CPUs keeps its slot for 3 beside a guest of 1.
        assert (alone[0], steered[0]) == ("a2", "b1")

    def test_soft_policies_outrank_packing_and_the_api_checks_our_specs(self):
        self.restart_scheduler("nfv-consolidate")
        flavor, hints = self.flavor(), {"group": self.group(policy="soft-anti-affinity")}
        assert len({self.boot(flavor, hints)[cloud.HOST] for _ in range(3)}) == 3
        for specs in ({"nfv:max_per_rack": "0"}, {"nfv:max_per_rak": "1"}, {"nfv:redundancy": "3"}):
            error = self.assertRaises(
                client.OpenStackApiException, self.api.post_extra_spec, flavor, {"extra_specs": specs}
            )
            assert error.response.status_code == 400
        self.api.post_extra_spec(flavor, {"extra_specs": {"nfv:redundancy": "3+1"}})
