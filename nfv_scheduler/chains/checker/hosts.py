"""Whether real hosts would boot their instances, in the order listed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from nfv_scheduler.model.chains.placement import ChainViolation, Instance
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.policy.build import build_pipeline


def check_hosts(
    problem: ChainProblem, inventory: Inventory, instances: Iterable[Instance]
) -> Iterator[ChainViolation]:
    cloud, pipeline = Cloud(inventory, problem.cell_strategy), build_pipeline()
    for instance in instances:
        if problem.servers[instance.site, instance.server].is_host:
            request, host = problem.functions[instance.function].request, cloud.position[instance.server]
            if reasons := pipeline.reasons(cloud, request, host):
                detail = f"Nova would refuse it on {instance.server}: {reasons[0].text}"
                yield ChainViolation("host", f"instance {instance.id}", detail)
            else:
                cloud.book(request, host)
