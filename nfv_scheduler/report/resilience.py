"""Audits for the terminal."""

from __future__ import annotations

import collections

from nfv_scheduler.model.results.analysis import Audit
from nfv_scheduler.model.units import counted
from nfv_scheduler.report.moves import findings_table, moves_table
from nfv_scheduler.report.view import View, shortened

# By the first part of a finding's code: its noun, and the plural if that is not regular.
_KINDS = {
    "group": ("broken rule", ""),
    "redundancy": ("single point of failure", "single points of failure"),
    "cell": ("overfilled cell", ""),
    "host": ("overfilled host", ""),
    "device": ("misplaced device or network", "misplaced devices or networks"),
    "pinning": ("overlap of pinned CPUs", "overlaps of pinned CPUs"),
    "setting": ("harmful setting", ""),
}


def audit_view(result: Audit) -> View:
    inventory, findings = result.inventory, findings_table(result.findings)
    kinds = collections.Counter(finding.code.partition(".")[0] for finding in result.findings)
    if kinds:
        headline = f"Found {', '.join(counted(count, *_KINDS[kind]) for kind, count in kinds.items())}."
    else:
        headline = (
            f"No finding among {counted(len(inventory.servers), 'server')}"
            f" on {counted(len(inventory.hosts), 'host')}."
        )
    if result.accepted:
        headline += f" The site rules accept {counted(len(result.accepted), 'other')}."
    repairs = moves_table(result.repairs, "Proposed moves; `rebalance` writes the commands")
    notes = [note.text for note in result.notes]
    return View(headline, [shortened(findings), shortened(repairs)], notes, findings)
