"""Shared protection: the paper's two studies, 200 chains on 50 nodes, few standbys, and a real backbone.

Name parts to run only those: ``python -m benchmarks.protection eight twenty large gap germany knee``.
The last three count their time limits in CPU seconds, so that they mean the same on a busy machine.
``SECONDS_EACH`` shortens them.
"""

import contextlib
import dataclasses
import math
import os
import statistics
import sys
import time
import types
from unittest import mock

from benchmarks.harness import Targets, hide_warnings, peak_memory_mib, run_parts, shared, show
from nfv_scheduler import pareto_front
from nfv_scheduler.api.chains.inputs import load_problem
from nfv_scheduler.api.chains.protection import protect
from nfv_scheduler.api.chains.verify import keeping
from nfv_scheduler.chains.protection import scenarios
from nfv_scheduler.model.chains.placement import FailureModel
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.chains.protection import Protection, ProtectionAlgorithm
from nfv_scheduler.search.budget import Budget
from nfv_scheduler.search.executor import run_jobs
from tests.chains.failure_simulator import FailureSimulator

MOST_BACKUPS = (4, 4, 3)
CHAIN_COUNTS = (5, 10, 15, 20, 25, 30)
TWENTY_NODE_SECONDS = 20
# By the number of chains, the standbys of the best placements known.
FEWEST_KNOWN = {15: 11, 20: 13, 30: 19}
SECONDS = float(os.environ.get("SECONDS_EACH", 60))

Results = dict[str, Protection]


def _protect(problem: ChainProblem, algorithm: str, seconds: float) -> Protection:
    return protect(problem, algorithm, Budget(seconds), model=FailureModel.PAPER)


def compare(
    label: str, problems: dict[int, ChainProblem], algorithms: tuple[str, ...], seconds: float
) -> list[Results]:
    jobs = [(problem, name, seconds) for problem in problems.values() for name in algorithms]
    done = iter(run_jobs(_protect, jobs))
    by_problem = [{name: next(done) for name in algorithms} for _ in problems]
    rows = [
        [
            *(key, name, len(each.availability) - len(each.short_chains), each.backups, each.lower_bound),
            *(each.metrics.cpu, each.metrics.link_kbps // 1000),
            round(1 - max((reached.true.loss for reached in each.availability.values()), default=1), 4),
            *(None if each.gap is None else round(100 * each.gap, 1), round(each.seconds, 1)),
        ]
        for key, results in zip(problems, by_problem)
        for name, each in results.items()
    ]
    columns = [label, "algorithm", "met", "backups", "bound", "cpu", "mbps", "worst", "gap_%", "seconds"]
    show(f"Within {seconds} s each", columns, rows)
    return by_problem


def eight(targets: Targets) -> None:
    by_draw = compare(
        "draw", {draw: scenarios.eight_node(draw) for draw in range(3)}, list(ProtectionAlgorithm), 60
    )
    for draw, results in enumerate(by_draw):
        auto, dedicated, rcg, exact = (results[name] for name in ("auto", "dedicated", "rcg", "exact"))
        targets.check(
            f"draw {draw}: auto at most {MOST_BACKUPS[draw]} backups, dedicated 12",
            f"{auto.backups} and {dedicated.backups}",
            auto.backups <= MOST_BACKUPS[draw] and dedicated.backups == 12,
        )
        ours, theirs = auto.metrics.link_kbps // 1000, dedicated.metrics.link_kbps // 1000
        targets.check(
            f"draw {draw}: no more bandwidth than dedicated", f"{ours} and {theirs}", ours <= theirs
        )
        targets.check(
            f"draw {draw}: rcg within one backup of exact",
            f"{rcg.backups} and {exact.backups}",
            rcg.backups <= exact.backups + 1,
        )
        aware = (auto, dedicated, rcg, exact)
        reached = [chain for each in aware for chain in each.availability.values()]
        targets.check(
            f"draw {draw}: 0.98 by formula and by enumeration",
            f"{1 - max(max(each.formula_loss, each.true.loss) for each in reached):.5f} at the least",
            all(each.satisfied for each in aware)
            and all(each.true.method == "enumeration" for each in reached),
        )


def roomy(chains: int, nodes: int) -> ChainProblem:
    """The paper's slots and links, raised where dedicated backups would not fit them."""
    slots = max(scenarios.SLOTS, math.ceil(6.5 * chains / nodes))
    link_mbps = max(scenarios.LINK_MBPS, math.ceil(40 * chains / nodes))
    return scenarios.generated(chains, slots=slots, nodes=nodes, link_mbps=link_mbps)


def twenty(targets: Targets) -> None:
    problems = {count: roomy(count, 20) for count in CHAIN_COUNTS}
    by_count = compare("chains", problems, ("dedicated", "rcg", "auto"), TWENTY_NODE_SECONDS)
    rows = []
    for name in ("rcg", "auto"):
        for figure, claimed in (("cpu", 33), ("link_kbps", 25)):
            saved = [
                100 - 100 * getattr(each[name].metrics, figure) / getattr(each["dedicated"].metrics, figure)
                for each in by_count
            ]
            rows.append([name, figure, claimed, *map(round, saved), round(statistics.mean(saved))])
    show(
        "Saved against dedicated, %", ["algorithm", "figure", "paper", *map(str, CHAIN_COUNTS), "mean"], rows
    )
    whole = [each.satisfied for results in by_count for each in results.values()]
    targets.check("every chain is protected", f"in {sum(whole)} of {len(whole)} runs", all(whole))
    ratio = max(each["auto"].objective / each["rcg"].objective for each in by_count)
    targets.check("auto never worse than rcg", f"{ratio:.2f} of its objective at the most", ratio <= 1)


def large(targets: Targets) -> None:
    auto = compare("chains", {200: roomy(200, 50)}, ("auto",), 60)[0]["auto"]
    met = auto.satisfied and auto.seconds <= 60
    targets.check("200 chains on 50 nodes within 60 s", f"{auto.seconds:.1f} s", met)
    targets.check("under 2 GiB", f"{peak_memory_mib()} MiB", peak_memory_mib() < 2048)


def _cpu_clock() -> contextlib.AbstractContextManager:
    return mock.patch("nfv_scheduler.search.budget.time", types.SimpleNamespace(monotonic=time.process_time))


def _on_cpu_clock(problem: ChainProblem, model: FailureModel = FailureModel.STRICT) -> Protection:
    with _cpu_clock():
        return protect(problem, "auto", Budget(SECONDS), model=model)


def gap(targets: Targets) -> None:
    rows = []
    for chains, most in FEWEST_KNOWN.items():
        problem = load_problem(shared("cases", "chains", "protect-gap", f"p{chains}.json"))
        paper, strict = (_on_cpu_clock(problem, model) for model in (FailureModel.PAPER, FailureModel.STRICT))
        for result in (paper, strict):
            placed = len(result.placement.chains)
            rows.append(
                [
                    chains,
                    result.placement.model,
                    placed,
                    result.backups,
                    result.lower_bound,
                    result.metrics.link_kbps // 1000,
                ]
            )
        met = paper.satisfied and paper.backups <= most and paper.seconds <= SECONDS
        targets.check(
            f"{chains} chains: at most {most} standbys", f"{paper.backups} in {paper.seconds:.0f} s", met
        )
    show(f"Within {SECONDS:g} s each", ["chains", "model", "placed", "backups", "bound", "mbps"], rows)


def germany(targets: Targets) -> None:
    hide_warnings()
    problem = load_problem(shared("cases", "chains", "germany50", "chains.yaml"))
    first = _on_cpu_clock(problem)
    met = first.satisfied and first.metrics.cpu <= 1080 and first.seconds <= SECONDS
    measured = f"{first.metrics.cpu} cores, {first.backups} standbys, {first.seconds:.0f} s"
    targets.check("every target met on at most 1,080 cores", measured, met)
    targets.check("a bound of at least 12 standbys", str(first.lower_bound), (first.lower_bound or 0) >= 12)

    # One more chain from each edge site, of each class in turn.
    sources = dict.fromkeys(chain.source for chain in problem.chains)
    by_source = [[chain for chain in problem.chains if chain.source == source] for source in sources]
    copied = [chains[number % len(chains)] for number, chains in enumerate(by_source)]
    more = [dataclasses.replace(chain, id=f"{chain.id}-2") for chain in copied]
    both = dataclasses.replace(problem, chains=(*problem.chains, *more))
    # The checker refuses an answer that moves anything kept.
    second = _on_cpu_clock(keeping(both, first))
    measured = f"{second.metrics.cpu} cores, {second.backups} standbys, {second.seconds:.0f} s"
    met = second.satisfied and second.seconds <= SECONDS
    targets.check(f"{len(more)} more chains with nothing moved", measured, met)

    _beside_the_simulator(second, targets)


def knee(targets: Targets) -> None:
    hide_warnings()
    problem = load_problem(shared("cases", "chains", "germany50", "chains.yaml"))
    with _cpu_clock():
        front = pareto_front(problem, time_limit=SECONDS, jobs=1)
    point = front.points[front.landmarks["knee"]]
    result = _on_cpu_clock(keeping(problem, point))
    met = len(result.availability) - len(result.short_chains)
    measured = f"{met} of {len(problem.chains)}, from {point.metrics.cpu} cores to {result.metrics.cpu}"
    targets.check("the front's knee is brought to every target", measured, result.satisfied)
    _beside_the_simulator(result, targets)


def _beside_the_simulator(result: Protection, targets: Targets) -> None:
    # Four failures at once are left out, so the simulator's losses are a little short.
    truth = FailureSimulator(result.problem, result.placement).losses(most_failures=3)
    differing = [
        [
            chain,
            reached.true.method,
            f"{reached.true.loss:.3e}",
            f"{reached.true.margin:.1e}",
            f"{truth[chain]:.3e}",
        ]
        for chain, reached in result.availability.items()
        if not 0.99 * reached.true.least <= truth[chain] <= reached.true.most * (1 + 1e-9)
    ]
    if differing:
        show("Losses that differ", ["chain", "method", "printed", "margin", "simulator"], differing)
    targets.check(
        "the simulator agrees", f"on {len(truth) - len(differing)} of {len(truth)} chains", not differing
    )


if __name__ == "__main__":
    sys.exit(run_parts(eight, twenty, large, gap, germany, knee))
