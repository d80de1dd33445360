import pathlib

import fixtures

from tests.functional import cloud
from tests.functional.cloud import HOST


class TestSiteRules(cloud.Cloud):
    """With no rack-spreading weigher, so that only a limit parts a group."""

    RACKS = (("a", "a1"), ("a", "a2"), ("b", "b1"), ("b", "b2"))
    PRESET = "least-load"

    def setUp(self):
        super().setUp()
        self.file = pathlib.Path(self.useFixture(fixtures.TempDir()).path, "rules.yaml")
        self.flags(group="nfv_scheduler", rules_file=str(self.file))

    def _limit(self, entry="match: 'gro*'"):
        self.file.write_text(f"version: 1\ngroups:\n- {{{entry}, max_per_rack: 1}}\n")

    def test_running_servers_get_a_limit_without_a_restart_and_keep_it_when_the_file_breaks(self):
        self.file.write_text("version: 1\n")
        self.restart_scheduler()
        flavor, hints = self.flavor(), {"group": self.group()}
        _, evacuee = (self.boot(flavor, hints, host=host) for host in ("a1", "b1"))
        self.boot(flavor, host="b2")
        self._limit(f"match: 'gro*', project: '{evacuee['tenant_id']}'")
        assert self.boot(flavor, hints)["status"] == "ERROR"

        self.file.write_text("groups:\n- {match: group, max_per_rak: 1}\n")
        self.force_down("b1")
        # The idle a2 would be the weigher's choice.
        self._evacuate_server(evacuee, expected_host="b2", expected_state="SHUTOFF")
        assert self.log.count("the last good ones stay in force") == 1
        assert "rules.yaml:2: unknown key 'max_per_rak'" in self.log

        self._limit("match: 'gro*', project: other")
        assert self.boot(flavor, hints)[HOST] == "a2"
        assert "knows projects only by id" in self.log

    def test_a_missing_file_or_a_limit_that_is_broken_already_traps_nobody(self):
        self.restart_scheduler()
        flavor, hints = self.flavor(), {"group": self.group(2)}
        mover, *_ = (self.boot(flavor, hints, host=host) for host in ("a1", "a1", "b1"))
        assert "is placed without site rules" in self.log

        self._limit()
        self._resize_server(mover, self.flavor(2))
        assert self.host_of(mover) in ("a1", "a2")
        together = self.boot_many(flavor, {"group": self.group(policy="affinity")}, 2)
        assert [server["status"] for server in together] == ["ACTIVE"] * 2
