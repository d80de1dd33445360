"""Pictures of slices, fronts and protected chains."""

from __future__ import annotations

import collections
from collections.abc import Iterator, Sequence

import numpy as np

from nfv_scheduler.model.chains.availability import unavailability
from nfv_scheduler.model.chains.pareto import ParetoFront
from nfv_scheduler.model.chains.protection import Protection
from nfv_scheduler.model.chains.slices import SliceResult
from nfv_scheduler.report.chains.network_map import network_map
from nfv_scheduler.report.html import canvas
from nfv_scheduler.report.html.canvas import Picture


def of_slices(results: Sequence[SliceResult]) -> Iterator[Picture]:
    first = results[0]
    if first.scenario:
        yield _blocking_by_load(results)
    figure = canvas.new_figure(3)
    axes, samples = figure.subplots(), first.runs[0].timeline
    for index, tier in enumerate(first.cpu_by_tier):
        shares = [100 * sample.cpu_by_tier.get(tier, 0) for sample in samples]
        axes.plot([sample.time for sample in samples], shares, label=tier, **canvas.series(index))
    axes.set(xlabel="time", ylabel="CPUs in use, %", ylim=(0, 102))
    figure.legend(loc="outside right upper")
    yield Picture(f"Use by tier, under {first.algorithm}", "The first run.", [canvas.svg(figure)])
    if first.problem and (placement := first.runs[0].placement):
        yield network_map(first.problem, placement, "The slices alive at the end")


def _blocking_by_load(results: Sequence[SliceResult]) -> Picture:
    curves: dict[str, dict[str, list]] = collections.defaultdict(lambda: collections.defaultdict(list))
    for result in results:
        if result.scenario:
            low, high = result.interval or (result.blocking, result.blocking)
            point = (
                result.scenario.load,
                100 * result.blocking,
                100 * (result.blocking - low),
                100 * (high - result.blocking),
            )
            curves[result.scenario.name][result.algorithm].append(point)
    figure = canvas.new_figure(3.4)
    panels = figure.subplots(1, len(curves), sharey=True, squeeze=False)[0]
    for axes, (name, by_algorithm) in zip(panels, curves.items()):
        for index, (algorithm, points) in enumerate(by_algorithm.items()):
            loads, blocking, *errors = np.array(sorted(points)).T
            axes.errorbar(
                loads,
                blocking,
                np.abs(errors),
                capsize=3,
                label=algorithm,
                **canvas.series(index, markers=True),
            )
        axes.set(title=name, xlabel="load")
    panels[0].set(ylabel="slices rejected, %", ylim=(0, None))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper")
    return Picture(
        "Blocking by load", "Bars are 95% confidence intervals over the runs.", [canvas.svg(figure)]
    )


def of_front(front: ParetoFront) -> Iterator[Picture]:
    if not front.points or not front.bounds:
        return
    delay, hops, _, cpu = np.array([point.objectives for point in front.points], dtype=float).T
    figure = canvas.new_figure(4.2)
    axes = figure.subplots()
    if front.costs:
        cpu = np.array(front.costs)
    else:
        axes.axvline(front.bounds.cpu, color=canvas.GREY, linestyle="--", zorder=0)
    dots = axes.scatter(cpu, delay / 1000, c=hops, cmap="cividis", edgecolors=canvas.INK, linewidths=0.4)
    figure.colorbar(dots, label="hops").solids.set_rasterized(False)  # type: ignore[union-attr]
    axes.axhline(front.bounds.delay_us / 1000, color=canvas.GREY, linestyle="--", zorder=0)
    roles = collections.defaultdict(list)
    for role, position in {**front.landmarks, "picked": front.picked}.items():
        if position is not None:
            roles[position].append(role)
    for position, own in roles.items():
        point = cpu[position], delay[position] / 1000
        axes.annotate(
            ", ".join(own), point, (18, 18), textcoords="offset points", arrowprops={"arrowstyle": "-"}
        )
    axes.set(xlabel="cost" if front.costs else "cores", ylabel="total delay, ms")
    axes.margins(0.1)
    yield Picture(
        "The front", "Each dot is a placement. The dashed lines are lower bounds.", [canvas.svg(figure)]
    )
    shown = front.landmarks["knee"] if front.picked is None else front.picked
    yield network_map(front.problem, front.points[shown].placement, f"Point {shown} on the network")


def of_protections(results: Sequence[Protection]) -> Iterator[Picture]:
    best = min(
        results, key=lambda result: (not result.satisfied, len(result.placement.rejected), result.objective)
    )
    yield network_map(best.problem, best.placement, f"The chains and their backups, under {best.algorithm}")
    figure = canvas.new_figure(3.2)
    axes, names = figure.subplots(), list(best.availability)

    def nines(losses: list[float]) -> np.ndarray:
        return -np.log10(np.maximum(losses, 1e-12))

    for index, result in enumerate(results):
        losses = [
            result.availability[name].true.loss if name in result.availability else np.nan for name in names
        ]
        axes.plot(
            nines(losses),
            label=result.algorithm,
            **{**canvas.series(index, markers=True), "linestyle": "none"},
        )
    targets = [
        unavailability(reached.target) if reached.target else np.nan for reached in best.availability.values()
    ]
    axes.plot(nines(targets), "_", markersize=22, color=canvas.INK, label="target")
    if len(names) <= 20:
        axes.set_xticks(range(len(names)), [canvas.label(name, 12) for name in names])
    axes.set(xlabel="chain", ylabel="true availability, in nines")
    figure.legend(loc="outside right upper")
    yield Picture("Availability", "Five nines is 0.99999.", [canvas.svg(figure)])
