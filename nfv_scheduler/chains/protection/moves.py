"""Random small changes around one use. They are proposals: most break a rule and are dropped."""

from __future__ import annotations

import itertools

from nfv_scheduler.chains.protection.insertion import MOST_BACKUPS
from nfv_scheduler.chains.protection.state.layout import Layout
from nfv_scheduler.chains.protection.state.standby import Standby, UsePlacement

Proposal = dict[int, UsePlacement]

# The share of the moves that take every chain of an instance along.
_WHOLE_INSTANCES = 0.6


class Moves:
    """Draws a kind of move by its weight, and proposes it for one use."""

    def __init__(self, layout: Layout) -> None:
        self._indexed, self._assignment, self._rng = layout.indexed, layout.assignment, layout.rng
        weights = {self._move_primary: 8.0, self._move_together: 1, self._move_standby: 3}
        weights |= {self._reroute: 1, self._drop_standby: 1, self._open_standby: 0.5}
        if layout.indexed.shares_standbys:
            weights |= {self._join_pool: 4, self._trade_with_peer: 4, self._borrow_standby: 2}
        if layout.indexed.shared_functions & layout.indexed.uses_of.keys():
            weights |= {self._join_primary: 6, self._close_primary: 2}
        self._kinds, self._cumulative = list(weights), list(itertools.accumulate(weights.values()))

    def propose(self, use: int) -> Proposal:
        kind = self._rng.choices(self._kinds, cum_weights=self._cumulative)[0]
        proposal = kind(use, self._assignment.placement_of(use))
        if self._indexed.shared_functions and self._rng.random() < _WHOLE_INSTANCES:
            self._take_mates_along(proposal)
        return proposal

    def _take_mates_along(self, proposal: Proposal) -> None:
        """Extend a proposal from single uses to their whole instances."""
        placement_of = self._assignment.placement_of
        for use, new in list(proposal.items()):
            for mate in self._assignment.mates(use):
                own = placement_of(mate).standbys
                standbys = new.standbys if own == placement_of(use).standbys else own
                proposal.setdefault(mate, UsePlacement(new.host, standbys))

    def _host_near(self, use: int) -> int:
        """Draw a host for a use's function, most often one that is little out of its way."""
        function = self._indexed.uses[use].function
        nodes = self._indexed.nodes_between(function, *self._assignment.ends(use))
        reach = min(len(nodes), 16) if self._rng.random() < 0.9 else len(nodes)
        return self._rng.choice(
            self._indexed.eligible_hosts[function][nodes[int(reach * self._rng.random() ** 1.5)]]
        )

    def _peer(self, use: int) -> tuple[int, UsePlacement]:
        """Draw a placed use of the same function, likely a near one; or else the use itself."""
        indexed, placements = self._indexed, self._assignment.placements
        peers = indexed.uses_of[indexed.uses[use].function]
        hops = indexed.hops[indexed.node_of_host[self._assignment.placement_of(use).host]]
        drawn = self._rng.choices(peers, k=min(4, 1 + len(peers) // 12))
        placed = [(peer, placement) for peer in drawn if (placement := placements[peer]) and peer != use]
        itself = use, self._assignment.placement_of(use)
        return min(placed, key=lambda peer: hops[indexed.node_of_host[peer[1].host]], default=itself)

    def _shift(self, proposal: Proposal, occupant: int | Standby, host: int) -> None:
        """Add to a proposal that a use's primary, or a standby with all its users, goes to a host."""
        placement_of = self._assignment.placement_of
        if isinstance(occupant, int):
            proposal[occupant] = UsePlacement(host, proposal.get(occupant, placement_of(occupant)).standbys)
            return
        moved = self._assignment.idle_standby(occupant.function, host)
        for use in occupant.users:
            primary_host, standbys = proposal.get(use, placement_of(use))
            proposal[use] = UsePlacement(
                primary_host, tuple(moved if standby is occupant else standby for standby in standbys)
            )

    def _relocate(self, occupant: int | Standby, old: int, new: int) -> Proposal:
        """Go to another host, and often send one of its occupants the other way."""
        proposal: Proposal = {}
        if new != old:
            self._shift(proposal, occupant, new)
            if (others := self._assignment.occupants[new]) and self._rng.random() < 0.5:
                self._shift(proposal, self._rng.choice(others), old)
        return proposal

    def _move_primary(self, use: int, placement: UsePlacement) -> Proposal:
        return self._relocate(use, placement.host, self._host_near(use))

    def _move_together(self, use: int, _: UsePlacement) -> Proposal:
        """Move a use with the next one or two. They often share a host, and none gains by leaving alone."""
        proposal: Proposal = {}
        host, uses = self._host_near(use), self._indexed.demands[self._indexed.uses[use].chain].uses
        for neighbour in range(use, min(uses.stop, use + self._rng.randint(2, 3))):
            self._shift(proposal, neighbour, host)
        return proposal

    def _move_standby(self, use: int, placement: UsePlacement) -> Proposal:
        if not placement.standbys:
            return {}
        standby = self._rng.choice(placement.standbys)
        return self._relocate(standby, standby.host, self._host_near(use))

    def _reroute(self, use: int, placement: UsePlacement) -> Proposal:
        """Change nothing, so that the chain is only routed again."""
        return {use: placement}

    def _without_one(self, placement: UsePlacement) -> tuple[Standby, ...]:
        dropped = self._rng.choice(placement.standbys or (None,))
        return tuple(standby for standby in placement.standbys if standby is not dropped)

    def _drop_standby(self, use: int, placement: UsePlacement) -> Proposal:
        return {use: UsePlacement(placement.host, self._without_one(placement))} if placement.standbys else {}

    def _open_standby(self, use: int, placement: UsePlacement) -> Proposal:
        """Open a standby: one more for the use's whole pool, or its own in place of a shared one."""
        new = self._assignment.idle_standby(self._indexed.uses[use].function, self._host_near(use))
        if not placement.standbys or self._rng.random() < 0.3:
            return {use: UsePlacement(placement.host, (*self._without_one(placement), new))}
        pool = {user: self._assignment.placement_of(user) for user in placement.standbys[0].users}
        return {
            user: UsePlacement(old.host, (*old.standbys, new))
            for user, old in pool.items()
            if len(old.standbys) < MOST_BACKUPS
        }

    def _join_pool(self, use: int, placement: UsePlacement) -> Proposal:
        """Take another use's standbys, and move the primary if it is in their way."""
        pool = self._peer(use)[1].standbys
        if pool == placement.standbys:
            return {}
        in_the_way = any(standby.involves(placement.host) for standby in pool)
        return {use: UsePlacement(self._host_near(use) if in_the_way else placement.host, pool)}

    def _join_primary(self, use: int, placement: UsePlacement) -> Proposal:
        """Go into another use's instance, and take its standbys if it has any."""
        host, standbys = self._peer(use)[1]
        return {use: UsePlacement(host, standbys or placement.standbys)} if host != placement.host else {}

    def _close_primary(self, use: int, _: UsePlacement) -> Proposal:
        """Send each use of an instance to another, since none saves anything by leaving alone."""
        proposal: Proposal = {}
        for leaving in (use, *self._assignment.mates(use)):
            proposal |= self._join_primary(leaving, self._assignment.placement_of(leaving))
        return proposal

    def _trade_with_peer(self, use: int, placement: UsePlacement) -> Proposal:
        """Swap standbys with another use, and half of the time hosts too."""
        peer, other = self._peer(use)
        if self._rng.random() < 0.5:
            return {use: other, peer: placement} if peer != use else {}
        if other.standbys == placement.standbys:
            return {}
        return {
            use: UsePlacement(placement.host, other.standbys),
            peer: UsePlacement(other.host, placement.standbys),
        }

    def _borrow_standby(self, use: int, placement: UsePlacement) -> Proposal:
        """Take one of another use's standbys, beside its own or in place of one."""
        offered = [standby for standby in self._peer(use)[1].standbys if standby not in placement.standbys]
        adds = self._rng.random() < 0.5 and len(placement.standbys) < MOST_BACKUPS
        kept = placement.standbys if adds else self._without_one(placement)
        return {use: UsePlacement(placement.host, (*kept, self._rng.choice(offered)))} if offered else {}
