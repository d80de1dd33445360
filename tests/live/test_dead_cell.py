"""A second Nova cell that the operator has disabled, and whose database first hangs and then goes away.

Stock Nova 34 asks every Nova cell, disabled or not, for its services' versions at each request. So the hang
spares that table, or every request would wait a minute with or without us. All our queries read the servers.
"""

import functools
import uuid

import pytest

from tests.live.admin import PINNED, active, rack_of, simultaneously
from tests.live.cloud import configuration, layout
from tests.live.relay import Relay

# More than the five threads with which a scheduler asks its Nova cells, for each of the two schedulers.
PLAIN_BOOTS = 12


class SecondCell:
    """Only the schedulers are restarted to learn of it: nova-api and the conductor would list its servers."""

    def __init__(self, cloud, relay):
        self.cloud, self.relay, self._uuid = cloud, relay, uuid.uuid4()
        self._id = f"(SELECT id FROM cell_mappings WHERE uuid = '{self._uuid}')"

    def create(self):
        # Cell 0's database has the right tables, and no hosts.
        login = f"live:{configuration.password(self.cloud.root)}"
        database = f"mysql+pymysql://{login}@{layout.ADDRESS}:{self.relay.port}/nova_cell0"
        self._sql(
            "INSERT INTO cell_mappings (uuid, name, transport_url, database_connection, disabled)"
            f" VALUES ('{self._uuid}', 'cell2', 'none:///', '{database}', 1)"
        )

    def take_over(self, host, server):
        self._sql(
            f"UPDATE host_mappings SET cell_id = {self._id} WHERE host = '{host}'",
            f"UPDATE instance_mappings SET cell_id = {self._id} WHERE instance_uuid = '{server['id']}'",
        )

    def remove(self):
        first = "(SELECT id FROM cell_mappings WHERE name = 'cell1')"
        self._sql(
            f"UPDATE host_mappings SET cell_id = {first} WHERE cell_id = {self._id}",
            f"UPDATE instance_mappings SET cell_id = {first} WHERE cell_id = {self._id}",
            f"DELETE FROM cell_mappings WHERE uuid = '{self._uuid}'",
        )

    def _sql(self, *statements):
        self.cloud.sql("USE nova_api", *statements)


@pytest.fixture
def second_cell(cloud, admin):
    # The conductor lists the Nova cells once, at its first request for a group.
    admin.delete([admin.boot(admin.flavor("first"), {"group": admin.group()})])
    with Relay(layout.PORTS["mariadb"]) as relay:
        cell = SecondCell(cloud, relay)
        cell.create()
        try:
            cloud.restart_schedulers()
            yield cell
        finally:
            cell.remove()
    # nova-api keeps each list of Nova cells that it has read, so later tests would wait for this one.
    cloud.restart_api()
    cloud.restart_schedulers()


def test_a_dead_disabled_cell_holds_up_no_boot_and_its_members_still_count(second_cell, admin, figure):
    plain = admin.flavor("plain")
    limited = admin.flavor("limited", specs={**PINNED, "nfv:max_per_rack": "1"})
    hints = {"group": admin.group()}
    stranded = admin.boot(limited, hints, host="a1")
    with admin.disabled("a1"):
        second_cell.take_over("a1", stranded)
        second_cell.relay.hangs_on = b"FROM instances"
        while_hung = boot_together(admin, plain, None, PLAIN_BOOTS)
        members = boot_together(admin, limited, hints, 1)
        second_cell.relay.is_gone = True
        while_gone = boot_together(admin, plain, None, 2)
        members += boot_together(admin, limited, hints, 2)
        second_cell.remove()

    started = len(active(while_hung + while_gone))
    figure(
        f"dead, disabled Nova cell: {started} of {PLAIN_BOOTS + 2} plain boots started;"
        f" {second_cell.relay.left_waiting} queries waited for it"
    )
    assert started == PLAIN_BOOTS + 2
    assert sorted(map(rack_of, active(members))) == ["b", "c"]
    assert second_cell.relay.left_waiting == 0


def boot_together(admin, flavor, hints, count):
    server_ids = simultaneously([functools.partial(admin.submit, flavor, hints)] * count)
    return [server for server in admin.settle() if server["id"] in server_ids]
