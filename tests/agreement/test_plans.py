"""A plan that verify accepts can be booted, and gives the audit nothing new."""

import dataclasses
import random

from nfv_scheduler import audit, explain, plan, verify_plan
from nfv_scheduler.model.groups.group import Group
from nfv_scheduler.model.workload import Component, Workload
from tests.agreement.cases import case_of, for_each_seed
from tests.agreement.test_questions import hard_findings


def workload_of(case, seed):
    """Three components that fit at least once, some of them in groups that run already."""
    draw = random.Random(seed)
    fitting = [
        request
        for request in case.requests
        if explain(case.inventory, request.flavor.name, **case.ask(request)).fits
    ]
    components = [
        Component(
            f"part{number}",
            request.flavor,
            draw.randint(1, 4),
            request.group or Group(f"part{number}"),
            zone=request.zone,
            ports=request.ports,
        )
        for number, request in enumerate(draw.sample(fitting, min(3, len(fitting))))
    ]
    return Workload(tuple(components))


@for_each_seed
def test_a_valid_plan_adds_no_broken_limit_or_overfill(seed):
    case = case_of(seed)
    workload = workload_of(case, seed)
    result = plan(case.inventory, workload, time_limit=1, cell_strategy=case.cell_strategy)
    faults = verify_plan(case.inventory, workload, result).faults
    assert {fault.code for fault in faults} <= ({"plan.missing"} if result.unplaced else set())
    before = audit(case.inventory, cell_strategy=case.cell_strategy).findings
    after = audit(result.inventory, cell_strategy=case.cell_strategy).findings
    assert hard_findings(after) <= hard_findings(before)


@for_each_seed
def test_a_plan_keeps_every_filter_of_its_policy(seed):
    case = case_of(seed)
    result = plan(case.inventory, workload_of(case, seed), time_limit=1, **case.settings)
    cloud = dataclasses.replace(result.inventory, servers=case.inventory.servers)
    for server in result.servers:
        reasons = explain(cloud, server.flavor.name, **case.ask(server.request)).reasons
        assert not reasons[server.host], server
        cloud = dataclasses.replace(cloud, servers=(*cloud.servers, server))
