import pytest

from nfv_scheduler import InputError, headroom, rebalance
from nfv_scheduler.model.devices.device import DevicePool
from nfv_scheduler.model.inventory import CellClaim, Server
from nfv_scheduler.moves.fit import search
from tests.builders import group, host, inventory, pinned, racks
from tests.moves.clouds import busy_cloud
from tests.moves.replaying import after_move, after_moves


@pytest.fixture(autouse=True)
def little_patience(monkeypatch):
    monkeypatch.setattr(search, "_PATIENCE", 20)


def boots(cloud, flavor, **how):
    return headroom(cloud, flavor, **how).flavors[0].fits


def fewest_moves(cloud, flavor, count, most):
    """Try every list of up to so many moves."""
    level = [cloud]
    for moves in range(1, most + 1):
        reached = (
            after_move(state, server.name, target.name)
            for state in level
            for server in state.servers
            for target in state.hosts
        )
        level = list({frozenset(state.servers): state for state in reached if state}.values())
        if any(boots(state, flavor) >= count for state in level):
            return moves
    return None


@pytest.mark.parametrize("seed", range(10))
def test_the_moves_and_the_bound_agree_with_brute_force(seed):
    cloud, flavor = busy_cloud(seed, hosts=3, boots=7), (pinned(8, 16), pinned(12, 16, cells=2))[seed % 2]
    count = boots(cloud, flavor) + 1
    result, fewest = (
        rebalance(cloud, goal="fit", flavor=flavor, count=count),
        fewest_moves(cloud, flavor, count, 2),
    )
    if fewest:
        assert result.bound <= len(result.moves) == fewest
    else:
        assert len(result.moves) not in (1, 2)
    if result.moves:
        assert boots(after_moves(cloud, result.moves), flavor) == result.fit.after >= count


def halves(*hosts):
    """Each host of 8 CPUs is half full."""
    return inventory(hosts, *((one.name, pinned(4)) for one in hosts))


def test_the_count_includes_what_fits_now():
    cloud = halves(*(host(f"h{n}") for n in range(4)))
    assert rebalance(cloud, goal="fit", flavor=pinned(4), count=4).moves == ()
    result = rebalance(cloud, goal="fit", flavor=pinned(8), count=2)
    assert (len(result.moves), result.bound, result.fit.before, result.fit.after) == (2, 2, 0, 2)


@pytest.mark.parametrize(
    "how, why",
    [
        ({"flavor": pinned(9)}, "at most 0 would boot"),
        ({"flavor": pinned(8), "count": 3}, "however those are arranged"),
        ({"flavor": pinned(1), "count": 5, "group": group(per_host=1)}, "at most 4 would boot"),
        ({"flavor": pinned(8), "count": 2, "max_moves": 1}, "at least 2 moves"),
    ],
)
def test_impossible_comes_with_a_proof(how, why):
    result = rebalance(halves(*(host(f"h{n}") for n in range(4))), goal="fit", **how)
    assert (result.fit.status, result.moves) == ("impossible", ())
    assert why in result.fit.why_impossible


def test_what_is_neither_found_nor_disproved_is_not_found():
    db = group(per_host=1)
    kept_apart = inventory([host("h1"), host("h2")], ("h1", pinned(4), db), ("h2", pinned(4), db))
    result = rebalance(kept_apart, goal="fit", flavor=pinned(8))
    assert (result.fit.status, result.timed_out) == ("not-found", False)
    hurried = rebalance(halves(host("h1"), host("h2")), goal="fit", flavor=pinned(8), time_limit=1e-9)
    assert (hurried.fit.status, hurried.timed_out) == ("not-found", True)


def test_room_is_made_in_the_zone_and_within_the_groups_limits():
    zoned = halves(host("h1", zone="a"), host("h2", zone="a"), host("h3", zone="b"))
    [move] = rebalance(zoned, goal="fit", flavor=pinned(8), zone="b").moves
    assert move.server.host == "h3"
    racked = halves(*racks(a=["a1", "a2", "a3"], b=["b1"]))
    result = rebalance(racked, goal="fit", flavor=pinned(8), count=2, group=group(rack=1))
    assert sorted(move.server.host[0] for move in result.moves) == ["a", "b"]


def test_a_member_of_the_group_gives_up_the_only_large_host():
    db = group(per_host=1)
    cloud = inventory([host("large", 16), host("small", 4)], ("large", pinned(2), db))
    assert [move.destination for move in rebalance(cloud, goal="fit", flavor=pinned(8), group=db).moves] == [
        "small"
    ]


def test_an_affinity_group_gets_its_room_on_one_host():
    cloud = halves(host("h1"), host("h2"))
    result = rebalance(cloud, goal="fit", flavor=pinned(4), count=2, group=group(policy="affinity"))
    assert (len(result.moves), result.fit.after) == (1, 2)


def test_room_is_made_in_the_cell_of_the_port():
    nic = host("nic", cells=2, devices=(DevicePool(4, cell=1, physnet="left"),))
    cloud = inventory([nic, host("plain")], Server("in-the-way", "nic", pinned(4), cells=(CellClaim(1),)))
    result = rebalance(cloud, goal="fit", flavor=pinned(8), ports="left:direct:required")
    assert ([move.server.name for move in result.moves], result.fit.before) == (["in-the-way"], 0)


def test_the_flags_of_fit_need_the_goal(cli, examples):
    with pytest.raises(InputError, match="needs a flavor"):
        rebalance("cloud.yaml", goal="fit")
    assert cli("rebalance", "cloud.yaml", "--flavor", "sbc").status == 2
    refused = cli("rebalance", "cloud.yaml", "--goal", "fit", "--flavor", "sbc", "--count", "9", "-f", "json")
    assert (refused.status, refused.json()["fit"]["status"]) == (1, "impossible")
