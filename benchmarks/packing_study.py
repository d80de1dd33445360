"""The packing paper's study: its algorithms on its generator, over 1 to 5 cells and growing size."""

import collections
import itertools
import statistics

from benchmarks.harness import hide_warnings, show
from nfv_scheduler.api.arguments.plan_request import plan_request
from nfv_scheduler.api.planning import plan_with_each
from nfv_scheduler.model.ordering import SORTING_RULES
from nfv_scheduler.model.results.plan import ALGORITHM_NAMES, Tuning
from nfv_scheduler.planning.generator import PAPER, generate
from nfv_scheduler.search.executor import run_jobs

SIZES, CELLS, SEEDS = (34, 100, 500, 1000), range(1, 6), range(2)
LARGEST_FOR_ILP = 34


def run(replicas: int, cells: int, seed: int) -> dict[str, tuple[float, float, float]]:
    """For each algorithm: percent over the proven bound, Cv of the free CPUs, and seconds."""
    case = generate(PAPER, replicas, cells, 10 * seed + cells)
    names = [name for name in ALGORITHM_NAMES if name != "ilp" or replicas <= LARGEST_FOR_ILP]
    plans = dict(zip(names, plan_with_each(plan_request(*case), names, 20)))
    (plans["coloured-approx, shared"],) = plan_with_each(
        plan_request(*case, tuning=Tuning(share_hosts=True)), ["coloured-approx"], 20
    )
    for rule in SORTING_RULES[1:]:
        (plans[f"ordered-vector, {rule}"],) = plan_with_each(
            plan_request(*case, tuning=Tuning(rule)), ["ordered-vector"], 20
        )
    bound = plans["auto"].lower_bound
    assert all(each.fits for each in plans.values())
    return {
        name: (100 * (each.hosts_used / bound - 1), each.variation["cpu"], each.seconds)
        for name, each in plans.items()
    }


def main() -> None:
    hide_warnings()
    cases = list(itertools.product(SIZES, CELLS, SEEDS))
    results = dict(zip(cases, run_jobs(run, cases)))
    for title, figure, axis, values in (
        ("Percent over the bound, by replicas", 0, 0, SIZES),
        ("Percent over the bound, by cells", 0, 1, CELLS),
        ("Cv of free CPUs, by replicas", 1, 0, SIZES),
        ("Seconds, by replicas", 2, 0, SIZES),
    ):
        found: dict = collections.defaultdict(lambda: collections.defaultdict(list))
        for case, by_name in results.items():
            for name, figures in by_name.items():
                found[name][case[axis]].append(figures[figure])
        rows = [
            [name, *(round(statistics.mean(own[each]), 2) if own[each] else None for each in values)]
            for name, own in found.items()
        ]
        show(title, ["algorithm", *map(str, values)], rows)


if __name__ == "__main__":
    main()
