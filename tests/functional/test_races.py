import threading
from unittest import mock

from nova import exception
from nova.scheduler.client import report

from nfv_scheduler.nova.reservations.members import CloudMembers
from tests.functional import cloud
from tests.functional.cloud import HOST

ONE_PER_RACK = {"nfv:max_per_rack": "1"}


class TestSimultaneousBoots(cloud.Cloud):
    CAST_AS_CALL = False

    def _boot_two_that_count_together(self):
        flavor, hints = self.flavor(specs=ONE_PER_RACK), {"group": self.group(policy="soft-affinity")}
        barrier, guard = threading.Barrier(2), CloudMembers.guard

        def wait_then_guard(*arguments):
            barrier.wait(timeout=30)
            return guard(*arguments)

        with mock.patch.object(CloudMembers, "guard", wait_then_guard):
            reservations = [self.submit(flavor, hints) for _ in range(2)]
            return self.per_rack([self.settle(each)[0] for each in reservations])

    def test_reservations_keep_the_limit_and_counting_alone_does_not(self):
        assert self._boot_two_that_count_together() == {"a": 1, "b": 1}
        self.flags(group="nfv_scheduler", reservations=False)
        self.restart_scheduler()
        assert self._boot_two_that_count_together() == {"a": 2}


class TestFailures(cloud.Cloud):
    def test_a_failed_build_goes_only_to_an_alternate_that_keeps_the_limit(self):
        flavor = self.flavor(specs=ONE_PER_RACK)

        def failing(host):
            return mock.patch.object(
                self.computes[host].driver, "spawn", side_effect=exception.NovaException()
            )

        with failing("a1"):
            assert self.boot(flavor, {"group": self.group()})[HOST] == "a2"
        with failing("b1"):
            assert self.per_rack(self.boot_many(flavor, {"group": self.group()}, 2)) == {"a": 1}

    def test_without_the_ledger_only_requests_with_a_limit_are_refused(self):
        get = report.SchedulerReportClient.get
        asked = []

        def refuse_ledger(client, url, version=None, **options):
            if url.endswith("/inventories") and version == "1.36":
                asked.append(url)
                raise ConnectionError("down")
            return get(client, url, version, **options)

        with mock.patch.object(report.SchedulerReportClient, "get", refuse_ledger):
            assert self.boot(self.flavor(), {"group": self.group(policy="affinity")})["status"] == "ACTIVE"
            assert not asked
            assert self.boot(self.flavor(), {"group": self.group()})["status"] == "ACTIVE"
            assert self.boot(self.flavor(specs=ONE_PER_RACK), {"group": self.group()})["status"] == "ERROR"
        assert "cannot count its group: placement did not answer" in self.log
