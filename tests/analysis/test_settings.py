"""What `audit --policy` finds in a nova.conf."""

import dataclasses

import pytest

from nfv_scheduler import audit, headroom
from nfv_scheduler.model.devices.device import DevicePool
from nfv_scheduler.model.devices.port import parse_ports
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.host import Aggregate
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.policies.presets import PRESETS
from tests.builders import host, pinned

PREFIX = "aggregate_instance_extra_specs:"


def cloud_with(specs):
    hosts = tuple(
        dataclasses.replace(host(name), aggregates=(Aggregate(name, metadata),))
        for name, metadata in (("a", {"ssd": "true", "gen": "2,3"}), ("b", {"dpdk": "true"}))
    )
    return Inventory(
        hosts, {"vnf": Flavor("vnf", 1, 1024, extra_specs={"hw:cpu_policy": "dedicated", **specs})}
    )


def without(name):
    filters = PRESETS["nfv"].get("filter_scheduler", "enabled_filters")
    return PRESETS["nfv"].with_setting("filter_scheduler", "enabled_filters", filters.replace(f"{name},", ""))


def findings(cloud, policy):
    return [finding.text for finding in audit(cloud, policy=policy).findings]


def test_a_flavor_with_a_device_needs_the_pci_filter():
    cloud = cloud_with({"pci_passthrough:alias": "qat:1"})
    [text] = findings(cloud, without("NfvPciFilter"))
    assert "lacks PciPassthroughFilter, so servers of vnf" in text
    assert findings(cloud, "nfv") == findings(cloud_with({}), without("NfvPciFilter")) == []


def sriov_cloud():
    server = Server("upf-0", "a", pinned(), ports=parse_ports("left:direct"))
    return Inventory((host("a", devices=(DevicePool(4, physnet="left"),)),), servers=(server,))


def test_a_server_with_a_direct_port_needs_a_pci_filter_that_decides():
    [text] = findings(sriov_cloud(), without("NfvPciFilter"))
    assert text.endswith("without their device; add NfvPciFilter")
    observing = PRESETS["nfv"].with_setting("nfv_scheduler", "mode", "observe")
    assert any(text.endswith("add PciPassthroughFilter") for text in findings(sriov_cloud(), observing))


def test_the_stock_pci_weigher_is_reported_only_where_hosts_have_devices():
    classes = (
        PRESETS["nfv"].get("filter_scheduler", "weight_classes") + ",nova.scheduler.weights.pci.PCIWeigher"
    )
    policy = PRESETS["nfv"].with_setting("filter_scheduler", "weight_classes", classes)
    [text] = findings(sriov_cloud(), policy)
    assert "PCIWeigher works against our weigher" in text
    assert findings(cloud_with({}), policy) == []


@pytest.mark.parametrize(
    ("specs", "cause"),
    [
        ({"group_policy": "none", "ssd": "true"}, "have group_policy=none, and the filter checks every"),
        ({f"{PREFIX}ssd": "false"}, "have ssd=false;"),
        ({f"{PREFIX}ssd": "true", f"{PREFIX}dpdk": "true"}, "have dpdk=true and ssd=true;"),
        ({"ssd": "true", f"{PREFIX}gen": ">= 3"}, None),
    ],
)
def test_a_flavor_is_reported_just_when_the_aggregate_filter_leaves_it_no_host(specs, cause):
    cloud = cloud_with(specs)
    assert [cause in text for text in findings(cloud, "nfv")] == ([True] if cause else [])
    assert (headroom(cloud, ["vnf"]).flavors[0].fits == 0) == bool(cause)
    assert findings(cloud, without("AggregateInstanceExtraSpecsFilter")) == []


def test_a_fragment_switched_to_observe_by_hand_has_no_numa_filter():
    [text] = findings(cloud_with({}), PRESETS["nfv"].with_setting("nfv_scheduler", "mode", "observe"))
    assert text.endswith("add NUMATopologyFilter")
