import itertools
import random

import pytest

from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.scheduling.boot_order import Arrival, find_boot_order
from nfv_scheduler.scheduling.cloud import Cloud
from tests.builders import host, inventory, pinned


def empty_host():
    return Cloud(inventory([host("h", 8, 64, 2)]))


def boots_in_order(requests):
    cloud = empty_host()
    return all(cloud.cells_for(one.guest, 0) is not None and cloud.book(one, 0) for one in requests)


def order_for(arrivals, backtracks):
    cloud = empty_host()
    order = find_boot_order(
        cloud, 0, arrivals, lambda one: cloud.cells_for(one.guest, 0) is not None, backtracks
    )
    assert cloud.servers[0] == 0
    return [index for index, _ in order]


@pytest.mark.parametrize("seed", range(20))
def test_an_order_is_found_exactly_when_some_permutation_boots(seed):
    draw = random.Random(seed)
    requests = [Request("", pinned(draw.randint(2, 5), 1)) for _ in range(draw.choice([4, 5]))]
    order = order_for([Arrival(request) for request in requests], backtracks=1000)
    assert boots_in_order([requests[index] for index in order])
    assert (len(order) == len(requests)) == any(map(boots_in_order, itertools.permutations(requests)))


def test_the_order_given_stays_if_it_works():
    assert order_for([Arrival(Request("", pinned(cpus, 1))) for cpus in (1, 3, 1, 2)], 0) == [0, 1, 2, 3]


def test_planned_cells_give_an_order_with_no_backtracking():
    planned = [(4, 0), (4, 0), (8, 1)]
    assert len(order_for([Arrival(Request("", pinned(cpus, 1))) for cpus, _ in planned], 0)) == 2
    assert len(order_for([Arrival(Request("", pinned(cpus, 1)), (cell,)) for cpus, cell in planned], 0)) == 3
