"""A nova.conf in observe mode, as the policy of a replay."""

import dataclasses

import pytest

from nfv_scheduler.api.replay import replay_trace
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.policies.presets import (
    DEFAULT_FILTERS,
    OUR_FILTERS,
    OUR_WEIGHERS,
    STOCK_FILTERS,
    STOCK_WEIGHERS,
)
from tests.random_clouds import random_case

pytest.importorskip("nova")


def policy(filters, weighers):
    lists = {"enabled_filters": (*DEFAULT_FILTERS, *filters), "weight_classes": weighers}
    bridges = [("filter_scheduler", "available_filters", path) for path in (STOCK_FILTERS, OUR_FILTERS)]
    return Policy(
        "p", (*bridges, *(("filter_scheduler", key, ",".join(names)) for key, names in lists.items()))
    )


@pytest.mark.parametrize("engine", ["builtin", "nova"])
@pytest.mark.parametrize("stock_numa", [["NUMATopologyFilter"], []], ids=["numa-filter", "no-numa-filter"])
def test_only_the_operators_own_rules_decide(engine, stock_numa):
    case = random_case(1, events=40)

    def decisions(policy):
        return [dataclasses.astuple(one)[:3] for one in replay_trace(*case, policy, engine=engine).decisions]

    theirs = decisions(policy(stock_numa, [STOCK_WEIGHERS]))
    with_us = policy(["NfvNUMAFilter", *stock_numa, "NfvResiliencyFilter"], [STOCK_WEIGHERS, OUR_WEIGHERS])
    with_us = with_us.with_setting("nfv_scheduler", "strict_small_pages", "true")
    with_us = with_us.with_setting("nfv_scheduler", "weighers", "NfvConsolidateWeigher:10")
    assert decisions(with_us.with_setting("nfv_scheduler", "mode", "observe")) == theirs
    assert decisions(with_us) != theirs
