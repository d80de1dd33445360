import collections
import dataclasses
import itertools

import networkx
import pytest

from nfv_scheduler.chains.checker import check_placement
from nfv_scheduler.chains.slices import scenarios
from nfv_scheduler.chains.slices.network_usage import NetworkUsage
from nfv_scheduler.chains.slices.simulation import Simulation, simulate
from nfv_scheduler.model.chains.placement import ChainPlacement, Instance, Route
from nfv_scheduler.model.chains.problem import Chain
from nfv_scheduler.model.chains.slices import Scenario, SliceAlgorithm
from nfv_scheduler.model.results.confidence import margin_of_error
from nfv_scheduler.search.budget import Budget
from tests.chains.builders import function, problem, random_problem, site


def assert_books_balance(case, simulation, now):
    """What the books call free is what the checker leaves, from the live slices alone."""
    placement, usage = simulation.snapshot(now), simulation.usage
    verdict = check_placement(case, placement)
    assert verdict.violations == ()
    assert (usage.graph.link_kbps - usage.link_free).tolist() == list(verdict.link_kbps)
    assert (NetworkUsage(case).nic_free - usage.nic_free).sum() == verdict.metrics.nic_kbps
    assert usage.booked_kbps == verdict.metrics.link_kbps + verdict.metrics.nic_kbps
    used = collections.Counter()
    for each in placement.instances:
        used[each.site, each.server] += case.functions[each.function].cpu
    free = [server.resources["VCPU"] - used[key] for key, server in case.servers.items()]
    assert usage.capacity.free[:, 0].tolist() == free


@pytest.mark.parametrize("algorithm", list(map(str, SliceAlgorithm)))
@pytest.mark.parametrize("seed", range(12))
def test_the_books_balance_after_every_arrival_and_departure(seed, algorithm):
    case = random_problem(seed)
    simulation = Simulation(case, algorithm, Budget(seed=seed))
    arrivals = {chain.arrival: chain for chain in case.chains}
    for now in sorted({*arrivals, *(chain.departure for chain in case.chains)}):
        simulation.advance(now)
        if now in arrivals:
            simulation.offer(arrivals[now])
        assert_books_balance(case, simulation, now)
    assert not simulation.live and not simulation.usage.running


def every_addition(case, state, chain):
    """Each way to add the chain to a placement, valid or not."""
    graph = networkx.Graph((link.a, link.b) for link in case.network.links)
    choices = []
    for position, name in enumerate(chain.functions):
        # A new instance is numbered by the first position that uses it.
        firsts = [n for n in range(position + 1) if chain.functions[n] == name]
        options = [Instance(f"new{n}-{key}", name, *key) for n in firsts for key in case.servers]
        choices.append(options + [each for each in state.instances if each.function == name])
    for chosen in itertools.product(*choices):
        stops = [chain.source, *(each.site for each in chosen), *filter(None, [chain.sink])]
        ways = [
            [(a,)] if a == b else list(map(tuple, networkx.all_simple_paths(graph, a, b)))
            for a, b in itertools.pairwise(stops)
        ]
        instances = tuple(dict.fromkeys([*state.instances, *chosen]))
        rejected = {key: why for key, why in state.rejected.items() if key != chain.id}
        for legs in itertools.product(*ways):
            route = Route(tuple(each.id for each in chosen), legs)
            yield ChainPlacement(instances, {**state.chains, chain.id: route}, rejected, chain.arrival)


@pytest.mark.parametrize("algorithm", ["ilp1", "ilp2"])
@pytest.mark.parametrize("seed", range(10))
def test_the_integer_programs_agree_with_brute_force(seed, algorithm):
    case = random_problem(seed, chains=8, longest=2)
    simulation = Simulation(case, algorithm, Budget())
    for chain in case.chains:
        simulation.advance(chain.arrival)
        verdicts = (
            check_placement(case, each)
            for each in every_addition(case, simulation.snapshot(chain.arrival), chain)
        )
        totals = [each.metrics.link_kbps + each.metrics.nic_kbps for each in verdicts if each.valid]
        rejection = simulation.offer(chain)
        assert (rejection is None) == bool(totals)
        if totals and algorithm == "ilp1":
            assert simulation.usage.booked_kbps == min(totals)


@pytest.mark.parametrize("algorithm", list(map(str, SliceAlgorithm)))
@pytest.mark.parametrize(
    ("cause", "changes"),
    [
        (None, {}),
        ("capacity", {"functions": ("big",)}),
        ("capacity", {"functions": ("f", "f", "f")}),
        ("licences", {"functions": ("licensed", "licensed")}),
        ("throughput", {"functions": ("slow",)}),
        ("bandwidth", {"kbps": 11}),
        ("nic", {"kbps": 9}),
        ("delay", {"max_delay_us": 4}),
        ("delay", {"leg_max_delay_us": (4,)}),
        ("unreachable", {"source": "y"}),
    ],
)
def test_a_rejection_names_its_cause(algorithm, cause, changes):
    functions = [function("f", 2), function("big", 5), function("licensed", max_instances=1)]
    case = problem(
        [("a", "b", 10, 5), ("y", "z", 10, 1)],
        [site("b", 4, nic_kbps=8)],
        [*functions, function("slow", throughput_kbps=1)],
        [dataclasses.replace(Chain("s", "a", ("f",), kbps=2), **changes)],
    )
    run = simulate(case, algorithm, Budget())
    assert list(run.rejected_by_cause) == [cause] * bool(cause)
    assert bool(run.placement.instances) == (cause is None)


def test_the_papers_network_and_rates():
    case = scenarios.build_problem(Scenario("mix", horizon=10), seed=0)
    assert collections.Counter(case.sites[name].tier for name, _ in case.servers) == {
        "central": 16,
        "core": 50,
        "edge": 60,
    }
    assert scenarios.host_count(Scenario("mix", scale=128)) == 16_128
    rates = [scenarios.arrival_rate(Scenario(name, load=1)) for name in ("bef", "urllc", "embb", "mix")]
    assert rates == pytest.approx([1.26, 0.84, 0.504, 0.910], abs=5e-4)


def test_policy_2_spares_the_edge_and_prices_do_better_still():
    case = scenarios.build_problem(Scenario("bef", horizon=600), seed=1)
    first, second, priced = (simulate(case, name, Budget()) for name in ("p2c-1", "p2c-2", "auto"))
    assert second.rejected_by_position[0] < first.rejected_by_position[0]
    assert priced.blocking < second.blocking < first.blocking


def test_use_is_averaged_over_time():
    slices = [Chain("s", "a", ("f",), kbps=3, lifetime=1), Chain("t", "a", ("f",), kbps=3, arrival=4)]
    run = simulate(problem([], [site("a", 4, tier="edge")], [function("f", 2)], slices), "auto", Budget())
    assert (run.mean_use.cpu_by_tier, run.mean_use.kbps) == ({"edge": 0.5 / 4}, 3 / 4)


@pytest.mark.parametrize(("samples", "student_t"), [(2, 12.706), (3, 4.303), (10, 2.262), (101, 1.984)])
def test_the_interval_follows_students_table(samples, student_t):
    variance = samples * (samples + 1) / 12
    assert margin_of_error(range(samples)) == pytest.approx(student_t * (variance / samples) ** 0.5, rel=3e-4)
