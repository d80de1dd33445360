"""What the cloud consists of."""

import dataclasses
import os
import pathlib
import sys

ADDRESS = "127.0.0.1"
BIN = pathlib.Path(sys.executable).parent
IMAGE = "vnf-base"
CLOUD_NAME = "live"
SCHEDULERS = ("scheduler-1", "scheduler-2")

_FIRST_PORT = int(os.environ.get("NFV_LIVE_FIRST_PORT", "18800"))
_LISTENERS = ("mariadb", "amqp", "epmd", "erlang", "keystone", "placement", "glance", "neutron", "api")
PORTS = {name: _FIRST_PORT + offset for offset, name in enumerate(_LISTENERS)}


@dataclasses.dataclass(frozen=True)
class Compute:
    """A host of two equal NUMA cells. Sizes are per cell."""

    name: str
    rack: str
    zone: str
    dedicated_cores: int
    shared_cores: int
    threads: int
    small_gib: int
    huge_gib: int

    def cores(self, cell):
        """The CPUs of each core of a cell, shared cores first."""
        count = self.shared_cores + self.dedicated_cores
        starts = range(cell * count * self.threads, (cell + 1) * count * self.threads, self.threads)
        return [set(range(start, start + self.threads)) for start in starts]

    def shared_cpus(self):
        return {cpu for cell in (0, 1) for core in self.cores(cell)[: self.shared_cores] for cpu in core}

    def dedicated_cpus(self):
        return {cpu for cell in (0, 1) for core in self.cores(cell)[self.shared_cores :] for cpu in core}


COMPUTES = {
    compute.name: compute
    for compute in (
        Compute("a1", "a", "east", dedicated_cores=8, shared_cores=2, threads=2, small_gib=24, huge_gib=24),
        Compute("a2", "a", "east", dedicated_cores=8, shared_cores=2, threads=2, small_gib=24, huge_gib=24),
        Compute("b1", "b", "east", dedicated_cores=10, shared_cores=1, threads=2, small_gib=16, huge_gib=40),
        Compute("b2", "b", "east", dedicated_cores=7, shared_cores=2, threads=2, small_gib=32, huge_gib=12),
        Compute("c1", "c", "west", dedicated_cores=9, shared_cores=0, threads=2, small_gib=20, huge_gib=20),
        Compute("c2", "c", "west", dedicated_cores=11, shared_cores=4, threads=1, small_gib=48, huge_gib=0),
    )
}


def url(service):
    return f"http://{ADDRESS}:{PORTS[service]}"
