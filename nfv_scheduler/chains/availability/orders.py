"""Every way in which the primaries that one outage takes down can share out the standbys that it leaves."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Iterator, Set

from nfv_scheduler.chains.availability.exposure import Claimant, Exposure

# Some of a chain's positions, each with its pick, or with None if it gets no standby.
_Served = frozenset[tuple[int, int | None]]

# The most states of one group of rivals, and the most ways to serve one chain, that are looked at.
MOST_STATES = 2_000


class TooManyOrdersError(Exception):
    """Not every order could be tried."""


class Orders:
    """Serves the failed primaries in every order that makes a difference. ``down`` has the failed instances."""

    def __init__(self, exposure: Exposure, waiting: Set[Claimant], down: Set[str]) -> None:
        self._exposure, self._down = exposure, down
        self._rivals: dict[Claimant, dict[Claimant, None]] = {claimant: {} for claimant in waiting}
        for askers in self._askers().values():
            for claimant in askers:
                self._rivals[claimant] |= askers

    def _askers(self) -> dict[str, dict[Claimant, None]]:
        """Find who may come to ask for each standby. Nobody looks past one that no other asks for."""
        askers: dict[str, dict[Claimant, None]] = collections.defaultdict(dict)
        lists = [(claimant, choices) for claimant in self._rivals for choices in claimant.choices]
        has_grown = True
        while has_grown:
            has_grown = False
            for claimant, choices in lists:
                for standby in itertools.filterfalse(self._down.__contains__, choices):
                    has_grown |= claimant not in askers[standby]
                    askers[standby][claimant] = None
                    if len(askers[standby]) == 1:
                        break
        return askers

    def ways_to_serve(self, chain: str) -> Iterator[dict[int, int | None]]:
        """Yield each set of picks, by position, that some order gives to a chain's failed functions."""
        own = {use.claimant: None for use in self._exposure.uses[chain] if use.claimant in self._rivals}
        endings, reached = [], set[Claimant]()
        for claimant in own:
            if claimant not in reached:
                group = self._group_of(claimant)
                reached.update(group)
                endings.append(self._endings(chain, own.keys() & group, group))
        for number, by_group in enumerate(itertools.product(*endings)):
            if number == MOST_STATES:
                raise TooManyOrdersError
            yield dict(itertools.chain(*by_group))

    def _group_of(self, first: Claimant) -> tuple[Claimant, ...]:
        """List a claimant, its rivals, theirs, and so on."""
        group, seen = [first], {first}
        for claimant in group:
            group += [rival for rival in self._rivals[claimant] if rival not in seen]
            seen.update(self._rivals[claimant])
        return tuple(group)

    def _endings(self, chain: str, own: Set[Claimant], group: tuple[Claimant, ...]) -> list[_Served]:
        """List what a chain's own claimants can get, over every order of their group."""
        start = (group, frozenset[str](), _Served())
        seen, unvisited, endings = {start}, [start], dict[_Served, None]()
        while unvisited:
            waiting, taken, served = unvisited.pop()
            if own.isdisjoint(waiting):
                endings[served] = None
                continue
            gone = self._down | taken
            # Rivals with the same choices are interchangeable, so one of each kind goes next.
            kinds = {other if other in own else frozenset(other.choices): other for other in waiting}
            for claimant in kinds.values():
                picks, takes = self._exposure.serve(claimant, gone)
                if not takes and claimant not in own:
                    continue
                gains = {(use.position, pick) for use, pick in picks.items() if use.chain == chain}
                state = (
                    tuple(other for other in waiting if other is not claimant),
                    taken | takes,
                    served | gains,
                )
                if state not in seen:
                    seen.add(state)
                    unvisited.append(state)
            if len(seen) > MOST_STATES:
                raise TooManyOrdersError
        return list(endings)
