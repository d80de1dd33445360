"""Each question at 5,000 hosts and 100,000 servers, and at a tenth of that, as whole commands."""

import os
import pathlib
import random
import subprocess
import sys
import tempfile

from benchmarks.harness import Targets, show
from nfv_scheduler.formats import output

SERVERS_PER_HOST = 20
#: Each command, and how many times the time ten times the size may take. A command that weighs every host
#: for a share of the servers has a hundred times the work.
COMMANDS = {
    "headroom": 10,
    "explain --flavor cpus=60,ram=64GiB": 10,
    "audit": 100,
    "what-if --rack rack-1": 10,
    "what-if --each rack": 100,
    "rebalance": 100,
    "rebalance --goal consolidate --max-moves 200": 10,
}
NOISE = 1.25


def cloud_document(hosts: int) -> dict:
    """Groups of four on random hosts, so that some share a host or a rack against their limits."""
    draw, pinned = random.Random(0), {"hw:cpu_policy": "dedicated", "hw:mem_page_size": "small"}
    flavors = {
        f"f{cpus}": {"vcpus": cpus, "ram": f"{2 * cpus}GiB", "extra_specs": pinned} for cpus in (2, 4, 6, 8)
    }
    width, seats = (
        len(str(hosts)),
        [(host, seat % 2) for host in range(hosts) for seat in range(SERVERS_PER_HOST)],
    )
    draw.shuffle(seats)
    servers = [
        {
            "name": f"vm-{n}",
            "host": f"h-{host + 1:0{width}}",
            "flavor": draw.choice(list(flavors)),
            "group": f"g{n // 4}",
            "cells": [cell],
        }
        for n, (host, cell) in enumerate(seats)
    ]
    groups = {
        f"g{n}": {"policy": "anti-affinity", "max_per_rack": 1 + bool(n % 10)} for n in range(len(seats) // 4)
    }
    shape = {"name": "h", "count": hosts, "racks": 50, "cells": {"count": 2, "cpus": 72, "memory": "256GiB"}}
    return {"hosts": [shape], "flavors": flavors, "groups": groups, "servers": servers}


def measured(command: str, path: pathlib.Path) -> tuple[float, int]:
    """CPU seconds and peak MiB."""
    name, *flags = command.split()
    process = subprocess.Popen(
        [sys.executable, "-m", "nfv_scheduler", name, path, *flags], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert os.waitstatus_to_exitcode(status) in (0, 1)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss // 1024


def main() -> int:
    targets, rows = Targets(), []
    with tempfile.TemporaryDirectory() as folder:
        paths = {hosts: pathlib.Path(folder, f"{hosts}.json") for hosts in (500, 5000)}
        for hosts, path in paths.items():
            path.write_text(output.json_text(cloud_document(hosts)))
        for command, allowed in COMMANDS.items():
            (small, _), (large, mib) = (measured(command, path) for path in paths.values())
            rows.append([command, round(small, 1), round(large, 1), mib])
            is_met = mib < 2048 and large <= NOISE * allowed * small
            targets.check(
                f"{command}: under 2 GiB, about {allowed}x at most",
                f"{mib} MiB, {large / small:.1f}x",
                is_met,
            )
    show("CPU seconds, reading included", ["command", "500 hosts", "5,000 hosts", "MiB"], rows)
    return targets.finish()


if __name__ == "__main__":
    sys.exit(main())
