"""What all three solvers share: kept placements, ties, prices and each leg's bandwidth."""

import dataclasses
import random

import pytest

from nfv_scheduler import InputError, pareto_front, place_slices, protect_chains, verify_chains
from nfv_scheduler.chains.checker import check_placement
from nfv_scheduler.model.chains.network import Site, SiteHost
from nfv_scheduler.model.chains.placement import Backup, ChainPlacement, Instance, Route
from nfv_scheduler.model.chains.problem import Chain
from tests.chains.builders import function, problem, random_problem, site

SOLVERS = ["slices", "pareto", "protect"]


def solve(solver, case, **options):
    """Return the cheapest placement that a solver finds, or None."""
    if solver == "slices":
        return place_slices(case, **options)[0].runs[0].placement
    if solver == "protect":
        return protect_chains(case, time_limit=0.6, **options)[0].placement
    front = pareto_front(case, time_limit=0.4, jobs=1, **options)
    return front.points[front.landmarks["cheapest"]].placement if front.points else None


def with_extras(seed, chains):
    """A random problem with a tie, prices, and a bandwidth for each leg."""
    rng, case = random.Random(seed), random_problem(seed, chains)
    tied = dataclasses.replace(case.functions["g"], sites=tuple(rng.sample(list(case.sites), 2)))
    links = tuple(
        dataclasses.replace(link, kbps=2 * link.kbps, mbps_price=seed % 2 * rng.randint(0, 900))
        for link in case.network.links
    )
    return dataclasses.replace(
        case,
        network=dataclasses.replace(case.network, links=links),
        functions={**case.functions, "g": tied, "h": function("h", 2, throughput_kbps=7)},
        sites={
            name: dataclasses.replace(one, core_price=seed % 2 * rng.randint(1, 5))
            for name, one in case.sites.items()
        },
        chains=tuple(
            dataclasses.replace(chain, leg_kbps=tuple(rng.choices([1, 2, 3], k=chain.leg_count)))
            for chain in case.chains
        ),
    )


def all_at_once(case):
    chains = (
        dataclasses.replace(chain, arrival=0, lifetime=None, max_delay_us=None, leg_max_delay_us=())
        for chain in case.chains
    )
    return dataclasses.replace(case, chains=tuple(chains))


def assert_holds(case, kept, placement):
    assert check_placement(dataclasses.replace(case, kept=kept), placement).violations == ()


@pytest.mark.parametrize("algorithm", ["auto", "p2c-1", "ilp1"])
@pytest.mark.parametrize("seed", range(12))
def test_a_trace_goes_on_from_a_snapshot(seed, algorithm):
    case = with_extras(seed, 12)
    snapshot = solve("slices", case, algorithm=algorithm, until=5)
    assert_holds(case, snapshot, solve("slices", case, algorithm=algorithm, keep=snapshot, until=5))
    assert_holds(case, None, solve("slices", case, algorithm=algorithm, keep=snapshot))


@pytest.mark.parametrize("seed", range(12))
def test_each_solver_adds_to_what_runs(seed):
    case = all_at_once(with_extras(seed, 6))
    whole = solve("slices", case)
    case = dataclasses.replace(case, chains=tuple(map(case.chain_by_id.get, whole.chains)))
    kept = solve("slices", dataclasses.replace(case, chains=case.chains[: len(case.chains) // 2]))
    # Slices are placed in turn, so `whole` shows that the others fit beside the first half.
    for solver in ("pareto", "protect") if seed < 4 else ("pareto",):
        assert_holds(case, kept, solve(solver, case, keep=kept))
    for algorithm in ("psa", "viterbi"):
        front = pareto_front(case, keep=kept, algorithm=algorithm, time_limit=0.1, jobs=1)
        assert not front.proven_infeasible
        for point in front.points:
            assert_holds(case, kept, point.placement)
            assert all(map(int.__le__, front.bounds, point.objectives))


@pytest.mark.parametrize("seed", range(8))
def test_chains_fit_the_idle_instances_that_once_carried_them(seed):
    case = all_at_once(with_extras(seed, 5))
    # The search for a front chooses sites, and is cautious where one host's NIC might fill.
    case = dataclasses.replace(case, sites={name: site(name, 6, 4) for name in case.sites})
    whole = solve("slices", case)
    case = dataclasses.replace(case, chains=tuple(map(case.chain_by_id.get, whole.chains)))
    idle = ChainPlacement(whole.instances, {})
    front = pareto_front(case, keep=idle, time_limit=0.4, jobs=1)
    assert min(point.objectives.instances for point in front.points) == len(idle.instances)
    assert front.bounds.instances == len(idle.instances)
    for solver in ("slices", "protect"):
        assert_holds(case, idle, solve(solver, case, keep=idle))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("link_kbps, fits", [(15, False), (16, True)])
def test_a_second_wave_takes_spare_throughput_and_free_bandwidth(solver, link_kbps, fits):
    case = problem(
        [("a", "b", link_kbps, 1)],
        [site("a", 1, 1, nic_kbps=32)],
        [function("f", throughput_kbps=20, max_instances=1)],
        [Chain(name, "a", ("f",), 8, "b") for name in ("old", "new")],
    )
    route = Route(("f-0",), (("a",), ("a", "b")))
    kept = ChainPlacement((Instance("f-0", "f", "a", "a1"),), {"old": route})
    placement = solve(solver, case, keep=kept)
    if fits:
        assert (placement.instances, placement.chains) == (kept.instances, {"old": route, "new": route})
    else:
        assert placement is None or list(placement.rejected) == ["new"]


@pytest.mark.parametrize("algorithm", ["auto", "p2c-1", "ilp1"])
def test_an_idle_kept_instance_outlives_the_slices_that_try_it(algorithm):
    chains = [
        Chain("too-wide", "a", ("f",), 8, "b"),
        Chain("brief", "a", ("f",), 1, "b", lifetime=1),
        Chain("late", "a", ("f",), 1, "b", arrival=3),
    ]
    case = problem([("a", "b", 5, 1)], [site("a", 1)], [function("f", throughput_kbps=20)], chains)
    kept = ChainPlacement((Instance("f-0", "f", "a", "a0"),), {})
    placement = solve("slices", case, keep=kept, algorithm=algorithm)
    assert placement.instances == kept.instances and list(placement.chains) == ["late"]


@pytest.mark.parametrize(
    "solver, algorithm",
    [
        *(("slices", name) for name in ("auto", "p2c-1", "ilp1")),
        *(("pareto", name) for name in ("auto", "psa", "viterbi")),
        ("protect", "auto"),
    ],
)
def test_an_idle_kept_instance_takes_one_use_of_a_function_that_cannot_be_shared(solver, algorithm):
    chains = [Chain(name, "a", ("f",), 5, "b") for name in "xyz"]
    case = problem([("a", "b", 99, 1)], [site("a", 1), site("b", 1, 1)], [function("f")], chains)
    kept = ChainPlacement((Instance("f-0", "f", "a", "a0"), Instance("f-1", "f", "b", "b1")), {})
    placement = solve(solver, case, keep=kept, algorithm=algorithm)
    assert_holds(case, kept, placement)
    assert sorted(route.instances for route in placement.chains.values()) == [("f-0",), ("f-1",), ("f-2",)]


@pytest.mark.parametrize("solver", SOLVERS)
def test_idle_kept_instances_come_before_new_ones(solver):
    case = line([function("f")], Chain("x", "a", ("f",), 1, "c"))
    case = dataclasses.replace(case, chains=(*case.chains, Chain("y", "a", ("f",), 1, "c")))
    kept = ChainPlacement((Instance("f-0", "f", "b", "b0"), Instance("f-1", "f", "c", "c0")), {})
    assert solve(solver, case, keep=kept).instances == kept.instances


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_idle_kept_instance_behind_a_narrow_nic_is_passed_over(solver):
    hosts = (SiteHost("narrow", {"VCPU": 1}, nic_kbps=9), SiteHost("wide", {"VCPU": 1}, nic_kbps=10))
    case = problem(
        [("a", "b", 99, 1)], [Site("a", hosts)], [function("f")], [Chain("x", "a", ("f",), 5, "b")]
    )
    kept = ChainPlacement((Instance("f-0", "f", "a", "narrow"),), {})
    assert solve(solver, case, keep=kept).chains["x"].instances == ("f-1",)


def test_a_slice_that_leaves_frees_the_protection_that_only_it_needed():
    chains = [
        Chain("wide", "a", ("f",), 6, lifetime=1),
        Chain("narrow", "a", ("f",), 2, "a", lifetime=3),
        # The standby reserves 6 of the link's 10 until time 1, and then 4 until time 3.
        Chain("too-early", "a", (), 5, "b", arrival=0.5, lifetime=0.1),
        Chain("too-wide", "a", (), 7, "b", arrival=2, lifetime=0.1),
        Chain("between", "a", (), 6, "b", arrival=2, lifetime=0.1),
        Chain("no-host", "a", ("g",), 1, arrival=2.5, lifetime=0.1),
        Chain("last", "a", ("g",), 10, arrival=4),
    ]
    functions = [function("f"), function("g", sites=("b",))]
    case = problem([("a", "b", 10, 1)], [site("a", 1, 1), site("b", 1)], functions, chains)
    primaries = (Instance("f-0", "f", "a", "a0"), Instance("f-1", "f", "a", "a1"))
    routes = {
        "wide": Route(("f-0",), (("a",),), (Backup(0, "f-2", (("a", "b"),)),)),
        "narrow": Route(("f-1",), (("a",), ("a",)), (Backup(0, "f-2", (("a", "b"), ("b", "a"))),)),
    }
    kept = ChainPlacement((*primaries, Instance("f-2", "f", "b", "b0", standby=True)), routes)
    [run] = place_slices(case, keep=kept)[0].runs
    assert [decision.id for decision in run.decisions if not decision.rejection] == ["between", "last"]
    assert [instance.id for instance in run.placement.instances] == ["g-0"]


def line(functions, chain, prices=(0, 0, 0), links=(100, 100)):
    sites = [
        dataclasses.replace(site(name, 8, tier=tier), core_price=price)
        for name, tier, price in zip("abc", ("edge", "core", "central"), prices)
    ]
    return problem([("a", "b", links[0], 1), ("b", "c", links[1], 1)], sites, functions, [chain])


@pytest.mark.parametrize("solver", SOLVERS)
def test_functions_stay_where_they_are_tied(solver):
    chain = Chain("x", "a", ("f", "g"), 1, "a")
    case = line([function("f", tiers=("central",)), function("g", sites=("b",))], chain)
    placement = solve(solver, case)
    assert {(one.function, one.site) for one in placement.instances} == {("f", "c"), ("g", "b")}
    [verdict] = verify_chains(line([function("f", sites=("a",)), function("g")], chain), placement)
    assert [violation.rule for violation in verdict.violations] == ["site"]


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_wide_leg_stays_off_a_narrow_link(solver):
    chain = Chain("x", "a", ("f", "g"), 1, "c", leg_kbps=(50, 7, 2))
    case = line([function("f", 8), function("g", 8, throughput_kbps=7)], chain, links=(7, 2))
    [verdict] = verify_chains(case, solve(solver, case))
    assert verdict.valid and verdict.link_kbps == (7, 2)
    assert verdict.metrics.cpu_by_site == {"a": 8, "b": 8}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("throughput", [None, 5])
def test_the_cheap_site_is_worth_a_detour(solver, throughput):
    case = line([function("f", 2, throughput_kbps=throughput)], Chain("x", "a", ("f",), 1, "a"), (9, 8, 1))
    assert verify_chains(case, solve(solver, case))[0].metrics.cost == 2


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_free_site_is_cheaper_than_the_cheapest_priced(solver):
    case = line([function("f", 2)], Chain("x", "a", ("f",), 1, "a"), (5, 0, 5))
    assert verify_chains(case, solve(solver, case))[0].metrics.cost == 0


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_dear_link_is_avoided(solver):
    links = [("a", "b", 9000, 1, 1, 50), ("a", "c", 9000, 1, 1, 1), ("c", "b", 9000, 1, 1, 1)]
    case = problem(links, [site("a", 1)], [function("f")], [Chain("x", "a", ("f",), 1000, "b")])
    assert verify_chains(case, solve(solver, case))[0].metrics.cost == 2


@pytest.mark.parametrize("prices", [(0, 0, 0), (3, 0, 1)])
def test_an_algorithm_that_leaves_the_prices_out_says_so(prices):
    case = line([function("f")], Chain("x", "a", ("f",), 1), prices)
    fronts = [
        pareto_front(case, algorithm=name, time_limit=0.1, jobs=1) for name in ("auto", "psa", "viterbi")
    ]
    noted = [
        result.algorithm
        for result in (*place_slices(case, algorithm="all", jobs=1), *fronts)
        if "chain.prices_ignored" in [note.code for note in result.notes]
    ]
    assert noted == (["p2c-1", "p2c-2", "ilp1", "ilp2", "viterbi"] if any(prices) else [])


@pytest.mark.parametrize("model", ["strict", "paper"])
def test_protection_under_the_papers_model_says_that_it_leaves_the_prices_out(model):
    [result] = protect_chains(line([function("f")], Chain("x", "a", ("f",), 1), (3, 0, 1)), model=model)
    assert ("chain.prices_ignored" in [note.code for note in result.notes]) == (model == "paper")


def test_a_front_sets_targets_aside_and_says_so():
    case = line([function("f")], Chain("x", "a", ("f",), 1, min_availability=0.999))
    assert [note.code for note in pareto_front(case, jobs=1).notes] == ["chain.targets_set_aside"]


@pytest.mark.parametrize("wrong", [{"cooling": 1}, {"coldest": 60}, {"walkers": 0}])
def test_a_schedule_that_never_cools_is_refused(wrong):
    with pytest.raises(InputError):
        pareto_front(line([function("f")], Chain("x", "a", ("f",), 1)), algorithm="psa", **wrong)
