"""A place is held for as long as its server is on the way there, and no longer."""

import hashlib
import uuid
from unittest import mock

from keystoneauth1 import exceptions as keystone_errors
from nova import context, objects
from placement import db_api as placement_database

from nfv_scheduler.nova import compat
from nfv_scheduler.nova.reservations import ledger
from tests.functional import cloud
from tests.functional.cloud import HOST

ONE_PER_RACK = {"nfv:max_per_rack": "1"}


def change(server, **fields):
    record = objects.Instance.get_by_uuid(context.get_admin_context(), server["id"])
    record.update(fields)
    record.save()


class TestEvacuations(cloud.Cloud):
    RACKS = (("a", "a1"), ("b", "b1"), ("c", "c1"), ("c", "c2"))

    def test_an_evacuation_holds_its_rack_until_nova_records_the_new_host(self):
        flavor, hints = self.flavor(8, specs={**ONE_PER_RACK, "hw:numa_nodes": "2"}), {"group": self.group()}
        first, second = (self.boot(flavor, hints, host=host) for host in ("a1", "b1"))
        self.force_down("a1", "b1")
        tracker = self.computes["c1"].rt
        finish = tracker.finish_evacuation

        def evacuate_second_then_finish(*arguments):
            self.try_action(second, evacuate={})
            return finish(*arguments)

        with mock.patch.object(tracker, "finish_evacuation", evacuate_second_then_finish):
            self.try_action(first, evacuate={})
        assert [self.host_of(first), self.host_of(second)] == ["c1", "b1"]


class TestLedger(cloud.Cloud):
    RACKS = (("a", "a1"), ("b", "b1"))

    def test_a_move_that_is_reverted_holds_its_source_and_then_not_its_target(self):
        flavor, hints = self.flavor(specs=ONE_PER_RACK), {"group": self.group()}
        mover = self.boot(flavor, hints, host="a1")
        self._migrate_server(mover)
        source, meanwhile = self.computes["a1"].manager, []
        finish = source._finish_revert_resize

        def boot_then_finish(*arguments, **options):
            meanwhile.append(self.boot(flavor, hints)["status"])
            return finish(*arguments, **options)

        with mock.patch.object(source, "_finish_revert_resize", boot_then_finish):
            self._revert_resize(mover)
        assert meanwhile == ["ERROR"]
        change(mover, task_state="image_uploading")
        assert self.boot(flavor, hints)[HOST] == "b1"

    def test_release_1_reservations_count_and_ours_leave_nothing_behind(self):
        flavor, group = self.flavor(specs=ONE_PER_RACK), self.group()
        first = self.boot(flavor, {"group": group}, host="a1")
        assert self._rows("placement_aggregates") == len(self.RACKS)

        # As release 1 left it: the member is being built, and only an aggregate says where.
        change(first, host=None, vm_state="building")
        book = ledger.Ledger(group)
        assert book.replace(book.read(), [])
        provider = uuid.uuid5(uuid.NAMESPACE_URL, f"nfv-scheduler:group:{group}")
        url = f"/resource_providers/{provider}/aggregates"
        old = str(uuid.UUID(uuid.UUID(first["id"]).hex[:16] + hashlib.sha256(b"a1").hexdigest()[:16]))
        self.placement.put(url, [old], version="1.1")
        assert self.boot(flavor, {"group": group}, host="a1")["status"] == "ERROR"
        second = self.boot(flavor, {"group": group})
        assert second[HOST] == "b1"
        assert self.placement.get(url, version="1.1").body["aggregates"] == [old]

        change(first, host="a1", vm_state="active")
        self._delete_server(second)
        assert self.boot(flavor, {"group": group})[HOST] == "b1"
        assert self.placement.get(url, version="1.1").body["aggregates"] == []
        assert len(book.read().reservations) == 1

        self.api.delete_server_group(group)
        other = self.group()
        self.boot(flavor, {"group": other})
        assert ledger.groups_with_ledgers() == [other]

    def _rows(self, table):
        with placement_database.get_placement_engine().connect() as connection:
            return connection.exec_driver_sql(f"SELECT COUNT(*) FROM {table}").scalar()

    def test_every_call_may_lose_its_answer(self):
        call, lost = compat.call_placement, set()

        def lose_first_answer(method, url, *body, version):
            response = call(method, url, *body, version=version)
            if (method, url, response.status_code) not in lost:
                lost.add((method, url, response.status_code))
                raise keystone_errors.ConnectFailure("Remote end closed connection without response")
            return response

        flavor, hints = self.flavor(specs=ONE_PER_RACK), {"group": self.group()}
        with mock.patch.object(compat, "call_placement", lose_first_answer):
            assert self.per_rack(self.boot_many(flavor, hints, 2)) == {"a": 1, "b": 1}
        assert len(ledger.Ledger(hints["group"]).read().reservations) == 2

    def test_a_nova_that_does_not_ask_the_gate_boots_no_server_with_a_limit(self):
        flavor, hints = self.flavor(specs=ONE_PER_RACK), {"group": self.group()}
        running = self.boot(flavor, hints, host="a1")
        with mock.patch.object(compat._GatedCandidates, "__bool__", lambda candidates: True):
            assert self.boot(flavor, hints)["status"] == "ERROR"
            assert "Nova claimed b1 without asking the gate" in self.log
            assert not any(self._get_provider_usages(self.compute_rp_uuids["b1"]).values())
            self._migrate_server(running)
            self._confirm_resize(running)
        assert self.host_of(running) == "b1"

        with mock.patch.dict(vars(compat.GATE), problem="it behaves differently"):
            assert self.boot(flavor, hints)["status"] == "ERROR"
            assert "this release of Nova does not ask the gate" in self.log
            assert self.boot(self.flavor(), hints)["status"] == "ACTIVE"
