"""How many guests each policy accepts on the Huawei Cloud traces, and on how few hosts.

Name parts on the command line to run only those.
"""

import csv
import pathlib
import random
import statistics
import subprocess
import sys
import tempfile

from benchmarks.harness import Targets, shared, show
from nfv_scheduler.api.replay import compare
from nfv_scheduler.formats import output
from nfv_scheduler.formats.results.replay_writer import comparison_document
from nfv_scheduler.model.policies.presets import PRESET_NAMES
from nfv_scheduler.model.results.replay import Replay

TRACES = [shared("data", "huawei", f"trace-c{number}.csv") for number in (1, 2, 3)]
FULL, HALF = (shared("data", "huawei", name) for name in ("hosts.csv", "hosts-half.csv"))
OTHER_HALVES = 10
#: What release 1 accepted before its first rejection on each trace, on hosts-half.csv.
RELEASE_1 = {"nfv": (2972, 3761, 2970), "nfv-consolidate": (2739, 3453, 2526)}
#: The same under nfv-consolidate, as the mean over the other halves.
RELEASE_1_ON_OTHER_HALVES = (2823.8, 3554.0, 2701.6)


class Runs:
    """Comparisons, each put through the independent checker."""

    def __init__(self, folder: pathlib.Path) -> None:
        self.folder = folder
        self.checked = self.broken = 0

    def on(self, hosts: pathlib.Path, *policies: str) -> list[dict[str, Replay]]:
        return [self._checked(hosts, trace, policies) for trace in TRACES]

    def _checked(
        self, hosts: pathlib.Path, trace: pathlib.Path, policies: tuple[str, ...]
    ) -> dict[str, Replay]:
        replays, result = compare(hosts, trace, policies, jobs=1), self.folder / "result.json"
        result.write_text(output.json_text(comparison_document(replays)))
        checker = [sys.executable, shared("tools", "check.py"), "replay", hosts, trace, result]
        self.broken += subprocess.run(checker, stdout=subprocess.DEVNULL).returncode != 0
        self.checked += len(replays)
        return dict(zip(policies, replays))

    def hosts_file(self, rows: list[list[object]]) -> pathlib.Path:
        path = self.folder / "hosts.csv"
        path.write_text(output.csv_text(["host", "rack", "cell", "cpus", "ram_mb"], rows))
        return path


def gains(by_trace: list[dict[str, Replay]]) -> list[float]:
    return [each["nfv"].unbroken_run / each["nova-pack"].unbroken_run - 1 for each in by_trace]


def table(title: str, by_trace: list[dict[str, Replay]], figure: str) -> None:
    rows = [[policy, *(getattr(each[policy], figure) for each in by_trace)] for policy in by_trace[0]]
    show(title, ["policy", *(trace.stem for trace in TRACES)], rows)


def acceptance(runs: Runs, targets: Targets) -> None:
    half = runs.on(HALF, *PRESET_NAMES)
    table("Accepted before the first rejection on hosts-half.csv", half, "unbroken_run")
    table("Accepted in all", half, "accepted")
    gain = statistics.mean(gains(half))
    targets.check("nfv over nova-pack on hosts-half.csv: 7%", f"{gain:.1%}", gain >= 0.07)
    lead = min(
        each["nfv"].unbroken_run - each[stock].unbroken_run for each in half for stock in PRESET_NAMES[:2]
    )
    targets.check("nfv never behind a stock preset", f"{lead:+} at the least", lead >= 0)
    for policy, earlier in RELEASE_1.items():
        change = min(replays[policy].unbroken_run / before - 1 for replays, before in zip(half, earlier))
        targets.check(f"{policy} within 0.5% of release 1", f"{change:+.1%} at worst", change >= -0.005)


def other_halves(runs: Runs, targets: Targets) -> None:
    rows = list(csv.reader(FULL.read_text().splitlines()))[1:]
    names, others, consolidated = list(dict.fromkeys(row[0] for row in rows)), [], []
    for seed in range(OTHER_HALVES):
        kept = set(random.Random(seed).sample(names, len(names) // 2))
        hosts = runs.hosts_file([row for row in rows if row[0] in kept])
        by_trace = runs.on(hosts, "nova-pack", "nfv", "nfv-consolidate")
        others += gains(by_trace)
        consolidated.append([replays["nfv-consolidate"].unbroken_run for replays in by_trace])
    gain = statistics.mean(others)
    targets.check(
        "on ten other halves: 5%", f"{gain:.1%} ({min(others):.1%} to {max(others):.1%})", gain >= 0.05
    )
    show(
        "Accepted by nfv-consolidate before the first rejection",
        [trace.stem for trace in TRACES],
        consolidated,
    )
    means = [statistics.mean(of_trace) for of_trace in zip(*consolidated)]
    overall = sum(means) / sum(RELEASE_1_ON_OTHER_HALVES) - 1
    changes = [mean / before - 1 for mean, before in zip(means, RELEASE_1_ON_OTHER_HALVES)]
    by_trace_text = ", ".join(f"{change:+.1%}" for change in changes)
    targets.check(
        "on those, nfv-consolidate within 0.5% of release 1 on average",
        f"{overall:+.1%} (by trace: {by_trace_text})",
        overall >= -0.005,
    )


def cpus_in_use(replay: Replay) -> int:
    """Add up the CPUs of the hosts in use at the end, which in a trace with no deletes is the peak."""
    used = {server.host for server in replay.final.servers}
    return sum(host.dedicated_cpus for host in replay.final.hosts if host.name in used)


def consolidation(runs: Runs, targets: Targets) -> None:
    equal = runs.hosts_file(
        [[f"h{host}", "r", cell, 60, 202 * 1024] for host in range(900) for cell in (0, 1)]
    )
    for name, hosts, wanted in (("hosts.csv", FULL, 0.25), ("900 equal hosts", equal, 0)):
        by_trace = runs.on(hosts, "nova-pack", "nfv-consolidate")
        table(f"Peak hosts on {name}", by_trace, "peak_hosts")
        cpus = [[policy, *(cpus_in_use(replays[policy]) for replays in by_trace)] for policy in by_trace[0]]
        show("The CPUs of those hosts", ["policy", *(trace.stem for trace in TRACES)], cpus)
        saved = min(
            1 - each["nfv-consolidate"].peak_hosts / each["nova-pack"].peak_hosts for each in by_trace
        )
        rejected = sum(each["nfv-consolidate"].rejected for each in by_trace)
        target = f"nfv-consolidate on {name}: {wanted:.0%} fewer hosts, none rejected"
        targets.check(
            target, f"{saved:.1%} at the least, {rejected} rejected", saved >= wanted and not rejected
        )


def main() -> int:
    targets = Targets()
    with tempfile.TemporaryDirectory() as folder:
        runs = Runs(pathlib.Path(folder))
        parts = {part.__name__: part for part in (acceptance, other_halves, consolidation)}
        for name in sys.argv[1:] or parts:
            parts[name](runs, targets)
    targets.check(
        "every result passes check.py", f"{runs.checked} checked, {runs.broken} broken", not runs.broken
    )
    return targets.finish()


if __name__ == "__main__":
    sys.exit(main())
