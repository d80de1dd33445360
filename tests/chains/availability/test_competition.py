"""Primaries that fail together, and compete for standbys."""

import dataclasses
import itertools
import random

import pytest

from nfv_scheduler import chain_what_if, verify_chains
from nfv_scheduler.chains.availability import assessment, orders
from nfv_scheduler.model.chains.availability import LossMethod, TrueLoss
from nfv_scheduler.model.chains.network import Rack
from nfv_scheduler.search.budget import Budget
from tests.chains.availability.test_availability import Case
from tests.chains.failure_simulator import FailureSimulator


def rack_of(chains, standbys):
    """Each use has a primary of its own in rack r, and the standbys that it lists, which are elsewhere."""
    hosts = itertools.count(standbys)
    uses = [[(next(hosts), choices) for choices in chain] for chain in chains]
    servers = [0.99] * standbys + [{"availability": 0.99, "rack": "r"}] * sum(map(len, chains))
    return Case(servers, uses, range(standbys), model="strict")


def impacts(case):
    [outage] = chain_what_if(case.problem, case.placement, racks=["r"]).outages
    return {impact.chain: impact for impact in outage.impacts}


@pytest.mark.parametrize(
    "chains",
    [[[[0, 1], [0]]], [[[0], [0, 1]]], [[[1]], [[0, 1]], [[0]]], [[[1]], [[0]], [[0, 1]]]],
    ids=["own order", "own order reversed", "rivals' order", "rivals' order reversed"],
)
def test_a_fate_that_depends_on_any_order_is_a_risk(chains):
    assert impacts(rack_of(chains, 2))["0"].fate == "at_risk"


@pytest.mark.parametrize("seed", range(30))
def test_fates_are_those_of_every_order(seed):
    rng = random.Random(seed)
    chains = [[rng.sample(range(5), rng.randint(1, 3)) for _ in range(length)] for length in (2, 1, 1, 1)]
    case = rack_of(chains, 5)
    simulator, failed = FailureSimulator(case.problem, case.placement), {("rack", "r")}
    outcomes = [
        simulator.lost_chains(failed, order) for order in itertools.permutations(simulator.waiting(failed))
    ]
    for chain, impact in impacts(case).items():
        losses = sum(chain in lost for lost in outcomes)
        assert impact.fate == {0: "survives", len(outcomes): "lost"}.get(losses, "at_risk")


@pytest.mark.parametrize(
    "chains",
    [[[range(30)]] * 30, [[[own, 30]] for own in range(30)]],
    ids=["pool", "standbys of their own first"],
)
def test_many_rivals_that_cannot_harm_each_other_survive(chains):
    assert {impact.fate for impact in impacts(rack_of(chains, 31)).values()} == {"survives"}


def test_orders_that_were_not_tried_count_as_a_risk(monkeypatch):
    case = rack_of([[[0, 1, 2]], [[1, 2, 0]], [[1, 0, 2]]], 3)
    assert impacts(case)["0"].fate == "survives"
    monkeypatch.setattr(orders, "MOST_STATES", 2)
    assert impacts(case)["0"].fate == "at_risk" and "too many orders" in impacts(case)["0"].reason


def test_a_rival_whose_rack_is_long_in_repair_is_mostly_first():
    rival = {"availability": 0.9999, "mttr_h": 1, "rack": "r"}
    servers = [{"availability": 0.999, "mttr_h": 8}, rival, 1]
    case = Case(servers, [[(0, [0])], [(1, [0])]], [2], {"r": Rack(0.999, 72)}, model="strict")
    # The rival is down for its own cause or for its rack's, each with its own odds of being the earlier.
    truth = 0.001 * (0.0001 * 1 / (1 + 8) + 0.001 * 72 / (72 + 8))
    [verdict] = verify_chains(case.problem, case.placement)
    assert verdict.availability["0"].true.loss == pytest.approx(truth, rel=0.05)
    assert [note.code for note in verdict.notes] == ["availability.mean_repair_time"]

    alike = dataclasses.replace(case.problem, racks={"r": Rack(0.999, 1)})
    assert not verify_chains(alike, case.placement)[0].notes


def test_a_wide_bracket_stands_when_no_time_is_left_to_simulate(monkeypatch):
    monkeypatch.setattr(assessment, "simulate_loss", lambda *_: None)
    monkeypatch.setattr(assessment, "_WIDE", 0)
    primaries, down = 20, 0.005
    case = Case([1 - down] * (primaries + 1), [[(n, [0])] for n in range(primaries)], [primaries])
    monkeypatch.setattr(assessment, "MOST_BRANCHES", 500)
    reached = assessment.assess(case.exposure, Budget())["0"]
    truth = down - (1 - down) * (1 - (1 - down) ** primaries) / primaries
    assert reached.true.method == "bracket"
    assert reached.true.least <= truth <= reached.true.most < reached.loss_bound


def in_doubt():
    """A pool that is too wide to enumerate or bracket, with a target at its true availability."""
    primaries = 14
    truth = 0.1 - 0.9 * (1 - 0.9**primaries) / primaries
    chains = [[(n, [0])] for n in range(primaries)]
    return Case([0.9] * (primaries + 1), chains, [primaries], target=1 - truth, model="strict")


def test_every_chain_is_simulated_once_before_any_is_again(monkeypatch):
    asked = []

    def simulate(exposure, chain, samples, rng, is_late):
        asked.append(chain)
        return TrueLoss(0.05, 0.05, LossMethod.SIMULATION)

    monkeypatch.setattr(assessment, "simulate_loss", simulate)
    case = in_doubt()
    assessment.assess(case.exposure, Budget())
    assert asked == list(case.placement.chains) * 2


def test_a_check_with_no_budget_ends_too(monkeypatch):
    monkeypatch.setattr(assessment, "_UNASKED_SECONDS", 0)
    monkeypatch.setattr(assessment, "_GRACE_SECONDS", 0)
    found = assessment.assess(in_doubt().exposure).values()
    assert {(reached.true.method, reached.meets_target) for reached in found} == {("bound", False)}
