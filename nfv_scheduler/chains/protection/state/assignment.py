"""Which hosts and standbys the uses have, and how far that leaves chains from their targets."""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from nfv_scheduler.chains.availability.loss_bound import UseLoss
from nfv_scheduler.chains.protection.state.host_loads import STANDBY_LOAD, HostLoads, Load
from nfv_scheduler.chains.protection.state.kept import Kept
from nfv_scheduler.chains.protection.state.problem import ProtectionProblem
from nfv_scheduler.chains.protection.state.standby import Standby, UsePlacement

# New placements for some uses. None takes a use out; a chain is placed whole or not at all.
Changes = Mapping[int, UsePlacement | None]

# Added for any miss, so that a search does not rest just short of a target.
_LEAST_SHORTFALL = 0.03
# The shortfall of a use that needs a backup at another site and has none.
_NOT_REMOTE = 1.0


class Undo(NamedTuple):
    """What the changed uses had before, with the losses and shortfalls of that time."""

    placements: Changes
    losses: dict[int, UseLoss]
    route_losses: dict[int, float]
    shortfalls: dict[int, float]


class Assignment:
    """The host and standbys of every use. Every rule but bandwidth and availability always holds.

    ``shortfalls`` has, for each chain below its target, about the logarithm of its loss over the loss allowed.
    ``route_losses`` are set by the routing. A change clears them for its chains, until those are routed again.
    """

    def __init__(self, indexed: ProtectionProblem) -> None:
        self.indexed = indexed
        self.kept = Kept(indexed)
        self.host_loads = HostLoads(indexed, self.kept)
        self.placements: list[UsePlacement | None] = [None] * len(indexed.uses)
        self._losses = [UseLoss()] * len(indexed.uses)
        self.route_losses = [0.0] * len(indexed.demands)
        self.shortfalls: dict[int, float] = {}
        #: The standbys that have users and are not kept.
        self.running: dict[Standby, None] = {}
        self.occupants: dict[int, list[int | Standby]] = collections.defaultdict(list)
        self._standbys_on: dict[tuple[str, int], list[Standby]] = collections.defaultdict(list)

    def placement_of(self, use: int) -> UsePlacement:
        placement = self.placements[use]
        assert placement is not None
        return placement

    def idle_standby(self, function: str, host: int) -> Standby:
        """Return a standby on the host that has no users, and so does not run yet."""
        possible = self._standbys_on[function, host]
        if all(standby.users for standby in possible):
            possible.append(Standby(function, host))
        return next(standby for standby in possible if not standby.users)

    def nodes(self, chain: int) -> list[int]:
        """List the source, each primary's node, and the sink if there is one."""
        hosts = [self.placement_of(use).host for use in self.indexed.demands[chain].uses]
        return self.indexed.nodes_of(chain, hosts)

    def ends(self, use: int) -> tuple[int, int | None]:
        """Return the nodes before and after a use."""
        chain, position, *_ = self.indexed.uses[use]
        nodes = self.nodes(chain)
        return nodes[position], nodes[position + 2] if position + 2 < len(nodes) else None

    def mates(self, use: int) -> list[int]:
        """List the other uses that might be in the same instance: those of its function on its host."""
        uses, function = self.indexed.uses, self.indexed.uses[use].function
        if function not in self.indexed.shared_functions:
            return []
        here = self.occupants[self.placement_of(use).host]
        return [
            mate for mate in here if isinstance(mate, int) and mate != use and uses[mate].function == function
        ]

    def load(self, use: int, placement: UsePlacement) -> Load:
        chain, position, function, _ = self.indexed.uses[use]
        is_bound = placement.standbys and function in self.indexed.shared_functions
        group = placement.standbys[0] if is_bound else None
        if use in self.kept.primary_of:
            return Load(0, group, self.kept.primary_of[use])
        return Load(self.indexed.demands[chain].leg_kbps[position], group)

    def use_loss(self, use: int) -> float:
        """Bound the share of the time that a use is down and unserved."""
        return self.indexed.loss_bound.of_chain([self._losses[use]])

    def chain_loss(self, chain: int) -> float:
        """Bound the share of the time that a chain is lost, for want of a function or of a route."""
        uses = self.indexed.demands[chain].uses
        return (
            self.indexed.loss_bound.of_chain(self._losses[uses.start : uses.stop]) + self.route_losses[chain]
        )

    def lacks_remote_backup(self, use: int) -> bool:
        placement, site_of = self.placements[use], self.indexed.site_of
        if not placement or not self.indexed.uses[use].needs_remote_backup:
            return False
        return all(site_of[standby.host] == site_of[placement.host] for standby in placement.standbys)

    def set_route_loss(self, chain: int, loss: float) -> None:
        if loss != self.route_losses[chain]:
            self.route_losses[chain] = loss
            self._update_shortfalls([chain])

    def attempt(self, changes: Changes) -> Undo | None:
        """Make the changes if they break no rule."""
        for use, placement in changes.items():
            if placement and not (self._keeps_standbys_apart(placement) and self.kept.allows(use, placement)):
                return None
        before, touched = self._swap(changes)
        if self._keeps_rules(changes, before, touched):
            return self._rescore(before, touched)
        self._swap(before)
        return None

    def force(self, changes: Changes) -> None:
        """Make the changes without a check."""
        self._rescore(*self._swap(changes))

    def undo(self, undo: Undo) -> None:
        self._swap(undo.placements)
        for use, loss in undo.losses.items():
            self._losses[use] = loss
        for chain, route_loss in undo.route_losses.items():
            self.route_losses[chain] = route_loss
        self.shortfalls = undo.shortfalls

    def _swap(self, changes: Changes) -> tuple[Changes, dict[Standby, None]]:
        """Make changes. Return what the uses had before, and the standbys that gained or lost users."""
        indexed, before = self.indexed, {use: self.placements[use] for use in changes}
        touched: dict[Standby, None] = {}
        for use, new in changes.items():
            old, function = before[use], indexed.uses[use].function
            moves = not old or not new or old.host != new.host or function in indexed.shared_functions
            if old:
                if moves:
                    self._leave(use, function, old.host, self.load(use, old))
                for standby in old.standbys:
                    del standby.users[use]
                    touched[standby] = None
            if new:
                if moves:
                    self._enter(use, function, new.host, self.load(use, new))
                for standby in new.standbys:
                    standby.users[use] = new
                    touched[standby] = None
            self.placements[use] = new
        for standby in touched:
            standby.refresh(standby.function in indexed.shared_functions)
            if standby.kept:
                continue
            if standby.users and standby not in self.running:
                self.running[standby] = None
                self._enter(standby, standby.function, standby.host, STANDBY_LOAD)
            elif not standby.users and standby in self.running:
                del self.running[standby]
                self._leave(standby, standby.function, standby.host, STANDBY_LOAD)
        return before, touched

    def _enter(self, occupant: int | Standby, function: str, host: int, load: Load) -> None:
        self.host_loads.add(function, host, load)
        self.occupants[host].append(occupant)

    def _leave(self, occupant: int | Standby, function: str, host: int, load: Load) -> None:
        self.host_loads.remove(function, host, load)
        self.occupants[host].remove(occupant)

    def _keeps_standbys_apart(self, placement: UsePlacement) -> bool:
        """Say whether a use's standbys are on different hosts, all outside its primary's rack."""
        rack_of = self.indexed.rack_of
        hosts = {
            standby.host for standby in placement.standbys if rack_of[standby.host] != rack_of[placement.host]
        }
        return len(hosts) == len(placement.standbys)

    def _keeps_rules(self, changes: Changes, before: Changes, touched: Iterable[Standby]) -> bool:
        indexed, holds = self.indexed, self.host_loads.holds
        for standby in touched:
            if not standby.is_apart or (len(standby.claims) > 1 and not indexed.shares_standbys):
                return False
            if standby.kept and not standby.spares_kept_users:
                return False
        # Hosts that lose an instance are judged too: the rest may then take other NUMA cells.
        for use, placement in (*changes.items(), *before.items()):
            if placement and not holds(indexed.uses[use].function, placement.host):
                return False
        chains = {indexed.uses[use].chain for use, placement in changes.items() if placement}
        return all(holds(standby.function, standby.host) for standby in touched) and all(
            map(self._keeps_delay_limits, chains)
        )

    def _keeps_delay_limits(self, chain: int) -> bool:
        """Say whether the fastest paths would keep the route, and each detour, within the delay limits."""
        demand, delay_us, nodes = self.indexed.demands[chain], self.indexed.delay_us, self.nodes(chain)
        limits, legs = demand.leg_limits_us, [delay_us[a][b] for a, b in itertools.pairwise(nodes)]
        spare = demand.slack_us - sum(legs)
        if spare < 0 or any(map(int.__gt__, legs, limits)):
            return False
        for position, use in enumerate(demand.uses):
            for standby in self.placement_of(use).standbys:
                away = delay_us[self.indexed.node_of_host[standby.host]]
                # The delay from the standby to the node before the use, and to the one after it if there is
                # one.
                detour = [away[node] for node in nodes[position : position + 3 : 2]]
                if sum(detour) - sum(legs[position : position + 2]) > spare:
                    return False
                if any(map(int.__gt__, detour, limits[position:])):
                    return False
        return True

    def _rescore(self, before: Changes, touched: Iterable[Standby]) -> Undo:
        """Work out again the losses and shortfalls that a change affects."""
        indexed = self.indexed
        affected = {*before, *(use for standby in touched for use in standby.users)}
        changed = {indexed.uses[use].chain for use in before}
        undo = Undo(
            before,
            {use: self._losses[use] for use in affected},
            {chain: self.route_losses[chain] for chain in changed},
            self.shortfalls,
        )
        for chain in changed:
            self.route_losses[chain] = 0.0
        for use in affected:
            placement = self.placements[use]
            self._losses[use] = indexed.loss_bound.of_use(*placement) if placement else UseLoss()
        self._update_shortfalls({indexed.uses[use].chain for use in affected})
        return undo

    def _update_shortfalls(self, chains: Iterable[int]) -> None:
        # A copy, since an undo may hold the old one.
        self.shortfalls = dict(self.shortfalls)
        for chain in chains:
            demand, shortfall = self.indexed.demands[chain], 0.0
            if (loss := self.chain_loss(chain)) > demand.allowed_loss:
                shortfall = _LEAST_SHORTFALL + math.log(loss / demand.allowed_loss)
            if demand.needs_remote_backups:
                shortfall += _NOT_REMOTE * sum(map(self.lacks_remote_backup, demand.uses))
            if shortfall:
                self.shortfalls[chain] = shortfall
            else:
                self.shortfalls.pop(chain, None)
