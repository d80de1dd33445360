"""Tune a policy on an operator's own traces."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from nfv_scheduler.api import inputs
from nfv_scheduler.api.replay import load_policies
from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policy import Policy
from nfv_scheduler.model.presets import PRESET_NAMES
from nfv_scheduler.model.results.sweep import GOALS, Sweep, Variant
from nfv_scheduler.model.workload import Trace, Workload
from nfv_scheduler.replay.sweep import run_once, variants_of
from nfv_scheduler.search.budget import Progress
from nfv_scheduler.search.executor import run_jobs


def sweep(
    inventory: PathLike | Inventory,
    traces: Sequence[PathLike | Trace | Workload],
    policies: Sequence[PathLike | Policy] = PRESET_NAMES,
    *,
    vary: Mapping[str, Sequence[object]] | None = None,
    runs: int = 1,
    goal: str = "first-rejection",
    engine: str = "builtin",
    cell_strategy: str | None = None,
    seed: int = 0,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Replay each policy, with each combination of the ``vary`` values, on each trace with ``runs`` seeds."""
    inputs.check_choice("goal", goal, tuple(GOALS))
    count = len(traces) * len(policies) * runs * math.prod(map(len, (vary or {}).values()))
    if count < 1:
        raise InputError(
            "there is nothing to run", fix="give a trace, a policy, a run and a value for each option"
        )
    limits.enforce(count, limits.RUNS, "runs", "the sweep")
    bases = [inputs.load_policy(each, cell_strategy) for each in policies]
    variants = load_policies(
        [each for base in bases for each in variants_of(base, vary or {})], engine, None, None
    )
    hosts = inputs.load_inventory(inventory)
    cases = [
        (trace, seed + run)
        for trace in [inputs.load_trace(each, hosts) for each in traces]
        for run in range(runs)
    ]
    work = [(hosts, trace, variant, engine, own_seed) for variant in variants for trace, own_seed in cases]
    figures = iter(run_jobs(run_once, work, jobs, cluster, progress))
    return Sweep(
        goal,
        tuple(Variant(each, tuple(next(figures) for _ in cases)) for each in variants),
        hosts.assumptions,
    )
