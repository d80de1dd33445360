"""Find a server a new host: the hole that fits best, or else one made by moving smaller servers on."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import numpy as np

from nfv_scheduler.moves.sketch.eviction import OPTIONS_A_HOST, Evictions, Option
from nfv_scheduler.moves.sketch.state import NEVER, ChangedHosts, Sketch
from nfv_scheduler.scheduling.fleet import Bools, Floats
from nfv_scheduler.search.budget import Budget

_MOST_DEPTH = 5
_OPTIONS_AT_THE_TOP, _OPTIONS_BELOW = 6, 2
_MOST_HOLES_TRIED = 30


class Placer:
    """``noise`` makes each try differ. ``waste_weight`` is the price, in moves, of a CPU left over."""

    def __init__(self, sketch: Sketch, budget: Budget) -> None:
        self.sketch, self._budget = sketch, budget
        self.noise, self.waste_weight = 0.0, 0.3
        #: How many evictions are tried for one server.
        self.effort = 25
        self._tries_left = 0
        self._draws = np.random.default_rng(budget.seed)
        shapes = range(len(sketch.kinds.shapes))
        self._evictions: dict[int, Evictions] = {}
        self._changed = [ChangedHosts(sketch) for _ in shapes]
        self._shape_hosts = [sketch.kinds.hosts_of_shape(shape).tolist() for shape in shapes]
        self._waste = np.full((len(shapes), sketch.size), NEVER)

    def place(self, server: int, may_weaken: bool = False) -> bool:
        """Move a server to any open host, after other moves if need be. If that fails, nothing has moved."""
        self._tries_left = self.effort
        return self.sketch.is_movable[server] and self._place(server, _MOST_DEPTH, may_weaken)

    def place_somehow(self, server: int) -> bool:
        """Like ``place``, but at the cost of the group's redundancy if nothing else works."""
        return self.place(server) or (
            self.sketch.has_redundancy(server) and self.place(server, may_weaken=True)
        )

    def prices(self, below: int, reach: Bools) -> Floats:
        """Estimate the moves that house a server of each smaller shape: 1 with a hole, else 1 plus an eviction."""
        sketch = self.sketch
        is_open = reach & (sketch.surcharge < NEVER)
        prices = np.zeros(len(sketch.kinds.shapes) + 1)
        for shape in range(below):
            if holes := np.count_nonzero(self._waste_of(shape)[is_open] < NEVER):
                # Large servers and rare holes cost a little more, as they fail more often.
                prices[shape] = 1 + 0.02 * sketch.kinds.shapes[shape].vcpus + 0.5 / holes
            else:
                costs = self._evictions_of(shape).costs(prices, self.waste_weight)
                prices[shape] = 1.5 + costs[is_open].min(initial=NEVER)
        return prices

    def servers_of(self, host: int, option: Option) -> list[int]:
        """Pick the servers that stand for an option's pieces: those with the widest choice of hosts."""
        sketch, chosen = self.sketch, list[int]()
        for piece in option:
            alike = [
                server
                for server in sketch.on_host[host]
                if sketch.piece[server] is piece and sketch.is_movable[server] and server not in chosen
            ]
            chance = 0.5 + 2 * self.noise
            chosen.append(
                min(alike, key=lambda server: sketch.awkwardness(server) + sketch.random.random() * chance)
            )
        return chosen

    def jitter(self, shape: tuple[int, ...] | int) -> Floats:
        return self._draws.random(shape) * self.noise

    @contextlib.contextmanager
    def closed(self, host: int) -> Iterator[None]:
        surcharge, self.sketch.surcharge[host] = self.sketch.surcharge[host], NEVER
        try:
            yield
        finally:
            self.sketch.surcharge[host] = surcharge

    def _place(self, server: int, depth: int, may_weaken: bool) -> bool:
        sketch = self.sketch
        costs = sketch.costs(server, may_weaken)
        if self._into_hole(server, costs, may_weaken):
            return True
        if not depth or not sketch.shape[server] or self._tries_left <= 0 or self._budget.expired:
            return False
        for host, option in self._cheapest_options(server, costs, depth):
            self._tries_left -= 1
            moves_before = len(sketch.migrations)
            with self.closed(host):
                all_left = all(
                    self._place(other, depth - 1, False) for other in self.servers_of(host, option)
                )
            if all_left and sketch.move(server, host, may_weaken):
                return True
            sketch.undo_to(moves_before)
            if self._tries_left <= 0:
                break
        return False

    def _into_hole(self, server: int, costs: Floats, may_weaken: bool) -> bool:
        sketch = self.sketch
        scores = costs + self._waste_of(sketch.shape[server])
        if self.noise:
            scores += 3 * self.jitter(sketch.size)
        for tries in range(_MOST_HOLES_TRIED):
            host = int(scores.argmin())
            if scores[host] == NEVER:
                break
            if sketch.move(server, host, may_weaken):
                return True
            scores[host] = NEVER
            if sketch.consults_engine and not tries:
                scores[~sketch.hosts_with_room(server)] = NEVER
        return False

    def _cheapest_options(self, server: int, costs: Floats, depth: int) -> list[tuple[int, Option]]:
        sketch = self.sketch
        shape = sketch.shape[server]
        prices, evictions = (
            self.prices(shape, sketch.kinds.reach[sketch.kind[server]]),
            self._evictions_of(shape),
        )
        table = evictions.costs(prices, self.waste_weight)
        table[costs == NEVER] = NEVER
        if self.noise:
            table += self.jitter(table.shape)
        cheapest = []
        for _ in range(_OPTIONS_AT_THE_TOP if depth == _MOST_DEPTH else _OPTIONS_BELOW):
            host, row = divmod(int(table.argmin()), OPTIONS_A_HOST)
            if table[host, row] == NEVER:
                break
            table[host, row] = NEVER
            cheapest.append((host, evictions.options[host][row]))
        return cheapest

    def _waste_of(self, shape: int) -> Floats:
        """Return what a shape would leave over on each host, or NEVER where there is no hole for it."""
        sketch, waste, is_allowed = self.sketch, self._waste[shape], self._shape_hosts[shape]
        for host in self._changed[shape].take():
            if is_allowed[host]:
                waste[host] = sketch.rooms.waste(sketch.spare_room(host), shape)
        return waste

    def _evictions_of(self, shape: int) -> Evictions:
        if shape not in self._evictions:
            self._evictions[shape] = Evictions(self.sketch, shape)
        return self._evictions[shape]
