"""Scenarios that operators have hit, with the right outcome for every host."""

import dataclasses

import pytest

from nfv_scheduler.model.groups.group import Limits, limits_from_specs
from nfv_scheduler.model.host import Cell, Host, PagePool
from nfv_scheduler.model.policies.presets import PRESETS
from nfv_scheduler.moves.scheduler_view import without_server
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.policy.build import build_pipeline
from tests.builders import GIB, flavor, group, host, inventory, pinned, racks, request

NFV = build_pipeline()
PINNED = {"hw:cpu_policy": "dedicated"}


def passing(cloud, wanted, pipeline=NFV):
    return set(cloud.names[pipeline.passes(cloud, wanted)])


def boot_until_refused(cloud, wanted, pipeline=NFV, most=3):
    count = 0
    while count < most and (position := pipeline.select(cloud, wanted)) is not None:
        cloud.book(wanted, position)
        count += 1
    return count


def texts(cloud, wanted, pipeline=NFV, position=0):
    return [reason.text for reason in pipeline.reasons(cloud, wanted, position)]


@pytest.mark.parametrize(
    "specs, strict, fit",
    [(PINNED, False, 1), ({"hw:numa_nodes": "1"}, False, 3), ({"hw:numa_nodes": "1"}, True, 1)],
)
def test_huge_pages_count_as_ordinary_memory_only_where_nova_says_so(specs, strict, fit):
    cell = Cell(0, 16 * GIB, 8, 8, pages=(PagePool(4, 4 * GIB), PagePool(2**20, 12 * GIB)))
    cloud, wanted = Cloud(inventory([Host("h", (cell,), cpu_ratio=1.0)])), request(flavor(2, 3, specs))
    pipeline = build_pipeline(PRESETS["nfv"].with_setting("nfv_scheduler", "strict_small_pages", str(strict)))
    assert boot_until_refused(cloud, wanted, pipeline) == fit
    if fit == 1:
        assert texts(cloud, wanted, pipeline) == ["small pages: need 3 GiB, free 1 GiB in the best cell"]


def test_huge_pages_that_are_free_in_two_cells_hold_only_a_guest_of_two():
    cells = tuple(
        Cell(n, 8 * GIB, 8, pages=(PagePool(4, 5 * GIB), PagePool(2048, 3 * GIB))) for n in range(2)
    )
    cloud, specs = Cloud(inventory([Host("h", cells)])), {**PINNED, "hw:mem_page_size": "2MB"}
    wanted = request(flavor(2, 2, specs))
    assert boot_until_refused(cloud, wanted) == 2
    assert texts(cloud, wanted) == ["2 MiB pages: need 2 GiB, free 1 GiB in the best cell, 2 GiB in all"]
    assert passing(cloud, request(flavor(2, 2, {**specs, "hw:numa_nodes": "2"}))) == {"h"}


@pytest.mark.parametrize("full, cells", [(9, None), (8, tuple(range(8, 16)))])
def test_a_wide_guest_on_sixteen_cells(full, cells):
    wide = Host("h", tuple(Cell(n, 8 * GIB, 4, used_dedicated_cpus=4 * (n < full)) for n in range(16)))
    cloud, wanted = Cloud(inventory([wide])), request(pinned(32, 8, cells=8))
    assert cloud.cells_for(wanted.guest, 0) == cells
    assert ("dedicated CPUs: need 8 cells with 4 each, 7 qualify" in texts(cloud, wanted)) == (cells is None)


def test_a_moving_server_is_not_its_own_peer():
    db = group(rack=1)
    cloud = Cloud(inventory(racks(a=["a1", "a2"], b=["b1"]), ("a1", pinned(), db), ("b1", pinned(), db)))
    with without_server(cloud, cloud.initial[0]):
        assert passing(cloud, cloud.initial[0].request) == {"a1", "a2"}


def test_members_count_on_hosts_that_are_no_candidates():
    db = group(rack=1)
    cloud = Cloud(inventory(racks(a=["a1", "a2"], b=["b1"]), ("a1", pinned(8), db)))
    assert passing(cloud.subset(slice(1, 3)), request(group=db)) == {"b1"}


def test_every_obstacle_of_a_host_is_named():
    db = group(per_host=1)
    hosts = [host("h1", 3), host("h2", 9), host("h3", enabled=False)]
    cloud, wanted = (
        Cloud(inventory(hosts, ("h1", pinned(), db), ("h2", pinned(), db))),
        request(pinned(4), db),
    )
    codes = [{reason.code for reason in NFV.reasons(cloud, wanted, position)} for position in range(3)]
    assert codes == [
        {"host.pcpus", "cell.dedicated_cpus", "group.max_per_host"},
        {"group.max_per_host"},
        {"host.disabled"},
    ]


def test_a_host_in_no_rack_takes_no_server_with_a_rack_limit():
    cloud = Cloud(inventory([host("loose"), host("racked", rack="a")]))
    assert passing(cloud, request(group=group(rack=1))) == {"racked"}
    assert passing(cloud, request(group=group(per_host=1))) == {"loose", "racked"}


@pytest.mark.parametrize(
    "specs, limits",
    [
        ({"nfv:redundancy": "3+1", "nfv:replicas": "7"}, Limits(2)),
        ({"nfv:redundancy": "3+1"}, Limits(1)),
        (
            {"nfv:redundancy": "1+1", "nfv:replicas": "6", "nfv:failure_domain": "row"},
            Limits(3, (("row", 3),)),
        ),
        ({"nfv:max_per_zone": "4", "nfv:max_per_host": "2"}, Limits(2, (("availability_zone", 4),))),
    ],
)
def test_limits_from_extra_specs(specs, limits):
    assert limits_from_specs(specs) == limits
    assert limits_from_specs(limits.as_specs()) == limits


def test_a_group_tightens_a_flavors_limit_but_cannot_loosen_it():
    capped = dataclasses.replace(pinned(), extra_specs={"nfv:max_per_rack": "2"})
    assert request(capped, group(rack=1)).limits.per_domain == (("rack", 1),)
    assert request(capped, group(rack=5)).limits.per_domain == (("rack", 2),)
