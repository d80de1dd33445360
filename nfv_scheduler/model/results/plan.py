"""Where each replica of a workload goes, and what is known about that answer."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.workload import Workload

PROVEN, SAMPLED, FAILED = "proven", "sampled", "failed"
#: Ours, in the order in which they are compared.
ALGORITHM_NAMES = (
    *("auto", "ordered-vector", "ordered-vector-swap", "least-load", "sliding-least-load", "os-nova"),
    *("ordered-os-nova", "heuristic-random", "coloured-approx", "ilp"),
)


@dataclasses.dataclass(frozen=True)
class Tuning:
    """The settings of the packing paper's algorithms."""

    sorting_rule: str = "cpu-ram-res"
    aggregator: str = "mean"
    gamma: float = 0.25
    #: Lets the colour classes of coloured-approx share hosts, which the paper does not.
    share_hosts: bool = False


@dataclasses.dataclass(frozen=True, slots=True)
class Placement:
    """``cells`` has the id of the host's cell for each cell of the guest; None if a file leaves it out."""

    component: str
    replica: int
    host: str
    cells: tuple[int, ...] | None = None


@dataclasses.dataclass(frozen=True, slots=True)
class Replica:
    component: str
    replica: int


@dataclasses.dataclass(frozen=True)
class Obstacle:
    """Why replicas are left over. ``proven`` says that no plan can place them all."""

    code: str
    cause: str
    fix: str
    proven: bool = True

    def __str__(self) -> str:
        return f"{self.cause}: {self.fix}"


@dataclasses.dataclass(frozen=True)
class Survival:
    """Whether every replica can be restarted after any ``failures`` hosts fail.

    ``status`` is PROVEN, SAMPLED (it held in the ``cases`` tried) or FAILED (for ``failed_hosts``).
    ``spare_hosts`` hold no server, but the restarts need them.
    """

    failures: int
    status: str
    spare_hosts: tuple[str, ...] = ()
    cases: int = 0
    failed_hosts: tuple[str, ...] = ()


@dataclasses.dataclass(frozen=True)
class Plan:
    """Placements in boot order. No plan that places everything uses fewer hosts than ``lower_bound``.

    ``before`` is the inventory that was planned on, and ``servers`` are the placements as its new
    servers. ``hosts_used`` counts the hosts with any server, old or new. ``variation`` is the packing
    paper's Cv of the free ``cpu`` and ``ram`` of those hosts, and ``simple_bound`` its Eq. 9.
    """

    algorithm: str
    placements: tuple[Placement, ...]
    unplaced: tuple[Replica, ...]
    hosts_used: int
    lower_bound: int
    simple_bound: int
    before: Inventory
    workload: Workload
    servers: tuple[Server, ...]
    cell_strategy: str = "spread"
    variation: Mapping[str, float] = dataclasses.field(default_factory=dict, hash=False)
    obstacles: tuple[Obstacle, ...] = ()
    survival: Survival | None = None
    seconds: float = 0.0

    @property
    def fits(self) -> bool:
        return not self.unplaced and not (self.survival and self.survival.status == FAILED)

    @property
    def optimal(self) -> bool:
        return not self.unplaced and self.hosts_used == self.lower_bound

    @property
    def proven_impossible(self) -> bool:
        return any(obstacle.proven for obstacle in self.obstacles)

    @property
    def inventory(self) -> Inventory:
        """The cloud once the plan is carried out."""
        flavors = {server.flavor.name: server.flavor for server in self.servers}
        groups = {server.group.name: server.group for server in self.servers if server.group}
        return dataclasses.replace(
            self.before,
            flavors={**flavors, **self.before.flavors},
            groups={**self.before.groups, **groups},
            servers=self.before.servers + self.servers,
        )


@dataclasses.dataclass(frozen=True)
class StatedPlan:
    """A plan as a file gives it, with the figures that the file claims."""

    placements: tuple[Placement, ...]
    hosts_used: int | None = None
    lower_bound: int | None = None
    optimal: bool | None = None
    cell_strategy: str | None = None


@dataclasses.dataclass(frozen=True, slots=True)
class Fault:
    """A broken rule. ``code`` is stable; ``text`` may improve."""

    code: str
    text: str
    placement: Placement | None = None


@dataclasses.dataclass(frozen=True)
class PlanVerdict:
    placed: int
    hosts_used: int
    faults: tuple[Fault, ...] = ()

    @property
    def valid(self) -> bool:
        return not self.faults
