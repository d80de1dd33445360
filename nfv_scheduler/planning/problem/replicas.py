"""A workload's components as the search sees them: numbered replicas, and the types that they fall into."""

from __future__ import annotations

import dataclasses

from nfv_scheduler.model.groups.group_rules import ANY_NUMBER, AtMost, GroupRule, Together
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.host import HOST
from nfv_scheduler.model.workload import Component
from nfv_scheduler.scheduling.fleet import Bools, Ints

_ON_ONE_HOST = Together(HOST)


@dataclasses.dataclass(eq=False)
class ReplicaType:
    """Replicas that need the same and may use the same cells, from whatever components."""

    index: int
    #: The request of any of them, without its name and its group.
    request: Request
    #: [guest cell, dimension]. A guest with no NUMA topology has no row.
    cell_needs: Ints
    #: [dimension]
    host_need: Ints
    #: Which of the problem's masks ``allowed`` is.
    mask_number: int
    #: [cell, host]: the cells that it may use if they have room.
    allowed: Bools
    components: list[PlannedComponent] = dataclasses.field(default_factory=list)
    count: int = 0

    def __post_init__(self) -> None:
        #: The number of cells that one replica takes.
        self.width = len(self.cell_needs)
        # Lists are several times as fast as arrays for one host at a time.
        self.cell_needs_list: list[list[int]] = self.cell_needs.tolist()
        self.host_need_list: list[int] = self.host_need.tolist()
        self.has_equal_cells = all(need == self.cell_needs_list[0] for need in self.cell_needs_list)


@dataclasses.dataclass(eq=False)
class PlannedGroup:
    """A group that has hard rules. They are the strictest of any member, running or planned."""

    name: str
    rules: tuple[GroupRule, ...]
    #: The host of each member that runs already.
    running_on: list[int]
    #: The rules of planned members that the running ones break, and did not have to keep until now.
    newly_broken: tuple[GroupRule, ...] = ()
    components: list[PlannedComponent] = dataclasses.field(default_factory=list)

    def __post_init__(self) -> None:
        self.shares_one_host = _ON_ONE_HOST in self.rules
        #: Its rule, if it has only one and that is about hosts. Most groups are such, and are quicker to check.
        self.only_host_rule = self.rules[0] if len(self.rules) == 1 and self.rules[0].key == HOST else None
        #: The most members on one host. A limit on a domain holds for each of its hosts too.
        self.most_per_host = min(
            (rule.count for rule in self.rules if isinstance(rule, AtMost)), default=ANY_NUMBER
        )

    @property
    def replica_count(self) -> int:
        return sum(len(component.replicas) for component in self.components)


@dataclasses.dataclass(eq=False)
class PlannedComponent:
    """A component as the workload ``stated`` it, with the numbers that its replicas have in the problem."""

    stated: Component
    type: ReplicaType
    group: PlannedGroup | None
    replicas: range

    @property
    def most_per_host(self) -> int:
        """The most of its replicas that its group lets one host take."""
        return min(len(self.replicas), self.group.most_per_host if self.group else ANY_NUMBER)
