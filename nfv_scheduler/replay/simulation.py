"""Run a trace's events against a cloud, and gather the figures."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Iterable

from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.results.replay import Replay
from nfv_scheduler.model.workload import Trace
from nfv_scheduler.replay import growth
from nfv_scheduler.replay.run import Run
from nfv_scheduler.replay.smallest_fleet import find_smallest_fleet
from nfv_scheduler.replay.waste import measure_waste
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.policy import settings
from nfv_scheduler.scheduling.policy.build import build_pipeline
from nfv_scheduler.scheduling.policy.notes import answer_notes
from nfv_scheduler.search.budget import Progress

_EVENTS_PER_REPORT = 16


@dataclasses.dataclass(frozen=True)
class Extras:
    """The figures that take more than one pass over the trace, and so are measured only when asked for."""

    smallest_fleet: bool = False
    growth: bool = False


def simulate(
    inventory: Inventory,
    trace: Trace,
    policy: Policy,
    engine: str = "builtin",
    extras: Extras = Extras(),
    progress: Progress | None = None,
) -> Replay:
    zone = settings.schedule_zone_of(policy)
    trace = trace.with_default_zone(zone)
    with Run(inventory, trace, policy, engine) as run:
        replay = _replay(run, trace, policy.name, engine, progress)
        if extras.growth:
            servers = [server.with_default_zone(zone) for server in growth.todays_servers(inventory, trace)]
            replay = dataclasses.replace(
                replay, growth=growth.grow(run, servers, settings.options_of(policy).seed)
            )
    if extras.smallest_fleet:
        replay = dataclasses.replace(
            replay, smallest_fleet=find_smallest_fleet(inventory, trace, policy, engine)
        )
    notes = replay_notes(run.cloud, requests_of(inventory, trace, extras), policy, engine)
    return dataclasses.replace(replay, notes=tuple(notes))


def requests_of(inventory: Inventory, trace: Trace, extras: Extras) -> list[Request]:
    """List the requests that a replay makes, or makes copies of."""
    return [*trace.requests, *(server.request for server in inventory.servers if extras.growth)]


def replay_notes(cloud: Cloud, requests: Iterable[Request], policy: Policy, engine: str) -> list[Note]:
    """List what a replay of these requests leaves out."""
    pipeline = build_pipeline(policy)
    if engine != "builtin":
        # Nova's own classes run the filters and weighers that the model lacks.
        pipeline = dataclasses.replace(pipeline, skipped_filters=(), skipped_choices=())
    requests = list(requests)
    # Growth makes copies of the listed servers, with all that they asked for.
    listed = {booking.request.name for booking in cloud.initial}
    return answer_notes(
        cloud, pipeline, requests, only_boots=listed.isdisjoint(request.name for request in requests)
    )


def _replay(run: Run, trace: Trace, policy: str, engine: str, progress: Progress | None) -> Replay:
    started, decisions = time.perf_counter(), []
    for index, event in enumerate(trace.events):
        if decision := run.apply(event):
            decisions.append(decision)
        if progress and index % _EVENTS_PER_REPORT == 0:
            progress(index / len(trace.events), f"{policy}: event {index:,} of {len(trace.events):,}")
    final = run.inventory()
    flavors = run.flavors or list(dict.fromkeys(server.flavor for server in final.servers))
    has_ports = any(request.ports for request in trace.requests)
    return Replay(
        policy=policy,
        engine=engine,
        cell_strategy=run.cloud.cell_strategy,
        decisions=tuple(decisions),
        peak_hosts=run.tally.peak_hosts,
        limit_breaks=run.limit_breaks,
        seconds=time.perf_counter() - started,
        waste=measure_waste(run.cloud, list(trace.requests) if has_ports else flavors),
        skipped=run.engine.skipped,
        final=final,
        mean_hosts=run.tally.mean_hosts(),
        rejected_cpus=run.rejected_cpus,
        spread=run.tally.spread(),
        hosts_over_time=run.tally.hosts_over_time(),
    )
