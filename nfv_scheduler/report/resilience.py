"""Audits, outages and moves for the terminal."""

from __future__ import annotations

import collections
from collections.abc import Sequence

from nfv_scheduler.model.reason import cause_text
from nfv_scheduler.model.results.analysis import (
    Audit,
    Outage,
    Restart,
    WhatIf,
)
from nfv_scheduler.model.units import counted
from nfv_scheduler.report.moves import findings_table, moves_table
from nfv_scheduler.report.view import Table, View, shortened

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


def what_if_view(result: WhatIf) -> View:
    verb, outages = "Draining" if result.is_drain else "Losing", result.outages
    rows = [[outage.name, *_restart_row(restart)] for outage in outages for restart in outage.restarts]
    records = Table(("outage", "server", "from", "to", "why not"), rows)
    notes = [note.text for note in result.notes]
    lost = {host for outage in outages for host in outage.hosts}
    if unlisted := [
        host.name for host in result.inventory.hosts if host.name in lost and host.has_unlisted_servers
    ]:
        notes.append(
            f"Unlisted servers on {counted(len(unlisted), 'host')}, such as {unlisted[0]}, are left out."
        )
    worst = max(outages, key=_harm)
    stranded = f"strands {len(worst.stranded):,} of {counted(worst.displaced, 'server')}"
    if len(outages) > 1:
        harmful = sum(bool(outage.stranded) for outage in outages)
        headline = f"{harmful:,} of {len(outages):,} cases strand a server."
        if harmful:
            headline += f" {verb} {worst.name} is the worst: it {stranded}."
        return View(headline, [shortened(_overview(outages, result.is_drain))], notes, records)
    tables = [
        shortened(
            Table(records.columns[1:], [_restart_row(restart) for restart in worst.restarts], "In name order")
        )
    ]
    if not result.is_drain:
        groups = [
            [loss.group, loss.members, loss.surviving, loss.needed, loss.surviving + loss.restarted]
            for loss in worst.groups
        ]
        tables.append(shortened(Table(("group", "members", "survive", "needed", "after restarts"), groups)))
    if worst.better_order:
        left = sum(restart.destination is None for restart in worst.better_order)
        order = _first_names(worst.better_order, 40)
        notes.insert(0, f"Another order saves more, and strands {left:,}: {order}.")
    if worst.stranded:
        stranded += f": {_first_names(worst.stranded, 8)}"
    return View(f"{verb} {worst.name} {stranded}.", tables, notes, records)


def _overview(outages: Sequence[Outage], is_drain: bool) -> Table:
    columns = ["case", "servers", "stranded", "in the best order found"]
    if not is_drain:
        columns.append("groups below their need")
    rows = []
    for outage in sorted(outages, key=_harm, reverse=True):
        fewest = sum(restart.destination is None for restart in outage.better_order or outage.restarts)
        row: list[object] = [outage.name, outage.displaced, len(outage.stranded), fewest]
        if not is_drain:
            row.append(", ".join(_groups_below_need(outage)[:6]) or None)
        rows.append(row)
    return Table(columns, rows)


def _harm(outage: Outage) -> tuple[int, int]:
    """Rank an outage by the servers that it strands, and then by the groups that it leaves too small."""
    return len(outage.stranded), len(_groups_below_need(outage))


def _groups_below_need(outage: Outage) -> list[str]:
    return [loss.group for loss in outage.groups if loss.surviving < loss.needed]


def _restart_row(restart: Restart) -> list[str | None]:
    why = None
    if restart.cause:
        why = (
            f"nearest is {restart.nearest_miss}"
            if restart.nearest_miss
            else restart.refusal or cause_text(restart.cause)
        )
    return [restart.server.name, restart.server.host, restart.destination, why]


def _first_names(restarts: Sequence[Restart], most: int) -> str:
    names = ", ".join(restart.server.name for restart in restarts[:most])
    return f"{names}, ..." if len(restarts) > most else names
