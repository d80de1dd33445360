"""Time and memory of `import` at 5,000 hosts and 100,000 servers, and at a tenth of that.

Usage: python -m benchmarks.importing [json|csv]   (the format of the client's listings)
"""

import csv
import json
import os
import pathlib
import subprocess
import sys
import tempfile

from benchmarks import harness
from tests.importing import exports as made

HOSTS, SERVERS_A_HOST, HOSTS_A_RACK, GROUP_SIZE = 5_000, 20, 20, 10
CPUS_A_CELL, VCPUS, MIB = 48, 4, 4096


def write_exports(folder: pathlib.Path, host_count: int, form: str) -> None:
    def listing(name: str, rows: list[dict]) -> None:
        with open(folder / f"{name}.{form}", "w", newline="") as file:
            if form == "json":
                json.dump(rows, file, indent=2)
            else:
                writer = csv.DictWriter(file, rows[0], quoting=csv.QUOTE_NONNUMERIC)
                writer.writeheader()
                writer.writerows(rows)

    hosts = [f"cmp-{number:04}" for number in range(host_count)]
    servers = [(f"vm-{slot}-{host}", host, slot) for slot in range(SERVERS_A_HOST) for host in hosts]
    listing("servers", [made.server(name, f"{host}.example.net", "pinned") for name, host, _ in servers])
    listing("flavors", [made.flavor("pinned", VCPUS, MIB, {"hw:cpu_policy": "dedicated"})])
    listing(
        "services", [{"Binary": "nova-compute", "Host": h, "Status": "enabled", "State": "up"} for h in hosts]
    )
    racks = range(0, host_count, HOSTS_A_RACK)
    listing("aggregates", [made.aggregate(f"r{n}", hosts[n : n + HOSTS_A_RACK], rack=f"r{n}") for n in racks])
    listing(
        "groups",
        [
            {"id": made.identity(f"g{n}"), "name": f"g{n}", "policy": "anti-affinity", "rules": {}}
            | {"members": [made.identity(name) for name, _, _ in servers[n : n + GROUP_SIZE]]}
            for n in range(0, len(servers), GROUP_SIZE)
        ],
    )
    stocks = [("PCPU", 2 * CPUS_A_CELL, SERVERS_A_HOST * VCPUS), ("MEMORY_MB", 131072, SERVERS_A_HOST * MIB)]
    for host in hosts:
        listing(f"{host}-inventory", [made.stock(*each) for each in stocks])

    each_cell = SERVERS_A_HOST // 2
    cpus = [range(cell * CPUS_A_CELL, (cell + 1) * CPUS_A_CELL) for cell in (0, 1)]
    cells = (made.host_cell(n, cpus[n], cpus[n][: each_cell * VCPUS], (), each_cell * MIB) for n in (0, 1))
    topology = made.host_topology(*cells)
    with open(folder / "compute_nodes.tsv", "w") as file:
        file.write("host\thypervisor_hostname\tnuma_topology\n")
        file.writelines(f"{host}\t{host}.example.net\t{topology}\n" for host in hosts)
    seats = [
        made.server_topology(n % 2, cpus[n % 2][n // 2 * VCPUS :][:VCPUS]) for n in range(SERVERS_A_HOST)
    ]
    with open(folder / "instance_extra.tsv", "w") as file:
        file.write("instance_uuid\tnuma_topology\n")
        file.writelines(f"{made.identity(name)}\t{seats[slot]}\n" for name, _, slot in servers)


def measure(host_count: int, form: str) -> tuple[float, int]:
    """CPU seconds and peak MiB of the whole command, from the exports to the YAML on disk."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = pathlib.Path(scratch, "exports")
        folder.mkdir()
        write_exports(folder, host_count, form)
        program = pathlib.Path(sys.executable).with_name("nfv-scheduler")
        command = [program, "import", folder, "--output", f"{scratch}/cloud.yaml"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            summary = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
    if status or f"and {host_count * SERVERS_A_HOST:,} servers.\n" not in summary:
        sys.exit(f"the import is wrong: {summary[:200]}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss // 1024


def main() -> int:
    form = sys.argv[1] if len(sys.argv) > 1 else "json"
    (small, small_mib), (large, large_mib) = measure(HOSTS // 10, form), measure(HOSTS, form)
    rows = [
        [hosts, hosts * SERVERS_A_HOST, round(seconds, 1), mib]
        for hosts, seconds, mib in ((HOSTS // 10, small, small_mib), (HOSTS, large, large_mib))
    ]
    harness.show(f"import from {form} listings", ["hosts", "servers", "CPU seconds", "peak MiB"], rows)
    targets = harness.Targets()
    targets.check("under 2 GiB", f"{large_mib} MiB", large_mib < 2048)
    targets.check(
        "ten times the cloud in under 13 times the time", f"{large / small:.1f} times", large < 13 * small
    )
    return targets.finish()


if __name__ == "__main__":
    sys.exit(main())
