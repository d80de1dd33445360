"""One slice's bookings, made leg by leg and undone in reverse."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nfv_scheduler.chains.host_capacity import Mask
from nfv_scheduler.chains.routing import UNREACHABLE, Path
from nfv_scheduler.chains.usage import Books, Running
from nfv_scheduler.model.chains.problem import Chain


class Step(NamedTuple):
    """A leg, the spokes that it loads, and the instance at its end (None at the sink)."""

    path: Path
    spokes: tuple[int, ...]
    running: Running | None


class Holding:
    """A slice, placed as far as ``steps`` goes. Every algorithm books through this."""

    def __init__(self, books: Books, chain: Chain) -> None:
        self.books = books
        self.chain = chain
        self.steps: list[Step] = []
        self.source = books.graph.index[chain.source]
        self.sink = None if chain.sink is None else books.graph.index[chain.sink]
        # The delay that the remaining legs may still spend on links.
        self.slack_us = UNREACHABLE
        if chain.max_delay_us is not None:
            self.slack_us = chain.max_delay_us - books.problem.processing_us(chain)

    @property
    def position(self) -> int:
        """The next leg to make."""
        return len(self.steps)

    @property
    def is_complete(self) -> bool:
        return self.position == self.chain.leg_count

    @property
    def node(self) -> int:
        return self.steps[-1].path.nodes[-1] if self.steps else self.source

    @property
    def server(self) -> int | None:
        running = self.steps[-1].running if self.steps else None
        return running.booking.server if running else None

    @property
    def kbps(self) -> int:
        """The bandwidth held, summed over links and spokes."""
        return self.chain.kbps * sum(len(step.path.links) + len(step.spokes) for step in self.steps)

    def limit_us(self, leg: int) -> int:
        """The most that a leg still to be made may take."""
        limit = self.chain.leg_limit_us(leg)
        return self.slack_us if limit is None else min(limit, self.slack_us)

    def can_leave_server(self) -> bool:
        return self.server is None or bool(self.books.nic_free[self.server] >= self.chain.kbps)

    def candidates(self, position: int) -> Mask:
        """The servers with room for a function, and with spokes that let the traffic get there."""
        books, chain = self.books, self.chain
        reachable = books.nic_free >= chain.kbps
        if self.server is not None:
            if not reachable[self.server]:
                reachable = np.zeros_like(reachable)
            reachable[self.server] = True
        return reachable & books.open_to(chain.functions[position], chain.kbps)

    def extend(self, path: Path, server: int | None) -> None:
        """Book the next leg and, unless it ends at the sink, its function on a server."""
        kbps = self.chain.kbps
        ends = () if server == self.server else (self.server, server)
        spokes = tuple(end for end in ends if end is not None)
        running = None
        if server is not None:
            running = self.books.join(self.chain.functions[self.position], server, kbps)
        self.books.carry(path.links, spokes, kbps)
        self._spend(path.delay_us)
        self.steps.append(Step(path, spokes, running))

    def retract(self) -> None:
        path, spokes, running = self.steps.pop()
        self._spend(-path.delay_us)
        self.books.carry(path.links, spokes, -self.chain.kbps)
        if running:
            self.books.leave(running, self.chain.kbps)

    def release(self) -> None:
        while self.steps:
            self.retract()

    def _spend(self, delay_us: int) -> None:
        if self.chain.max_delay_us is not None:
            self.slack_us -= delay_us
