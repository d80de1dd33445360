"""Several runs as one result."""

from __future__ import annotations

import collections
import statistics
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from nfv_scheduler.model.chains.slices import Scenario, SliceResult, SliceRun
from nfv_scheduler.model.results.confidence import margin_of_error

Key = TypeVar("Key", str, int)


def summarise(
    algorithm: str, scenario: Scenario | None, runs: Sequence[SliceRun], wanted: int
) -> SliceResult:
    """Average the runs. One that was cut short saw a network still filling up, so counts only if none finished."""
    finished = [run for run in runs if run.complete]
    runs = finished or runs
    blocking = [run.blocking for run in runs]
    mean = statistics.fmean(blocking)
    margin = margin_of_error(blocking)
    arrived = _total(run.arrived_by_class for run in runs)
    rejected = _total(run.rejected_by_class for run in runs)
    requests = max(sum(arrived.values()), 1)
    accepted = max(requests - sum(rejected.values()), 1)
    by_position = _total(run.rejected_by_position for run in runs)
    by_cause = _total(run.rejected_by_cause for run in runs)
    return SliceResult(
        algorithm=algorithm,
        scenario=scenario,
        runs=tuple(runs),
        blocking=mean,
        interval=None if margin is None else (max(0.0, mean - margin), min(1.0, mean + margin)),
        blocking_by_class={name: rejected.get(name, 0) / count for name, count in arrived.items()},
        blocking_by_position={position: count / requests for position, count in by_position.items()},
        blocking_by_cause={cause: count / requests for cause, count in by_cause.items()},
        cpu_by_tier={
            tier: statistics.fmean(run.mean_use.cpu_by_tier[tier] for run in runs)
            for tier in runs[0].mean_use.cpu_by_tier
        },
        ram_by_tier={
            tier: statistics.fmean(run.mean_use.ram_by_tier[tier] for run in runs)
            for tier in runs[0].mean_use.ram_by_tier
        },
        mean_kbps=statistics.fmean(run.mean_use.kbps for run in runs),
        kbps_per_slice=sum(run.accepted_kbps for run in runs) / accepted,
        ms_per_request=1000 * sum(run.cpu_seconds for run in runs) / requests,
        complete=len(finished) == wanted,
    )


def _total(counts: Iterable[Mapping[Key, int]]) -> dict[Key, int]:
    total: collections.Counter[Key] = collections.Counter()
    for run_counts in counts:
        total.update(run_counts)
    return dict(sorted(total.items()))
