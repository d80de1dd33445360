import collections
import math
import random

import pytest

from nfv_scheduler.model.host import Cell, Host
from nfv_scheduler.model.inventory import Server
from nfv_scheduler.model.policies.presets import PRESETS
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.numa.cell_search import can_mislead
from nfv_scheduler.scheduling.policy.build import build_pipeline
from nfv_scheduler.scheduling.weighers.flavor_capacity import slots_and_losses
from nfv_scheduler.scheduling.weighers.room import RoomChange
from tests.builders import GIB, flavor, group, host, inventory, pinned, request
from tests.random_clouds import random_case


def chosen(preset, cloud, wanted, **options):
    policy = PRESETS[preset]
    for option, value in options.items():
        policy = policy.with_setting("nfv_scheduler", option, str(value))
    return cloud.names[build_pipeline(policy).select(cloud, wanted)]


@pytest.mark.parametrize(
    "rule, name", [("cpu-ram-res", "cpus"), ("ram-cpu-res", "memory"), ("res-ram-cpu", "memory")]
)
def test_least_load_follows_the_sorting_rule(rule, name):
    cloud = Cloud(inventory([host("cpus", 16, 32), host("memory", 8, 64)]))
    assert chosen("least-load", cloud, request(), sorting_rule=rule) == name


def test_top_gamma_draws_evenly_from_the_least_loaded_and_repeats_itself():
    cloud = Cloud(inventory([host(f"h{cpus}", cpus) for cpus in range(1, 13)]))
    picks = [chosen("top-gamma", cloud, request(name=f"vm-{n}")) for n in range(90)]
    counts = collections.Counter(picks)
    assert set(counts) == {"h10", "h11", "h12"} and min(counts.values()) > 15
    assert picks[:20] == [chosen("top-gamma", cloud, request(name=f"vm-{n}")) for n in range(20)]
    assert picks[:20] != [chosen("top-gamma", cloud, request(name=f"vm-{n}"), seed=1) for n in range(20)]


def test_coloured_pairs_a_small_guest_with_the_largest_that_leaves_it_room():
    hosts = [host(name, 10, 10) for name in ("empty", "small", "large", "larger")]
    cloud = Cloud(
        inventory(hosts, ("small", pinned(4, 4)), ("large", pinned(6, 6)), ("larger", pinned(8, 8)))
    )
    assert chosen("coloured", cloud, request(pinned(2, 2))) == "larger"
    assert chosen("coloured", cloud, request(pinned(3, 3))) == "large"
    assert chosen("coloured", cloud, request(pinned(6, 6))) == "small"


def test_coloured_keeps_a_groups_members_in_different_colour_classes():
    db = group(per_host=2)
    cloud = Cloud(
        inventory([host("own", 20), host("other", 20)], ("own", pinned(3), db), ("other", pinned(1)))
    )
    assert chosen("coloured", cloud, request(group=db)) == "other"


def test_flavor_mix_spares_the_slots_of_what_runs():
    hosts = [host("exact", 8), host("odd", 10), host("full", 8)]
    assert chosen("nfv", Cloud(inventory(hosts)), request(pinned(2))) == "exact"
    assert chosen("nfv", Cloud(inventory(hosts, ("full", pinned(8)))), request(pinned(2))) == "odd"
    assert chosen("nfv", Cloud(inventory(hosts), profile={pinned(8): 5}), request(pinned(2))) == "odd"


def test_consolidate_prefers_a_used_host_then_a_large_one_but_keeps_a_reserve():
    plenty = [host(f"spare{n}", 32) for n in range(30)]
    hosts = [host("tiny", 2), host("used", 32), *plenty]
    assert chosen("nfv-consolidate", Cloud(inventory(hosts)), request(pinned(2))) == "used"
    assert (
        chosen("nfv-consolidate", Cloud(inventory(hosts, ("used", pinned(16)))), request(pinned(2))) == "used"
    )
    assert (
        chosen("nfv-consolidate", Cloud(inventory(hosts[:2], ("used", pinned(16)))), request(pinned(2)))
        == "tiny"
    )


@pytest.mark.parametrize("specs", [{}, {"hw:cpu_policy": "dedicated"}], ids=["shared", "dedicated"])
@pytest.mark.parametrize(
    "created, name",
    [((1.0, 2.0), "h0"), ((2.0, 1.0), "h1"), ((1.0, None), "h1"), ((2.0, 2.0), "h0")],
    ids=["first", "second", "unknown", "same-second"],
)
def test_consolidate_joins_the_host_with_the_oldest_server(specs, created, name):
    small = flavor(2, 2, specs)
    hosts = [Host(f"h{n}", (Cell(0, 64 * GIB, 32, 32),)) for n in range(30)]
    servers = [Server(f"s{n}", f"h{n}", small, created=time) for n, time in enumerate(created)]
    assert chosen("nfv-consolidate", Cloud(inventory(hosts, *servers)), request(small)) == name


def test_consolidate_gives_no_large_slot_for_a_fuller_or_older_host_that_is_no_surer_to_stay():
    """A guest of 2 fills a remainder on `young`, and breaks the last slot of 8 on `old`."""
    spares = [host(f"spare{n}", 32, 32) for n in range(8)]
    hosts = [host("old", 64, 64), host("young", 26, 26), *spares]
    servers = [Server(f"s{n}", "old" if n < 7 else "young", pinned(8, 8), created=float(n)) for n in range(8)]
    assert chosen("nfv-consolidate", Cloud(inventory(hosts, *servers)), request(pinned(2, 2))) == "young"


def test_consolidate_lets_a_nearly_empty_young_host_drain():
    hosts = [host("young", 64, 64), host("old", 128, 128), *(host(f"spare{n}", 64, 64) for n in range(8))]
    servers = [Server(f"s{n}", "old" if n < 8 else "young", pinned(2, 2), created=float(n)) for n in range(9)]
    cloud = Cloud(inventory(hosts, *servers))
    assert [chosen(preset, cloud, request(pinned(2, 2))) for preset in ("nfv", "nfv-consolidate")] == [
        "young",
        "old",
    ]


@pytest.mark.parametrize("running, name", [(4, "one"), (12, "three")], ids=["scarce", "running-out"])
def test_consolidate_keeps_the_last_slots_of_a_flavor_on_many_hosts(running, name):
    full = [host(f"full{n}", 8) for n in range(running - 2)]
    hosts = [host("one", 16), host("three", 32), *full]
    cloud = Cloud(inventory(hosts, *((used.name, pinned(8)) for used in hosts)))
    assert chosen("nfv-consolidate", cloud, request(pinned(8))) == name


def test_a_hosts_age_follows_its_servers():
    cloud = Cloud(inventory([host("a"), host("b")], Server("old", "a", pinned(), created=50.0)))
    cloud.book(request(), 1)
    newest = cloud.book(request(), 0)
    assert cloud.oldest_created().argmin() == 0
    cloud.release(cloud.initial[0])
    assert cloud.oldest_created().argmin() == 1
    cloud.release(newest)
    assert cloud.oldest_created()[0] == math.inf
    cloud.restore(cloud.initial[0])
    assert cloud.oldest_created()[0] == 50


def shapes(flavors):
    return tuple(member.shape for member in flavors)


@pytest.mark.parametrize("seed", range(20))
def test_slots_equal_the_most_guests_that_can_be_seated(seed):
    draw = random.Random(seed)
    cells = tuple(Cell(n, draw.randint(1, 12) * GIB, draw.randint(0, 12)) for n in range(draw.randint(1, 4)))
    mix = tuple(pinned(width * draw.randint(1, 3), width * draw.randint(1, 3), width) for width in (1, 2, 3))
    slots = slots_and_losses(RoomChange(Cloud(inventory([Host("h", cells)])), pinned().shape), shapes(mix))[
        0, :, 0
    ]
    for member, counted in zip(mix, slots):
        need, width = member.guest.cells[0], len(member.guest.cells)
        room = [
            min(cell.dedicated_cpus // need.dedicated_cpus, cell.memory_mib // need.memory_mib)
            for cell in cells
        ]
        seated = 0
        while len(room) >= width and (room := sorted(room))[-width]:
            room[-width:] = [each - 1 for each in room[-width:]]
            seated += 1
        assert counted == seated


@pytest.mark.parametrize("seed", range(15))
def test_losses_are_what_a_real_booking_takes(seed):
    hosts, trace = random_case(seed)
    cloud, pipeline, mix = Cloud(hosts), build_pipeline(), tuple(hosts.flavors.values())
    for wanted in trace.requests:
        guest = wanted.flavor.guest
        # For these shapes the cells, or the host's shared vCPUs, are an estimate.
        if can_mislead(guest) or any(cell.emulator_cpus for cell in guest.cells):
            continue
        if (position := pipeline.select(cloud, wanted)) is not None:
            slots, losses = slots_and_losses(RoomChange(cloud, wanted.shape), shapes(mix))[:, :, position]
            cloud.book(wanted, position)
            assert list(slots - losses) == list(
                slots_and_losses(RoomChange(cloud, wanted.shape), shapes(mix))[0, :, position]
            )
