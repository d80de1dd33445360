import random

import numpy as np
import pytest

from nfv_scheduler.model.host import Cell, Host, PagePool
from nfv_scheduler.model.policies.presets import PRESETS
from nfv_scheduler.model.resource import DEDICATED_CPUS, SMALL_PAGES
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.fleet.host_classes import HostClasses
from nfv_scheduler.scheduling.policy.build import build_pipeline
from nfv_scheduler.scheduling.weighers.flavor_mix import MixImpact
from nfv_scheduler.scheduling.weighers.sellable_room import scarcest_market, sellable_table
from tests.builders import GIB, flavor, host, inventory, pinned, request

PINNED = {"hw:cpu_policy": "dedicated"}


def with_pages(size_kib, gib):
    return Cell(0, (gib + 4) * GIB, 200, pages=(PagePool(4, 4 * GIB), PagePool(size_kib, gib * GIB)))


#: For each way to ask for room: a cell with so many units of it, and a flavor that takes so many.
KINDS = {
    "dedicated": (lambda units: Cell(0, 500 * GIB, units), lambda units: (units, 1, PINNED)),
    "shared": (
        lambda units: Cell(0, 500 * GIB, shared_cpus=units),
        lambda units: (units, 1, {"hw:numa_nodes": "1"}),
    ),
    "floating": (lambda units: Cell(0, 500 * GIB, shared_cpus=units), lambda units: (units, 1, {})),
    "floating-memory": (lambda units: Cell(0, units * GIB, shared_cpus=200), lambda units: (1, units, {})),
    "small-pages": (
        lambda units: Cell(0, units * GIB, 200),
        lambda units: (1, units, {**PINNED, "hw:mem_page_size": "small"}),
    ),
    "2M-pages": (
        lambda units: with_pages(2048, units),
        lambda units: (1, units, {**PINNED, "hw:mem_page_size": "2MB"}),
    ),
    "large-pages": (
        lambda units: with_pages(2**20, units),
        lambda units: (1, units, {**PINNED, "hw:mem_page_size": "large"}),
    ),
}


@pytest.mark.parametrize("seed", range(10))
def test_the_table_solves_its_equation(seed):
    draw = random.Random(seed)
    sizes = tuple(sorted(draw.sample(range(1, 25), 4)))
    rates = tuple(draw.choice((0.5, 0.25, 2**-6)) for _ in sizes)
    table = sellable_table(sizes, rates, 64)
    for free, worth in enumerate(table):
        gains = (
            rate * max(0, size + table[free - size] - worth)
            for size, rate in zip(sizes, rates)
            if size <= free
        )
        assert 0.001 * sum(rates) * worth == pytest.approx(sum(gains), abs=1e-9)


def test_a_cell_sells_about_the_most_that_some_combination_fills():
    table = sellable_table((8, 12), (0.5, 0.5), 24)
    assert [round(table[free]) for free in (7, 8, 11, 12, 15, 16, 19, 20, 23, 24)] == [
        0,
        8,
        8,
        12,
        12,
        16,
        16,
        20,
        20,
        24,
    ]


@pytest.mark.parametrize("kind", KINDS)
def test_a_guest_avoids_the_cell_where_it_would_leave_a_remainder(kind):
    cell, needs = KINDS[kind]
    eight, twelve = (flavor(*needs(units), name=str(units)) for units in (8, 12))
    # 16 would have sold as two of 8, and the guest leaves 4 that nothing fills. Of 14, only 12 would sell.
    hosts = [Host(f"has-{units}", (cell(units),), cpu_ratio=1.0) for units in (16, 24, 14)]
    cloud = Cloud(inventory(hosts), profile={eight: 50, twelve: 50})
    lost = MixImpact.of(cloud, request(twelve)).sellable_lost
    assert lost == pytest.approx([16 / 12, 1, 1], abs=0.02)


@pytest.mark.parametrize("kind", KINDS)
def test_sizes_that_do_not_divide_a_cell_leave_little_over(kind):
    cell, needs = KINDS[kind]
    draw, flavors = random.Random(0), {units: flavor(*needs(units), name=str(units)) for units in (8, 12)}
    hosts = [Host(f"h{n}", (cell(24),), cpu_ratio=1.0) for n in range(20)]
    cloud, pipeline, sold = Cloud(inventory(hosts)), build_pipeline(PRESETS["nfv"]), 0
    while True:
        units = draw.choice((8, 12))
        position = pipeline.select(cloud, request(flavors[units]))
        if position is None:
            break
        cloud.book(request(flavors[units]), position)
        sold += units
    # A cell that takes one of each size wastes 4 of its 24. At most the last two cells stay unfilled.
    assert sold > 18.9 * 24


def test_each_page_size_is_a_pool_of_its_own():
    def pools(two_m_gib, one_g_gib):
        pages = PagePool(4, GIB), PagePool(2048, two_m_gib * GIB), PagePool(2**20, one_g_gib * GIB)
        return (Cell(0, (1 + two_m_gib + one_g_gib) * GIB, 200, pages=pages),)

    eight, twelve = (flavor(*KINDS["large-pages"][1](units), name=str(units)) for units in (8, 12))
    # Both have 28 GiB of huge pages, and the guest takes the largest size that has room.
    hosts = [Host("exact", pools(16, 12)), Host("remainder", pools(12, 16))]
    cloud = Cloud(inventory(hosts), profile={eight: 50, twelve: 50})
    assert MixImpact.of(cloud, request(twelve)).sellable_lost == pytest.approx([1, 16 / 12], abs=0.02)


@pytest.mark.parametrize("gib, resource", [(2, DEDICATED_CPUS), (32, SMALL_PAGES)])
def test_the_table_is_over_what_runs_out_first(gib, resource):
    cloud, shape = Cloud(inventory([host("a", 8, 64)])), pinned(2, gib).shape
    assert scarcest_market(HostClasses(cloud), (shape,), np.ones(1), shape).resource == resource


def test_odd_sizes_on_a_vast_host_need_only_a_short_table():
    odd, other = flavor(1, 1001 / GIB, name="odd"), flavor(1, 3, name="other")
    hosts = [
        Host("vast", (Cell(0, 2**24, shared_cpus=60_000),)),
        Host("small", (Cell(0, 64 * GIB, shared_cpus=60_000),)),
    ]
    lost = MixImpact.of(Cloud(inventory(hosts), profile={odd: 1, other: 1}), request(other)).sellable_lost
    assert lost == pytest.approx([1, 1], abs=0.1)
