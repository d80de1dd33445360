"""A sweep for the terminal."""

from __future__ import annotations

from nfv_scheduler.formats.policy_writer import policy_text
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.results.sweep import FIGURES, Estimate, Sweep
from nfv_scheduler.model.units import counted
from nfv_scheduler.report.view import Table, View, estimate_notes, shortened

MEANINGS = {
    "first_rejection": "servers accepted before the first rejection",
    "accepted": "servers accepted",
    "peak_hosts": "hosts at the peak",
}


def sweep_view(result: Sweep) -> View:
    ranked, figure = result.ranked, result.figure
    best = ranked[0]
    headline = (
        f"{best.policy.name} is best: {_text(best.estimate(figure))} {MEANINGS[figure]},"
        f" over {counted(len(best.runs), 'run')}."
    )
    columns = ("policy", "first rejection", "accepted", "peak hosts", "limits broken", "against the best")
    rows = [
        [
            each.policy.name,
            *(
                _text(each.estimate(name))
                for name in ("first_rejection", "accepted", "peak_hosts", "limit_breaks")
            ),
            None if each is best else _text(each.lead_over(best, figure), "+"),
        ]
        for each in ranked
    ]
    notes = ["Figures are means with their 95% confidence intervals. The last column compares run by run."]
    if (
        len(ranked) > 1
        and (lead := ranked[1].lead_over(best, figure)).margin is not None
        and abs(lead.mean) <= lead.margin
    ):
        notes.append(f"These runs do not tell it apart from {ranked[1].policy.name}.")
    notes += [
        *estimate_notes(Inventory((), assumptions=result.assumptions)),
        "",
        *policy_text(best.policy).splitlines(),
    ]
    records = Table(
        ["policy", *(f"{name}{suffix}" for name in FIGURES for suffix in ("", "_margin"))],
        [
            [each.policy.name, *(part for name in FIGURES for part in vars(each.estimate(name)).values())]
            for each in ranked
        ],
    )
    return View(headline, [shortened(Table(columns, rows))], notes, records)


def _text(estimate: Estimate, sign: str = "") -> str:
    return f"{estimate.mean:{sign},.1f}" + ("" if estimate.margin is None else f" ± {estimate.margin:,.1f}")
