import dataclasses
import itertools
import json
import random

import pytest

from nfv_scheduler.api.chains.protection import protect
from nfv_scheduler.chains.checker import check_placement
from nfv_scheduler.chains.protection import annealing, genetic, scenarios
from nfv_scheduler.chains.protection.bound import lower_bounds
from nfv_scheduler.chains.protection.exact.stages import ExactSearch
from nfv_scheduler.chains.protection.insertion import Inserter, InsertionStyle
from nfv_scheduler.chains.protection.pools import search as pool_search
from nfv_scheduler.chains.protection.state.layout import Layout
from nfv_scheduler.chains.protection.state.problem import ProtectionProblem
from nfv_scheduler.model.chains.network import Rack
from nfv_scheduler.model.chains.placement import Backup, ChainPlacement, FailureModel, Instance, Route
from nfv_scheduler.model.chains.problem import Chain
from nfv_scheduler.model.chains.protection import ProtectionAlgorithm
from nfv_scheduler.search.budget import Budget
from tests.chains.builders import function, problem, random_problem, site
from tests.chains.failure_simulator import FailureSimulator

PAPER, STRICT = FailureModel.PAPER, FailureModel.STRICT


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    """Fewer moves, where a time limit would make results depend on the machine."""
    monkeypatch.setattr(annealing, "_POLISH_MOVES_PER_USE", 20)
    monkeypatch.setattr(annealing, "_REPAIR_MOVES", 20)
    monkeypatch.setattr(annealing, "_IDLE_ROUNDS", 2)
    monkeypatch.setattr(genetic, "GENERATIONS", 3)


def with_targets(seed):
    """Every kind of limit binds now and then, and racks fail."""
    rng, case = random.Random(seed), random_problem(seed, chains=3, longest=2)
    sites = {
        name: dataclasses.replace(
            each,
            servers=tuple(
                dataclasses.replace(server, availability=rng.choice([0.9, 0.97]), mttr_h=rng.choice([1, 5]))
                for server in each.servers
            ),
        )
        for name, each in case.sites.items()
    }
    chains = tuple(
        dataclasses.replace(c, min_availability=rng.choice([None, 0.9, 0.98])) for c in case.chains
    )
    return dataclasses.replace(case, sites=sites, chains=chains, racks={"r1": Rack(0.99)})


@pytest.mark.parametrize("seed", range(12))
def test_every_algorithm_keeps_every_rule_and_none_beats_the_exact_bounds(seed):
    case = with_targets(seed)
    results = {name: protect(case, name, Budget(60, seed), model=PAPER) for name in list(ProtectionAlgorithm)}
    exact = results["exact"]
    for name, result in results.items():
        rules = {each.rule for each in check_placement(case, result.placement).violations}
        assert all(result.placement.rejected.values())
        if name in ("none", "random"):
            assert rules <= {"availability"}
            continue
        assert not rules and not result.short_chains
        if result.placement.chains.keys() == exact.placement.chains.keys():
            assert result.backups >= exact.lower_bound
            assert result.objective >= exact.objective_bound * (1 - 1e-6)


def with_failures(seed):
    """Sites and links fail too, and some chains ask for remote backups or spare routes."""
    rng, case = random.Random(seed), with_targets(seed)
    sites = {
        name: dataclasses.replace(site, availability=rng.choice([1, 1, 0.99]))
        for name, site in case.sites.items()
    }
    links = tuple(
        dataclasses.replace(link, kbps=3 * link.kbps, availability=rng.choice([1, 1, 0.99]))
        for link in case.network.links
    )
    chains = tuple(
        dataclasses.replace(chain, remote_backup=rng.random() < 0.2, spare_route=rng.random() < 0.2)
        for chain in case.chains
    )
    network = dataclasses.replace(case.network, links=links)
    return dataclasses.replace(case, network=network, sites=sites, chains=chains)


@pytest.mark.parametrize("seed", [*range(7), 8, 9, 10])
def test_the_simulator_agrees_with_every_algorithm_under_the_strict_model(seed):
    case = with_failures(seed)
    results = {name: protect(case, name, Budget(60, seed)) for name in list(ProtectionAlgorithm)}
    auto = results["auto"]
    for name, result in results.items():
        truth = FailureSimulator(case, result.placement).losses()
        assert {chain: reached.true.loss for chain, reached in result.availability.items()} == pytest.approx(
            truth
        )
        if name in ("none", "random"):
            continue
        assert check_placement(case, result.placement).valid and not result.short_chains
        if result.placement.chains.keys() == auto.placement.chains.keys():
            assert result.backups >= auto.lower_bound
            assert result.objective >= auto.objective_bound * (1 - 1e-6)


def test_chains_share_a_primary_and_its_standby():
    chains = [Chain(name, "a", ("f",), 10, "b", min_availability=0.99999) for name in "wxyz"]
    hosts = site("a", 12, 12, 12, 12, availability=0.999)
    result = protect(
        problem([("a", "b", 99, 1)], [hosts], [function("f", 12, throughput_kbps=40)], chains),
        "auto",
        Budget(),
    )
    assert (result.satisfied, result.metrics.cpu, result.backups) == (True, 24, 1)
    # The standby takes all four over at once, so it reserves their sum.
    assert result.metrics.link_kbps == 2 * 40


def hub(across_us):
    """Two functions fit the hub's one host, and one each the sites on either side."""
    links = [("hub", "west", 99, 400), ("hub", "east", 99, 400), ("west", "east", 99, across_us)]
    sites = [site(name, cpus, availability=0.999) for name, cpus in (("hub", 2), ("west", 1), ("east", 1))]
    chain = Chain("c", "hub", ("f", "g"), 1, "hub", 1000, min_availability=0.99999)
    return problem(links, sites, [function("f"), function("g")], [chain])


def test_backups_that_one_failure_calls_on_are_joined_in_time_or_the_target_is_missed():
    joined = protect(hub(across_us=100), "auto", Budget())
    assert (
        joined.satisfied and max(FailureSimulator(joined.problem, joined.placement).losses().values()) < 1e-5
    )
    missed = protect(hub(across_us=800), "auto", Budget())
    assert not missed.satisfied and missed.best_reachable["c"] <= 0.999
    assert protect(hub(across_us=800), "auto", Budget(), model=PAPER).satisfied


def test_failing_sites_and_links_bring_a_remote_backup_and_a_spare_route():
    links = [(a, b, 99, 1, 0.999) for a, b in ("sa", "sb", "ab")]
    sites = [dataclasses.replace(site(name, 1, 1, availability=0.9999), availability=0.999) for name in "ab"]
    case = problem(links, sites, [function("f")], [Chain("c", "s", ("f",), 1, min_availability=0.99999)])
    result = protect(case, "auto", Budget())
    assert result.satisfied and {instance.site for instance in result.placement.instances} == {"a", "b"}
    assert result.placement.chains["c"].spares
    assert FailureSimulator(case, result.placement).losses()["c"] < 1e-5


@pytest.mark.parametrize("model", [STRICT, PAPER])
def test_the_bound_adds_up_over_sites_that_cannot_reach_each_other(model):
    sites = [site(name, 1, 1, availability=0.999) for name in "abcde"]
    chains = [Chain(name, name, ("f",), 1, max_delay_us=5, min_availability=0.9999) for name in "abcde"]
    links = [(a, b, 9, 10) for a, b in itertools.pairwise("abcde")]
    case = problem(links, sites, [function("f")], chains)
    assert lower_bounds(ProtectionProblem(case, 1, model), range(5), Budget()).backups == 5


def test_the_strict_bound_is_not_above_the_fewest_backups():
    bounds = []
    for seed in range(4):
        case = line(seed)
        least = lower_bounds(ProtectionProblem(case, 1), range(2), Budget()).backups
        fewer = (placed for placed in every_placement(case) if len(placed.instances) - 2 < least)
        bounds.append(least)
        assert not any(
            check_placement(case, dataclasses.replace(placed, model=STRICT)).valid for placed in fewer
        )
    assert max(bounds) >= 2


@pytest.mark.parametrize("model", [PAPER, STRICT])
def test_pure_pools_place_every_chain_with_fewer_standbys_than_insertion(model, monkeypatch):
    monkeypatch.setattr(pool_search, "_MOST_FAILURES", 1)
    monkeypatch.setattr(pool_search, "_ROUNDS_A_USE", 2)
    case = scenarios.generated(9, link_mbps=99)
    layout = Layout(ProtectionProblem(case, 1, model), 0)
    for chain in range(9):
        Inserter(layout).admit(chain, InsertionStyle(0))
    before = layout.backups
    pool_search.PoolSearch(layout).run(12, Budget())
    assert layout.backups < 0.7 * before and not layout.unplaced()
    verdict = check_placement(case, layout.placement(), Budget(0.1))
    sampled = FailureSimulator(case, layout.placement(), model == PAPER).sampled_losses(
        2000, random.Random(0)
    )
    assert verdict.valid and sum(sampled.values()) < 9 * 0.02 * 1.2


def line(seed):
    """Two chains of one function on a line of four nodes, where a route follows from its ends."""
    rng = random.Random(seed)
    sites = [site(name, rng.randint(1, 2), availability=rng.choice([0.9, 0.93, 0.97])) for name in "abcd"]
    target = rng.choice([0.96, 0.99, 0.994, 0.997])
    chains = [
        Chain(
            name,
            rng.choice("abcd"),
            ("f",),
            rng.randint(1, 2),
            rng.choice("abcd"),
            5,
            min_availability=target,
        )
        for name in "xy"
    ]
    return problem([(a, b, 9, 1) for a, b in ("ab", "bc", "cd")], sites, [function("f")], chains)


def every_placement(case):
    def legs(chain, via):
        ends = itertools.pairwise(map("abcd".index, (chain.source, via, chain.sink)))
        return tuple(tuple("abcd"[a : b + 1] if a <= b else "abcd"[b : a + 1][::-1]) for a, b in ends)

    roles = list(itertools.product("abcd", ["x", "y", "xy"]))
    for homes, count in itertools.product(itertools.product("abcd", repeat=2), range(4)):
        for standbys in itertools.combinations(roles, count):
            if any(node == home and c in users for node, users in standbys for c, home in zip("xy", homes)):
                continue
            instances = [Instance(node + users, "f", node, f"{node}0", True) for node, users in standbys]
            routes = {}
            for chain, home in zip(case.chains, homes):
                instances.append(Instance(chain.id, "f", home, f"{home}0"))
                backups = (
                    Backup(0, node + users, legs(chain, node))
                    for node, users in standbys
                    if chain.id in users
                )
                routes[chain.id] = Route((chain.id,), legs(chain, home), tuple(backups))
            yield ChainPlacement(tuple(instances), routes, model=PAPER)


@pytest.mark.parametrize("seed", range(4))
def test_the_exact_model_agrees_with_brute_force(seed):
    """It starts here from one greedy pass without sharing, so that the solver must do the work."""
    case = line(seed)
    verdicts = (check_placement(case, each) for each in every_placement(case))
    totals = [(each.metrics.standbys, each.metrics.link_kbps) for each in verdicts if each.valid]
    for alpha in (10 / 11, 0.3):
        indexed = ProtectionProblem(case, alpha, PAPER)
        layout = Layout(indexed, 0)
        for chain in range(2):
            Inserter(layout).admit(chain, InsertionStyle(0, noise=9))
        exact = ExactSearch(layout, lambda placement: check_placement(case, placement).valid, Budget())
        for stage in (exact.place_all, exact.fewest_backups, exact.best_objective):
            stage(Budget(60))
        best = min(indexed.objective(*each) for each in totals)
        assert (layout.score().objective, exact.least_objective) == pytest.approx((best, best), rel=1e-5)
        assert lower_bounds(indexed, range(2), Budget()).backups <= exact.least_backups <= min(totals)[0]


def test_the_exact_model_finds_and_proves_the_count_by_itself():
    case = scenarios.eight_node(draw=2)
    layout = Layout(ProtectionProblem(case, 1, PAPER), 0)
    for chain in range(4):
        Inserter(layout).admit(chain, InsertionStyle(0))
    assert layout.backups == 12
    exact = ExactSearch(layout, lambda placement: check_placement(case, placement).valid, Budget())
    exact.fewest_backups(Budget())
    assert layout.backups == exact.least_backups == 3


@pytest.mark.parametrize("algorithm", ["dedicated", "auto"])
def test_the_eight_node_study(algorithm, monkeypatch):
    monkeypatch.setattr(annealing, "_REPAIR_MOVES", 200)
    result = protect(scenarios.eight_node(draw=2), algorithm, Budget(), model=PAPER)
    assert (result.backups, result.optimal) == ({"dedicated": 12, "auto": 3}[algorithm], True)
    for reached in result.availability.values():
        assert reached.true.method == "enumeration" and max(reached.formula_loss, reached.true.loss) <= 0.02


def test_the_eight_node_study_is_the_published_sample(samples):
    sample = json.loads((samples / "chains/eight-node.json").read_text())
    for draw, availabilities in enumerate(sample["availability_draws"]):
        case = scenarios.eight_node(draw)
        assert [server.availability for server in case.servers.values()] == availabilities
    assert [[int(link.a), int(link.b)] for link in case.network.links] == sample["links"]
    assert [
        [list(c.functions), int(c.source), int(c.sink), c.kbps / 1000, c.max_delay_us / 1000]
        for c in case.chains
    ] == [list(each.values()) for each in sample["chains"]]


def test_the_generated_study():
    few, many = scenarios.generated(5, seed=3), scenarios.generated(30, seed=3)
    assert (len(few.network.nodes), len(few.network.links)) == (20, 40)
    assert many.chains[:5] == few.chains and many.network == few.network != scenarios.generated(5).network


def test_diversity_is_equation_25():
    assert genetic.diversity([1, 2, 4]) == pytest.approx((1 + 3 + 2) / 3 / 4)
