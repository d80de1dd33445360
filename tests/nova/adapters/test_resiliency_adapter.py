"""The resiliency filter on requests that only Nova can make, and beside our other filters."""

import pytest

from nfv_scheduler.model.groups.group import Group
from nfv_scheduler.model.guests.request import Request
from tests.builders import host, inventory, pinned

pytest.importorskip("nova")

from nfv_scheduler.model.groups.group import Limits
from nfv_scheduler.nova import compat
from nfv_scheduler.nova.adapters import requests

ONE_PER_RACK = {"nfv:max_per_rack": "1"}


def filter_of(nova, name):
    (found,) = (
        rule for rule in nova.scheduler.host_manager.enabled_filters if rule.__class__.__name__ == name
    )
    return found


@pytest.fixture
def second_member(engine):
    """A cloud whose rack a has a member of the group, and the request spec of another."""
    nova = engine(inventory([host(name, rack=name[0]) for name in ("a1", "a2", "b1")]))
    member = Request("member", pinned(2), Group("g", "anti-affinity"))
    assert nova.create(member).host == 0
    return nova, nova.spec(member), [compute.state for compute in nova.computes]


@pytest.mark.parametrize(
    "specs",
    [
        # The image gives the CPU policy.
        {"hw:cpu_thread_policy": "prefer"},
        {"hw:emulator_threads_policy": "isolate"},
        # Nova only warns of this.
        {"hw:cpu_policy": "dedicated", "trait:CUSTOM_FAST": "preferred"},
    ],
)
def test_a_limit_holds_in_a_flavor_that_we_cannot_read_alone(second_member, specs):
    nova, spec, states = second_member
    spec.flavor.extra_specs = {**specs, **ONE_PER_RACK}
    assert [state.host for state in filter_of(nova, "NfvResiliencyFilter").filter_all(states, spec)] == ["b1"]
    assert requests.readable_request_of(spec).limits.per_domain == (("rack", 1),)


@pytest.mark.parametrize("is_site_rule", [False, True])
def test_a_stale_topology_neither_traps_a_server_nor_lifts_its_limit(
    second_member, monkeypatch, is_site_rule
):
    class SiteRules:
        def limits_for(self, _spec):
            return Limits(None, (("rack", 1),))

    nova, spec, states = second_member
    rule = filter_of(nova, "NfvResiliencyFilter")
    monkeypatch.setattr(rule.scheduler_context.members, "is_first_boot", lambda _: False)
    # The flavor has been resized, and the stored request has kept the old one's cells.
    spec.flavor.vcpus = 4
    if is_site_rule:
        rule._site_rules = SiteRules()
    else:
        spec.flavor.extra_specs.update(ONE_PER_RACK)
    assert [state.host for state in rule.filter_all(states, spec)] == ["b1"]


def test_our_numa_filter_reserves_no_host_when_it_runs_after_the_resiliency_filter(second_member):
    class Gate:
        def admits(self, host):
            asked.append(host)
            return True

    nova, spec, states = second_member
    asked = []
    for state in states:
        compat.install_gate(state, Gate())
    assert filter_of(nova, "NfvNUMAFilter").filter_all(states, spec) == states
    assert asked == []
