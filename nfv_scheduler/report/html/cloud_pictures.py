"""Pictures of plans, audits and outages."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence

from nfv_scheduler.model.results.analysis import Audit, WhatIf
from nfv_scheduler.model.results.plan import Plan
from nfv_scheduler.report.html import canvas
from nfv_scheduler.report.html.canvas import Picture
from nfv_scheduler.report.html.host_map import host_map
from nfv_scheduler.report.planning import best_plan

_MOST_BARS = 25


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
