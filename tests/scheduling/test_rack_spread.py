import collections

import pytest

from nfv_scheduler import audit, replay_trace
from nfv_scheduler.model.policies.presets import PRESETS
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.policy.build import build_pipeline
from tests.builders import group, host, inventory, pinned, racks, request

BOTH_PRESETS = pytest.mark.parametrize("preset", ["nfv", "nfv-consolidate"])


def boot(preset, cloud, members):
    position = build_pipeline(PRESETS[preset]).select(cloud, request(group=members))
    cloud.book(request(group=members), position)
    return cloud.names[position]


@BOTH_PRESETS
@pytest.mark.parametrize(
    "policy, expected",
    [("anti-affinity", "b1"), ("soft-anti-affinity", "b1"), ("soft-affinity", "a1"), ("affinity", "a1")],
)
def test_only_a_group_that_keeps_apart_goes_to_another_rack(preset, policy, expected):
    db = group(policy=policy)
    cloud = Cloud(inventory(racks(a=["a1", "a2"], b=["b1"]), ("a1", pinned(), db), ("a2", pinned(7))))
    assert boot(preset, cloud, db) == expected


@BOTH_PRESETS
def test_a_host_in_no_rack_comes_after_a_free_rack_and_before_a_taken_one(preset):
    db = group(per_host=1)
    cloud = Cloud(inventory([*racks(a=["a1", "a2"]), host("loose"), *racks(b=["b1"])], ("a1", pinned(), db)))
    assert [boot(preset, cloud, db) for _ in range(3)] == ["b1", "loose", "a2"]


@BOTH_PRESETS
def test_the_emptiest_rack_wins_among_many_different_counts(preset):
    db = group(per_host=64)
    hosts = [host(f"h{count}", cpus=64, rack=f"r{count}") for count in range(30, -1, -1)]
    members = [(f"h{count}", pinned(), db) for count in range(31) for _ in range(count)]
    assert boot(preset, Cloud(inventory(hosts, *members)), db) == "h0"


@pytest.mark.parametrize(
    "weighers, is_found",
    [("NfvFlavorMixWeigher:1", True), ("NfvFlavorMixWeigher:1,NfvRackSpreadWeigher:0", False)],
)
def test_audit_finds_packing_without_spreading(weighers, is_found):
    cloud = inventory(racks(a=["a1"], b=["b1"]), ("a1", pinned(), group(per_host=1)))
    policy = PRESETS["nfv"].with_setting("nfv_scheduler", "weighers", weighers)
    assert (
        "setting.weighers" in [finding.code for finding in audit(cloud, policy=policy).findings]
    ) == is_found


@BOTH_PRESETS
def test_no_group_of_the_telco_cloud_ends_in_one_rack(preset, shared):
    folder = shared / "samples" / "telco-cloud"
    final = replay_trace(folder / "empty.yaml", folder / "history.csv", preset).final
    rack_of = {machine.name: machine.domain("rack") for machine in final.hosts}
    racks_by_group = collections.defaultdict(list)
    for server in final.servers:
        if server.group and server.group.keeps_apart:
            racks_by_group[server.group.name].append(rack_of[server.host])
    several = {name: set(used) for name, used in racks_by_group.items() if len(used) > 1}
    assert len(several) > 100
    assert [name for name, used in several.items() if len(used) == 1] == []
