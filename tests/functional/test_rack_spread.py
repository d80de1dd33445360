import contextlib
import queue
import threading
from unittest import mock

from nova import exception
from nova.compute import rpcapi
from nova.scheduler.client import report

from nfv_scheduler.nova.reservations import ledger, records
from nfv_scheduler.nova.reservations.group_request import GroupRequest
from nfv_scheduler.nova.reservations.placement import PlacementError
from tests.functional import cloud
from tests.functional.cloud import HOST

TWO_RACKS = (("a", "a1"), ("a", "a2"), ("b", "b1"), ("b", "b2"))


class TestInTurn(cloud.Cloud):
    RACKS = TWO_RACKS

    def test_alternates_batches_and_moves(self):
        flavor = self.flavor()
        for host in ("a1", "b1"):
            self.boot(flavor, host=host)
        # Packing alone would go on to b1, outside the rack that is reserved.
        with mock.patch.object(self.computes["a1"].driver, "spawn", side_effect=exception.NovaException()):
            assert self.boot(flavor, {"group": self.group()})[HOST] == "a2"

        hints = {"group": self.group(3)}
        servers = self.boot_many(flavor, hints, 2)
        assert sorted(self.per_rack(servers).values()) == [1, 1]
        servers += self.boot_many(flavor, hints, 2)
        assert self.per_rack(servers) == {"a": 2, "b": 2}

        hints = {"group": self.group(policy="soft-anti-affinity")}
        mover, _ = (self.boot(flavor, hints, host=host) for host in ("b2", "a2"))
        self._migrate_server(mover)
        assert self.host_of(mover) == "b1"

    def test_a_failure_to_count_or_to_reserve_refuses_nobody(self):
        flavor = self.flavor()
        with mock.patch.object(records.GroupRecords, "members", side_effect=ConnectionError) as read:
            servers = self.boot_many(flavor, {"group": self.group()}, 2)
        assert [server["status"] for server in servers] == ["ACTIVE"] * 2
        assert read.call_count == 1
        assert "may not be spread over racks" in self.log

        with mock.patch.object(ledger.Ledger, "replace", side_effect=PlacementError("down")):
            assert sorted(self.per_rack(self.boot_many(flavor, {"group": self.group()}, 2)).values()) == [
                1,
                1,
            ]
        assert "without a reservation" in self.log


class TestSimultaneous(cloud.Cloud):
    RACKS = TWO_RACKS
    CPUS = tuple((name, 7) for _, name in TWO_RACKS)
    CAST_AS_CALL = False

    @contextlib.contextmanager
    def _racing(self):
        """Both members of a pair have counted before either reserves, and weighed before either claims."""
        meetings, group_of, counted = {}, {}, set()
        members, claim = records.GroupRecords.members, report.SchedulerReportClient.claim_resources

        def meet(group, step):
            meetings.setdefault((group, step), threading.Barrier(2)).wait(timeout=60)

        def read_then_wait(group_records):
            found, group = members(group_records), group_records._group.uuid
            if group_records not in counted:
                counted.add(group_records)
                group_of.update(dict.fromkeys(found, group))
                meet(group, "counted")
            return found

        def wait_then_claim(client, context, server, *arguments, **options):
            if group := group_of.pop(server, None):
                meet(group, "weighed")
            return claim(client, context, server, *arguments, **options)

        with (
            mock.patch.object(records.GroupRecords, "members", read_then_wait),
            mock.patch.object(report.SchedulerReportClient, "claim_resources", wait_then_claim),
            # Requests in different scheduler workers share no lock.
            mock.patch.object(GroupRequest, "lock", contextlib.nullcontext),
        ):
            yield
        assert not any(meeting.broken for meeting in meetings.values())

    def test_none_of_20_pairs_shares_a_rack(self):
        plain, limited = self.flavor(ram=512), self.flavor(ram=512, specs={"nfv:max_per_rack": "2"})
        kinds = [(plain, (1,)), (plain, (2,)), (plain, (1, "soft-anti-affinity")), (limited, (2,))]
        requests = [(flavor, {"group": self.group(*group)}) for flavor, group in kinds * 5]
        sent = queue.Queue()

        # Nothing is built, which halves the cost. Nova so records no host, and only reservations can part a pair.
        def note_build(_client, _context, *, request_spec, host, **_options):
            sent.put((request_spec.instance_group.uuid, dict(map(reversed, TWO_RACKS))[host]))

        with self._racing(), mock.patch.object(rpcapi.ComputeAPI, "build_and_run_instance", note_build):
            for request in requests:
                self.submit(*request)
                self.submit(*request)
            racks = {sent.get(timeout=120) for _ in range(40)}
        assert racks == {(hints["group"], rack) for _, hints in requests for rack in "ab"}

    def _racks_of_a_pair(self):
        flavor, hints = self.flavor(), {"group": self.group(2)}
        with self._racing():
            boots = [self.submit(flavor, hints) for _ in range(2)]
            return len(self.per_rack([self.settle(boot)[0] for boot in boots]))

    def test_reservations_part_a_pair_and_counting_alone_does_not(self):
        assert self._racks_of_a_pair() == 2
        self.flags(group="nfv_scheduler", reservations=False)
        self.restart_scheduler()
        assert self._racks_of_a_pair() == 1
