import dataclasses

import pytest

from nfv_scheduler.chains.pareto.archive import Archive, Point
from nfv_scheduler.chains.pareto.placing.layout import Faults
from nfv_scheduler.chains.pareto.psa import annealing as psa
from nfv_scheduler.chains.pareto.redraw import redrawn
from nfv_scheduler.model.chains.network import Site, SiteHost
from nfv_scheduler.model.chains.pareto import Annealing, Objectives, Start
from nfv_scheduler.model.chains.problem import Chain
from tests.chains.builders import function, problem, random_problem, site
from tests.chains.pareto.truth import exact_front, solve, vectors


def covers(front, point):
    return any(all(a <= b for a, b in zip(each, point)) for each in front)


def line(chains, *functions, cpus=8, kbps=100):
    """a - b - c, 10 us apart, each with a server."""
    links = [("a", "b", kbps, 10), ("b", "c", kbps, 10)]
    return problem(links, [site(name, cpus) for name in "abc"], functions, chains)


@pytest.fixture
def two_ends():
    """Each end can have its own instance, or one chain can cross the network and back."""
    chains = [Chain(name, name, ("f",), 1, sink=name) for name in "ac"]
    return line(chains, function("f", 4, delay_us=1, throughput_kbps=10))


def test_auto_finds_exact_fronts_and_bounds_hold():
    feasible = infeasible = 0
    for seed in range(11):
        tiny = random_problem(seed, chains=3, longest=2)
        if (exact := exact_front(tiny, most=400)) is None:
            continue
        front = solve(tiny, seconds=20 if exact else 0.2)
        assert vectors(front) == exact, seed
        if exact:
            assert all(covers([front.bounds], point) for point in exact)
            feasible += 1
        else:
            assert front.obstacles
            infeasible += 1
    assert feasible >= 3 and infeasible >= 2


def test_infeasibility_is_proven_only_where_nothing_is_feasible():
    proven = 0
    for seed in range(100, 160):
        tiny = random_problem(seed, chains=2, longest=2)
        if solve(tiny, "viterbi").proven_infeasible:
            assert exact_front(tiny) == set(), seed
            proven += 1
    assert proven >= 5


@pytest.mark.parametrize("algorithm", ["auto", "psa", "viterbi"])
def test_larger_problems_end_in_checked_points_or_named_obstacles(algorithm):
    fronts = [solve(random_problem(seed, chains=5, longest=2), algorithm, 0.15) for seed in range(14)]
    assert all(bool(front.points) != bool(front.obstacles) for front in fronts)
    assert any(front.points for front in fronts)
    for front in fronts:
        points = vectors(front)
        assert not any(covers(points - {point}, point) for point in points)


def test_auto_shows_the_whole_trade_off(two_ends):
    front = solve(two_ends)
    assert vectors(front) == {(42, 4, 1, 4), (2, 0, 2, 8)}
    assert front.bounds == (2, 0, 1, 4)


@pytest.mark.parametrize("start", list(Start))
def test_psa_finds_it_from_every_start(two_ends, start):
    front = solve(two_ends, "psa", start=start, create_chance=0.3, walkers=2)
    assert vectors(front) == {(42, 4, 1, 4), (2, 0, 2, 8)}


def test_viterbi_never_moves_an_earlier_chain():
    chains = [Chain("first", "a", ("f",), 1, sink="a")] + [
        Chain(f"c{n}", "c", ("f",), 1, sink="c") for n in range(3)
    ]
    one_licence = line(chains, function("f", throughput_kbps=10, max_instances=1))
    assert vectors(solve(one_licence, "viterbi")) == {(120, 12, 1, 1)}
    assert vectors(solve(one_licence)) == {(40, 4, 1, 1)}


def test_instances_are_counted_by_packing_and_not_by_total_traffic():
    chains = [Chain(str(n), "a", ("f",), kbps, sink="a") for n, kbps in enumerate([6, 6, 6, 2])]
    front = solve(line(chains, function("f", throughput_kbps=10)))
    assert vectors(front) == {(0, 0, 3, 3)}
    assert front.bounds.instances == 3


def test_delay_limits_raise_the_bound_on_instances(two_ends):
    chains = tuple(dataclasses.replace(chain, max_delay_us=5) for chain in two_ends.chains)
    assert solve(dataclasses.replace(two_ends, chains=chains)).bounds == (2, 0, 2, 8)


def test_a_full_link_sends_the_fewest_chains_the_long_way():
    links = [("a", "b", 4, 1), ("a", "c", 9, 5), ("c", "b", 9, 5)]
    chains = [Chain(str(n), "a", (), kbps, sink="b") for n, kbps in enumerate([4, 2, 2])]
    assert vectors(solve(problem(links, [site("a", 1)], [], chains))) == {(12, 4, 0, 0)}


def test_a_site_is_not_one_pool():
    chains = [Chain(str(n), "a", ("f",), 1, sink="a") for n in range(3)]
    split = problem([("a", "b", 9, 7)], [site("a", 5, 5), site("b", 3)], [function("f", 3)], chains)
    assert vectors(solve(split)) == {(14, 2, 3, 9)}


@pytest.mark.parametrize(
    ("chain", "fields", "limit", "words"),
    [
        ({"max_delay_us": 19}, {}, "delay", "at least 20 us"),
        ({"leg_max_delay_us": (5, 5)}, {}, "leg_delay", "leg"),
        ({"kbps": 101}, {}, "bandwidth", "link a-b"),
        ({"kbps": 5}, {"throughput_kbps": 4}, "throughput", "never split"),
        ({}, {"cpu": 9}, "resources", "needs 9 VCPU, 8 free"),
        ({}, {"max_instances": 0}, "max_instances", "no licences"),
    ],
)
def test_a_hopeless_chain_is_named_with_its_limit(chain, fields, limit, words):
    chains = [
        Chain("fine", "a", (), 1, sink="b"),
        dataclasses.replace(Chain("bad", "a", ("f",), 1, "c"), **chain),
    ]
    front = solve(line(chains, function("f", **fields)))
    assert front.proven_infeasible
    assert [(each.limit, each.chains) for each in front.obstacles] == [(limit, ("bad",))]
    assert words in front.obstacles[0].detail


def test_too_few_licences_for_the_delay_limits_is_proven():
    chains = [Chain(name, name, ("f",), 1, sink=name, max_delay_us=0) for name in "ac"]
    front = solve(line(chains, function("f", throughput_kbps=10, max_instances=1)))
    assert front.proven_infeasible
    assert [(each.limit, each.chains) for each in front.obstacles] == [("max_instances", ("a", "c"))]


@pytest.mark.parametrize("algorithm", ["auto", "psa", "viterbi"])
def test_a_bottleneck_is_named_without_claiming_proof(algorithm):
    links = [("a", "b", 9, 1), ("b", "c", 3, 1), ("c", "d", 9, 1)]
    chains = [Chain(name, "a", (), 2, sink="d") for name in "xy"]
    front = solve(problem(links, [site("a", 1)], [], chains), algorithm, 0.2)
    assert not front.proven_infeasible
    assert [each.limit for each in front.obstacles] == ["bandwidth"]
    assert "link b-c" in front.obstacles[0].detail


def test_acceptance_follows_equations_14_to_16_within_the_caps():
    tally = psa.Tally({psa.Comparison.BETTER: 10, psa.Comparison.INCOMPARABLE: 40, psa.Comparison.WORSE: 50})
    assert psa.acceptance(tally, 0.5, Annealing()) == pytest.approx(
        {psa.Comparison.BETTER: 1, psa.Comparison.WORSE: 0.055, psa.Comparison.INCOMPARABLE: 0.15}
    )
    assert psa.acceptance(psa.Tally({psa.Comparison.BETTER: 9}), 1, Annealing()) == {
        psa.Comparison.BETTER: 1,
        psa.Comparison.WORSE: 0.25,
        psa.Comparison.INCOMPARABLE: 0.5,
    }


def test_feasible_beats_infeasible_whatever_the_objectives():
    sound, late, crowded = Faults(0, 0, 0, 0, 0), Faults(0, 1, 0, 0, 0), Faults(0, 0, 0, 0, 1)
    good, poor = Objectives(1, 1, 1, 1), Objectives(9, 9, 9, 9)
    assert psa.compare(psa.Standing(sound, poor), psa.Standing(late, good)) == psa.Comparison.BETTER
    assert psa.compare(psa.Standing(sound, poor), psa.Standing(sound, good)) == psa.Comparison.WORSE
    assert psa.compare(psa.Standing(crowded, good), psa.Standing(late, poor)) == psa.Comparison.INCOMPARABLE


def test_redrawn_chains_keep_their_ends_and_their_relative_slack():
    functions = [function(name, delay_us=n, throughput_kbps=9) for n, name in enumerate("fghij")]
    before = line([Chain(str(n), "a", ("g",), 2, sink="c", max_delay_us=61) for n in range(40)], *functions)
    after = redrawn(before, seed=1)
    assert {len(set(chain.functions)) for chain in after.chains} == {1, 2, 3, 4}
    assert {(c.source, c.sink, c.kbps, c.max_delay_us - after.processing_us(c)) for c in after.chains} == {
        ("a", "c", 2, 60)
    }
    assert after == redrawn(before, seed=1) != redrawn(before, seed=2)


@pytest.mark.parametrize("algorithm", ["auto", "psa", "viterbi"])
def test_a_narrow_nic_holds_beside_one_with_no_limit(algorithm):
    servers = (SiteHost("narrow", {"VCPU": 2}, nic_kbps=4), SiteHost("wide", {"VCPU": 8}))
    chains = [Chain(name, "a", ("f",), 3, sink="a") for name in "xy"]
    mixed = problem([("a", "b", 9, 1)], [Site("a", servers)], [function("f")], chains)
    (point,) = solve(mixed, algorithm, 0.3).points
    assert [each.server for each in point.placement.instances] == ["wide", "wide"]


def test_chains_with_no_sink_fill_a_whole_nic_to_keep_within_the_licences():
    chains = [Chain(str(n), "a", ("f",), 3) for n in range(3)]
    licensed = function("f", throughput_kbps=20, max_instances=1)
    tight = problem([("a", "b", 9, 1)], [site("a", 4, 4, nic_kbps=10)], [licensed], chains)
    assert vectors(solve(tight)) == exact_front(tight) == {(0, 0, 1, 1)}


@pytest.mark.parametrize(("count", "picked", "cpus"), [(1, None, [1, 5]), (2, 2, [1, 3, 5])])
def test_the_cheapest_and_the_fastest_survive_any_thinning(count, picked, cpus):
    archive = Archive()
    for cpu in range(1, 6):
        archive.add(Point(Objectives(10 - cpu, 1, cpu, cpu), 1.0, ()))
    shown = archive.best_spread(count, picked)
    assert sorted(archive.points[position].objectives.cpu for position in shown) == cpus
