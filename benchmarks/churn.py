"""The presets under creates and deletes: smallest fleets, mean hosts in use, and groups in one rack.

Name parts on the command line to run only those. No seed or sample here was used in tuning.
"""

import math
import pathlib
import random
import statistics
import subprocess
import sys
import tempfile

from benchmarks.harness import Targets, hide_warnings, run_parts, shared, show
from nfv_scheduler.api.arguments.inputs import load_inventory, load_trace
from nfv_scheduler.api.replay import compare
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies.presets import PRESETS
from nfv_scheduler.model.results.replay import Replay
from nfv_scheduler.model.workload import Event, Trace
from nfv_scheduler.replay.resizing import Resizer
from nfv_scheduler.replay.smallest_fleet import find_smallest_fleet

TELCO_SEEDS = (101, 102, 103)
AZURE_SAMPLES = ("test-1", "test-2")
SIZE_SEEDS = range(101, 121)
#: Mean hosts and racks are measured on a fleet this much larger than the peak load needs.
ROOM = 1.25
STOCK, OURS = "nova-pack", ("nfv", "nfv-consolidate")

Case = tuple[Inventory, Trace]


def read_case(hosts: pathlib.Path, trace: pathlib.Path) -> Case:
    inventory = load_inventory(hosts)
    return inventory, load_trace(trace, inventory)


def telco_case(seed: int) -> Case:
    with tempfile.TemporaryDirectory() as name:
        command = [sys.executable, shared("tools", "make_churn.py"), str(seed), name, "--scale", str(ROOM)]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return read_case(pathlib.Path(name, "hosts.csv"), pathlib.Path(name, "trace.csv"))


def azure_case(sample: str) -> Case:
    folder = shared("data", "azure")
    inventory, trace = read_case(folder / f"{sample}.hosts.csv", folder / f"{sample}.csv")
    return Resizer(inventory).resized(round(ROOM * len(inventory.hosts))), trace


def smallest_fleet(case: Case, policy: str) -> float:
    return find_smallest_fleet(*case, PRESETS[policy]).hosts or math.inf


def fleet_saving(title: str, cases: dict[str, Case]) -> float:
    """Return the mean share of hosts that ``nfv`` needs fewer than the stock policy."""
    fleets = {
        name: (smallest_fleet(case, STOCK), smallest_fleet(case, "nfv")) for name, case in cases.items()
    }
    show(
        f"Smallest fleet: {title}", ["case", STOCK, "nfv"], [[name, *sizes] for name, sizes in fleets.items()]
    )
    return statistics.mean(1 - ours / stock for stock, ours in fleets.values())


def replayed(title: str, cases: dict[str, Case], *policies: str) -> list[dict[str, Replay]]:
    by_case = {name: compare(*case, policies, jobs=1) for name, case in cases.items()}
    rows = [
        [
            name,
            replay.policy,
            replay.rejected,
            round(replay.mean_hosts, 1),
            f"{replay.groups_in_one_rack} of {replay.spread.groups}",
            f"{replay.spread.mean_share_in_one_rack:.2%}",
        ]
        for name, replays in by_case.items()
        for replay in replays
    ]
    show(title, ["case", "policy", "rejected", "mean hosts", "in one rack at the end", "by time"], rows)
    return [dict(zip(policies, replays)) for replays in by_case.values()]


def check_mean_hosts(targets: Targets, title: str, by_case: list[dict[str, Replay]]) -> None:
    worst = max(replays["nfv-consolidate"].mean_hosts / replays[STOCK].mean_hosts - 1 for replays in by_case)
    rejected = sum(replays["nfv-consolidate"].rejected for replays in by_case)
    targets.check(
        f"{title}: nfv-consolidate's mean hosts at most 2% over {STOCK}'s",
        f"{worst:+.1%} at worst, {rejected} rejected",
        worst <= 0.02 and not rejected,
    )


def telco_fleet(targets: Targets) -> None:
    saving = fleet_saving("telco churn", {f"seed {seed}": telco_case(seed) for seed in TELCO_SEEDS})
    targets.check(f"telco churn: nfv's fleet 6% below {STOCK}'s", f"{saving:.1%}", saving >= 0.06)


def telco_use(targets: Targets) -> None:
    by_case = replayed(
        "Telco churn", {f"seed {seed}": telco_case(seed) for seed in TELCO_SEEDS}, STOCK, *OURS
    )
    check_mean_hosts(targets, "telco churn", by_case)
    for policy in OURS:
        share = max(replays[policy].spread.mean_share_in_one_rack for replays in by_case)
        targets.check(
            f"telco churn: {policy} has at most 0.5% of groups in one rack",
            f"{share:.2%} at worst",
            share <= 0.005,
        )


def telco_cloud(targets: Targets) -> None:
    folder = shared("samples", "telco-cloud")
    case = read_case(folder / "empty.yaml", folder / "history.csv")
    (replays,) = replayed("The telco cloud", {"history": case}, "nova-default", STOCK, *OURS)
    fleets = [[policy, smallest_fleet(case, policy)] for policy in replays]
    show("Smallest fleet: the telco cloud", ["policy", "hosts"], fleets)
    for policy in OURS:
        groups = replays[policy].groups_in_one_rack
        targets.check(f"telco cloud: {policy} has no group in one rack", str(groups), groups == 0)


def azure_fleet(targets: Targets) -> None:
    saving = fleet_saving("Azure", {sample: azure_case(sample) for sample in AZURE_SAMPLES})
    targets.check(f"Azure: nfv's fleet below {STOCK}'s on average", f"{saving:.1%}", saving > 0)


def azure_use(targets: Targets) -> None:
    cases = {sample: azure_case(sample) for sample in AZURE_SAMPLES}
    check_mean_hosts(targets, "Azure", replayed("Azure", cases, STOCK, "nfv-consolidate"))


def awkward_sizes(targets: Targets) -> None:
    folder = shared("cases", "weighers", "sizes-that-do-not-divide")
    inventory, trace = read_case(folder / "hosts.csv", folder / "trace.csv")
    hosts = smallest_fleet((inventory, trace), "nfv")
    targets.check("sizes that do not divide a cell: 46 hosts at most", str(hosts), hosts <= 46)

    def drawn(seed: int) -> Trace:
        flavors = random.Random(seed).choices(
            [request.flavor for request in trace.requests], k=len(trace.events)
        )
        return Trace(tuple(Event(n, f"v{n}", Request(f"v{n}", flavor)) for n, flavor in enumerate(flavors)))

    saving = fleet_saving(
        "fresh draws of those sizes", {f"seed {seed}": (inventory, drawn(seed)) for seed in SIZE_SEEDS}
    )
    targets.check(f"fresh draws of them: nfv's fleet 3% below {STOCK}'s", f"{saving:.1%}", saving >= 0.03)


if __name__ == "__main__":
    hide_warnings()
    sys.exit(run_parts(awkward_sizes, telco_cloud, telco_use, telco_fleet, azure_use, azure_fleet))
