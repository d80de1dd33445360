"""A sweep for the terminal."""

from __future__ import annotations

from collections.abc import Sequence

from nfv_scheduler.formats.policy_writer import policy_text
from nfv_scheduler.model.results.sweep import FIGURES, Estimate, Sweep, Variant
from nfv_scheduler.model.units import counted
from nfv_scheduler.report.view import Table, View, shortened

FIGURE_MEANINGS = {
    "first_rejection": "servers accepted before the first rejection",
    "accepted": "servers accepted",
    "peak_hosts": "hosts at the peak",
}


_SHOWN_FIGURES = {
    "first_rejection": "first rejection",
    "accepted": "accepted",
    "peak_hosts": "peak hosts",
    "limit_breaks": "limits broken",
}


def sweep_view(result: Sweep) -> View:
    ranked, figure = result.ranked, result.figure
    best = ranked[0]
    headline = (
        f"{best.policy.name} is best: {_estimate_text(best.estimate(figure))} {FIGURE_MEANINGS[figure]},"
        f" over {counted(len(best.runs), 'run')}."
    )
    rows = []
    for variant in ranked:
        figures = [_estimate_text(variant.estimate(name)) for name in _SHOWN_FIGURES]
        lead = None if variant is best else _estimate_text(variant.lead_over(best, figure), sign="+")
        rows.append([variant.policy.name, *figures, lead])
    table = Table(("policy", *_SHOWN_FIGURES.values(), "against the best"), rows)
    notes = ["Figures are means with their 95% confidence intervals. The last column compares run by run."]
    if len(ranked) > 1 and _may_be_zero(ranked[1].lead_over(best, figure)):
        notes.append(f"These runs do not tell it apart from {ranked[1].policy.name}.")
    notes += [note.text for note in result.notes]
    notes += ["", *policy_text(best.policy).splitlines()]
    return View(headline, [shortened(table)], notes, _records(ranked))


def _may_be_zero(estimate: Estimate) -> bool:
    return estimate.margin is not None and abs(estimate.mean) <= estimate.margin


def _records(variants: Sequence[Variant]) -> Table:
    """Tabulate each figure's mean and margin as numbers, for CSV."""
    columns = ["policy"]
    for name in FIGURES:
        columns += [name, f"{name}_margin"]
    rows = []
    for variant in variants:
        row: list[object] = [variant.policy.name]
        for estimate in map(variant.estimate, FIGURES):
            row += [estimate.mean, estimate.margin]
        rows.append(row)
    return Table(columns, rows)


def _estimate_text(estimate: Estimate, sign: str = "") -> str:
    mean = f"{estimate.mean:{sign},.1f}"
    return mean if estimate.margin is None else f"{mean} ± {estimate.margin:,.1f}"
