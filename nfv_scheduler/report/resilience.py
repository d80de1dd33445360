"""Audits, outages and moves for the terminal."""

from __future__ import annotations

import collections
from collections.abc import Iterable, Sequence

from nfv_scheduler.formats.export.move_writer import move_commands
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.reason import cause_text
from nfv_scheduler.model.results.analysis import (
    REPAIR,
    Audit,
    Finding,
    Move,
    Outage,
    Rebalancing,
    Restart,
    WhatIf,
)
from nfv_scheduler.model.units import counted
from nfv_scheduler.report.view import Table, View, estimate_notes, shortened

_KINDS = {
    "group": ("broken rule", ""),
    "redundancy": ("single point of failure", "single points of failure"),
    "cell": ("overfilled cell", ""),
    "host": ("overfilled host", ""),
    "setting": ("harmful setting", ""),
}
_COMMANDS_SHOWN = 20


def audit_view(result: Audit) -> View:
    inventory, findings = result.inventory, _findings(result.findings)
    kinds = collections.Counter(finding.code.partition(".")[0] for finding in result.findings)
    if kinds:
        headline = f"Found {', '.join(counted(count, *_KINDS[kind]) for kind, count in kinds.items())}."
    else:
        headline = (
            f"No finding among {counted(len(inventory.servers), 'server')}"
            f" on {counted(len(inventory.hosts), 'host')}."
        )
    repairs = _moves(result.repairs, "Proposed moves; `rebalance` writes the commands")
    notes = _estimates(inventory, (move.server for move in result.repairs))
    return View(headline, [shortened(findings), shortened(repairs)], notes, findings)


def rebalancing_view(result: Rebalancing, cold: bool = False) -> View:
    moves, count = _moves(result.moves), len(result.moves)
    if result.goal != REPAIR:
        saved = len(result.emptied) - len(result.opened)
        quality = "the most possible" if saved == result.bound else f"and at most {result.bound:,} can be"
        headline = f"{counted(saved, 'host')} saved by {counted(count, 'move')}, {quality}."
        headline += f" It empties {len(result.emptied):,} and opens {len(result.opened):,}." * bool(
            result.opened
        )
    elif not result.findings_before:
        headline = "There is nothing to repair."
    elif result.remaining:
        headline = (
            f"After {counted(count, 'move')},"
            f" {len(result.remaining):,} of {counted(result.findings_before, 'finding')} remain."
        )
    else:
        quality = (
            "the fewest possible" if count == result.bound else f"and at least {result.bound:,} are needed"
        )
        headline = f"Every finding is repaired by {counted(count, 'move')}, {quality}."
    remaining = _findings(result.remaining if result.goal == REPAIR else (), "Not repaired")
    notes = [
        f"{server.name} on {server.host} has no destination." for server in result.stuck[:_COMMANDS_SHOWN]
    ]
    notes += _estimates(result.final, (move.server for move in result.moves))
    if count:
        notes.append(
            "Nothing was run. Run these in order, or save a script that checks each with --export shell:"
        )
        notes += [command for move in result.moves[:_COMMANDS_SHOWN] for command in move_commands(move, cold)]
        notes += [f"... and {count - _COMMANDS_SHOWN:,} more moves"] * (count > _COMMANDS_SHOWN)
    return View(headline, [shortened(moves), shortened(remaining)], notes, moves)


def what_if_view(result: WhatIf) -> View:
    verb, outages = "Draining" if result.is_drain else "Losing", result.outages
    rows = [[outage.name, *_restart(each)] for outage in outages for each in outage.restarts]
    records = Table(("outage", "server", "from", "to", "why not"), rows)
    notes = _estimates(result.inventory, (each.server for outage in outages for each in outage.restarts))
    lost = {host for outage in outages for host in outage.hosts}
    if unlisted := [
        host.name for host in result.inventory.hosts if host.name in lost and host.has_unlisted_servers
    ]:
        notes.append(
            f"Unlisted servers on {counted(len(unlisted), 'host')}, such as {unlisted[0]}, are left out."
        )
    worst = max(outages, key=lambda outage: (len(outage.stranded), len(_short(outage))))
    stranded = f"strands {len(worst.stranded):,} of {counted(len(worst.restarts), 'server')}"
    if len(outages) > 1:
        harmful = sum(bool(outage.stranded) for outage in outages)
        headline = f"{harmful:,} of {len(outages):,} cases strand a server."
        headline += f" {verb} {worst.name} is the worst: it {stranded}." * bool(harmful)
        return View(headline, [shortened(_overview(outages, result.is_drain))], notes, records)
    tables = [
        shortened(Table(records.columns[1:], [_restart(each) for each in worst.restarts], "In name order"))
    ]
    if not result.is_drain:
        groups = [
            [each.group, each.members, each.surviving, each.needed, each.surviving + each.restarted]
            for each in worst.groups
        ]
        tables.append(shortened(Table(("group", "members", "survive", "needed", "after restarts"), groups)))
    if worst.better_order:
        left = sum(each.destination is None for each in worst.better_order)
        order = ", ".join(each.server.name for each in worst.better_order[:40]) + ", ..." * (
            len(worst.better_order) > 40
        )
        notes.insert(0, f"Another order saves more, and strands {left:,}: {order}.")
    names = ", ".join(each.server.name for each in worst.stranded[:8]) + ", ..." * (len(worst.stranded) > 8)
    return View(f"{verb} {worst.name} {stranded}{': ' * bool(names)}{names}.", tables, notes, records)


def _overview(outages: Sequence[Outage], is_drain: bool) -> Table:
    rows = [
        [
            *(outage.name, len(outage.restarts), len(outage.stranded)),
            sum(each.destination is None for each in outage.better_order or outage.restarts),
            *([] if is_drain else [", ".join(_short(outage)[:6]) or None]),
        ]
        for outage in sorted(outages, key=lambda outage: (-len(outage.stranded), -len(_short(outage))))
    ]
    return Table(
        ("case", "servers", "stranded", "in the best order found", "groups below their need")[: 5 - is_drain],
        rows,
    )


def _short(outage: Outage) -> list[str]:
    return [each.group for each in outage.groups if each.surviving < each.needed]


def _restart(each: Restart) -> list[str | None]:
    why = each.cause and (f"nearest is {each.nearest_miss}" if each.nearest_miss else cause_text(each.cause))
    return [each.server.name, each.server.host, each.destination, why]


def _findings(findings: Sequence[Finding], title: str = "") -> Table:
    return Table(("code", "finding"), [[each.code, each.text] for each in findings], title)


def _moves(moves: Sequence[Move], title: str = "") -> Table:
    rows = [[move.server.name, move.server.host, move.destination, move.reason] for move in moves]
    return Table(("server", "from", "to", "why"), rows, title)


def _estimates(inventory: Inventory, servers: Iterable[Server]) -> list[str]:
    return estimate_notes(inventory, {server.flavor for server in servers})
