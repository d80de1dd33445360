"""The built-in engine against Nova's own filters, weighers and cell fitting."""

import dataclasses

import pytest

import nfv_scheduler as api
from nfv_scheduler.api.replay import replay_trace
from nfv_scheduler.model.policies.presets import PRESET_NAMES, PRESETS
from nfv_scheduler.model.workload import Trace
from tests.builders import flavor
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


@pytest.mark.parametrize("policy", ["nova-default", "nfv"])
@pytest.mark.parametrize(
    ("trait", "ports", "alias", "is_opened"),
    [
        ("CUSTOM_PHYSNET_LEFT", ["left:normal+egress_kbps=10"], None, True),
        ("CUSTOM_PHYSNET_LEFT", ["left:normal+kpps=10"], None, False),
        ("CUSTOM_PHYSNET_LEFT", ["left"], None, False),
        ("CUSTOM_VNIC_TYPE_NORMAL", ["left:normal+kpps=10", "left:normal+egress_kbps=10"], None, True),
        ("CUSTOM_VNIC_TYPE_DIRECT", ["left:normal+egress_kbps=10"], None, False),
        ("CUSTOM_FAST", [], "fast", True),
        ("CUSTOM_FAST", [], "any", False),
    ],
)
def test_the_traits_of_ports_and_aliases_open_an_isolated_aggregate(
    policy, trait, ports, alias, is_opened, write
):
    cloud = api.read_inventory(
        write(
            "cloud.yaml",
            f"""
aggregates:
  closed: {{"trait:{trait}": required}}
aliases:
  fast: {{vendor_id: "8086", product_id: "37c9", device_type: type-VF, traits: fast}}
  any: {{vendor_id: "8086", product_id: "37c9", device_type: type-VF}}
hosts:
  - name: h
    aggregates: [closed]
    cells:
      - cpus: 8
        memory: 8GiB
        devices: [{{vendor_id: "8086", product_id: "37c9", vfs: 2, tags: {{traits: fast}}}}]
""",
        )
    )
    stocks = (
        api.Stock("NET_BW_EGR_KILOBIT_PER_SEC", 100),
        api.Stock("NET_PACKET_RATE_KILOPACKET_PER_SEC", 100),
    )
    nic = api.Provider("nic", stocks, frozenset({"CUSTOM_PHYSNET_LEFT", "CUSTOM_VNIC_TYPE_NORMAL"}))
    cloud = dataclasses.replace(cloud, hosts=(dataclasses.replace(cloud.hosts[0], providers=(nic,)),))
    specs = {"hw:cpu_policy": "dedicated", **({"pci_passthrough:alias": f"{alias}:1"} if alias else {})}
    request = api.Request("vm", flavor(2, 1, specs), ports=tuple(map(api.parse_port, ports)))
    trace = Trace((api.Event(0, "vm", request),))
    isolating = PRESETS[policy].with_setting("scheduler", "enable_isolated_aggregate_filtering", "true")
    assert replay_trace(cloud, trace, policy).accepted == 1
    for engine in ("builtin", "nova"):
        assert replay_trace(cloud, trace, isolating, engine=engine).accepted == is_opened, engine


@pytest.mark.parametrize("policy", ["nova-default", "nfv"])
@pytest.mark.parametrize("multiplier", ["1", "-3"])
def test_on_hosts_of_several_hypervisor_versions(policy, multiplier):
    alike, trace = random_case(5)
    versions = (8002002, 9000000, 8000000)
    hosts = tuple(
        dataclasses.replace(host, hypervisor_version=versions[position % 3])
        for position, host in enumerate(alike.hosts)
    )
    policy = PRESETS[policy].with_setting(
        "filter_scheduler", "hypervisor_version_weight_multiplier", multiplier
    )
    mixed = assert_same_decisions(dataclasses.replace(alike, hosts=hosts), trace, policy)
    assert mixed.decisions != replay_trace(alike, trace, policy).decisions
