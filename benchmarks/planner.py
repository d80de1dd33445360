"""The planner's targets. Name some of the sections to run only those."""

import gc
import statistics
import sys

from benchmarks import packing_data
from benchmarks.harness import Targets, hide_warnings, peak_memory_mib, shared, timed
from nfv_scheduler.api.planning import plan
from nfv_scheduler.model.results.plan import Plan
from nfv_scheduler.planning.generator import FLAVORS, PAPER, generate


def gap(result: Plan) -> float:
    return result.hosts_used / result.lower_bound - 1 if result.fits else 1.0


def summary(plans: list[Plan]) -> str:
    proven, slowest = sum(each.optimal for each in plans), max(each.seconds for each in plans)
    return f"{proven} of {len(plans)} proven, gap at most {max(map(gap, plans)):.2%}, {slowest:.1f} s at most"


def small(targets: Targets) -> None:
    cases = [
        (sizes, count, cells, seed)
        for sizes in (PAPER, FLAVORS)
        for count in (50, 200, 500)
        for cells in range(1, 6)
        for seed in range(5)
    ]
    plans = [plan(*generate(*case), time_limit=2) for case in cases]
    is_close = all(each.fits and each.hosts_used <= each.lower_bound + 1 for each in plans)
    is_met = is_close and statistics.mean(each.optimal for each in plans) >= 0.95
    targets.check("up to 500 replicas, 2 s: 95% proven, one host over at most", summary(plans), is_met)


def large(targets: Targets) -> None:
    plans = [
        plan(*generate(sizes, 5000, cells, cells), time_limit=10)
        for sizes in (PAPER, FLAVORS)
        for cells in (1, 2, 4)
    ]
    targets.check("5,000 replicas, 10 s: within 0.2%", summary(plans), max(map(gap, plans)) <= 0.002)
    plans = [plan(*generate(FLAVORS, 50_000, 2, 0), time_limit=10)]
    targets.check("50,000 replicas, 10 s: within 0.1%", summary(plans), gap(plans[0]) <= 0.001)
    targets.check("under 2 GiB", f"{peak_memory_mib()} MiB", peak_memory_mib() < 2048)


def alibaba(targets: Targets) -> None:
    run = timed(
        plan,
        *(shared("data", "alibaba", name) for name in ("hosts.csv", "workload-large.csv")),
        time_limit=30,
    )
    measured = (
        f"{run.result.hosts_used:,}, bound {run.result.lower_bound:,},"
        f" {run.seconds:.1f} s with reading and checking"
    )
    targets.check(
        "Alibaba, 30 s: at most 5,092 hosts", measured, run.result.fits and run.result.hosts_used <= 5092
    )


def vector(targets: Targets) -> None:
    rows = packing_data.best_known()
    bins = [
        plan(*packing_data.vector_instance(shared("data", "vbp", row["instance"])), time_limit=15).hosts_used
        for row in rows
    ]
    missed = [row["instance"] for row, count in zip(rows, bins) if count > int(row["best_known"])]
    targets.check(
        "vector packing, 15 s: best known on 57 of 60",
        f"{len(rows) - len(missed)} {missed}",
        len(missed) <= 3,
    )
    ours, theirs = map(
        sum,
        zip(
            *(
                (count, int(row["vectorpack_best"]))
                for row, count in zip(rows, bins)
                if row["vectorpack_best"]
            )
        ),
    )
    targets.check("fewer bins than Vectorpack's best", f"{ours:,} against {theirs:,}", ours < theirs)


def huawei(targets: Targets) -> None:
    plans = [plan(*packing_data.huawei_guests(f"trace-c{number}.csv"), time_limit=60) for number in (1, 2, 3)]
    measured = f"{summary(plans)}; {', '.join(str(each.hosts_used) for each in plans)} hosts"
    targets.check("Huawei guests, 60 s: within 3%", measured, max(map(gap, plans)) <= 0.03)


def beside_ilp(targets: Targets) -> None:
    plan(*generate(PAPER, 20, 2, 0), algorithm="ilp")  # Neither side pays for imports.
    for sizes, seed in ((PAPER, 0), (PAPER, 1), (FLAVORS, 0), (FLAVORS, 1)):
        gc.collect()  # Or auto would pay for collecting the last exact model.
        ours, exact = (
            plan(*generate(sizes, 200, 2, seed), algorithm=each, time_limit=60) for each in ("auto", "ilp")
        )
        ratio = exact.seconds / ours.seconds
        measured = (
            f"{ours.seconds:.2f} s; ilp {f'{ratio:,.0f} times that' if exact.optimal else 'has no proof'}"
        )
        is_met = ours.optimal and (ratio >= 100 or not exact.optimal)
        targets.check(f"beside ilp, {sizes} {seed}: 100x, or the only proof", measured, is_met)


SECTIONS = {section.__name__: section for section in (small, large, alibaba, vector, huawei, beside_ilp)}

if __name__ == "__main__":
    hide_warnings()
    found = Targets()
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name](found)
    sys.exit(found.finish())
