"""Which servers and standbys the uses have, and how far that leaves chains from their targets."""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from nfv_scheduler.chains.protection.state.host_loads import WHOLE, Capacity
from nfv_scheduler.chains.protection.state.problem import Ground
from nfv_scheduler.chains.protection.state.standby import SafeLoss, Standby, Stop

# New stops for some uses. None takes a use out; a chain is placed whole or not at all.
Changes = Mapping[int, Stop | None]

# Added for any miss, so that a search does not rest just short of a target.
_MISS = 0.03


class Undo(NamedTuple):
    stops: Changes
    losses: dict[int, float]
    short: dict[int, float]


class Assignment:
    """Every rule but bandwidth and availability always holds. ``short`` has the chains below target."""

    def __init__(self, ground: Ground) -> None:
        self.ground = ground
        self.capacity = Capacity(ground)
        self.stops: list[Stop | None] = [None] * len(ground.uses)
        self.losses = [0.0] * len(ground.uses)
        self.short: dict[int, float] = {}
        self.running: dict[Standby, None] = {}
        self.occupants: dict[int, list[int | Standby]] = collections.defaultdict(list)
        self._possible: dict[tuple[str, int], list[Standby]] = collections.defaultdict(list)
        self._safe_loss = SafeLoss(ground)

    def stop(self, use: int) -> Stop:
        stop = self.stops[use]
        assert stop is not None
        return stop

    def idle_standby(self, function: str, server: int) -> Standby:
        possible = self._possible[function, server]
        if all(each.users for each in possible):
            possible.append(Standby(function, server))
        return next(each for each in possible if not each.users)

    def nodes(self, chain: int) -> list[int]:
        """The source, each primary's node, and the sink if there is one."""
        demand, node_of = self.ground.demands[chain], self.ground.node_of
        nodes = [demand.source, *(node_of[self.stop(use).server] for use in demand.uses)]
        return nodes if demand.sink is None else [*nodes, demand.sink]

    def ends(self, use: int) -> tuple[int, int | None]:
        """The nodes before and after a use."""
        chain, position, _ = self.ground.uses[use]
        nodes = self.nodes(chain)
        return nodes[position], nodes[position + 2] if position + 2 < len(nodes) else None

    def chain_loss(self, chain: int) -> float:
        loss = 0.0
        for use in self.ground.demands[chain].uses:
            loss += (1 - loss) * self.losses[use]
        return loss

    def attempt(self, changes: Changes) -> Undo | None:
        """Make the changes if they break no rule."""
        if not all(self._is_separate(stop) for stop in changes.values() if stop):
            return None
        before, touched = self._swap(changes)
        if self._is_sound(changes, before, touched):
            return self._rescore(before, touched)
        self._swap(before)
        return None

    def force(self, changes: Changes) -> None:
        self._rescore(*self._swap(changes))

    def undo(self, undo: Undo) -> None:
        self._swap(undo.stops)
        for use, loss in undo.losses.items():
            self.losses[use] = loss
        self.short = undo.short

    def _swap(self, changes: Changes) -> tuple[Changes, dict[Standby, None]]:
        ground, before = self.ground, {use: self.stops[use] for use in changes}
        touched: dict[Standby, None] = {}
        for use, new in changes.items():
            old, (chain, _, function) = before[use], ground.uses[use]
            moves = not old or not new or old.server != new.server
            if old:
                if moves:
                    self._leave(use, function, old.server, ground.demands[chain].kbps)
                for standby in old.standbys:
                    del standby.users[use]
                    touched[standby] = None
            if new:
                if moves:
                    self._enter(use, function, new.server, ground.demands[chain].kbps)
                for standby in new.standbys:
                    standby.users[use] = new.server
                    touched[standby] = None
            self.stops[use] = new
        for standby in touched:
            standby.refresh(ground.down)
            if standby.users and standby not in self.running:
                self.running[standby] = None
                self._enter(standby, standby.function, standby.server, WHOLE)
            elif not standby.users and standby in self.running:
                del self.running[standby]
                self._leave(standby, standby.function, standby.server, WHOLE)
        return before, touched

    def _enter(self, occupant: int | Standby, function: str, server: int, load: int) -> None:
        self.capacity.add(function, server, load)
        self.occupants[server].append(occupant)

    def _leave(self, occupant: int | Standby, function: str, server: int, load: int) -> None:
        self.capacity.remove(function, server, load)
        self.occupants[server].remove(occupant)

    def _is_separate(self, stop: Stop) -> bool:
        rack_of = self.ground.rack_of
        servers = {each.server for each in stop.standbys if rack_of[each.server] != rack_of[stop.server]}
        return len(servers) == len(stop.standbys)

    def _is_sound(self, changes: Changes, before: Changes, touched: Iterable[Standby]) -> bool:
        ground, holds = self.ground, self.capacity.holds
        for standby in touched:
            if not standby.is_apart or (len(standby.users) > 1 and not ground.sharing):
                return False
        # Servers that lose a guest are judged too: the rest may then take other NUMA cells.
        for use, stop in (*changes.items(), *before.items()):
            if stop and not holds(ground.uses[use].function, stop.server):
                return False
        chains = {ground.uses[use].chain for use, stop in changes.items() if stop}
        return all(holds(each.function, each.server) for each in touched) and all(map(self._is_near, chains))

    def _is_near(self, chain: int) -> bool:
        """Whether the fastest paths would keep the route, and each detour, within the delay limits."""
        demand, delay_us, nodes = self.ground.demands[chain], self.ground.delay_us, self.nodes(chain)
        limits, legs = demand.leg_limits_us, [delay_us[a][b] for a, b in itertools.pairwise(nodes)]
        spare = demand.slack_us - sum(legs)
        if spare < 0 or any(map(int.__gt__, legs, limits)):
            return False
        for position, use in enumerate(demand.uses):
            for standby in self.stop(use).standbys:
                away = delay_us[self.ground.node_of[standby.server]]
                detour = [away[node] for node in nodes[position : position + 3 : 2]]
                if sum(detour) - sum(legs[position : position + 2]) > spare:
                    return False
                if any(map(int.__gt__, detour, limits[position:])):
                    return False
        return True

    def _rescore(self, before: Changes, touched: Iterable[Standby]) -> Undo:
        ground = self.ground
        affected = {*before, *(use for standby in touched for use in standby.users)}
        undo = Undo(before, {use: self.losses[use] for use in affected}, self.short)
        self.short = dict(self.short)
        for use in affected:
            stop = self.stops[use]
            self.losses[use] = self._safe_loss(stop) if stop else 0.0
        for chain in {ground.uses[use].chain for use in affected}:
            loss, allowance = self.chain_loss(chain), ground.demands[chain].allowance
            if loss > allowance:
                self.short[chain] = _MISS + math.log(loss / allowance)
            else:
                self.short.pop(chain, None)
        return undo
