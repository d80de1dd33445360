"""The built-in engine against Nova's own filters, weighers and cell fitting."""

import pytest

from nfv_scheduler.api.replay import replay_trace
from nfv_scheduler.model.policies.presets import PRESET_NAMES, PRESETS
from nfv_scheduler.model.workload import Trace
from tests.random_clouds import random_case

pytest.importorskip("nova")


def assert_same_decisions(inventory, trace, policy, **options):
    ours, novas = (
        replay_trace(inventory, trace, policy, engine=each, **options) for each in ("builtin", "nova")
    )
    assert ours.decisions == novas.decisions
    assert ours.accepted
    return ours


@pytest.mark.parametrize("policy", PRESET_NAMES)
@pytest.mark.parametrize("strategy, seed", [(each, seed) for seed, each in enumerate(["spread", "pack"] * 3)])
def test_on_rich_flavors(policy, strategy, seed):
    case = random_case(100 * PRESET_NAMES.index(policy) + seed)
    assert_same_decisions(*case, policy, cell_strategy=strategy)


@pytest.mark.parametrize("policy", ["nova-default", "nfv"])
def test_from_a_cloud_that_is_in_use(policy):
    inventory, trace = random_case(7, events=90)
    in_use = replay_trace(inventory, Trace(trace.events[:40]), policy).final
    assert any(server.cells for server in in_use.servers)
    assert_same_decisions(in_use, Trace(trace.events[40:]), policy)


def test_under_an_operators_own_settings():
    policy = PRESETS["nova-default"]
    for option, value in {
        "enabled_filters": "ComputeFilter,NumInstancesFilter,ServerGroupAntiAffinityFilter",
        "max_instances_per_host": "3",
        "num_instances_weight_multiplier": "-2",
        "disk_weight_multiplier": "0.5",
    }.items():
        policy = policy.with_setting("filter_scheduler", option, value)
    assert "host.servers" in assert_same_decisions(*random_case(3, hosts=4), policy).reasons


def test_with_the_strict_check_and_another_rack_key():
    policy = PRESETS["nfv"].with_setting("nfv_scheduler", "strict_small_pages", "true")
    assert_same_decisions(*random_case(11), policy.with_setting("nfv_scheduler", "rack_metadata_key", "row"))
