"""A question's answer is what booting shows."""

import collections
import dataclasses

from nfv_scheduler import audit, explain, headroom, rebalance, what_if
from nfv_scheduler.model.groups.group import Group
from tests.agreement.cases import case_of, for_each_seed


def hard_findings(findings):
    return {(item.code, item.subject) for item in findings if not item.code.startswith("redundancy")}


@for_each_seed
def test_headroom_equals_booting_until_refusal(seed):
    case = case_of(seed)
    for request in case.requests:
        [room] = headroom(case.inventory, [request.flavor.name], **case.ask(request)).flavors
        if request.flavor.limits and not request.group:
            # Headroom takes a flavor with a limit to be booted in a new group.
            request = dataclasses.replace(request, group=Group("new"))
        decisions = case.boot(request, room.fits + 1)
        booted = collections.Counter(decision.host for decision in decisions if decision.host)
        assert room.fits == booted.total(), request
        assert room.by_host == booted, request


@for_each_seed
def test_explain_agrees_with_replay(seed):
    case = case_of(seed)
    for request in case.requests:
        explanation = explain(case.inventory, request.flavor.name, **case.ask(request))
        [decision] = case.boot(request, 1)
        assert explanation.chosen == decision.host, request
        if decision.host:
            assert not explanation.reasons[decision.host]
        else:
            assert all(explanation.reasons[host.name] for host in case.inventory.hosts)
            codes = {reason.code for reasons in explanation.reasons.values() for reason in reasons}
            assert decision.reason in codes


@for_each_seed
def test_repairs_add_no_finding(seed):
    case = case_of(seed)
    before = audit(case.inventory, cell_strategy=case.cell_strategy).findings
    repaired = rebalance(case.inventory, cell_strategy=case.cell_strategy, time_limit=5).final
    after = audit(repaired, cell_strategy=case.cell_strategy).findings
    assert hard_findings(after) <= hard_findings(before)


@for_each_seed
def test_what_if_accounts_for_every_server_of_a_lost_host(seed):
    case = case_of(seed)
    for outage in what_if(case.inventory, each="host", **case.settings).outages:
        lost = {server.name for server in case.inventory.servers if server.host in outage.hosts}
        assert {restart.server.name for restart in outage.restarts} == lost
        assert not {restart.destination for restart in outage.restarts} & set(outage.hosts)
