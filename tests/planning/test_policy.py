"""A plan keeps its policy's filters and the audit's rules, and proves only what is true."""

import dataclasses
import json

import pytest

from nfv_scheduler import InputError, audit, plan, replay_trace, verify_plan
from nfv_scheduler.api.planning import export_plan
from nfv_scheduler.formats.results.plan_writer import plan_document
from nfv_scheduler.model.host import Aggregate, Cell, Host, PagePool
from nfv_scheduler.model.results.plan import ALGORITHM_NAMES, Placement, StatedPlan
from nfv_scheduler.model.workload import Component, Workload
from nfv_scheduler.planning import planner
from nfv_scheduler.scheduling.policy import plugins
from nfv_scheduler.scheduling.rules import Check, Dependence, Filter
from tests.agreement.cases import with_filter
from tests.builders import GIB, flavor, group, host, inventory, pinned, racks

pytestmark = pytest.mark.usefixtures("third_party_plugins")

SAME_RACK = with_filter("nfv", "AcmeSameRack")
TWO_SERVERS = with_filter("nfv", "NumInstancesFilter", max_instances_per_host="2")


def hosts(count, **fields):
    return [host(f"h{number}", **fields) for number in range(count)]


def workload(shape, replicas, in_group=None):
    return Workload((Component("part", shape, replicas, in_group or group("part")),))


def all_on(name, replicas):
    return StatedPlan(tuple(Placement("part", number, name) for number in range(replicas)))


def codes(found):
    return {one.code for one in found}


def test_the_limit_of_a_running_member_binds_the_plan():
    db = group("db", policy="soft-anti-affinity")
    cloud = inventory(
        hosts(3), ("h0", flavor(1, 1, {"hw:cpu_policy": "dedicated", "nfv:max_per_host": "1"}), db)
    )
    result = plan(cloud, workload(pinned(), 2, db))
    assert (result.hosts_used, result.optimal, audit(result.inventory).findings) == (3, True, ())
    assert codes(verify_plan(cloud, result.workload, all_on("h1", 2)).faults) == {"group.max_per_host"}


def test_a_plan_does_not_bring_a_limit_that_the_running_members_break():
    db = group("db", policy="soft-anti-affinity")
    cloud = inventory(hosts(3), ("h0", pinned(), db), ("h0", pinned(), db))
    strict = workload(flavor(1, 1, {"hw:cpu_policy": "dedicated", "nfv:max_per_host": "1"}), 1, db)
    result = plan(cloud, strict)
    assert result.proven_impossible and codes(result.obstacles) == {"group.max_per_host"}
    assert codes(verify_plan(cloud, strict, all_on("h1", 1)).faults) == {"group.max_per_host"}


@pytest.mark.parametrize("specs, code", [({}, "host.small_pages"), ({"hw:numa_nodes": "1"}, "cell.pages")])
def test_guests_on_small_pages_do_not_count_on_huge_ones(specs, code):
    cell = Cell(0, 64 * GIB, 0, 8, pages=(PagePool(4, 16 * GIB), PagePool(2**20, 48 * GIB)))
    cloud, oam = inventory([Host(f"h{n}", (cell,)) for n in range(5)]), workload(flavor(2, 12, specs), 4)
    result = plan(cloud, oam)
    assert (result.hosts_used, result.optimal, audit(result.inventory).findings) == (4, True, ())
    assert codes(verify_plan(cloud, oam, all_on("h0", 4)).faults) == {code}


def test_hosts_in_no_zone_share_the_default_one():
    two_per_zone = group("db", availability_zone=2)
    assert plan(inventory(hosts(3)), workload(pinned(), 2, two_per_zone)).optimal
    assert plan(inventory(hosts(3)), workload(pinned(), 3, two_per_zone)).proven_impossible


@pytest.mark.parametrize("algorithm", ALGORITHM_NAMES)
def test_a_limit_on_servers_is_kept_and_is_in_the_bound(algorithm):
    result = plan(inventory(hosts(5)), workload(pinned(), 7), policy=TWO_SERVERS, algorithm=algorithm)
    assert (result.hosts_used, result.optimal, result.notes) == (4, True, ())


def test_an_aggregate_gives_its_hosts_another_limit_on_servers():
    roomy = host("roomy", aggregates=(Aggregate("roomy", {"max_instances_per_host": "6"}),))
    policy = with_filter("nfv", "AggregateNumInstancesFilter", max_instances_per_host="2")
    result = plan(inventory([*hosts(5), roomy]), workload(pinned(), 8), policy=policy)
    assert (result.hosts_used, result.optimal) == (2, True)


def test_a_workloads_limits_hold_under_a_policy_that_lacks_their_filter():
    cloud = inventory(racks(a=["a1", "a2"], b=["b1"]))
    result = plan(cloud, workload(pinned(), 2, group("db", rack=1)), policy="nova-default")
    assert {placement.host[0] for placement in result.placements} == {"a", "b"}


def test_what_a_third_partys_filter_refuses_is_left_over_with_no_proof():
    cloud, wanted = inventory(racks(a=["a1", "a2"], b=["b1", "b2"])), workload(pinned(4), 8)
    result = plan(cloud, wanted, policy=SAME_RACK)
    assert len(result.placements) == replay_trace(cloud, wanted, SAME_RACK).accepted == 4
    assert not result.proven_impossible and "AcmeSameRack" in result.obstacles[0].cause
    assert codes(verify_plan(cloud, wanted, plan(cloud, wanted), policy=SAME_RACK).faults) == {
        "acme.same_rack"
    }


def test_a_group_starts_again_where_all_of_it_fits():
    cloud = inventory(racks(a=["a1"], b=["b1", "b2"]))
    result = plan(cloud, workload(pinned(4), 4), policy=SAME_RACK)
    assert result.optimal and {placement.host for placement in result.placements} == {"b1", "b2"}


def add_filter(monkeypatch, rule):
    build = planner.pipeline_for

    def with_rule(workload, policy):
        pipeline = build(workload, policy)
        return dataclasses.replace(pipeline, filters=[*pipeline.filters, rule(None)])

    monkeypatch.setattr(planner, "pipeline_for", with_rule)


def test_a_host_that_a_filter_refuses_only_at_first_is_still_in_the_bound(monkeypatch):
    class LargeHostLater(Filter):
        def checks(self, fleet, request):
            yield Check("later", (fleet.names != "large") | fleet.has_members(request.group), str)

    add_filter(monkeypatch, LargeHostLater)
    result = plan(inventory([*hosts(4), host("large", 24)]), workload(pinned(8), 4))
    assert result.fits and result.lower_bound == 2


def test_a_new_filter_on_fixed_facts_enters_the_bound(monkeypatch):
    class NotLarge(Filter):
        depends_on = Dependence.FIXED_FACTS

        def checks(self, fleet, request):
            yield Check("host.reserved", fleet.names != "large", str)

    add_filter(monkeypatch, NotLarge)
    result = plan(inventory([*hosts(4), host("large", 32)]), workload(pinned(8), 4))
    assert (result.hosts_used, result.optimal) == (4, True)


def test_verify_says_when_it_lacks_the_policy_of_a_saved_plan(tmp_path):
    cloud, wanted, path = inventory(hosts(2)), workload(pinned(), 3), tmp_path / "plan.json"
    path.write_text(json.dumps(plan_document(plan(cloud, wanted, policy=TWO_SERVERS))))
    assert codes(verify_plan(cloud, wanted, path).notes) == {"plan.other_policy"}
    assert verify_plan(cloud, wanted, path, policy=TWO_SERVERS).notes == ()
    assert codes(verify_plan(cloud, wanted, all_on("h0", 3), policy=TWO_SERVERS).faults) == {"host.servers"}


def test_a_filter_that_is_not_modelled_is_named():
    result = plan(inventory(hosts(1)), workload(pinned(), 1), policy=with_filter("nfv", "SomeVendorFilter"))
    assert codes(result.notes) == {"policy.filter_not_modelled"}


def test_a_third_partys_algorithm_keeps_the_policy(monkeypatch):
    def first_host(packing, budget, tuning):
        for replica in range(packing.replicas):
            hosts = packing.hosts_for(replica)
            if hosts.any() and not budget.expired:
                packing.put(replica, int(hosts.argmax()))

    monkeypatch.setattr(
        plugins,
        "load",
        lambda group, name, load=plugins.load: first_host if name == "acme" else load(group, name),
    )
    result = plan(inventory(hosts(3)), workload(pinned(), 5), algorithm="acme", policy=TWO_SERVERS)
    assert [placement.host for placement in result.placements] == ["h0", "h0", "h1", "h1", "h2"]


def test_only_a_plan_that_fits_is_exported():
    assert "server create" in export_plan(plan(inventory(hosts(1)), workload(pinned(), 1)), to="shell")
    with pytest.raises(InputError, match="does not fit"):
        export_plan(plan(inventory(hosts(1)), workload(pinned(8), 2)), to="heat")
