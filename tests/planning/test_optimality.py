import collections
import functools
import itertools
import random

import numpy as np
import pytest

from nfv_scheduler.api.arguments.plan_request import plan_request
from nfv_scheduler.api.planning import plan, plan_with_each, verify_plan
from nfv_scheduler.api.replay import replay_trace
from nfv_scheduler.model.ordering import AGGREGATORS, SORTING_RULES
from nfv_scheduler.model.results.plan import ALGORITHM_NAMES, Tuning
from nfv_scheduler.model.workload import Component, Trace, Workload
from nfv_scheduler.planning.generator import generate
from nfv_scheduler.planning.patterns.bins import Bins
from nfv_scheduler.planning.patterns.knapsack import Knapsack
from nfv_scheduler.planning.patterns.pattern_lp import PatternLP
from nfv_scheduler.planning.problem.filters import PolicyFilters
from nfv_scheduler.planning.problem.problem import Problem
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.cloud.balances import balances
from nfv_scheduler.scheduling.policy.build import build_pipeline
from nfv_scheduler.search.budget import Budget
from tests.builders import group, host, inventory, pinned
from tests.planning.brute_force import fewest_hosts, tiny_case
from tests.random_clouds import random_case

SEEDS = range(60)


@functools.cache
def solved_case(seed):
    hosts, workload = tiny_case(seed)
    return hosts, workload, fewest_hosts(hosts, workload)


@pytest.mark.parametrize("seed", SEEDS)
def test_plan_and_bound_equal_brute_force(seed):
    *case, fewest = solved_case(seed)
    for algorithm in ("auto", "ilp"):
        result = plan(*case, algorithm=algorithm, cell_strategy=("spread", "pack")[seed % 2])
        if fewest is None:
            assert result.proven_impossible and not result.fits
        else:
            assert (result.hosts_used, result.lower_bound, result.unplaced) == (fewest, fewest, ())


@pytest.mark.parametrize("merged", [False, True])
def test_the_lp_bound_holds_wherever_it_is_stopped(merged):
    tight = 0
    for seed, rounds in itertools.product(SEEDS, (1, 50)):
        hosts, workload, fewest = solved_case(seed)
        problem = Problem(Cloud(hosts), workload, PolicyFilters(build_pipeline()))
        if problem.is_usable.any():
            lp = PatternLP(Bins(problem, merged), seed)
            lp.solve(Budget(), rounds=rounds)
            fewest = fewest or problem.host_count + 1
            assert lp.bound <= fewest
            tight += lp.bound == fewest
    assert tight > 20


@pytest.mark.parametrize("seed", range(20))
def test_the_knapsack_table_equals_enumeration(seed):
    draw = np.random.default_rng(seed)
    needs, values, most = draw.integers(0, 9, (4, 2)), draw.integers(1, 50, 4), draw.integers(1, 4, 4)
    room = np.array([15, 12])
    counts = np.array(list(itertools.product(*(range(each + 1) for each in most))))
    best = (counts[(counts @ needs <= room).all(axis=1)] @ values).max()
    exact, coarse = (Knapsack(needs, values, most, room, np.array(grain)) for grain in ([1, 1], [2, 3]))
    assert exact.best(room) == exact.optimum(room) @ values == best <= coarse.best(room)
    assert (coarse.optimum(room) @ needs <= room).all()


@pytest.mark.parametrize("seed", range(25))
def test_rich_flavors_boot_as_planned_and_the_replay_never_beats_the_bound(seed):
    hosts, trace = random_case(seed, hosts=10, events=30)
    replay = replay_trace(
        hosts, Trace(tuple(each for each in trace.events if each.request)), "nfv-consolidate"
    )
    created = collections.Counter((each.flavor, each.group, each.zone) for each in replay.final.servers[2:])
    workload = Workload(
        tuple(
            Component(f"c{n}", flavor, count, rules or group(f"c{n}"), zone=zone)
            for n, ((flavor, rules, zone), count) in enumerate(created.items())
        )
    )
    result = plan(hosts, workload, time_limit=0.3)
    assert verify_plan(hosts, workload, result).valid == result.fits
    # Nova lets some guests overfill the small pages, which a plan never does.
    if not any((balance.left < 0).any() for balance in balances(Cloud(replay.final))):
        assert result.lower_bound <= replay.peak_hosts
        assert len(result.unplaced) <= 1


def test_guests_on_two_of_four_cells_get_a_boot_order_at_no_cost_in_hosts():
    draw, components = random.Random(0), []
    for n in range(40):
        width, cpus = draw.choice([1, 2]), draw.choice([4, 6, 8, 12, 16])
        flavor = pinned(width * cpus, width * cpus * draw.choice([1, 2, 4]), width)
        components.append(Component(f"c{n}", flavor, 8, group(f"c{n}", per_host=1)))
    assert plan(
        inventory([host(f"h{n}", 32, 128, 4) for n in range(60)]), Workload(tuple(components))
    ).optimal


@pytest.mark.parametrize("sizes, cells", [("paper", 1), ("paper", 3), ("flavors", 2)])
def test_auto_proves_its_plan_and_no_heuristic_of_the_paper_beats_it(sizes, cells):
    best, *others = plan_with_each(plan_request(*generate(sizes, 80, cells, 0)), ALGORITHM_NAMES[:-1], 60)
    assert best.optimal
    assert all(each.fits and each.hosts_used >= best.hosts_used for each in others)
    assert others[1].hosts_used <= others[0].hosts_used < max(each.hosts_used for each in others)


def hosts_of(algorithm, sizes, **tuning):
    workload = Workload(tuple(Component(name, pinned(*size), 1, group(name)) for name, size in sizes.items()))
    request = plan_request(
        inventory([host(f"h{n}", 10, 10) for n in range(5)]), workload, tuning=Tuning(**tuning)
    )
    return {each.component: each.host for each in plan_with_each(request, [algorithm], 60)[0].placements}


def test_the_heuristics_on_a_case_worked_out_from_the_paper():
    sizes = {"a": (2, 2), "b": (3, 7), "c": (6, 3), "d": (5, 4)}
    assert hosts_of("ordered-vector", sizes) == {"c": "h0", "d": "h1", "b": "h0", "a": "h1"}
    assert hosts_of("ordered-vector", sizes, sorting_rule="ram-cpu-res") == {
        "b": "h0",
        "d": "h1",
        "c": "h0",
        "a": "h1",
    }
    assert hosts_of("os-nova", sizes) == {"a": "h0", "b": "h1", "c": "h0", "d": "h2"}
    assert hosts_of("least-load", sizes) == {"c": "h0", "d": "h1", "b": "h0", "a": "h1"}
    matched = hosts_of("coloured-approx", sizes)
    assert matched["a"] in (matched["b"], matched["c"]) and len(set(matched.values())) == 3


def test_every_rule_and_aggregator_gives_a_valid_plan():
    case, used = generate("paper", 60, 2, 1), set()
    for rule, aggregator in zip(SORTING_RULES, itertools.cycle(AGGREGATORS)):
        request = plan_request(*case, tuning=Tuning(rule, aggregator, share_hosts=rule.startswith("res")))
        plans = plan_with_each(request, ["ordered-vector", "coloured-approx"], 60)
        assert all(each.fits for each in plans)
        used.add(plans[0].placements)
    assert len(used) >= 3
