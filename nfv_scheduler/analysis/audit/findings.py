"""Everything that is wrong with where the servers are."""

from __future__ import annotations

import logging
from collections.abc import Sequence

from nfv_scheduler.analysis.audit.devices import device_findings
from nfv_scheduler.analysis.audit.groups import group_findings
from nfv_scheduler.analysis.audit.overfill import overfill_findings
from nfv_scheduler.analysis.audit.pinning import pinning_findings
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.results.analysis import Finding
from nfv_scheduler.moves.relocation import Relocation

LOG = logging.getLogger(__name__)


def placement_findings(state: Relocation) -> list[Finding]:
    """List the findings of groups, then those of cells and hosts, after the moves made so far."""
    findings = [
        finding for spread in state.spreads.values() for finding in group_findings(state.cloud, spread)
    ]
    with_devices = [
        state.bookings[index]
        for index, server in enumerate(state.inventory.servers)
        if server.devices or server.ports or server.flavor.guest.devices
    ]
    return [
        *findings,
        *overfill_findings(state.cloud),
        *device_findings(state.cloud, with_devices),
        *pinning_findings(state),
    ]


def unaccepted(findings: Sequence[Finding], inventory: Inventory) -> tuple[Finding, ...]:
    return tuple(finding for finding in findings if not inventory.accepts(finding.code, finding.subject))


def accepted(findings: Sequence[Finding], inventory: Inventory) -> tuple[Finding, ...]:
    """Return the findings that the site rules accept, and warn of each entry that accepts none."""
    for entry in inventory.site_rules.accepted if inventory.site_rules else ():
        if not any(entry.covers(finding.code, finding.subject) for finding in findings):
            LOG.warning(
                "%s: no finding matches code %r with subject %r", entry.where, entry.code, entry.subject
            )
    return tuple(finding for finding in findings if inventory.accepts(finding.code, finding.subject))
