"""A sweep for the terminal."""

from __future__ import annotations

import math

from nfv_scheduler.formats.policy_writer import policy_text
from nfv_scheduler.model.results.sweep import Estimate, Sweep
from nfv_scheduler.model.units import counted
from nfv_scheduler.report.view import Table, View, shortened

FIGURE_MEANINGS = {
    "first_rejection": "servers accepted before the first rejection",
    "accepted": "servers accepted",
    "peak_hosts": "hosts at the peak",
    "mean_hosts": "hosts in use on average",
    "rejected_cpus": "CPUs rejected",
    "groups_in_one_rack": "groups in one rack",
    "smallest_fleet": "hosts in the smallest fleet",
    "growth": "more servers before the first refusal",
}


_SHOWN_FIGURES = {
    "first_rejection": "first rejection",
    "accepted": "accepted",
    "rejected_cpus": "rejected CPUs",
    "mean_hosts": "mean hosts",
    "peak_hosts": "peak hosts",
    "groups_in_one_rack": "groups in one rack",
    "smallest_fleet": "smallest fleet",
    "growth": "more servers",
    "limit_breaks": "limits broken",
}


def sweep_view(result: Sweep) -> View:
    ranked, figure = result.ranked, result.deciding_figure
    best = ranked[0]
    headline = (
        f"{best.policy.name} is best: {_estimate_text(best.estimate(figure))} {FIGURE_MEANINGS[figure]},"
        f" over {counted(len(best.runs), 'run')}."
    )
    if math.isinf(best.estimate(figure).mean):
        headline = "No fleet of these shapes and racks is large enough for every run."
    # A column that is all zeros, or that was not asked for, says nothing.
    shown = [
        name
        for name in _SHOWN_FIGURES
        if name in result.figures
        and (name == figure or any(variant.estimate(name).mean for variant in ranked))
    ]
    rows = []
    for variant in ranked:
        figures = [_estimate_text(variant.estimate(name)) for name in shown]
        lead = None if variant is best else _estimate_text(variant.lead_over(best, figure), sign="+")
        rows.append([variant.policy.name, *figures, lead])
    table = Table(("policy", *(_SHOWN_FIGURES[name] for name in shown), "against the best"), rows)
    notes = ["Figures are means with their 95% confidence intervals. The last column compares run by run."]
    if figure != result.figure:
        notes.append(f"All tie in {FIGURE_MEANINGS[result.figure]}, so the hosts in use decide.")
    if len(ranked) > 1 and _may_be_zero(ranked[1].lead_over(best, figure)):
        notes.append(f"These runs do not tell it apart from {ranked[1].policy.name}.")
    notes += [note.text for note in result.notes]
    notes += ["", *policy_text(best.policy).splitlines()]
    return View(headline, [shortened(table)], notes, _records(result))


def _may_be_zero(estimate: Estimate) -> bool:
    return estimate.margin is not None and abs(estimate.mean) <= estimate.margin


def _records(result: Sweep) -> Table:
    """Tabulate each figure's mean and margin as numbers, for CSV."""
    columns = ["policy"]
    for name in result.figures:
        columns += [name, f"{name}_margin"]
    rows = []
    for variant in result.ranked:
        row: list[object] = [variant.policy.name]
        for estimate in map(variant.estimate, result.figures):
            row += [None if math.isinf(estimate.mean) else estimate.mean, estimate.margin]
        rows.append(row)
    return Table(columns, rows)


def _estimate_text(estimate: Estimate, sign: str = "") -> str:
    if math.isinf(estimate.mean):
        return "none"
    mean = f"{estimate.mean:{sign},.1f}"
    return mean if estimate.margin is None else f"{mean} ± {estimate.margin:,.1f}"
