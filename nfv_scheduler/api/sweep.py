"""Tune a policy on an operator's own traces."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence

from nfv_scheduler.api.arguments import inputs
from nfv_scheduler.api.replay import load_events, load_policies
from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.model.groups.site_rules import SiteRules
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.policies.presets import PRESET_NAMES
from nfv_scheduler.model.results.sweep import GOALS, Sweep, Variant
from nfv_scheduler.model.workload import Trace, Workload
from nfv_scheduler.replay.simulation import Extras, replay_notes, requests_of
from nfv_scheduler.replay.sweep import run_once, variants_of
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.search.budget import Progress
from nfv_scheduler.search.executor import run_jobs


def sweep(
    inventory: PathLike | Inventory,
    traces: PathLike | Trace | Workload | Sequence[PathLike | Trace | Workload] | None,
    policies: PathLike | Policy | Sequence[PathLike | Policy] = PRESET_NAMES,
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
    rules: PathLike | SiteRules | None = None,
    smallest_fleet: bool = False,
    grow: bool = False,
) -> Sweep:
    """Replay variants of policies on several traces and seeds, and rank them by a goal.

    The other arguments are those of :func:`compare`.

    :param traces: one or several.
    :param vary: the values to try for each option. Every combination makes a variant of each policy.
    :param runs: the number of seeds for each trace, counted from ``seed``.
    :param goal: what the best variant is best at, as ``compare --goal`` names it. The goals
        ``smallest-fleet`` and ``growth`` imply ``smallest_fleet`` and ``grow``.
    :raises InputError: for bad input or too many runs, before any replay starts.
    """
    inputs.check_choice("goal", goal, tuple(GOALS))
    extras = Extras(smallest_fleet or goal == "smallest-fleet", grow or goal == "growth")
    trace_list: list[PathLike | Trace | Workload | None] = inputs.as_list(traces)
    policy_list: list[PathLike | Policy] = inputs.as_list(policies)
    vary = vary or {}
    combinations = math.prod(len(values) for values in vary.values())
    run_count = len(trace_list) * len(policy_list) * combinations * runs
    if run_count < 1:
        raise InputError(
            "there is nothing to run", fix="give a trace, a policy, a run and a value for each option"
        )
    limits.enforce(run_count, limits.RUNS, "runs", "the sweep")

    bases = [inputs.load_policy(policy, cell_strategy) for policy in policy_list]
    variants = [variant for base in bases for variant in variants_of(base, vary)]
    variants = load_policies(variants, engine, None, None)
    hosts = inputs.load_inventory(inventory, rules=rules)
    loaded_traces = [load_events(trace, hosts, extras) for trace in trace_list]
    cases = [(trace, seed + run) for trace in loaded_traces for run in range(runs)]

    work = [
        (*inputs.under_policy(variant, hosts, trace), variant, engine, extras, run_seed)
        for variant in variants
        for trace, run_seed in cases
    ]
    # The figures come back in the order of the work: all the cases of one variant, then of the next.
    figures = iter(run_jobs(run_once, work, jobs, cluster, progress))
    results = tuple(Variant(variant, tuple(itertools.islice(figures, len(cases)))) for variant in variants)
    cloud = Cloud(hosts)
    notes = dict.fromkeys(
        note
        for variant in variants
        for trace in loaded_traces
        for note in replay_notes(cloud, requests_of(hosts, trace, extras), variant, engine)
        # A sweep runs many seeds, and its intervals show what the draws change.
        if note.code != "policy.random_choice"
    )
    return Sweep(goal, results, hosts.assumptions, tuple(notes))
