"""Whether real hosts would boot their instances, in the order listed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from nfv_scheduler.chains.nova_policy import pipeline_of
from nfv_scheduler.model.chains.placement import ChainRule, ChainViolation, Instance
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.scheduling.cloud import Cloud


def check_hosts(
    problem: ChainProblem, inventory: Inventory, instances: Iterable[Instance]
) -> Iterator[ChainViolation]:
    """Boot the instances one by one in a fresh simulated cloud, and report those that a filter refuses."""
    cloud = Cloud(inventory, problem.cell_strategy)
    pipeline = pipeline_of(problem)
    for instance in instances:
        if not problem.hosts[instance.site, instance.host].in_inventory:
            continue
        request = problem.functions[instance.function].request
        host = cloud.position[instance.host]
        if reasons := pipeline.reasons(cloud, request, host):
            detail = f"Nova would refuse it on {instance.host}: {reasons[0].text}"
            yield ChainViolation(ChainRule.HOST, f"instance {instance.id}", detail)
        else:
            cloud.book(request, host)
