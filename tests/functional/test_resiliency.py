from nova.tests.functional.api import client

from tests.functional import cloud
from tests.functional.cloud import HOST

ONE_PER_RACK = {"nfv:max_per_rack": "1"}


class TestCreate(cloud.Cloud):
    RACKS = (("a", "a1"), ("a", "a2"), ("b", "b1"), ("b", "b2"), (None, "loose"))
    PRESET = "nfv-consolidate"

    def test_a_batch_counts_its_own_members_and_fails_whole(self):
        flavor = self.flavor(specs={"nfv:max_per_rack": "3"})
        assert {each["status"] for each in self.boot_many(flavor, {"group": self.group(2)}, 7)} == {"ERROR"}
        for provider in self.compute_rp_uuids.values():
            assert not any(self._get_provider_usages(provider).values())
        servers = self.boot_many(flavor, {"group": self.group(2)}, 6)
        hosts = [server[HOST] for server in servers]
        assert self.per_rack(servers) == {"a": 3, "b": 3}
        assert sorted(map(hosts.count, set(hosts))) == [1, 1, 2, 2]

    def test_a_member_on_a_full_host_counts_and_the_refusal_says_why(self):
        flavor = self.flavor(8, specs={**ONE_PER_RACK, "hw:numa_nodes": "2"})
        hints = {"group": self.group()}
        servers = [self.boot(flavor, hints) for _ in range(3)]
        assert self.per_rack(servers) == {"a": 1, "b": 1}
        (line,) = (line for line in self.log.splitlines() if "NfvResiliencyFilter leaves none" in line)
        assert f"3 hosts for server {servers[2]['id']}" in line
        assert "failure domain reached: 2; host in no failure domain: 1. Nearest miss: " in line

    def test_hints_tighten_but_never_loosen_and_a_bad_one_refuses_only_its_request(self):
        loose, strict = self.flavor(specs={"nfv:max_per_rack": "2"}), self.flavor(specs=ONE_PER_RACK)
        for flavor, hint in ((loose, "1"), (strict, "2")):
            hints = {"group": self.group(4), "nfv:max_per_rack": hint}
            assert self.per_rack([self.boot(flavor, hints) for _ in range(3)]) == {"a": 1, "b": 1}
        plain, group = self.flavor(), self.group()
        for bad in ("two", "9" * 20_000, [], ["1", "2"]):
            assert self.boot(plain, {"group": group, "nfv:max_per_rack": bad})["status"] == "ERROR"
        assert self.boot(strict)["status"] == "ERROR"
        assert "nfv:max_per_rack cannot be 'two'" in self.log
        assert "a limit with no server group" in self.log
        assert self.boot(plain, {"group": group})["status"] == "ACTIVE"

    def test_redundancy_limits_a_soft_group(self):
        flavor = self.flavor(specs={"nfv:redundancy": "1+1", "nfv:replicas": "4"})
        hosts = [
            each[HOST] for each in self.boot_many(flavor, {"group": self.group(policy="soft-affinity")}, 4)
        ]
        assert sorted(map(hosts.count, set(hosts))) == [2, 2]


class TestMoves(cloud.Cloud):
    def setUp(self):
        super().setUp()
        self.limited, self.hints = self.flavor(specs=ONE_PER_RACK), {"group": self.group()}
        self.mover = self.boot(self.limited, self.hints, host="a1")
        self.peer = self.boot(self.limited, self.hints, host="b1")

    def _refused(self, action):
        before = self.host_of(self.peer)
        try:
            self.api.post_server_action(self.peer["id"], action)
        except client.OpenStackApiException as error:
            assert error.response.status_code in (400, 500)
        return self.host_of(self.peer) == before

    def test_resize_and_migration_stay_in_the_own_rack(self):
        self._migrate_server(self.mover)
        self._confirm_resize(self.mover)
        assert self.host_of(self.mover) == "a2"
        self._resize_server(self.mover, self.flavor(2, specs=ONE_PER_RACK))
        self._confirm_resize(self.mover)
        assert self.host_of(self.mover) == "a1"
        assert self._refused({"migrate": None})

    def test_live_migration(self):
        self.server, self.src, self.dest = self.mover, self.computes["a1"], self.computes["a2"]
        self._live_migrate(self.mover, "completed")
        assert self.host_of(self.mover) == "a2"
        assert self._refused({"os-migrateLive": {"host": None, "block_migration": "auto"}})

    def migrate_stub(self, domain, destination, params, flags):
        self.dest.driver._host.get_connection().createXML(params["destination_xml"], flags)
        self.src.driver._host.get_connection().lookupByUUIDString(self.server["id"]).complete_job()

    def test_evacuation(self):
        self.force_down("b1")
        assert self._refused({"evacuate": {}})
        self.force_down("a1")
        self._evacuate_server(self.mover, expected_host="a2", expected_state="SHUTOFF")

    def test_unshelve_finds_its_rack_taken(self):
        self._shelve_server(self.mover)
        newcomer = self.boot(self.limited, self.hints)
        assert self.per_rack([newcomer]) == {"a": 1}
        self.api.post_server_action(self.mover["id"], {"unshelve": None})
        assert self.host_of(self.mover) is None
        self._delete_server(newcomer)
        self._unshelve_server(self.mover)
        assert self.host_of(self.mover) in ("a1", "a2")

    def test_rebuild_needs_no_room_for_a_second_copy(self):
        # From 2.100, Nova 32 fails its own check of the hints in the response.
        self.api.microversion = "2.96"
        hints = {"group": self.group()}
        whole = self.boot(self.flavor(8, specs={**ONE_PER_RACK, "hw:numa_nodes": "2"}), hints)
        rebuilt = self._rebuild_server(whole, cloud.OTHER_IMAGE)
        assert (rebuilt[HOST], rebuilt["image"]["id"]) == ("a2", cloud.OTHER_IMAGE)
