"""Pictures of comparisons and sweeps."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from nfv_scheduler.model.results.replay import Replay
from nfv_scheduler.model.results.sweep import Sweep
from nfv_scheduler.report.html import canvas
from nfv_scheduler.report.html.canvas import Picture
from nfv_scheduler.report.html.host_map import host_map
from nfv_scheduler.report.replay_verdict import best_replay
from nfv_scheduler.report.sweep import FIGURE_MEANINGS

_MOST_BARS = 25
_MOST_POINTS_ON_A_CURVE = 1500


def of_replays(replays: Sequence[Replay]) -> Iterator[Picture]:
    if len(replays) > 1:
        caption = "Shorter is better" + (", except for more servers." if replays[0].growth else ".")
        yield Picture("What each policy costs", caption, [_costs(replays)])
    if any(replay.rejected for replay in replays):
        yield Picture(
            "Acceptance by policy",
            "The later a curve on the right leaves zero, the better.",
            [_acceptance(replays)],
        )
    if replays[0].decisions:
        yield Picture("Hosts in use", "A host is in use while it holds a server.", [_hosts_in_use(replays)])
    best = best_replay(replays)
    yield host_map(best.final, f"The cloud at the end, under {best.policy}")


def _costs(replays: Sequence[Replay]) -> str:
    """Draw a panel of bars for each figure that is above zero for some policy."""
    panels: dict[str, Sequence[float | None]] = {
        "smallest fleet": [
            replay.smallest_fleet.hosts if replay.smallest_fleet else None for replay in replays
        ],
        "more servers": [replay.growth.servers if replay.growth else None for replay in replays],
        "rejected CPUs": [replay.rejected_cpus for replay in replays],
        "groups in one rack": [replay.groups_in_one_rack for replay in replays],
    }
    panels = {name: values for name, values in panels.items() if any(values)}
    panels["mean hosts in use"] = [round(replay.mean_hosts, 1) for replay in replays]
    figure = canvas.new_figure(0.8 + 0.28 * len(replays))
    (row,) = figure.subplots(1, len(panels), sharey=True, squeeze=False)
    colours = [canvas.series(index)["color"] for index in range(len(replays))]
    for axes, (name, values) in zip(row, panels.items()):
        bars = axes.barh(range(len(replays)), [value or 0 for value in values], color=colours)
        axes.bar_label(bars, ["none" if value is None else f"{value:,}" for value in values], padding=3)
        axes.set_xlabel(name)
        axes.margins(x=0.2)
        axes.locator_params("x", integer=True, nbins=4)
    row[0].set_yticks(range(len(replays)), [canvas.label(replay.policy, 24) for replay in replays])
    row[0].set_ylim(len(replays) - 0.5, -0.5)
    return canvas.svg(figure)


def _hosts_in_use(replays: Sequence[Replay]) -> str:
    figure = canvas.new_figure(3.0)
    axes = figure.subplots()
    curves = [np.array(replay.hosts_over_time or [(0, replay.mean_hosts)]).T for replay in replays]
    start, end = min(times[0] for times, _ in curves), max(times[-1] for times, _ in curves)
    moments = np.linspace(start, end, _MOST_POINTS_ON_A_CURVE)
    for index, (replay, (times, hosts)) in enumerate(zip(replays, curves)):
        in_use = hosts[times.searchsorted(moments, side="right") - 1]
        # Where all events have one time, there is only a point to show.
        style = canvas.series(index, markers=start == end)
        axes.plot(moments - start, in_use, label=canvas.label(replay.policy, 24), **style)
    axes.set(xlabel="time since the first event, in the trace's units", ylabel="hosts in use", ylim=(0, None))
    figure.legend(loc="outside right upper")
    return canvas.svg(figure)


def _acceptance(replays: Sequence[Replay]) -> str:
    figure = canvas.new_figure(3.6)
    accepted, rejected = figure.subplots(1, 2)
    for index, replay in enumerate(replays):
        # At index n, how many of the first n requests were accepted.
        accepted_after = np.cumsum([False, *(decision.host is not None for decision in replay.decisions)])
        requests = np.unique(np.linspace(0, len(accepted_after) - 1, _MOST_POINTS_ON_A_CURVE).astype(int))
        accepted.plot(
            requests, accepted_after[requests], label=canvas.label(replay.policy, 24), **canvas.series(index)
        )
        rejected.plot(requests, requests - accepted_after[requests], **canvas.series(index))
    accepted.set(xlabel="requests", ylabel="servers accepted")
    # Nothing happens before the first rejection.
    first, last = min(replay.unbroken_run for replay in replays), max(1, len(replays[0].decisions))
    rejected.set(xlabel="requests", ylabel="servers rejected", xlim=(0.9 * first, last))
    figure.legend(loc="outside right upper")
    return canvas.svg(figure)


def of_sweep(result: Sweep) -> Iterator[Picture]:
    ranked = [
        variant
        for variant in result.ranked[:_MOST_BARS]
        if math.isfinite(variant.estimate(result.figure).mean)
    ]
    if not ranked:
        return
    leads = [variant.lead_over(ranked[0], result.deciding_figure) for variant in ranked]
    figure = canvas.new_figure(0.9 + 0.3 * len(ranked))
    axes = figure.subplots()
    margins = [lead.margin or 0 for lead in leads]
    axes.errorbar(
        [lead.mean for lead in leads],
        range(len(ranked)),
        xerr=margins,
        fmt="o",
        color=canvas.COLOURS[0],
        capsize=3,
    )
    axes.axvline(0, color=canvas.GREY, zorder=0)
    axes.set_yticks(range(len(ranked)), [canvas.label(variant.policy.name, 70) for variant in ranked])
    axes.set(
        xlabel=f"{FIGURE_MEANINGS[result.deciding_figure]}, against the best", ylim=(len(ranked) - 0.5, -0.5)
    )
    yield Picture(
        "The variants",
        "Means of the differences run by run, with 95% confidence intervals.",
        [canvas.svg(figure)],
    )
