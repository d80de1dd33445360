"""Pictures of comparisons, plans, audits and outages."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from nfv_scheduler.model.results.analysis import Audit, WhatIf
from nfv_scheduler.model.results.plan import Plan
from nfv_scheduler.model.results.replay import Replay
from nfv_scheduler.model.results.sweep import Sweep
from nfv_scheduler.report.html import canvas
from nfv_scheduler.report.html.canvas import Picture
from nfv_scheduler.report.html.host_map import host_map
from nfv_scheduler.report.planning import best_plan
from nfv_scheduler.report.replay import best_replay
from nfv_scheduler.report.sweep import FIGURE_MEANINGS

_MOST_BARS = 25
_MOST_POINTS_ON_A_CURVE = 1500


def of_replays(replays: Sequence[Replay]) -> Iterator[Picture]:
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
    yield Picture(
        "Acceptance by policy",
        "The later a curve on the right leaves zero, the better.",
        [canvas.svg(figure)],
    )
    best = best_replay(replays)
    yield host_map(best.final, f"The cloud at the end, under {best.policy}")


def of_sweep(result: Sweep) -> Iterator[Picture]:
    ranked = result.ranked[:_MOST_BARS]
    leads = [variant.lead_over(ranked[0], result.figure) for variant in ranked]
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
    axes.set(xlabel=f"{FIGURE_MEANINGS[result.figure]}, against the best", ylim=(len(ranked) - 0.5, -0.5))
    yield Picture(
        "The variants",
        "Means of the differences run by run, with 95% confidence intervals.",
        [canvas.svg(figure)],
    )


def of_plans(plans: Sequence[Plan]) -> Iterator[Picture]:
    best = best_plan(plans)
    if len(plans) > 1:
        counts = {
            f"{plan.algorithm} (partial)" if plan.unplaced else plan.algorithm: plan.hosts_used
            for plan in plans
        }
        yield Picture(
            "Hosts by algorithm", "The line is the proven bound.", [_bars(counts, "hosts", best.lower_bound)]
        )
    cloud = best.inventory
    # A planned server may equal one that was already there, so servers go by identity.
    components = {id(server): placement.component for server, placement in zip(best.servers, best.placements)}
    spares = dict.fromkeys(best.survival.spare_hosts if best.survival else (), "spare")
    shown = {*(server.host for server in cloud.servers), *spares}
    yield host_map(
        dataclasses.replace(
            cloud, flavors={component.name: component.flavor for component in best.workload.components}
        ),
        "The plan",
        lambda server: components.get(id(server), "already there"),
        spares,
        shown,
        best.cell_strategy,
    )


def of_audit(result: Audit) -> Iterator[Picture]:
    marks = {host: "!" for finding in result.findings for host in finding.hosts}
    title = "The cloud; framed hosts have a finding" if marks else "The cloud"
    yield host_map(result.inventory, title, marks=marks)


def of_what_if(result: WhatIf) -> Iterator[Picture]:
    ranked = sorted(result.outages, key=lambda outage: -len(outage.stranded))
    if len(ranked) > 1:
        counts = {outage.name: len(outage.stranded) for outage in ranked[:_MOST_BARS]}
        yield Picture(
            "The worst cases", "Servers are restarted in name order.", [_bars(counts, "servers stranded")]
        )
    worst = ranked[0]
    moved = {id(restart.server) for restart in worst.restarts if restart.destination}
    stayed = [server for server in result.inventory.servers if id(server) not in moved]
    restarted = [
        dataclasses.replace(restart.server, host=restart.destination, cells=())
        for restart in worst.restarts
        if restart.destination
    ]
    after = dataclasses.replace(result.inventory, servers=(*stayed, *restarted))
    title = (
        f"After {'draining' if result.is_drain else 'losing'} {worst.name};"
        f" what is left on a framed host has nowhere to go"
    )
    yield host_map(after, title, marks=dict.fromkeys(worst.hosts, "out"))


def _bars(counts: dict[str, int], what: str, line: int | None = None) -> str:
    figure = canvas.new_figure(0.8 + 0.26 * len(counts))
    axes = figure.subplots()
    axes.bar_label(axes.barh(range(len(counts)), list(counts.values()), color=canvas.COLOURS[0]), padding=3)
    axes.set_yticks(range(len(counts)), [canvas.label(name) for name in counts])
    axes.set(xlabel=what, ylim=(len(counts) - 0.5, -0.5), xlim=(0, None))
    axes.locator_params("x", integer=True)
    if line is not None:
        axes.axvline(line, color=canvas.INK, linestyle="--")
    return canvas.svg(figure)
