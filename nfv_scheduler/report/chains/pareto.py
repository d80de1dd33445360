"""Fronts and studies, for a terminal."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from nfv_scheduler.model.chains.pareto import FrontPoint, Objectives, ParetoFront, ParetoStudy, Quotients
from nfv_scheduler.model.chains.placement import ChainMetrics
from nfv_scheduler.model.units import counted, first_names
from nfv_scheduler.report.chains.verdicts import instances_table, usage_notes, usage_tables
from nfv_scheduler.report.view import Table, View

_OBSTACLES_SHOWN, _CHAINS_SHOWN = 20, 6


def front_view(front: ParetoFront, history: bool = False) -> View:
    if not front.points:
        return _obstacles_view(front)
    tables = [_landmarks_table(front)]
    if front.picked is not None:
        tables.append(instances_table(front.points[front.picked].placement))
    # With no pick, the knee stands for the front, as on its map.
    shown = front.landmarks["knee"] if front.picked is None else front.picked
    if front.picked is not None or not history:
        tables += usage_tables(front.points[shown].metrics, f" at point {shown}")
    records = Table(
        ["point", *Objectives._fields, "weighted_sum", "role", *_extra_columns(front)],
        [
            [
                position,
                *point.objectives,
                round(point.weighted_sum, 4),
                _roles(front, position),
                *_extras(point),
            ]
            for position, point in enumerate(front.points)
        ],
    )
    if history:
        rows = [
            [
                round(moment.seconds, 2),
                moment.points,
                *_rounded([moment.hypervolume, moment.epsilon, moment.weighted_sum], 4),
            ]
            for moment in front.history
        ]
        records = Table(["seconds", "points", *Quotients._fields], rows, "Indicators over time")
        tables.append(records)
    notes = ["Delay and hops are sums over all chains. No one placement need reach every bound."]
    if front.picked is not None:
        notes += usage_notes(front.points[front.picked].metrics)
    if len(front.points) > 1:
        kept = f", kept from {front.found:,}" if front.found > len(front.points) else ""
        notes.append(f"--format csv or json lists all {len(front.points):,} points{kept}.")
    return View(_headline(front), tables, notes + [note.text for note in front.notes], records)


def _extra_columns(front: ParetoFront) -> list[str]:
    return ["worst_delay_us", "cost"] if front.costs else ["worst_delay_us"]


def _extras(point: FrontPoint) -> list[float]:
    worst, cost = point.metrics.worst_delay_us, point.metrics.cost
    return [worst] if cost is None else [worst, round(cost, 2)]


def _rounded(numbers: Sequence[float], digits: int) -> list[float]:
    return [round(number, digits) for number in numbers]


def _ms(delay_us: int) -> str:
    return f"{delay_us / 1000:,.3f}".rstrip("0").rstrip(".") + " ms"


def _headline(front: ParetoFront) -> str:
    cheapest, fastest = (front.points[front.landmarks[name]].metrics for name in ("cheapest", "fastest"))

    def words(point: ChainMetrics) -> str:
        cost = "" if point.cost is None else f" at a cost of {point.cost:,.2f}"
        return f"{counted(point.cpu, 'core')}{cost} for a total delay of {_ms(point.delay_us)}"

    if front.picked is not None:
        return f"Point {front.picked} is the best choice: {words(front.points[front.picked].metrics)}."
    if front.choosing:
        return "No point of the front is within the caps."
    if len(front.points) == 1:
        return f"The front is one placement: {words(cheapest)}."
    if cheapest == fastest:
        return f"The cheapest placement found is also the fastest: {words(cheapest)}."
    saved, cores = _ms(cheapest.delay_us - fastest.delay_us), counted(fastest.cpu - cheapest.cpu, "more core")
    if cheapest.cost is not None and fastest.cost is not None:
        cores = f"paying {fastest.cost - cheapest.cost:,.2f} more"
    return f"The cheapest placement found takes {words(cheapest)}; {cores} would save {saved}."


def _roles(front: ParetoFront, position: int) -> str:
    roles = [name for name, at in front.landmarks.items() if at == position]
    if len(roles) > 1 and "knee" in roles:
        roles.remove("knee")
    if position == front.picked:
        roles.append("picked")
    return ", ".join(roles)


def _landmarks_table(front: ParetoFront) -> Table:
    """Tabulate the named points. Each row's price is that of the step from the row above."""
    points = [point.objectives for point in front.points]
    shown = {
        position: _roles(front, position)
        for position in (*front.landmarks.values(), front.picked)
        if position is not None
    }
    fewest_hops = min(
        range(len(points)),
        key=lambda position: (points[position].hops, position not in shown, points[position].cpu),
    )
    rows: list[list[Any]] = []
    above, spent = None, front.costs or [float(point.cpu) for point in points]
    for position in sorted(shown, key=lambda position: (spent[position], position)):
        price = None
        if above is not None and (saved_us := points[above].delay_us - points[position].delay_us) > 0:
            price = float(f"{(spent[position] - spent[above]) * 1000 / saved_us:.3g}")
        rows.append([shown[position], position, *points[position], *_extras(front.points[position]), price])
        above = position
    if fewest_hops not in shown:
        rows.append(
            ["fewest hops", fewest_hops, *points[fewest_hops], *_extras(front.points[fewest_hops]), None]
        )
    extras = [*_extra_columns(front), f"{'cost' if front.costs else 'cores'} per ms saved"]
    rows.append(["lower bound", None, *(front.bounds or ()), *[None] * len(extras)])
    return Table(["", "point", *Objectives._fields, *extras], rows)


def _obstacles_view(front: ParetoFront) -> View:
    rows = [
        [obstacle.limit, first_names(obstacle.chains, _CHAINS_SHOWN), obstacle.detail]
        for obstacle in front.obstacles[:_OBSTACLES_SHOWN]
    ]
    hidden = len(front.obstacles) - len(rows)
    notes = [f"{hidden:,} more are in --format csv or json."] if hidden else []
    if front.proven_infeasible:
        headline = "No placement is feasible."
    elif not front.obstacles:
        headline = f"{front.algorithm} found no placement in time. Give it a longer --time-limit."
    else:
        headline = f"{front.algorithm} found no feasible placement. Its best attempt breaks these limits."
        advice = "a longer --time-limit" if front.algorithm == "auto" else "--algorithm auto"
        notes.append(f"That is no proof that there is none: try {advice}.")
    records = [
        [obstacle.limit, chain, obstacle.detail] for obstacle in front.obstacles for chain in obstacle.chains
    ]
    table = Table(["limit", "chains", "detail"], rows)
    return View(
        headline,
        [table],
        notes + [note.text for note in front.notes],
        Table(["limit", "chain", "detail"], records),
    )


def study_view(study: ParetoStudy) -> View:
    rows = [
        [
            number,
            len(run.front),
            run.bounds.delay_us if run.bounds else None,
            min((point.delay_us for point in run.front), default=None),
            min((point.cpu for point in run.front), default=None),
            *(_rounded(run.quotients, 3) if run.quotients else [None] * 3),
        ]
        for number, run in enumerate(study.runs)
    ]
    columns = ["run", "points", "delay_bound_us", "least_delay_us", "least_cpu", *Quotients._fields]
    compared, mean = sum(run.quotients is not None for run in study.runs), study.mean
    if mean is None:
        return View(
            f"No redrawn set was placed by both {study.algorithm} and viterbi.", [Table(columns, rows)]
        )
    headline = (
        f"Over {counted(compared, 'redrawn set')}, {study.algorithm} scores {mean.hypervolume:.2f} times as well as"
        f" viterbi by hypervolume, {mean.epsilon:.2f} by epsilon and {mean.weighted_sum:.2f} by weighted sum."
    )
    return View(headline, [Table(columns, rows)], [f"A quotient above 1 favours {study.algorithm}."])
