"""The results of online slice placement, for a terminal."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from nfv_scheduler.model.chains.slices import UNLABELLED, SliceDecision, SliceResult
from nfv_scheduler.model.units import counted
from nfv_scheduler.report.chains.verdicts import usage_notes, usage_tables
from nfv_scheduler.report.view import Table, View

_DECISIONS_SHOWN = 20

Shares = Callable[[SliceResult], Mapping[Any, float]]


def slices_view(results: Sequence[SliceResult]) -> View:
    summary = _summary(results)
    breakdowns: dict[str, tuple[str, Shares]] = {
        "class": ("Rejected, % of each class", lambda result: result.blocking_by_class),
        "function": ("Rejected at each leg, % of requests", _by_function),
        "cause": ("Rejected by cause, % of requests", lambda result: result.blocking_by_cause),
        "cpu": ("Mean CPU in use by tier, %", lambda result: result.cpu_by_tier),
        "ram": ("Mean RAM in use by tier, %", lambda result: result.ram_by_tier),
    }
    details = {key: _breakdown(results, title, shares) for key, (title, shares) in breakdowns.items()}
    label_count = len(_labels(results[0]))
    tables = [
        summary,
        *(table for table in details.values() if list(table.columns[label_count:]) not in ([], [UNLABELLED])),
    ]
    # For CSV, one wide row for each result: its summary, then every breakdown without the labels.
    records = Table(
        [
            *summary.columns,
            *(f"{key}_{name}_%" for key, table in details.items() for name in table.columns[label_count:]),
        ],
        [
            [*row, *(cell for table in details.values() for cell in table.rows[number][label_count:])]
            for number, row in enumerate(summary.rows)
        ],
    )
    notes = list(dict.fromkeys(note.text for result in results for note in result.notes))
    if not all(result.complete for result in results):
        notes.append("The run stopped early: these figures cover only what was done.")
    decisions = results[0].runs[0].decisions
    if len(results) == 1 and decisions:
        records = _decisions_table(decisions)
        # Rejections are what a long trace is read for.
        shown = (
            decisions
            if len(decisions) <= _DECISIONS_SHOWN
            else [decision for decision in decisions if decision.rejection]
        )
        tables.append(_decisions_table(shown[:_DECISIONS_SHOWN]))
        if len(decisions) > _DECISIONS_SHOWN:
            notes.append(f"All {len(decisions):,} decisions are in --format csv or json.")
    if len(results) == 1 and (metrics := results[0].runs[0].metrics):
        tables += usage_tables(metrics)
        notes = usage_notes(metrics) + notes
    return View(_headline(results), tables, notes, records)


def _percent(share: float) -> float:
    return round(100 * share, 2)


def _headline(results: Sequence[SliceResult]) -> str:
    first = results[0]
    if len(results) == 1:
        runs = f" in {len(first.runs):,} runs" if len(first.runs) > 1 else ""
        interval = " (95% confidence: {:.1%} to {:.1%})".format(*first.interval) if first.interval else ""
        return f"{first.algorithm} rejects {first.blocking:.1%} of {counted(first.arrived, 'slice')}{runs}{interval}."
    means = {}
    for algorithm in dict.fromkeys(result.algorithm for result in results):
        shares = [result.blocking for result in results if result.algorithm == algorithm]
        means[algorithm] = sum(shares) / len(shares)
    ranked = ", ".join(f"{name} {means[name]:.1%}" for name in sorted(means, key=means.__getitem__))
    cases = len({result.scenario for result in results})
    return f"Slices rejected{f', averaged over {cases} cases' if cases > 1 else ''}: {ranked}."


def _labels(result: SliceResult) -> dict[str, Any]:
    scenario = {"scenario": result.scenario.name, "load": result.scenario.load} if result.scenario else {}
    return {**scenario, "algorithm": result.algorithm}


def _summary(results: Sequence[SliceResult]) -> Table:
    rows = []
    for result in results:
        row = _labels(result) | {"requests": result.arrived, "rejected_%": _percent(result.blocking)}
        if any(other.interval for other in results):
            row["low_%"], row["high_%"] = map(_percent, result.interval) if result.interval else (None, None)
        row["mean_mbps"] = round(result.mean_kbps / 1000, 1)
        row["mbps_per_slice"] = round(result.kbps_per_slice / 1000, 1)
        row["ms_per_request"] = round(result.ms_per_request, 2)
        rows.append(row)
    return Table(list(rows[0]), [list(row.values()) for row in rows])


def _by_function(result: SliceResult) -> dict[int, float]:
    return {position + 1: share for position, share in result.blocking_by_position.items()}


def _breakdown(results: Sequence[SliceResult], title: str, shares: Shares) -> Table:
    keys = list(dict.fromkeys(key for result in results for key in shares(result)))
    if shares is _by_function:
        keys.sort()
    rows = [
        [*_labels(result).values(), *(_percent(own[key]) if key in own else None for key in keys)]
        for result in results
        for own in [shares(result)]
    ]
    return Table([*_labels(results[0]), *map(str, keys)], rows, title)


def _decisions_table(decisions: Sequence[SliceDecision]) -> Table:
    rows = []
    for decision in decisions:
        hosts = " > ".join(f"{instance.site}/{instance.host}" for instance in decision.instances)
        outcome = (
            (decision.rejection.cause, decision.rejection.detail) if decision.rejection else ("placed", hosts)
        )
        rows.append([decision.id, decision.time, *outcome])
    return Table(["slice", "time", "outcome", "detail"], rows, "Decisions")
