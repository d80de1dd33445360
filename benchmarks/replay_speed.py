"""The built-in engine beside Nova's classes, and its growth up to 10,000 hosts and 100,000 events."""

import csv
import itertools
import pathlib
import random
import sys
import tempfile

from benchmarks.harness import Targets, peak_memory_mib, shared, show, timed
from nfv_scheduler.api.arguments.inputs import load_inventory, load_trace
from nfv_scheduler.api.replay import replay_trace
from nfv_scheduler.formats import output
from nfv_scheduler.model.workload import Trace

DATA = shared("data", "huawei")
NOVA_DECISIONS = 30


def rows_of(name: str) -> tuple[list[str], list[list[str]]]:
    header, *rows = csv.reader((DATA / name).read_text().splitlines())
    return header, rows


def scaled_files(folder: pathlib.Path, hosts: int, events: int) -> tuple[pathlib.Path, pathlib.Path]:
    """Copies of the Huawei hosts and guests. Past two guests a host, one leaves for each that comes."""
    header, rows = rows_of("hosts.csv")
    shapes = itertools.cycle([list(cells) for _, cells in itertools.groupby(rows, key=lambda row: row[0])])
    cells = [[f"h{n}", *cell[1:]] for n, shape in zip(range(hosts), shapes) for cell in shape]
    (folder / "hosts.csv").write_text(output.csv_text(header, cells))
    header, rows = rows_of("trace-c1.csv")
    guests, draw, alive, lines = itertools.cycle(rows), random.Random(0), [], []
    for time in range(events):
        if len(alive) >= 2 * hosts:
            lines.append([time, "delete", alive.pop(draw.randrange(len(alive)))])
        else:
            alive.append(f"vm-{time}")
            lines.append([time, "create", alive[-1], *next(guests)[3:]])
    (folder / "trace.csv").write_text(output.csv_text(header, lines))
    return folder / "hosts.csv", folder / "trace.csv"


def growth(targets: Targets) -> None:
    seconds = {}
    with tempfile.TemporaryDirectory() as folder:
        for hosts in (1_000, 10_000):
            files = scaled_files(pathlib.Path(folder), hosts, 10 * hosts)
            seconds[hosts] = timed(replay_trace, *files, "nfv").cpu_seconds
    show(
        "nfv, reading included",
        ["hosts", "events", "seconds"],
        [[n, 10 * n, round(s, 1)] for n, s in seconds.items()],
    )
    ratio = seconds[10_000] / seconds[1_000]
    targets.check("100 times the hosts x events: at most 100 times the time", f"{ratio:.0f}x", ratio <= 100)
    targets.check(
        "10,000 hosts, 100,000 events: under 1 GiB", f"{peak_memory_mib()} MiB", peak_memory_mib() < 1024
    )


def beside_nova(targets: Targets) -> None:
    inventory = load_inventory(DATA / "hosts-half.csv")
    trace = load_trace(DATA / "trace-c1.csv", inventory)
    nova = replay_trace(inventory, Trace(trace.events[:NOVA_DECISIONS]), "nova-default", engine="nova")
    stock_ms = 1000 * nova.seconds / NOVA_DECISIONS
    for policy in ("nova-default", "nfv"):
        ms = 1000 * replay_trace(inventory, trace, policy).seconds / len(trace.events)
        measured = f"{stock_ms / ms:,.0f}x ({ms:.2f} ms, {stock_ms:.0f} ms)"
        targets.check(
            f"a built-in {policy} decision at 855 hosts: 1,000x stock's", measured, stock_ms >= 1000 * ms
        )


def main() -> int:
    targets = Targets()
    # First, so that Nova's own memory is not counted.
    growth(targets)
    beside_nova(targets)
    return targets.finish()


if __name__ == "__main__":
    sys.exit(main())
