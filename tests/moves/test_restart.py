import pytest

from nfv_scheduler import maintain, what_if
from nfv_scheduler.moves.relocation import Relocation
from nfv_scheduler.moves.restart import restart
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.cloud.service import hosts_out_of_service
from nfv_scheduler.scheduling.policy.build import build_pipeline
from tests.builders import flavor, group, host, inventory, pinned, racks


def restarted(inventory, *lost):
    cloud = Cloud(inventory)
    positions = [cloud.position[name] for name in lost]
    before = cloud.room.copy(), cloud.dedicated_free.copy()
    with hosts_out_of_service(cloud.up, positions):
        displaced = [index for index, booking in enumerate(cloud.initial) if booking.host in positions]
        outcomes = restart(Relocation(inventory, cloud, build_pipeline()), displaced, is_drain=False)
    assert cloud.up.all() and (cloud.room == before[0]).all() and (cloud.dedicated_free == before[1]).all()
    return [outcome and cloud.names[outcome.destination] for outcome in outcomes]


def test_earlier_restarts_take_the_room():
    cloud = inventory(
        [host("h1", 16), host("h2", 8)], ("h1", pinned(6)), ("h1", pinned(6)), ("h1", pinned(2))
    )
    assert restarted(cloud, "h1") == ["h2", None, "h2"]


def test_a_server_is_not_its_own_peer():
    pair = group(rack=1)
    cloud = inventory(racks(a=["a1", "a2"], b=["b1"]), ("a1", pinned(), pair), ("b1", pinned(), pair))
    assert restarted(cloud, "a1") == ["a2"]


def test_affinity_ties_even_a_lone_member_to_its_host():
    cloud = inventory([host("h1"), host("h2")], ("h1", pinned(), group(policy="affinity")))
    assert restarted(cloud, "h1") == [None]


def test_a_server_that_breaks_a_limit_mends_it_if_it_can_and_otherwise_breaks_no_further_one():
    db = group(policy="soft-affinity", rack=1)
    servers = ("a1", pinned(), db), ("a2", pinned(), db), ("b1", pinned(), db)
    assert restarted(inventory(racks(b=["b1"], a=["a1", "a2"], c=["c1"]), *servers), "a1") == ["c1"]
    assert restarted(inventory(racks(b=["b1"], a=["a1", "a2"]), *servers), "a1") == ["a2"]
    assert restarted(inventory(racks(b=["b1"], a=["a1", "a2"]), *servers), "b1") == [None]


def test_a_limit_with_no_group_does_not_trap_a_server():
    limited = flavor(1, 1, {"hw:cpu_policy": "dedicated", "nfv:max_per_host": "1"})
    assert restarted(inventory([host("h1"), host("h2")], ("h1", limited)), "h1") == ["h2"]


@pytest.mark.parametrize(
    "version, is_refused", [(8002002, True), (9000000, False), (9001000, False), (0, False)]
)
def test_a_live_move_to_an_older_hypervisor_is_named(version, is_refused):
    hosts = [host("a", hypervisor_version=9000000), host("b", hypervisor_version=version)]
    cloud = inventory(hosts, ("a", pinned()))

    def is_named(result):
        return any(note.code == "move.older_hypervisor" and "s0 to b" in note.text for note in result.notes)

    assert (
        is_named(what_if(cloud, hosts=["a"], drain=True))
        == is_named(maintain(cloud, hosts=["a"]))
        == is_refused
    )
    assert not is_named(what_if(cloud, hosts=["a"]))
