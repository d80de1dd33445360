"""Maintenance and making room on generated clouds, each answer checked by a program that shares no code with ours.

python -m benchmarks.moves [capped|unlimited|fit]... [--hosts N]... [--fill SHARE]... [--seed N]...
"""

import argparse
import itertools
import json
import pathlib
import subprocess
import sys
import tempfile
import time
import types
from collections.abc import Callable
from typing import Any

from benchmarks import harness
from nfv_scheduler import headroom, maintain, rebalance, to_json
from nfv_scheduler.search import budget

FLAVOR = "upf.xl"
PARALLEL = 6

#: Takes the cloud, its hosts, its fill and the share of the time limit to use.
#: Returns the target, what was measured, and whether that meets it.
Job = Callable[[pathlib.Path, int, float, float], tuple[str, str, bool]]


def checked(kind: str, cloud: pathlib.Path, result: object, *arguments: object) -> dict[str, Any]:
    """Return the checker's own figures for a result. A broken rule ends the benchmark."""
    answer = cloud.with_suffix(".json")
    answer.write_text(json.dumps(to_json(result)))
    command = [
        sys.executable,
        harness.shared("tools", "check_moves.py"),
        kind,
        cloud,
        answer,
        *map(str, arguments),
    ]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    if run.returncode:
        sys.exit(f"{cloud.name}: {run.stdout}{run.stderr}")
    return json.loads(run.stdout)


def waves_text(figures: dict[str, Any], seconds: float) -> str:
    return (
        f"{figures['waves']} waves, bound {figures['lower_bound']}, {figures['blocked']} blocked,"
        f" {figures['moves'] / figures['servers']:.3f} moves a server, {seconds:.1f} s of CPU"
    )


def capped(cloud: pathlib.Path, hosts: int, fill: float, time_share: float) -> tuple[str, str, bool]:
    run = harness.timed(maintain, cloud, parallel=PARALLEL, time_limit=10 * time_share)
    figures = checked("maintain", cloud, run.result, PARALLEL)
    is_met = figures["waves"] == figures["lower_bound"] and figures["moves"] <= 1.12 * figures["servers"]
    target = f"{PARALLEL} at a time, 10 s: the bound, at most 1.12 moves a server"
    return target, waves_text(figures, run.cpu_seconds), is_met and not figures["blocked"]


def unlimited(cloud: pathlib.Path, hosts: int, fill: float, time_share: float) -> tuple[str, str, bool]:
    run, slack = harness.timed(maintain, cloud, time_limit=60 * time_share), int(fill > 0.8)
    figures = checked("maintain", cloud, run.result)
    is_met = figures["waves"] <= figures["lower_bound"] + slack and not figures["blocked"]
    return f"unlimited, 60 s: the bound + {slack}", waves_text(figures, run.cpu_seconds), is_met


def fit(cloud: pathlib.Path, hosts: int, fill: float, time_share: float) -> tuple[str, str, bool]:
    count = headroom(cloud, FLAVOR).flavors[0].fits + max(2, hosts // 15)
    run = harness.timed(rebalance, cloud, goal="fit", flavor=FLAVOR, count=count, time_limit=10 * time_share)
    target, outcome = f"fit {count} of {FLAVOR}, 10 s: the bound + 1", run.result.fit
    assert outcome is not None
    if outcome.status != "found":
        return target, f"{outcome.status}, bound {run.result.bound}", outcome.status == "impossible"
    figures = checked("fit", cloud, run.result, FLAVOR, count)
    measured = f"{figures['moves']} moves, bound {figures['bound']}, {run.cpu_seconds:.1f} s of CPU"
    return target, measured, figures["moves"] <= figures["bound"] + 1


JOBS: dict[str, Job] = {"capped": capped, "unlimited": unlimited, "fit": fit}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"any of {', '.join(JOBS)} (default: all)")
    parser.add_argument("--hosts", type=int, action="append", help="(default: 120 and 500, and 24 for fit)")
    parser.add_argument("--fill", type=float, action="append", help="(default: 0.7, 0.8 and 0.9)")
    parser.add_argument("--seed", type=int, action="append", help="of the clouds (default: 1)")
    parser.add_argument(
        "--cpu-clock", action="store_true", help="count the limits in CPU time, on a busy machine"
    )
    parser.add_argument("--time-share", type=float, default=1, help="use only this share of each time limit")
    args, targets = parser.parse_args(), harness.Targets()
    if args.cpu_clock:
        budget.time = types.SimpleNamespace(monotonic=time.process_time)  # type: ignore[assignment]
    with tempfile.TemporaryDirectory() as folder:
        for name in args.jobs or JOBS:
            sizes = args.hosts or ([24, 120, 500] if name == "fit" else [120, 500])
            for seed, hosts, fill in itertools.product(args.seed or [1], sizes, args.fill or [0.7, 0.8, 0.9]):
                cloud = pathlib.Path(folder, f"{seed}-{hosts}-{fill}.yaml")
                maker = harness.shared("tools", "make_clouds.py")
                subprocess.run([sys.executable, maker, str(seed), str(hosts), str(fill), cloud], check=True)
                target, measured, is_met = JOBS[name](cloud, hosts, fill, args.time_share)
                case = f"seed {seed}, {hosts} hosts, {fill:.0%} full, {target}"
                print(f"{case}: {measured}", file=sys.stderr, flush=True)
                targets.check(case, measured, is_met)
    return targets.finish()


if __name__ == "__main__":
    sys.exit(main())
