"""Few moves that clear an audit's findings."""

from __future__ import annotations

import collections
import dataclasses
import math

import numpy as np

from nfv_scheduler.analysis.audit import overfill
from nfv_scheduler.model.host import domain_word
from nfv_scheduler.model.results.analysis import REPAIR, Rebalancing
from nfv_scheduler.moves.relocation import Relocation
from nfv_scheduler.moves.spread import Cap, Spread
from nfv_scheduler.scheduling.fleet import Bools
from nfv_scheduler.search.budget import Budget

_MAKING_ROOM_TRIES = 30


def repair(state: Relocation, max_moves: int | None, budget: Budget) -> Rebalancing:
    before = state.findings()
    overfilled = sorted(
        {state.cloud.position[each.subject] for each in overfill.overfill_findings(state.cloud)}
    )
    bound = max(len(overfilled), sum(map(_fewest_moves, state.spreads.values())))
    mender = _Mender(state, math.inf if max_moves is None else max_moves, set(overfilled), budget)
    made = -1
    # A move can free the room that an earlier one lacked.
    while made < len(state.moves):
        made, mender.stuck = len(state.moves), {}
        for spread in state.spreads.values():
            while mender.may_go_on and mender.mend_group(spread):
                budget.report(f"{len(state.moves):,} moves")
        for host in overfilled:
            while mender.may_go_on and mender.relieve(host):
                budget.report(f"{len(state.moves):,} moves")
    stuck = tuple(state.inventory.servers[server] for server in mender.stuck)
    return Rebalancing(
        REPAIR, tuple(state.moves), bound, len(before), tuple(state.findings()), state.final(), stuck
    )


def _fewest_moves(spread: Spread) -> int:
    """A move takes one member out of one place of each kind."""
    by_cap: collections.Counter[Cap] = collections.Counter()
    for cap, _, excess in spread.excesses():
        by_cap[cap] += excess
    return max(by_cap.values(), default=0)


class _Mender:
    def __init__(self, state: Relocation, max_moves: float, overfilled: set[int], budget: Budget) -> None:
        self._state, self._max_moves, self._overfilled, self._budget = state, max_moves, overfilled, budget
        self.stuck: dict[int, None] = {}

    @property
    def may_go_on(self) -> bool:
        return len(self._state.moves) < self._max_moves and not self._budget.expired

    def mend_group(self, spread: Spread) -> bool:
        """Move the member that is in the most places at fault, out of as many of them as can be."""
        faults = collections.defaultdict(list)
        for cap, place, _ in spread.excesses():
            for server, its_place in spread.places(cap).items():
                if its_place == place:
                    faults[server].append((cap, place))
        if not faults:
            return False
        ranked = sorted(
            faults, key=lambda server: (-len(faults[server]), -self._relief(server), self._size(server))
        )
        # Members of one flavor on one host fare alike.
        distinct = {
            (spread.hosts[each], self._state.bookings[each].request.flavor): each for each in reversed(ranked)
        }
        ranked = [server for server in ranked if server in distinct.values()]
        for move in (self._state.move_best, self._move_after_making_room):
            for whole in (True, False):
                for server in ranked:
                    for own in (
                        [faults[server]]
                        if whole
                        else [[each] for each in faults[server] if len(faults[server]) > 1]
                    ):
                        cap, place = own[0]
                        reason = (
                            f"group {spread.group.name}: too many {'in' if cap.key else 'on'}"
                            f" {domain_word(cap.key or 'host')} {place}"
                        )
                        if move(server, reason, self._outside(spread, own)):
                            return True
        self.stuck[ranked[0]] = None
        return False

    def relieve(self, host: int) -> bool:
        state = self._state
        relief = {server: self._relief(server) for server in sorted(state.on_host[host])}
        ranked = sorted(filter(relief.get, relief), key=lambda server: (-relief[server], self._size(server)))
        if any(state.move_best(server, f"{state.cloud.names[host]} is overfilled") for server in ranked):
            return True
        self.stuck.update(dict.fromkeys(ranked[:1]))
        return False

    def _size(self, server: int) -> int:
        return self._state.bookings[server].request.flavor.ram_mib

    def _relief(self, server: int) -> float:
        """How much of its host's overfilling would go with this server."""
        cloud, booking = self._state.cloud, self._state.bookings[server]
        if booking.host not in self._overfilled:
            return 0
        before = overfill.excess(cloud, booking.host)
        cloud.release(booking)
        after = np.minimum(overfill.excess(cloud, booking.host), before)
        cloud.restore(booking)
        return float(((before - after) / np.maximum(before, 1)).sum())

    def _outside(self, spread: Spread, faults: list[tuple[Cap, str | None]]) -> Bools:
        cloud = self._state.cloud
        hosts = np.ones(cloud.size, dtype=bool)
        for cap, place in faults:
            if cap.key:
                hosts &= cloud.domains(cap.key) != place
            elif not cap.most:
                hosts &= cloud.names == spread.counts(cap).most_common(1)[0][0]
        return hosts

    def _move_after_making_room(self, server: int, reason: str, allowed: Bools) -> bool:
        """Two moves: another server leaves a host, and this one takes its room."""
        state, count = self._state, len(self._state.moves)
        if count + 2 > self._max_moves:
            return False
        cloud, request, tries = state.cloud, state.bookings[server].request, _MAKING_ROOM_TRIES
        hosts = allowed & state.keeps_caps(server) & cloud.enabled & cloud.up
        hosts[state.bookings[server].host] = False
        alone = dataclasses.replace(request, group=None)
        for host in sorted(hosts.nonzero()[0].tolist(), key=lambda host: -cloud.room[2, host])[
            :_MAKING_ROOM_TRIES
        ]:
            for other in sorted(state.on_host[host], key=self._size):
                cloud.release(state.bookings[other])
                codes = {each.code for each in state.pipeline.reasons(cloud, alone, host)}
                cloud.restore(state.bookings[other])
                if (
                    codes <= {"group.missing"}
                    and (tries := tries - 1) >= 0
                    and state.move_best(other, f"makes room for {request.name}")
                ):
                    if state.move_best(server, reason, np.arange(cloud.size) == host):
                        return True
                    state.undo_to(count)
        return False
