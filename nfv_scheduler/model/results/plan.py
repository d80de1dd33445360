"""Where each replica of a workload goes, and what is known about that answer."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.host import Host
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.text_enum import TextEnum
from nfv_scheduler.model.workload import Workload

#: Our algorithms, in the order in which they are compared.
ALGORITHM_NAMES = (
    "auto",
    "ordered-vector",
    "ordered-vector-swap",
    "least-load",
    "sliding-least-load",
    "os-nova",
    "ordered-os-nova",
    "heuristic-random",
    "coloured-approx",
    "ilp",
)


class SurvivalStatus(TextEnum):
    """How far a plan is known to survive the loss of hosts."""

    PROVEN = "proven"
    #: It held in the cases that were tried, which were not all.
    SAMPLED = "sampled"
    FAILED = "failed"


class ExportForm(TextEnum):
    """What a plan can be written as, to carry it out."""

    HEAT = "heat"
    SHELL = "shell"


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
    """Where one replica goes.

    ``cells`` has the id of the host's cell for each cell of the guest, or is None if a file leaves it out.
    """

    component: str
    replica: int
    host: str
    cells: tuple[int, ...] | None = None


@dataclasses.dataclass(frozen=True, slots=True)
class Replica:
    """One replica of a component, numbered from 0."""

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

    ``cases`` counts the failures that were tried, and ``failed_hosts`` is one that it does not survive.
    ``spare_hosts`` hold no server, but the restarts need them.
    """

    failures: int
    status: SurvivalStatus
    spare_hosts: tuple[str, ...] = ()
    cases: int = 0
    failed_hosts: tuple[str, ...] = ()
    #: For an order, ``host`` or ``rack``: any one may be lost, and the running servers count too.
    of_whole_cloud: str | None = None


@dataclasses.dataclass(frozen=True)
class Purchase:
    """One host to order. ``host`` has its name in the plan, its rack and its zone."""

    host: Host
    shape: str
    price: float


@dataclasses.dataclass(frozen=True)
class Order:
    """The hosts to buy. No order of the shapes on offer that will do costs less than ``lower_bound``."""

    purchases: tuple[Purchase, ...]
    price: float
    lower_bound: float

    @property
    def optimal(self) -> bool:
        """Whether the price is proven to be the least."""
        return self.price == self.lower_bound


@dataclasses.dataclass(frozen=True)
class Plan:
    """Placements in boot order. No plan that places everything uses fewer hosts than ``lower_bound``.

    ``before`` is the inventory that was planned on, and ``servers`` are the placements as its new
    servers. ``hosts_used`` counts the hosts with any server, old or new. ``variation`` is the packing
    paper's Cv of the free ``cpu`` and ``ram`` of those hosts, and ``simple_bound`` its Eq. 9. Every boot
    passes the filters of ``policy``, and ``notes`` name what the plan or its bound left out.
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
    policy: Policy | None = None
    notes: tuple[Note, ...] = ()
    #: What to buy, if shapes were offered. Its hosts are the last of ``before``.
    order: Order | None = None

    @property
    def opened(self) -> tuple[str, ...]:
        """The cloud's idle hosts that get a replica. Those of an order are not among them."""
        others = {server.host for server in self.before.servers}
        others.update(purchase.host.name for purchase in (self.order.purchases if self.order else ()))
        used = {placement.host for placement in self.placements} - others
        return tuple(
            host.name for host in self.before.hosts if host.name in used and not host.has_unlisted_servers
        )

    @property
    def fits(self) -> bool:
        """Whether every replica is placed, and survives the failures that were asked for."""
        return not self.unplaced and not (self.survival and self.survival.status == SurvivalStatus.FAILED)

    @property
    def optimal(self) -> bool:
        """Whether every replica is placed, on hosts that are proven to be the fewest."""
        return not self.unplaced and self.hosts_used == self.lower_bound

    @property
    def proven_impossible(self) -> bool:
        """Whether no plan can place every replica."""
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
    #: The name of the policy that it was made under.
    policy: str | None = None


@dataclasses.dataclass(frozen=True, slots=True)
class Fault:
    """A broken rule. ``code`` is stable; ``text`` may improve."""

    code: str
    text: str
    placement: Placement | None = None


@dataclasses.dataclass(frozen=True)
class PlanVerdict:
    """What booting a plan has shown. ``notes`` name what the check left out."""

    placed: int
    hosts_used: int
    faults: tuple[Fault, ...] = ()
    notes: tuple[Note, ...] = ()

    @property
    def valid(self) -> bool:
        return not self.faults
