from dataclasses import replace

import pytest

from nfv_scheduler.chains.checker import check_placement
from nfv_scheduler.model.chains.placement import (
    Backup,
    ChainMetrics,
    ChainPlacement,
    Instance,
    Route,
)
from nfv_scheduler.model.chains.problem import Chain
from tests.chains.builders import function, problem, site

# a --- r --- b: both chains run f on a, g on b, and return to a.
F, G, G2 = (
    Instance("f", "f", "a", "a0"),
    Instance("g", "g", "b", "b0"),
    Instance("g2", "g", "b", "b1"),
)
LEGS = (("a",), ("a", "r", "b"), ("b", "r", "a"))
ONE = Route(("f", "g"), LEGS)
PLACEMENT = ChainPlacement((F, G, G2), {"one": ONE, "two": Route(("f", "g2"), LEGS)})


def case(link=40, nic=40, cpu=2, throughput=20, delay=65, leg=30, **caps):
    """Every default is exactly what the placement needs."""
    chain = Chain("one", "a", ("f", "g"), 10, "a", delay, (0, leg, None), lifetime=5)
    return problem(
        [("a", "r", link, 10), ("r", "b", 40, 20)],
        [site("a", cpu, nic_kbps=nic), site("b", 3, 3, rack="r1")],
        [function("f", 2, delay_us=5, throughput_kbps=throughput), function("g", 3, **caps)],
        [chain, replace(chain, id="two", lifetime=9)],
    )


def rules(problem, placement):
    return {violation.rule for violation in check_placement(problem, placement).violations}


def test_metrics_of_a_placement_that_meets_every_limit_exactly():
    verdict = check_placement(case(max_instances=2, max_per_host=1, max_per_rack=2), PLACEMENT)
    assert verdict.violations == ()
    assert verdict.metrics == ChainMetrics(130, 8, 3, 8, link_kbps=80, nic_kbps=80)


@pytest.mark.parametrize(
    ("tighter", "rule"),
    [
        ({"link": 39}, "bandwidth"),
        ({"nic": 39}, "nic"),
        ({"cpu": 1}, "resources"),
        ({"throughput": 19}, "throughput"),
        ({"throughput": None}, "sharing"),
        ({"delay": 64}, "delay"),
        ({"leg": 29}, "leg_delay"),
        ({"max_instances": 1}, "max_instances"),
        ({"max_per_rack": 1}, "max_per_rack"),
    ],
)
def test_one_unit_less_breaks_exactly_that_rule(tighter, rule):
    assert rules(case(**tighter), PLACEMENT) == {rule}


@pytest.mark.parametrize(
    ("route", "words"),
    [
        (Route(("f",), LEGS), "2 functions but 1 instances"),
        (Route(("g", "f"), LEGS), "needs f, but g runs g"),
        (Route(("f", "x"), LEGS), "not a valid instance"),
        (Route(("f", "g"), LEGS[:2]), "needs 3 legs"),
        (Route(("f", "g"), ((), *LEGS[1:])), "leg 0 must run from a to a"),
        (Route(("f", "g"), (*LEGS[:2], ("b", "r"))), "leg 2 must run from b to a"),
        (Route(("f", "g"), (*LEGS[:2], ("b", "a"))), "no link joins"),
        (replace(ONE, backups=(Backup(2, "g2", ()),)), "no function at position 2"),
        (replace(ONE, backups=(Backup(1, "g2", LEGS[1:]),)), "g2 is not a standby"),
    ],
)
def test_malformed_routes(route, words):
    placement = replace(PLACEMENT, chains={**PLACEMENT.chains, "one": route})
    violations = check_placement(case(), placement).violations
    assert {violation.rule for violation in violations} == {"route"}
    assert words in str(violations[0])


@pytest.mark.parametrize("extra", [F, Instance("x", "x", "a", "a0"), Instance("x", "f", "a", "b0")])
def test_instances_must_be_distinct_and_real(extra):
    assert rules(case(), replace(PLACEMENT, instances=(F, G, G2, extra))) == {"instance"}


@pytest.mark.parametrize(
    ("placed", "rejected", "at", "valid"),
    [
        (["one"], [], None, False),
        (["one"], ["two"], None, True),
        (["one", "two"], ["two"], None, False),
        (["one", "two"], ["three"], None, False),
        (["two"], [], 5, True),
        (["two"], [], 4, False),
        (["one", "two"], [], 5, False),
    ],
)
def test_every_live_chain_is_accounted_for(placed, rejected, at, valid):
    routes = {name: PLACEMENT.chains[name] for name in placed}
    placement = ChainPlacement(PLACEMENT.instances, routes, dict.fromkeys(rejected, "full"), at)
    assert rules(case(), placement) == (set() if valid else {"coverage"})
