"""Protected placements, for a terminal."""

from __future__ import annotations

import collections
import statistics
from collections.abc import Sequence
from typing import Any

from nfv_scheduler.model.chains.availability import availability_text
from nfv_scheduler.model.chains.protection import Protection, ProtectionAlgorithm
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.units import counted, first_names
from nfv_scheduler.report.chains.verdicts import availability_table, usage_notes, usage_tables
from nfv_scheduler.report.view import Table, View

_ROWS_SHOWN = 30


def protection_view(results: Sequence[Protection]) -> View:
    summary = [_summary(result) for result in results]
    overview = Table(list(summary[0]), [list(row.values()) for row in summary])
    rejected = [[result.algorithm, *item] for result in results for item in result.placement.rejected.items()]
    refusals = Table(["algorithm", "chain", "reason"], rejected, "Not placed")
    if len(results) > 1:
        return _shortened(_comparison_headline(results), [overview, refusals], overview, results[0].notes)
    chains = _chains_table(results[0])
    records = Table(
        [*chains.columns, "rejected"],
        [[*row, None] for row in chains.rows]
        + [[chain, *[None] * (len(chains.columns) - 1), reason] for _, chain, reason in rejected],
    )
    lacking = Table(["chain", "lack"], [[chain, lack.detail] for chain, lack in results[0].lacking.items()])
    tables = [overview, refusals, lacking, chains, _standbys_table(results[0])]
    view = _shortened(_headline(results[0]), tables, records, results[0].notes)
    metrics = results[0].metrics
    return View(
        view.headline, [*view.tables, *usage_tables(metrics)], [*usage_notes(metrics), *view.notes], records
    )


def _shortened(headline: str, tables: list[Table], records: Table, left_out: Sequence[Note]) -> View:
    shown = [Table(table.columns, table.rows[:_ROWS_SHOWN], table.title) for table in tables]
    notes = [note.text for note in left_out]
    if any(len(table.rows) > _ROWS_SHOWN for table in tables):
        notes.append(f"Tables stop at {_ROWS_SHOWN} rows; --format json has everything.")
    return View(headline, shown, notes, records)


def _met(result: Protection) -> int:
    return len(result.availability) - len(result.short_chains)


def _headline(result: Protection) -> str:
    chains, backups = len(result.problem.chains), counted(result.backups, "backup")
    if not result.satisfied:
        failing = [*result.placement.rejected, *result.short_chains]
        names = first_names(failing, 5)
        return f"Targets are met for {_met(result):,} of {counted(chains, 'chain')}, with {backups}; not for {names}."
    answer = f"Every target is met, with {backups} for {counted(chains, 'chain')}"
    if result.lower_bound is None:
        return f"{answer}."
    scope = " without sharing" if result.algorithm == ProtectionAlgorithm.DEDICATED else ""
    if result.problem.kept:
        scope += " with what is kept"
    if result.optimal:
        return f"{answer}: the fewest possible{scope}."
    return f"{answer}; the lower bound{scope} is {result.lower_bound:,}."


def _comparison_headline(results: Sequence[Protection]) -> str:
    satisfied = sorted((result for result in results if result.satisfied), key=lambda result: result.backups)
    if not satisfied:
        return "No algorithm meets every target."
    counts = ", ".join(f"{result.algorithm} {result.backups:,}" for result in satisfied)
    return f"Backups to meet every target: {counts}."


def _summary(result: Protection) -> dict[str, Any]:
    losses = [reached.true.loss for reached in result.availability.values()]
    return {
        "algorithm": result.algorithm,
        "chains_met": _met(result),
        "backups": result.backups,
        "lower_bound": result.lower_bound,
        "worst": availability_text(max(losses)) if losses else None,
        "mean": availability_text(statistics.fmean(losses)) if losses else None,
        "cpu": result.metrics.cpu,
        "cpu_%": round(100 * result.cpu_share, 1),
        "link_mbps": result.metrics.link_kbps / 1000,
        "link_%": round(100 * result.link_share, 1),
        "gap_%": None if result.gap is None else round(100 * result.gap, 1),
        "seconds": round(result.seconds, 1),
    }


def _chains_table(result: Protection) -> Table:
    host_of = {instance.id: instance.host for instance in result.placement.instances}
    table, routes = availability_table(result.availability), result.placement.chains
    rows = [
        [*row, " > ".join(host_of[primary] for primary in routes[str(row[0])].instances)]
        for row in table.rows
    ]
    return Table([*table.columns, "primaries"], rows, table.title)


def _standbys_table(result: Protection) -> Table:
    # By standby, its primaries and its chains, each once.
    primaries: dict[str, dict[str, None]] = collections.defaultdict(dict)
    chains: dict[str, dict[str, None]] = collections.defaultdict(dict)
    for chain, route in result.placement.chains.items():
        for backup in route.backups:
            primaries[backup.instance][route.instances[backup.position]] = None
            chains[backup.instance][chain] = None
    rows = [
        [
            standby.id,
            standby.site,
            standby.host,
            ", ".join(primaries[standby.id]),
            ", ".join(chains[standby.id]),
        ]
        for standby in result.placement.instances
        if standby.standby
    ]
    return Table(["standby", "site", "server", "replaces", "protects"], rows, "Backups")
