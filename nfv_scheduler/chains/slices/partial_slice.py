"""One slice's bookings, made leg by leg and undone in reverse."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nfv_scheduler.chains.routing import Path, hosts_crossed
from nfv_scheduler.chains.slices.network_usage import NetworkUsage, RunningInstance
from nfv_scheduler.model.chains.placement import Route
from nfv_scheduler.model.chains.problem import Chain
from nfv_scheduler.scheduling.fleet import Bools


class Step(NamedTuple):
    """A leg, the hosts whose NICs it loads, and the instance at its end (None at the sink)."""

    path: Path
    nics: tuple[int, ...]
    running: RunningInstance | None


class PartialSlice:
    """A slice, placed as far as ``steps`` goes. Every algorithm books through this."""

    def __init__(self, usage: NetworkUsage, chain: Chain) -> None:
        self.usage = usage
        self.chain = chain
        self.steps: list[Step] = []
        demand = usage.indexed.demand_of(chain)
        self.source, self.sink = demand.source, demand.sink
        self.leg_kbps = demand.leg_kbps
        self._leg_limits_us = demand.leg_limits_us
        #: The delay that the remaining legs may still spend on links.
        self.slack_us = demand.slack_us

    @property
    def position(self) -> int:
        """The next leg to make."""
        return len(self.steps)

    @property
    def is_complete(self) -> bool:
        return self.position == self.chain.leg_count

    @property
    def node(self) -> int:
        """The node that the slice has reached."""
        return self.steps[-1].path.nodes[-1] if self.steps else self.source

    @property
    def host(self) -> int | None:
        """The host of the last function placed, if the slice is at one."""
        running = self.steps[-1].running if self.steps else None
        return running.booking.host if running else None

    @property
    def kbps(self) -> int:
        """The bandwidth held, summed over links and NICs."""
        return sum(
            kbps * (len(step.path.links) + len(step.nics)) for step, kbps in zip(self.steps, self.leg_kbps)
        )

    def limit_us(self, leg: int) -> int:
        """Return the most that a leg still to be made may take."""
        return min(self._leg_limits_us[leg], self.slack_us)

    def can_leave_host(self, leg: int | None = None) -> bool:
        """Say whether the present host's NIC can carry the traffic out, by some leg up to this one or the next."""
        return self.host is None or bool(self.usage.nic_free[self.host] >= self._narrowest_until(leg or 0))

    def _narrowest_until(self, leg: int) -> int:
        position = self.position
        return self.leg_kbps[position] if leg <= position else min(self.leg_kbps[position : leg + 1])

    def candidates(self, position: int) -> Bools:
        """Mark the hosts that have room for a function, and NICs that let the traffic get there."""
        usage, chain = self.usage, self.chain
        reachable = usage.nic_free >= self._narrowest_until(position)
        # Traffic that stays on its host needs no NIC. To go elsewhere it needs that host's NIC too.
        if self.host is not None:
            if not reachable[self.host]:
                reachable = np.zeros_like(reachable)
            reachable[self.host] = True
        return reachable & usage.hosts_open_to(chain.functions[position], self.leg_kbps[position])

    def extend(self, path: Path, host: int | None) -> None:
        """Book the next leg and, unless it ends at the sink, its function on a host."""
        kbps = self.leg_kbps[self.position]
        nics = hosts_crossed(self.host, host)
        running = None
        if host is not None:
            running = self.usage.join(self.chain.functions[self.position], host, kbps)
        self.usage.carry(path.links, nics, kbps)
        self._spend(path.delay_us)
        self.steps.append(Step(path, nics, running))

    def adopt(self, route: Route) -> None:
        """Hold a kept route, which the usage has booked already, so that it is freed like any other."""
        for leg, instance_id in zip(route.legs, [*route.instances, None]):
            running = None if instance_id is None else self.usage.kept[instance_id]
            nics = hosts_crossed(self.host, running.booking.host if running else None)
            self.steps.append(Step(self.usage.graph.path_of(leg), nics, running))

    def retract(self) -> None:
        """Undo the last leg."""
        path, nics, running = self.steps.pop()
        self._spend(-path.delay_us)
        self.usage.carry(path.links, nics, -self.leg_kbps[self.position])
        if running:
            self.usage.leave(running, self.leg_kbps[self.position])

    def release(self) -> None:
        """Free all that the slice holds."""
        while self.steps:
            self.retract()

    def _spend(self, delay_us: int) -> None:
        if self.chain.max_delay_us is not None:
            self.slack_us -= delay_us
