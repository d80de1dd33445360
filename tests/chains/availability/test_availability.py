import dataclasses
import random

import numpy as np
import pytest

from nfv_scheduler.chains.availability import assessment
from nfv_scheduler.chains.availability.assessment import exposure_of, loss_bounds
from nfv_scheduler.chains.availability.enumeration import Enumeration
from nfv_scheduler.chains.availability.sampling import simulate_loss
from nfv_scheduler.chains.checker import check_placement
from nfv_scheduler.model.chains.network import Rack, Site, SiteHost
from nfv_scheduler.model.chains.placement import Backup, ChainPlacement, FailureModel, Instance, Route
from nfv_scheduler.model.chains.problem import Chain
from nfv_scheduler.search.budget import Budget
from tests.chains.builders import function, problem


class Case:
    """One site. A chain is a list of (server, standbys), and ``standbys`` gives each one's server."""

    def __init__(self, servers, chains, standbys=(), racks=None, target=None, model="paper"):
        self.chains, self.standbys = chains, standbys
        self.servers = [
            SiteHost(f"h{n}", {"VCPU": 99}, **(each if isinstance(each, dict) else {"availability": each}))
            for n, each in enumerate(servers)
        ]
        demands = [
            Chain(str(n), "s", ("f",) * len(uses), 1, "s", min_availability=target)
            for n, uses in enumerate(chains)
        ]
        plain = problem([], [Site("s", tuple(self.servers))], [function("f")], demands)
        self.problem = dataclasses.replace(plain, racks=racks or {})
        instances = [Instance(f"b{n}", "f", "s", f"h{server}", True) for n, server in enumerate(standbys)]
        routes, here = {}, (("s",),)
        for chain, uses in enumerate(chains):
            primaries = [Instance(f"p{chain}.{n}", "f", "s", f"h{use[0]}") for n, use in enumerate(uses)]
            backups = [Backup(n, f"b{each}", here * 2) for n, use in enumerate(uses) for each in use[1]]
            routes[str(chain)] = Route(
                tuple(each.id for each in primaries), here * (len(uses) + 1), tuple(backups)
            )
            instances += primaries
        self.placement = ChainPlacement(tuple(instances), routes, model=FailureModel(model))
        self.exposure = exposure_of(self.problem, self.placement)

    def formula(self, chain="0"):
        return self.exposure.formula_loss(chain)

    def enumerated(self, chain="0"):
        return Enumeration(self.exposure).loss(chain)

    def broken_rules(self):
        return {each.rule for each in check_placement(self.problem, self.placement).violations}


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [([], [], (0.830208, 0.883200)), ([0], [1], (0.898068, 0.955392)), ([0], [0], (0.895354, 0.952504))],
    ids=["none", "dedicated", "shared"],
)
def test_figure_1(first, second, expected):
    chains = [[(0, []), (1, []), (2, first)], [(3, []), (4, second)]]
    case = Case([0.94, 0.96, 0.92, 0.96, 0.92, 0.94, 0.94], chains, [5, 6])
    for method in (case.formula, case.enumerated):
        assert (1 - method("0"), 1 - method("1")) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("chains", "standbys", "formula", "true", "rules"),
    [
        ([[(n, [0])] for n in range(4)], [7], 0.9765, 0.9774, set()),
        ([[(n, [0, 1])] for n in range(4)], [6, 7], 0.9945, 0.9957, set()),
        ([[(0, [])] * 3], [], 0.729, 0.9, set()),
        ([[(0, [0, 1])]], [1, 1], 0.999, 0.99, {"backups_together"}),
        ([[(0, [0]), (0, [0])]], [1], 0.9712, 0.9, {"sharers_together"}),
        ([[(0, [0])], [(0, [0])]], [1], 0.9855, 0.945, {"sharers_together"}),
        ([[(0, [0])]], [0], 0.99, 0.9, {"backup_host"}),
    ],
)
def test_where_the_formula_overstates_a_rule_is_broken(chains, standbys, formula, true, rules):
    case = Case([0.9] * 8, chains, standbys)
    assert (1 - case.formula(), 1 - case.enumerated()) == pytest.approx((formula, true), abs=6e-5)
    assert case.broken_rules() == rules


def test_a_rival_that_is_long_in_repair_is_more_often_in_the_way():
    servers = [{"availability": 0.9, "mttr_h": hours} for hours in (1, 9, 1)]
    case = Case(servers, [[(0, [0])], [(1, [0])]], [2])
    for method in (case.formula, case.enumerated):
        assert method("0") == pytest.approx(0.1 * (0.1 + 0.9 * 0.1 * 0.9))
        assert method("1") == pytest.approx(0.1 * (0.1 + 0.9 * 0.1 * 0.1))


def test_racks_keep_backups_away_and_count_in_the_truth():
    servers = [{"availability": 0.999, "rack": rack} for rack in "aab"]
    racks = {"a": Rack(0.9999)}
    assert Case(servers, [[(0, [0])]], [1], racks).broken_rules() == {"backup_rack"}
    rivals_in_one_rack = Case(servers, [[(0, [0])], [(1, [0])]], [2], racks, target=0.99999)
    assert rivals_in_one_rack.formula() < 1e-5 < rivals_in_one_rack.enumerated()
    assert rivals_in_one_rack.broken_rules() == {"availability"}


def test_many_nines_keep_their_digits():
    case = Case([0.999999] * 3, [[(0, [0, 1])]], [1, 2])
    assert (case.formula(), case.enumerated()) == pytest.approx((1e-18, 1e-18), rel=1e-9, abs=0)
    assert Case([0.999] * 2, [[(0, [0])]], [1], target=0.999999).broken_rules() == set()
    assert Case([0.999] * 2, [[(0, [0])]], [1], target=0.9999990001).broken_rules() == {"availability"}


def tangle(seed, availabilities, hours=(1,), length=2):
    """Uses that share standbys at random, within the rules of separation."""
    rng = random.Random(seed)
    while True:
        servers = [
            {
                "availability": rng.choice(availabilities),
                "mttr_h": rng.choice(hours),
                "rack": rng.choice(["a", "b", None, None]),
            }
            for _ in range(6)
        ]
        uses = [(rng.randrange(6), rng.sample(range(3), rng.randint(1, 3))) for _ in range(4)]
        racks = {"a": Rack(rng.choice([1, max(availabilities)]))}
        case = Case(
            servers, [uses[:length], *([use] for use in uses[length:])], rng.sample(range(6), 3), racks
        )
        if not case.broken_rules():
            return case


@pytest.mark.parametrize("availabilities", [[0.8, 0.95], [0.999, 0.9999]])
def test_simulated_intervals_cover_the_truth_and_are_narrow(availabilities):
    covered = 0
    for seed in range(12):
        case = tangle(seed, availabilities, hours=(1, 4, 10))
        found = simulate_loss(case.exposure, "0", 10_000, np.random.default_rng(seed))
        covered += found.least <= case.enumerated() <= found.most
        assert found.loss == pytest.approx(case.enumerated(), rel=0.3)
    assert covered >= 10


@pytest.mark.parametrize("seed", range(40))
def test_the_bound_is_above_the_formula_and_the_truth(seed):
    case = tangle(seed, [[0.9, 0.96], [0.999]][seed % 2], hours=(1, 1, 20), length=1 + seed % 3 // 2)
    for chain, bound in loss_bounds(case.exposure).items():
        assert bound * (1 + 1e-9) >= max(case.formula(chain), case.enumerated(chain))


@pytest.mark.parametrize("primaries", [11, 12])
@pytest.mark.parametrize("model", ["strict", "paper"])
def test_a_pool_too_large_to_enumerate_is_still_checked(primaries, model):
    """One rack holds every primary, and its failure leaves all but one unserved."""
    servers = [{"availability": 0.99999, "rack": rack} for rack in "a" * primaries + "b"]
    chains = [[(n, [0])] for n in range(primaries)]
    case = Case(servers, chains, [primaries], {"a": Rack(0.999)}, target=0.9995, model=model)
    verdict = check_placement(case.problem, case.placement)
    assert [violation.rule for violation in verdict.violations] == ["availability"] * primaries
    reached = verdict.availability["0"].true
    assert reached.method == ("enumeration" if primaries == 11 else "simulation")
    assert reached.loss == pytest.approx(0.001 * (1 - 1 / primaries), rel=0.1)


def test_a_wide_pool_of_reliable_hosts_is_bracketed_closely():
    down, primaries = 0.001, 20
    case = Case([1 - down] * (primaries + 1), [[(n, [0])] for n in range(primaries)], [primaries])
    # Of the primaries that are down, one is served if the standby is up.
    truth = down - (1 - down) * (1 - (1 - down) ** primaries) / primaries
    reached = assessment.assess(case.exposure, Budget())["0"].true
    assert reached.method == "bracket" and reached.least <= truth <= reached.most
    assert reached.margin < 0.005 * truth


def test_a_target_that_there_was_no_time_to_check_does_not_pass(monkeypatch):
    monkeypatch.setattr(assessment, "_GRACE_SECONDS", 0)
    # The formula, and so the bound, gives 0.9765; the truth is 0.9774.
    for target, rules in ((0.976, []), (0.977, ["availability"] * 4)):
        case = Case([0.9] * 5, [[(n, [0])] for n in range(4)], [4], target=target, model="strict")
        assert check_placement(case.problem, case.placement).valid
        verdict = check_placement(case.problem, case.placement, Budget(0))
        assert [violation.rule for violation in verdict.violations] == rules
        assert verdict.availability["0"].true.method == "bound"


def test_functions_on_one_host_fail_together_but_not_in_the_formula():
    for model, rules in (("strict", set()), ("paper", {"availability"})):
        assert Case([0.9], [[(0, [])] * 3], target=0.9, model=model).broken_rules() == rules
