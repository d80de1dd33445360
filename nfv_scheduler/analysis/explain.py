"""Why each host refuses a request."""

from __future__ import annotations

from nfv_scheduler.analysis.fixes import find_fixes
from nfv_scheduler.analysis.notes import request_notes
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.request import Request
from nfv_scheduler.model.results.analysis import Explanation
from nfv_scheduler.scheduling import diagnosis
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.pipeline import Pipeline


def explain(inventory: Inventory, cloud: Cloud, pipeline: Pipeline, request: Request) -> Explanation:
    """Give every host's reasons, the nearest miss first, and fixes if no host passes."""
    checks = list(pipeline.checks(cloud, request))
    nearest_first = diagnosis.distances(checks, cloud.size).argsort(kind="stable").tolist()
    chosen = pipeline.select(cloud, request)
    return Explanation(
        request,
        chosen=None if chosen is None else cloud.names[chosen],
        reasons={cloud.names[host]: tuple(diagnosis.reasons_of(checks, host)) for host in nearest_first},
        causes=diagnosis.hosts_by_cause(checks),
        fixes=tuple(find_fixes(inventory, cloud, pipeline, request, nearest_first)) if chosen is None else (),
        inventory=inventory,
        notes=request_notes(cloud, pipeline, [request], depends_on_weights=chosen is not None),
    )
