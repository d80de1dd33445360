"""What Nova's weighers read of a host beside its load: its hypervisor's version, and its failed builds."""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Mapping, Sequence

from nfv_scheduler.importing.facts import NodeFacts
from nfv_scheduler.model.explanations.assumption import Unknown
from nfv_scheduler.model.host import Host
from nfv_scheduler.model.units import name_some

LOG = logging.getLogger(__name__)


def with_versions(hosts: Sequence[Host], nodes: Mapping[str, NodeFacts]) -> tuple[Host, ...]:
    """State the hosts' versions if they differ, and if those of all hosts in service are known."""
    versions = [nodes.get(host.name, NodeFacts()).hypervisor_version for host in hosts]
    if len(set(versions) - {None}) < 2 or _of_unknown_version(hosts, nodes):
        return tuple(hosts)
    return tuple(
        dataclasses.replace(host, hypervisor_version=version or 0) for host, version in zip(hosts, versions)
    )


def unknowns(hosts: Sequence[Host], nodes: Mapping[str, NodeFacts]) -> dict[Unknown, list[str]]:
    """Name the hosts in service that Nova may weigh otherwise than the inventory says.

    One successful build clears a host's failures, so even a known count says nothing of the next request.
    """
    failures = {name: node.failed_builds for name, node in _in_service(hosts, nodes).items()}
    if failing := [name for name, count in failures.items() if count]:
        LOG.warning(
            "the last build failed on %s, which Nova avoids until one succeeds", name_some(failing, "host")
        )
    return {
        Unknown.HYPERVISOR_VERSION: _of_unknown_version(hosts, nodes),
        Unknown.FAILED_BUILDS: [name for name, count in failures.items() if count != 0],
    }


def _of_unknown_version(hosts: Sequence[Host], nodes: Mapping[str, NodeFacts]) -> list[str]:
    return [name for name, node in _in_service(hosts, nodes).items() if node.hypervisor_version is None]


def _in_service(hosts: Sequence[Host], nodes: Mapping[str, NodeFacts]) -> dict[str, NodeFacts]:
    return {host.name: nodes.get(host.name, NodeFacts()) for host in hosts if host.enabled and host.up}
