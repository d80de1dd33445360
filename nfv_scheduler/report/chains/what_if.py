"""What failures do to chains, for a terminal."""

from __future__ import annotations

from nfv_scheduler.model.chains.availability import ChainFate, ChainOutage, ChainWhatIf, PartKind
from nfv_scheduler.model.units import counted, first_names
from nfv_scheduler.report.view import Table, View, shortened

_NAMES_SHOWN = 4
_TARGETS_ONLY = (
    "A chain has only the backups that its `min_availability` needs, so may be lost and still meet it."
)
_REMEDIES = {
    PartKind.HOST: _TARGETS_ONLY,
    PartKind.RACK: _TARGETS_ONLY,
    PartKind.SITE: "To outlive a site, give a chain `remote_backup: true`, and run `chain protect --keep`.",
    PartKind.LINK: "To outlive a link, give a chain `spare_route: true`, and run `chain protect --keep`.",
}


def chain_what_if_view(result: ChainWhatIf) -> View:
    rows = [
        [
            _failed(outage),
            impact.chain,
            impact.fate,
            impact.delay_us,
            impact.reason or " > ".join(impact.instances),
        ]
        for outage in result.outages
        for impact in outage.impacts
    ]
    records = Table(["failed", "chain", "fate", "delay_us", "detail"], rows)
    notes = [*_remedies(result), *(note.text for note in result.notes)]
    if len(result.outages) == 1:
        table = Table(records.columns[1:], [row[1:] for row in rows])
        return View(_headline_of_one(result.outages[0]), [shortened(table)], notes, records)

    felt = [outage for outage in result.outages if outage.impacts]
    felt.sort(key=lambda outage: (-len(outage.chains(ChainFate.LOST)), outage.is_survived))
    summary = Table(
        ["failed", "instances", "chains_hit", "survive", "at_risk", "lost"], list(map(_summary, felt))
    )
    if len(felt) < len(result.outages):
        notes.append(f"Failures that interrupt no chain are not listed: {len(result.outages) - len(felt):,}.")
    failures = counted(len(result.outages), "failure")
    headline = f"Every chain survives each of {failures}."
    if harmful := sum(not outage.is_survived for outage in felt):
        headline = (
            f"Chains are lost or at risk in {harmful:,} of {failures}; the worst is {_failed(felt[0])}."
        )
    return View(headline, [shortened(summary)], notes, records)


def _remedies(result: ChainWhatIf) -> list[str]:
    """Say what would save the chains that one failure alone takes down."""
    fatal = (outage for outage in result.outages if len(outage.failed) == 1 and outage.chains(ChainFate.LOST))
    return list(dict.fromkeys(_REMEDIES[outage.failed[0].kind] for outage in fatal))


def _failed(outage: ChainOutage) -> str:
    return " and ".join(map(str, outage.failed))


def _headline_of_one(outage: ChainOutage) -> str:
    if not outage.impacts:
        return f"Losing {_failed(outage)} interrupts no chain."
    counts = (len(outage.chains(fate)) for fate in ChainFate)
    fates = ", ".join(f"{fate} {count:,}" for fate, count in zip(("surviving", "at risk", "lost"), counts))
    return f"Losing {_failed(outage)} hits {counted(len(outage.impacts), 'chain')}: {fates}."


def _summary(outage: ChainOutage) -> list[object]:
    surviving, at_risk, lost = (outage.chains(fate) for fate in ChainFate)
    names = [first_names(chains, _NAMES_SHOWN) or None for chains in (at_risk, lost)]
    return [_failed(outage), len(outage.instances), len(outage.impacts), len(surviving), *names]
