"""Online slice placement, on the paper's scenarios or on a chain file."""

from __future__ import annotations

import concurrent.futures
import contextlib
import dataclasses
import functools
import logging
import math
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from nfv_scheduler.api.chains.inputs import (
    Placed,
    check_runs,
    chosen_algorithms,
    load_problem,
    without_protection,
)
from nfv_scheduler.api.chains.verify import is_foreign_refusal, keeping, verified
from nfv_scheduler.chains.checker import check_placement
from nfv_scheduler.chains.notes import unkept_notes, unpriced_notes
from nfv_scheduler.chains.nova_hosts import boot_order
from nfv_scheduler.chains.nova_policy import foreign_filters, notes_of
from nfv_scheduler.chains.slices import scenarios
from nfv_scheduler.chains.slices.algorithms import ALGORITHMS, PAPER_ALGORITHMS
from nfv_scheduler.chains.slices.simulation import kept_since, simulate
from nfv_scheduler.chains.slices.summary import summarise
from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.chains.slices import Scenario, SliceAlgorithm, SliceResult, SliceRun
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.scheduling.policy import plugins
from nfv_scheduler.search.budget import Budget, Progress
from nfv_scheduler.search.executor import core_count, open_executor
from nfv_scheduler.search.interruption import search_budget

LOG = logging.getLogger(__name__)

Item = TypeVar("Item", str, float)


@dataclasses.dataclass(frozen=True)
class _Job:
    """One run of one algorithm, as it is sent to a worker."""

    source: Scenario | ChainProblem
    algorithm: str
    seed: int
    run: int
    until: float | None
    # On the wall clock, which other processes share.
    deadline: float


def place_slices(
    file: PathLike | ChainProblem | None = None,
    *,
    scenario: str | Sequence[str] | None = None,
    load: float | Sequence[float] | None = None,
    reading: str | None = None,
    scale: int | None = None,
    horizon: float | None = None,
    algorithm: str | Sequence[str] = "auto",
    runs: int = 1,
    inventory: PathLike | Inventory | None = None,
    trace: PathLike | None = None,
    policy: PathLike | Policy | None = None,
    keep: Placed | None = None,
    until: float | None = None,
    seed: int = 0,
    time_limit: float = math.inf,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> list[SliceResult]:
    """Place slices as they arrive. Return a result for each scenario, load and algorithm.

    All algorithms see the same arrivals.

    :param file: a chain file or a problem, whose chains are the slices. Give either this or ``scenario``.
    :param scenario: one or more of the paper's: ``bef``, ``urllc``, ``embb`` and ``mix``.
    :param load: a scenario's CPU asked for over its CPU installed, or several such.
    :param reading: a scenario's backbone links: ``flat`` for 100 km, or ``base`` for 300 km.
    :param scale: multiplies a scenario's hosts, links' capacity and traffic.
    :param horizon: the length of a scenario's run; a slice lives 100 on average.
    :param algorithm: a name, several, or ``all``.
    :param runs: the number of runs to average.
    :param inventory: hosts and flavors, in place of the chain file's.
    :param trace: slices, in place of the chain file's.
    :param policy: a preset or a nova.conf, whose filters must pass every instance on Nova's sites.
    :param keep: a placement that already runs. The other chains use the room and the throughput that it leaves.
    :param until: the time at which to stop a chain file's trace; by default its last arrival.
    :param seed: fixes every random choice.
    :param time_limit: the seconds that all runs together may take.
    :param jobs: the number of processes; by default one for each core.
    :param cluster: the address of a Dask scheduler to run on.
    :param progress: called with the share done and a few words.
    :raises InputError: if an input cannot be read, an argument is wrong, or time ends before the first slice.
    """
    settings = _given(load=load, reading=reading, scale=scale, horizon=horizon)
    file_options = _given(inventory=inventory, trace=trace, policy=policy, keep=keep, until=until)
    if (file is None) == (scenario is None):
        raise InputError("slices come from either a chain file or a scenario", fix="give one of them")
    if misplaced := list(settings if file else file_options):
        raise InputError(
            f"{misplaced[0]} applies only to a {'scenario' if file else 'chain file'}", fix="drop it"
        )
    algorithms = chosen_algorithms(algorithm, dict.fromkeys([*SliceAlgorithm, *plugins.names(ALGORITHMS)]))
    check_runs(runs)
    sources: Sequence[Scenario | ChainProblem]
    notes: tuple[Note, ...] = ()
    if file is not None:
        own_network, set_aside = without_protection(load_problem(file, inventory, trace, policy))
        if keep is not None:
            own_network = keeping(own_network, keep)
            if until is not None and until < (since := kept_since(own_network)):
                raise InputError(f"the placement to keep is of time {since:g}", fix="give a later --until")
        sources, notes = [own_network], notes_of(own_network) + set_aside + unkept_notes(own_network)
    else:
        sources = _scenarios(_several(scenario or ()), settings)

    studies = [(source, name) for source in sources for name in algorithms]
    with search_budget(time_limit, seed, progress) as budget:
        deadline = time.time() + budget.remaining
        work = [_Job(*study, seed, run, until, deadline) for run in range(runs) for study in studies]
        outcomes = _run_all(work, budget, jobs, cluster, progress)
    results = []
    for number, (source, name) in enumerate(studies):
        done = [run for run in outcomes[number :: len(studies)] if run and (run.arrived or run.complete)]
        if done:
            study, problem = (source, None) if isinstance(source, Scenario) else (None, source)
            unpriced = unpriced_notes(problem, name) if problem and name in PAPER_ALGORITHMS else ()
            results.append(
                dataclasses.replace(
                    summarise(name, study, done, runs), problem=problem, notes=notes + unpriced
                )
            )
    if not results:
        raise InputError("the run stopped before the first slice was placed", fix="allow it more time")
    if len(results) < len(studies):
        LOG.warning(
            "time ran out before %d of the %d studies began", len(studies) - len(results), len(studies)
        )
    return results


def _given(**options: object) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _several(value: Item | Sequence[Item]) -> list[Item]:
    return [value] if isinstance(value, str | int | float) else list(dict.fromkeys(value))


def _scenarios(names: list[str], settings: dict[str, Any]) -> list[Scenario]:
    loads = _several(settings.pop("load", Scenario.load))
    try:
        chosen = [Scenario(name, load, **settings) for name in names for load in loads]
    except ValueError as error:
        raise InputError(str(error)) from None
    for scenario in chosen:
        where = f"scenario {scenario.name}"
        limits.enforce(scenarios.host_count(scenario), limits.HOSTS, "servers", where)
        if scenarios.arrival_rate(scenario) * scenario.horizon > limits.CHAINS:
            fix = "lower the load, the scale or the horizon"
            raise InputError(f"more than {limits.CHAINS:,} slices a run, which is the limit", where, fix)
    return chosen


def _run_all(
    work: list[_Job], budget: Budget, jobs: int | None, cluster: str | None, progress: Progress | None
) -> list[SliceRun | None]:
    """Run the jobs. The first always runs here, so that there is something to show after Ctrl-C."""
    outcomes: list[SliceRun | None] = [None] * len(work)

    def report(finished: int, share: float = 0.0) -> None:
        if progress:
            progress((finished + share) / len(work), f"{finished} of {len(work)} runs")

    workers = min(jobs or core_count(), len(work) - 1)
    if not cluster and workers <= 1:
        for number, job in enumerate(work):
            if not budget.expired:
                outcomes[number] = _run(job, budget, functools.partial(report, number))
        return outcomes
    with contextlib.suppress(InterruptedError), open_executor(max(workers, 1), cluster) as executor:
        futures = [executor.submit(_run, job) for job in work[1:]]
        outcomes[0] = _run(work[0], budget, functools.partial(report, 0))
        while not budget.interrupted and (waiting := concurrent.futures.wait(futures, timeout=0.2).not_done):
            report(len(work) - len(waiting))
        outcomes[1:] = [future.result() if future.done() else None for future in futures]
        if budget.interrupted:
            # Leaving by an exception ends the workers, where a return would wait for them.
            raise InterruptedError
    return outcomes


def _run(
    job: _Job, whole: Budget | None = None, on_progress: Callable[[float], None] | None = None
) -> SliceRun | None:
    budget = whole.share(1.0) if whole else Budget(job.deadline - time.time())
    # No two runs of any two seeds share a seed.
    budget.seed = job.seed * limits.RUNS + job.run
    if budget.expired:
        return None
    if isinstance(job.source, Scenario):
        problem, shown = scenarios.build_problem(job.source, job.seed, job.run), False
    else:
        problem, shown = job.source, job.run == 0
    run = simulate(problem, job.algorithm, budget, job.until, shown, on_progress)
    return _checked(problem, run, job.algorithm) if shown else dataclasses.replace(run, placement=None)


def _checked(problem: ChainProblem, run: SliceRun, algorithm: str) -> SliceRun:
    """Put the last state in an order that boots, and past the checker."""
    assert run.placement is not None
    if problem.kept and not problem.kept.chains.keys() <= run.placement.chains.keys():
        # Some of it has left, so it is no longer what the answer must hold.
        problem = dataclasses.replace(problem, kept=None)
    order = boot_order(problem, run.placement.instances)
    if order is not None:
        placement = dataclasses.replace(run.placement, instances=order)
        if algorithm not in list(SliceAlgorithm) and (
            faults := check_placement(problem, placement).violations
        ):
            raise InputError(f"the algorithm {algorithm} breaks a rule: {faults[0]}", fix="tell its author")
        if not (
            foreign_filters(problem) and is_foreign_refusal(problem, check_placement(problem, placement))
        ):
            return dataclasses.replace(run, placement=placement, metrics=verified(problem, placement).metrics)
    LOG.warning(
        "the slices alive at the end fit their hosts only after the departures that came before,"
        " so they are not given as a placement to boot; try an earlier --until"
    )
    return dataclasses.replace(run, placement=None)
