"""Every figure that we print, against the simulator, on placements that no search of ours would make."""

import collections
import dataclasses
import itertools
import random

import networkx
import numpy as np
import pytest

from nfv_scheduler.api.chains.what_if import chain_what_if
from nfv_scheduler.chains.availability import bracket
from nfv_scheduler.chains.availability.assessment import assess, exposure_of
from nfv_scheduler.chains.availability.sampling import simulate_loss
from nfv_scheduler.chains.checker import check_placement
from nfv_scheduler.model.chains.network import Rack, Site, SiteHost
from nfv_scheduler.model.chains.placement import Backup, ChainPlacement, FailureModel, Instance, Route, Spare
from nfv_scheduler.model.chains.problem import Chain
from nfv_scheduler.search.budget import Budget
from tests.chains.builders import function, problem
from tests.chains.failure_simulator import FailureSimulator

RING = ["ab", "bc", "ca"]


def tangle(seed, model=FailureModel.STRICT):
    """Three chains on a ring, with shared primaries, backups and spare paths drawn at random."""
    rng = random.Random(seed)
    shaky = rng.choice([0.9, 0.999])
    sites = [
        Site(
            name,
            tuple(
                SiteHost(
                    f"{name}{n}", {"VCPU": 9}, availability=shaky, mttr_h=rng.choice([1, 1, 6]), rack=rack
                )
                for n, rack in enumerate(rng.choices(["r", None, None], k=count))
            ),
            availability=rng.choice([1, shaky]) if name == "a" else 1,
        )
        for name, count in zip("abc", (2, 2, 1))
    ]
    links = [(a, b, 99, rng.randint(1, 3), rng.choice([1, 1, shaky])) for a, b in RING]
    chains = [
        Chain(
            name,
            rng.choice("abc"),
            tuple(functions),
            1,
            rng.choice([*"abc", None]),
            rng.choice([None, 7, 10]),
        )
        for name, functions in (("x", "fg"), ("y", "fg"), ("z", "f"))
    ]
    case = problem(links, sites, [function(name, throughput_kbps=9) for name in "fg"], chains)
    case = dataclasses.replace(case, racks={"r": Rack(rng.choice([1, shaky]), 3)})

    def path(start, end):
        paths = networkx.all_simple_paths(networkx.Graph(RING), start, end)
        return (start,) if start == end else tuple(rng.choice(list(paths)))

    instances = {
        name: [
            Instance(f"{name}{n}", name, *place, standby=n >= 2)
            for n, place in enumerate(rng.sample(list(case.hosts), 4))
        ]
        for name in "fg"
    }
    routes = {}
    for chain in chains:
        primaries = [rng.choice(instances[name][:2]) for name in chain.functions]
        stops = [chain.source, *(primary.site for primary in primaries), *filter(None, [chain.sink])]
        backups = [
            Backup(
                n,
                standby.id,
                (path(stops[n], standby.site), *(path(standby.site, end) for end in stops[n + 2 : n + 3])),
            )
            for n, name in enumerate(chain.functions)
            for standby in rng.sample(instances[name][2:], rng.choice([0, 1, 2, 2]))
        ]
        spares = [Spare(rng.randrange(len(stops) - 1), path(*rng.sample("abc", 2))) for _ in range(6)]
        legs = tuple(itertools.starmap(path, itertools.pairwise(stops)))
        routes[chain.id] = Route(
            tuple(primary.id for primary in primaries), legs, tuple(backups), tuple(spares)
        )
    return case, ChainPlacement((*instances["f"], *instances["g"]), routes, model=model)


@pytest.mark.parametrize("seed", range(40))
def test_enumeration_is_exact_and_the_bound_is_never_too_low(seed):
    case, placement = tangle(seed, FailureModel.STRICT if seed % 8 else FailureModel.PAPER)
    truth = FailureSimulator(case, placement, paper=not seed % 8).losses()
    for chain, reached in assess(exposure_of(case, placement), Budget()).items():
        assert reached.true.method == "enumeration"
        assert reached.true.loss == pytest.approx(truth[chain], rel=1e-6)
        assert reached.loss_bound >= truth[chain] * (1 - 1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_no_failure_loads_a_link_or_a_nic_beyond_what_is_booked(seed):
    case, placement = tangle(seed)
    # A spare must join two stops of its leg to be well formed.
    routes = {chain: dataclasses.replace(route, spares=()) for chain, route in placement.chains.items()}
    placement = dataclasses.replace(placement, chains=routes)
    verdict = check_placement(case, placement)
    assert verdict.chain_delay_us.keys() == routes.keys()
    links = {frozenset((link.a, link.b)): kbps for link, kbps in zip(case.network.links, verdict.link_kbps)}
    assert FailureSimulator(case, placement).peak_kbps() <= collections.Counter({**links, **verdict.nic_kbps})


@pytest.mark.parametrize("seed", range(40))
def test_a_bracket_holds_the_truth_and_closes_on_it(seed, monkeypatch):
    monkeypatch.setattr(bracket, "_MOST_FAILURES_EXPECTED", 99)
    case, placement = tangle(seed, FailureModel.STRICT if seed % 8 else FailureModel.PAPER)
    exposure = exposure_of(case, placement)
    for chain, truth in FailureSimulator(case, placement, paper=not seed % 8).losses().items():
        narrowing = bracket.Bracket(exposure, chain, bound=1.0)
        for branches in (0, 1, 5, 20, 100_000):
            found = narrowing.narrow(branches, lambda _: False)
            assert found.least * (1 - 1e-6) <= truth <= found.most * (1 + 1e-6)
        assert found.margin == 0


def test_simulated_intervals_cover_the_truth():
    covered = 0
    for seed in range(20):
        exposure = exposure_of(*tangle(seed))
        truth = assess(exposure, Budget())["x"].true.loss
        found = simulate_loss(exposure, "x", 8_000, np.random.default_rng(seed))
        covered += found.least * (1 - 1e-9) <= truth <= found.most * (1 + 1e-9)
        assert found.loss == pytest.approx(truth, rel=0.25)
    assert covered >= 17


@pytest.mark.parametrize("seed", range(20))
def test_what_if_loses_the_chains_that_the_simulator_does(seed):
    case, placement = tangle(seed)
    # A chain that is too slow as it stands is lost before anything fails.
    simulator = FailureSimulator(case, placement)
    running = set(placement.chains) - simulator.lost_chains(set(), [])
    outages = chain_what_if(case, placement).outages
    assert {outage.failed[0].kind for outage in outages} >= {"host", "site", "link"}
    for outage in outages:
        [(kind, name)] = outage.failed
        failed = {(kind, {"host": (name[0], name), "link": frozenset(name[::2])}.get(kind, name))}
        outcomes = [simulator.lost_chains(failed, order) & running for order, _ in simulator.orders(failed)]
        always, sometimes = set.intersection(*outcomes), set.union(*outcomes)
        assert set(outage.chains("lost")) & running == always
        assert set(outage.chains("at_risk")) & running == sometimes - always
