"""What refuses a first boot must leave a running server free to move."""

import threading
from unittest import mock

from nova import context, objects

from nfv_scheduler.nova import compat, nova_cells
from nfv_scheduler.nova.reservations import records
from tests.functional import cloud
from tests.functional.cloud import HOST

ONE_PER_RACK = {"nfv:max_per_rack": "1"}


class TestNoTraps(cloud.Cloud):
    def _migrate(self, server):
        self._migrate_server(server)
        self._confirm_resize(server)
        return self.host_of(server)

    def test_members_of_a_deleted_group_move(self):
        group, limited = self.group(2), self.flavor(specs={"nfv:max_per_host": "2"})
        by_flavor = self.boot(limited, {"group": group}, host="a1")
        by_hint = self.boot(self.flavor(), {"group": group, "nfv:max_per_rack": "2"}, host="a1")
        self.api.delete_server_group(group)
        assert self._migrate(by_flavor) != "a1"
        self._shelve_server(by_flavor)
        self._unshelve_server(by_flavor)
        self.force_down("a1")
        self.try_action(by_hint, evacuate={})
        assert self.host_of(by_hint) in ("a2", "b1")
        assert f"Server {by_hint['id']} has a limit but is in no server group" in self.log
        assert self.boot(limited)["status"] == "ERROR"

    def test_a_malformed_limit_or_an_unusable_ledger_leaves_the_other_limits_in_force(self):
        flavor, hints = self.flavor(specs=ONE_PER_RACK), {"group": self.group()}
        self.boot(flavor, hints, host="a1")
        # A forced host runs no filter, as if the server were older than our plug-ins.
        malformed = {**hints, "nfv:max_per_host": "two", "nfv:replicas": "3"}
        mover = self.boot(flavor, malformed, availability_zone="nova:b1")
        self.try_action(mover, migrate=None)
        assert self.host_of(mover) == "b1"
        assert "keeps only its well-formed limits" in self.log

        mover = self.boot(flavor, {**malformed, "group": self.group()}, availability_zone="nova:a1")
        call = compat.call_placement
        for refused in ("get", "put"):

            def forbid(method, *arguments, version, refused=refused):
                return (
                    mock.Mock(status_code=403)
                    if method == refused
                    else call(method, *arguments, version=version)
                )

            with mock.patch.object(compat, "call_placement", forbid):
                before = self.host_of(mover)
                assert self._migrate(mover) != before
                assert self.boot(flavor, {"group": self.group()})["status"] == "ERROR"
        assert self.log.count(f"Moving server {mover['id']} without a reservation") == 2


class TestLastResort(cloud.Cloud):
    RACKS = (("a", "a1"), ("a", "a2"), ("a", "a3"), (None, "loose1"), (None, "loose2"))

    def test_a_server_that_breaks_a_limit_may_move_where_it_breaks_no_other(self):
        flavor, hints = self.flavor(specs=ONE_PER_RACK), {"group": self.group()}
        _, crowded, rackless = (
            self.boot(flavor, hints, availability_zone=f"nova:{host}") for host in ("a1", "a2", "loose1")
        )
        self.try_action(crowded, resize={"flavorRef": self.flavor(2, specs=ONE_PER_RACK)})
        assert self.host_of(crowded) == "a2"
        self.force_down("a2", "loose1")
        for server in (crowded, rackless):
            self.try_action(server, evacuate={})
        assert [self.host_of(crowded), self.host_of(rackless)] == ["a3", "loose2"]
        assert f"Server {crowded['id']} breaks a limit" in self.log


class TestSilentCell(cloud.Cloud):
    NUMBER_OF_CELLS = 2

    def start_compute(self, hostname, **options):
        return super().start_compute(hostname, cell_name="cell2" if hostname == "a1" else "cell1", **options)

    def test_its_members_count_and_no_request_waits_for_it(self):
        flavor, hints = self.flavor(specs=ONE_PER_RACK), {"group": self.group()}
        assert self.boot(flavor, hints, host="a1")[HOST] == "a1"
        cell = objects.CellMapping.get_by_uuid(context.get_admin_context(), self.cell_mappings["cell2"].uuid)
        read, asked, recovered = compat.read_servers, [], threading.Event()
        start, has_hung = nova_cells.start, threading.Event()
        self.addCleanup(recovered.set)

        def hang_in_cell2(cell_context, *arguments):
            if cell_context.cell_uuid != cell.uuid:
                return read(cell_context, *arguments)
            asked.append(arguments)
            has_hung.set()
            recovered.wait()
            return []

        def start_and_see_it_hang(request_context, asked_cell, *arguments):
            # A query whose thread had not begun within the time allowed would be dropped.
            future = start(request_context, asked_cell, *arguments)
            assert asked_cell.uuid != cell.uuid or has_hung.wait(cloud.PATIENCE_SECONDS)
            return future

        with mock.patch.object(compat, "read_servers", hang_in_cell2):
            # The Nova cell is enabled, but this request is for another.
            with (
                mock.patch.object(records, "_GRACE_SECONDS", 0.2),
                mock.patch.object(nova_cells, "start", start_and_see_it_hang),
            ):
                assert self.boot(flavor, hints, host="a2")["status"] == "ERROR"
            assert len(asked) == 1
            assert "did not answer in 0.2 s" in self.log
            # Spreading alone does not even ask it, and still counts the member there.
            self.force_down("a1")
            spread = self.boot(self.flavor(), hints)
            assert (spread[HOST], len(asked)) == ("b1", 1)
            self._delete_server(spread)

            cell.disabled = True
            cell.save()
            self.scheduler.manager.reset()
            mover = self.boot(flavor, hints)
            assert mover[HOST] == "b1"
            self.try_action(mover, migrate=None)
            assert self.host_of(mover) == "b1"
            assert len(asked) == 1
