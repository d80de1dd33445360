import itertools
import random

import pytest

from nfv_scheduler.chains.pareto import choice, indicators
from nfv_scheduler.chains.pareto.archive import Archive, Point
from nfv_scheduler.chains.pareto.cover import cheapest_cover
from nfv_scheduler.model.chains.pareto import FrontPoint, Objectives
from nfv_scheduler.model.chains.placement import ChainMetrics, ChainPlacement
from nfv_scheduler.search.budget import Budget

FRONT = [Objectives(*each) for each in [(100, 9, 1, 10), (40, 8, 2, 20), (35, 5, 4, 40), (30, 7, 8, 80)]]


def test_the_cover_bound_equals_brute_force():
    rng = random.Random(0)
    for _ in range(40):
        reach = [frozenset(rng.sample(range(9), rng.randint(1, 4))) for _ in range(rng.randint(1, 25))]
        subsets = (sites for size in range(10) for sites in itertools.combinations(range(9), size))
        fewest = next(len(sites) for sites in subsets if all(each.intersection(sites) for each in reach))
        cover = cheapest_cover([(frozenset([0]), each) for each in reach], [1], Budget(60))
        assert cover.least_cost == len(cover.pairs) == fewest


def test_hypervolumes_share_one_scale():
    assert indicators.hypervolumes([(1, 2), (2, 1)], [(2, 2)]) == pytest.approx([3 / 9, 1 / 9])


def test_epsilon_is_the_stretch_that_covers_the_reference():
    assert indicators.epsilon([(2, 6), (5, 2)], [(1, 5), (4, 1)]) == pytest.approx(2)
    assert indicators.epsilon([(0, 3)], [(0, 2)]) == pytest.approx(1.5)


def test_quotients_compare_the_best_single_point():
    def point(size, weighted_sum):
        return FrontPoint(ChainPlacement((), {}), ChainMetrics(*[size] * 4), weighted_sum)

    assert indicators.quotients([point(1, 1.5)], point(2, 4.5)) == pytest.approx((16, 2, 3))


@pytest.mark.parametrize(
    ("caps", "weights", "landmark", "picked"),
    [
        ({}, {}, "cheapest", 0),
        ({}, {}, "knee", 1),
        ({}, {}, "fastest", 3),
        ({"cpu": 79}, {}, None, 2),
        ({"delay_us": 40}, {}, None, 1),
        ({"cpu": 9}, {}, None, None),
        ({}, {"hops": 1}, None, 2),
        ({}, {"delay_us": 1, "cpu": 1}, None, 1),
        ({"instances": 2}, {"hops": 1}, None, 1),
    ],
)
def test_picking(caps, weights, landmark, picked):
    assert choice.pick(FRONT, caps, weights, landmark) == picked


def test_the_archive_drops_what_is_dominated_and_thinning_keeps_the_ends():
    archive = Archive()
    assert archive.add(Point(Objectives(2000, 9, 9, 50), 2.0, ()))
    for cpu in range(1, 101):
        assert archive.add(Point(Objectives(1000 - cpu, 5, 5, cpu), 1.0 + (cpu != 77), ()))
    assert not archive.add(Point(Objectives(999, 5, 5, 1), 1.0, ()))
    assert len(archive.points) == 100
    shown = {archive.points[position].objectives.cpu for position in archive.best_spread(6, first=41)}
    assert len(shown) == 6 and shown > {1, 42, 77, 100}
    archive.thin(6)
    kept = {point.objectives.cpu for point in archive.points}
    assert len(kept) == 6 and kept > {1, 77, 100}
