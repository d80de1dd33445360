"""Random small changes around one use. They are proposals: most break a rule and are dropped."""

from __future__ import annotations

import itertools

from nfv_scheduler.chains.protection.insertion import MOST_BACKUPS
from nfv_scheduler.chains.protection.state.layout import Layout
from nfv_scheduler.chains.protection.state.standby import Standby, Stop

Proposal = dict[int, Stop]


class Moves:
    def __init__(self, layout: Layout) -> None:
        self._ground, self._assignment, self._rng = layout.ground, layout.assignment, layout.rng
        weights = {self._move_primary: 8.0, self._move_together: 1, self._move_standby: 3}
        weights |= {self._reroute: 1, self._drop: 1, self._open: 0.5}
        if layout.ground.sharing:
            weights |= {self._join: 4, self._trade: 4, self._borrow: 2}
        self._kinds, self._cumulative = list(weights), list(itertools.accumulate(weights.values()))

    def propose(self, use: int) -> Proposal:
        kind = self._rng.choices(self._kinds, cum_weights=self._cumulative)[0]
        return kind(use, self._assignment.stop(use))

    def _server_near(self, use: int) -> int:
        function = self._ground.uses[use].function
        nodes = self._ground.nodes_between(function, *self._assignment.ends(use))
        reach = min(len(nodes), 16) if self._rng.random() < 0.9 else len(nodes)
        return self._rng.choice(self._ground.homes[function][nodes[int(reach * self._rng.random() ** 1.5)]])

    def _peer(self, use: int) -> tuple[int, Stop]:
        """A placed use of the same function, likely a near one."""
        ground, stops = self._ground, self._assignment.stops
        peers = ground.uses_of[ground.uses[use].function]
        hops = ground.hops[ground.node_of[self._assignment.stop(use).server]]
        drawn = self._rng.choices(peers, k=min(4, 1 + len(peers) // 12))
        placed = [(each, stop) for each in drawn if (stop := stops[each]) and each != use]
        itself = use, self._assignment.stop(use)
        return min(placed, key=lambda peer: hops[ground.node_of[peer[1].server]], default=itself)

    def _shift(self, proposal: Proposal, occupant: int | Standby, server: int) -> None:
        stop = self._assignment.stop
        if isinstance(occupant, int):
            proposal[occupant] = Stop(server, proposal.get(occupant, stop(occupant)).standbys)
            return
        moved = self._assignment.idle_standby(occupant.function, server)
        for use in occupant.users:
            home, standbys = proposal.get(use, stop(use))
            proposal[use] = Stop(home, tuple(moved if each is occupant else each for each in standbys))

    def _relocate(self, occupant: int | Standby, old: int, new: int) -> Proposal:
        """Go to another server, and often send one of its occupants the other way."""
        proposal: Proposal = {}
        if new != old:
            self._shift(proposal, occupant, new)
            if (others := self._assignment.occupants[new]) and self._rng.random() < 0.5:
                self._shift(proposal, self._rng.choice(others), old)
        return proposal

    def _move_primary(self, use: int, stop: Stop) -> Proposal:
        return self._relocate(use, stop.server, self._server_near(use))

    def _move_together(self, use: int, _: Stop) -> Proposal:
        """Neighbours in a chain often share a server, and neither gains by leaving it alone."""
        proposal: Proposal = {}
        server, uses = self._server_near(use), self._ground.demands[self._ground.uses[use].chain].uses
        for each in range(use, min(uses.stop, use + self._rng.randint(2, 3))):
            self._shift(proposal, each, server)
        return proposal

    def _move_standby(self, use: int, stop: Stop) -> Proposal:
        if not stop.standbys:
            return {}
        standby = self._rng.choice(stop.standbys)
        return self._relocate(standby, standby.server, self._server_near(use))

    def _reroute(self, use: int, stop: Stop) -> Proposal:
        return {use: stop}

    def _without_one(self, stop: Stop) -> tuple[Standby, ...]:
        dropped = self._rng.choice(stop.standbys or (None,))
        return tuple(each for each in stop.standbys if each is not dropped)

    def _drop(self, use: int, stop: Stop) -> Proposal:
        return {use: Stop(stop.server, self._without_one(stop))} if stop.standbys else {}

    def _open(self, use: int, stop: Stop) -> Proposal:
        """A new standby: one more for the use's whole pool, or its own in place of a shared one."""
        new = self._assignment.idle_standby(self._ground.uses[use].function, self._server_near(use))
        if not stop.standbys or self._rng.random() < 0.3:
            return {use: Stop(stop.server, (*self._without_one(stop), new))}
        pool = {each: self._assignment.stop(each) for each in stop.standbys[0].users}
        return {
            n: Stop(old.server, (*old.standbys, new))
            for n, old in pool.items()
            if len(old.standbys) < MOST_BACKUPS
        }

    def _join(self, use: int, stop: Stop) -> Proposal:
        pool = self._peer(use)[1].standbys
        if pool == stop.standbys:
            return {}
        in_the_way = any(each.server_bits >> stop.server & 1 for each in pool)
        return {use: Stop(self._server_near(use) if in_the_way else stop.server, pool)}

    def _trade(self, use: int, stop: Stop) -> Proposal:
        peer, other = self._peer(use)
        if self._rng.random() < 0.5:
            return {use: other, peer: stop} if peer != use else {}
        if other.standbys == stop.standbys:
            return {}
        return {use: Stop(stop.server, other.standbys), peer: Stop(other.server, stop.standbys)}

    def _borrow(self, use: int, stop: Stop) -> Proposal:
        """One of another use's standbys, beside its own or in place of one."""
        offered = [each for each in self._peer(use)[1].standbys if each not in stop.standbys]
        adds = self._rng.random() < 0.5 and len(stop.standbys) < MOST_BACKUPS
        kept = stop.standbys if adds else self._without_one(stop)
        return {use: Stop(stop.server, (*kept, self._rng.choice(offered)))} if offered else {}
