"""Everything that is wrong with where the servers are."""

from __future__ import annotations

from nfv_scheduler.analysis.audit.groups import group_findings
from nfv_scheduler.analysis.audit.overfill import overfill_findings
from nfv_scheduler.model.results.analysis import Finding
from nfv_scheduler.moves.relocation import Relocation


def placement_findings(state: Relocation) -> list[Finding]:
    """List the findings of groups, then those of cells and hosts, after the moves made so far."""
    findings = [
        finding for spread in state.spreads.values() for finding in group_findings(state.cloud, spread)
    ]
    return [*findings, *overfill_findings(state.cloud)]
