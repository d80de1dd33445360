"""Orders of hosts: against brute force on tiny cases, and on the made-up telco cloud."""

import sys

from benchmarks.harness import Targets, hide_warnings, run_parts, shared, show, timed
from nfv_scheduler import plan
from tests.buying.brute_force import agrees, least_price, tiny_order

# Brute force takes minutes on some later seeds.
SEEDS = range(100, 140)
TELCO_SECONDS = 60
TELCO_OFFERS = (
    "name=dpdk,cells=2,cpus=32,shared_cpus=4,threads_per_core=2,ram=192GiB,pages_1G=168GiB,aggregates=dpdk,price=11",
    "name=sriov,cells=2,cpus=56,shared_cpus=4,threads_per_core=2,ram=256GiB,pages_1G=224GiB,aggregates=sriov,price=19",
    "name=sriov-small,cells=2,cpus=32,shared_cpus=4,threads_per_core=2,ram=192GiB,pages_1G=168GiB,aggregates=sriov"
    ",price=12",
)


def small(targets: Targets) -> None:
    wrong, buying = [], 0
    for seed in SEEDS:
        inventory, workload, offers = tiny_order(seed)
        result = plan(inventory, workload, buy=offers)
        buying += bool(result.order and result.order.purchases)
        if not agrees(result, *least_price(inventory, workload, offers)):
            wrong.append(seed)
    measured = f"{len(SEEDS) - len(wrong)} of {len(SEEDS)}, {buying} with an order; wrong: {wrong}"
    targets.check("equal to brute force, and proven", measured, not wrong)


def telco(targets: Targets) -> None:
    folder, rows = shared("samples", "telco-cloud"), []
    for survive in (None, "host", "rack"):
        files = folder / "cloud.yaml", folder / "q3.yaml"
        run = timed(plan, *files, buy=TELCO_OFFERS, survive=survive, time_limit=TELCO_SECONDS)
        result, order = run.result, run.result.order
        assert order is not None
        status = result.survival and str(result.survival.status)
        figures = [len(order.purchases), order.price, order.lower_bound, status]
        rows.append([survive, *figures, round(run.seconds, 1), round(run.cpu_seconds, 1)])
        is_met = not result.unplaced and run.seconds <= TELCO_SECONDS + 2
        targets.check(f"q3.yaml is placed in time, surviving {survive}", f"{run.seconds:.1f} s", is_met)
    show("The telco cloud", ["survive", "hosts", "price", "bound", "survival", "seconds", "CPU s"], rows)


if __name__ == "__main__":
    hide_warnings()
    sys.exit(run_parts(small, telco))
