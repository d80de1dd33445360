"""Cells and hosts that hold more than they have."""

from __future__ import annotations

from collections.abc import Iterator

from nfv_scheduler.model.resource import Scope
from nfv_scheduler.model.results.analysis import Finding
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.cloud.balances import balances


def overfill_findings(cloud: Cloud) -> Iterator[Finding]:
    """Yield a finding for each resource that is overdrawn on a host with servers, or in one of its cells."""
    for resource, left in balances(cloud):
        for at in zip(*((left < 0) & (cloud.servers > 0)).nonzero()):
            host = cloud.hosts[at[-1]]
            where = host.name
            if resource.scope is Scope.CELL:
                where = f"cell {host.cells[at[0]].id} of {host.name}"
            text = f"{where} is overfilled: {resource.label} short by {resource.text(int(-left[at]))}"
            yield Finding(resource.code, host.name, text, (host.name,))
