"""Chain placements and the checker's verdicts, for a terminal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from nfv_scheduler.model.chains.availability import ChainAvailability, LossMethod, TrueLoss, availability_text
from nfv_scheduler.model.chains.network import UNLIMITED
from nfv_scheduler.model.chains.placement import ChainMetrics, ChainPlacement, ChainVerdict
from nfv_scheduler.model.units import counted
from nfv_scheduler.report.view import Table, View, shortened

_VIOLATIONS_SHOWN, _LINKS_SHOWN = 50, 10
_MINUTES_A_YEAR = 365.25 * 24 * 60


def instances_table(placement: ChainPlacement) -> Table:
    rows = [
        [
            instance.id,
            instance.function,
            instance.site,
            instance.host,
            "standby" if instance.standby else "active",
        ]
        for instance in placement.instances
    ]
    return Table(["instance", "function", "site", "server", "role"], rows, "Instances, in boot order")


def usage_tables(metrics: ChainMetrics, whose: str = "") -> list[Table]:
    """Tabulate a placement's cores by site, and its fullest links. ``whose`` ends the titles."""
    sites = Table(
        ["site", "cores"], [list(item) for item in metrics.cpu_by_site.items()], f"Cores by site{whose}"
    )
    rows = [
        [load.link, load.kbps / 1000, None if load.capacity_kbps >= UNLIMITED else round(100 * load.share, 1)]
        for load in metrics.link_loads[:_LINKS_SHOWN]
    ]
    title = f"Link loads{whose}"
    if len(rows) < len(metrics.link_loads):
        title += f" (the fullest {len(rows)} of {len(metrics.link_loads):,}; --format json has all)"
    return [shortened(sites), Table(["link", "mbps", "used_%"], rows, title)]


def usage_notes(metrics: ChainMetrics) -> list[str]:
    """Word a placement's worst delay, and its cost if there are prices."""
    notes = []
    if metrics.slowest_chain is not None:
        notes.append(f"The worst delay is {metrics.worst_delay_us:,} us, of chain {metrics.slowest_chain}.")
    if metrics.cost is not None:
        notes.append(f"Cores and links cost {metrics.cost:,.2f}.")
    return notes


def _margin_text(true: TrueLoss) -> str | float:
    """Say how a figure was found. A bare number is the margin of a simulation."""
    if true.method == LossMethod.ENUMERATION:
        return "exact"
    if true.method == LossMethod.BOUND:
        return "at least"
    margin = f"{true.margin:.1e}"
    return f"{margin} proven" if true.method == LossMethod.BRACKET else float(margin)


def availability_table(availability: Mapping[str, ChainAvailability]) -> Table:
    """Tabulate each chain's availability and how it was found. Those that miss their targets come first."""
    rows = [
        [
            chain,
            reached.target,
            availability_text(reached.formula_loss),
            availability_text(reached.true.loss),
            _margin_text(reached.true),
            round(reached.true.loss * _MINUTES_A_YEAR, 2),
        ]
        for chain, reached in sorted(availability.items(), key=lambda item: item[1].meets_target)
    ]
    return Table(["chain", "target", "formula", "true", "margin", "down_min_a_year"], rows, "Availability")


def verdicts_view(verdicts: Sequence[ChainVerdict]) -> View:
    broken: list[list[Any]] = []
    totals: list[list[Any]] = []
    for point, verdict in enumerate(verdicts):
        broken += [[point, fault.rule, fault.subject, fault.detail] for fault in verdict.violations]
        metrics = verdict.metrics
        figures = [metrics.delay_us, metrics.hops, metrics.instances, metrics.cpu, metrics.link_kbps / 1000]
        totals.append([point, verdict.valid, *figures])

    # A lone placement needs no point number.
    start = 1 if len(verdicts) == 1 else 0
    rule_columns = ["point", "rule", "subject", "detail"][start:]
    metric_columns = ["point", "valid", "delay_us", "hops", "instances", "cpu", "link_mbps"][start:]
    broken, totals = [row[start:] for row in broken], [row[start:] for row in totals]
    notes = [note.text for note in verdicts[0].notes]
    if len(broken) > _VIOLATIONS_SHOWN:
        notes.insert(0, f"{len(broken) - _VIOLATIONS_SHOWN:,} more are in --format csv or json.")
    tables = [Table(rule_columns, broken[:_VIOLATIONS_SHOWN]), Table(metric_columns, totals)]
    if len(verdicts) == 1:
        tables.append(shortened(availability_table(verdicts[0].availability)))
        tables += usage_tables(verdicts[0].metrics)
        notes = usage_notes(verdicts[0].metrics) + notes
    return View(
        _verdicts_headline(verdicts, len(broken)),
        tables,
        notes,
        records=Table(rule_columns, broken),
    )


def _verdicts_headline(verdicts: Sequence[ChainVerdict], violations: int) -> str:
    if len(verdicts) > 1:
        invalid = sum(not verdict.valid for verdict in verdicts)
        if invalid:
            return f"The front is not valid: rules are broken at {invalid:,} of its {len(verdicts):,} points."
        return f"All {len(verdicts):,} points of the front are valid."
    if violations:
        return f"The placement is not valid: {counted(violations, 'violation')}."
    chains, instances = len(verdicts[0].chain_delay_us), verdicts[0].metrics.instances
    return (
        f"The placement is valid: it carries {counted(chains, 'chain')} on {counted(instances, 'instance')}."
    )
