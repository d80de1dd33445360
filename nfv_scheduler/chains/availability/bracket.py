"""Proven limits on a chain's unavailability, from its likeliest failures.

A *branch* stands for all the states in which some parts are down, some are up, and the rest are not known. Few of
the rest can change the chain's fate. So a branch splits into one in which those are all up, which is judged, and one
for each of them as the first that is down. The branches that are never judged are the gap between the limits.
"""

from __future__ import annotations

import collections
import functools
import heapq
from collections.abc import Callable
from typing import NamedTuple

from nfv_scheduler.chains.availability.exposure import Claimant, Exposure
from nfv_scheduler.chains.availability.reserved_paths import Picks
from nfv_scheduler.model.chains.availability import LossMethod, TrueLoss

# The standbys that are down or taken, and the chain's picks so far. None means that it has lost a function.
_Ending = tuple[frozenset[str], Picks | None]

# With more failed primaries than this, the orders in which they can have failed are too many.
_MOST_WAITING = 8
# With more parts down than this on average, the likeliest failures are a small share of them all.
_MOST_FAILURES_EXPECTED = 0.25
_FIRST_LOOK = 50


class _Branch(NamedTuple):
    """The chance is negated, so that a heap gives the likeliest branch first. ``known`` has a bit for each part."""

    minus_chance: float
    failed: tuple[int, ...]
    known: int


class Bracket:
    """Narrows the limits on one chain's loss. ``bound`` is an upper limit that is known already."""

    def __init__(self, exposure: Exposure, chain: str, bound: float) -> None:
        self._exposure, self._chain, self._bound = exposure, chain, bound
        self._parts, self._uses, self._paths = exposure.parts, exposure.uses[chain], exposure.paths[chain]
        self._link_chance = {
            self._parts.first_link + link: down for link, down in self._paths.link_groups().items()
        }
        self._branches = [_Branch(-1.0, (), 0)]
        self._lost = self._undecided = 0.0
        self._endings = functools.cache(self._find_endings)

    def narrow(
        self, most_branches: int, is_enough: Callable[[TrueLoss], bool], is_late: Callable[[], bool] = bool
    ) -> TrueLoss:
        """Judge the likeliest branches, until the limits are enough or can come little closer."""
        if self._failures_expected() > _MOST_FAILURES_EXPECTED:
            return self._limits()
        next_look = _FIRST_LOOK
        for judged in range(most_branches):
            if not self._branches or is_late():
                break
            # Adding up the open branches is dear, so it is done ever more seldom.
            if judged == next_look:
                if is_enough(self._limits()) or self._open_chance() < self._undecided:
                    break
                next_look += _FIRST_LOOK + judged // 4
            self._judge(heapq.heappop(self._branches))
        return self._limits()

    def _failures_expected(self) -> float:
        contests = self._exposure.contests(self._chain)
        hosts = {host for contest in contests for host in self._exposure.hosts(contest)}
        return sum(self._parts.down[host] for host in hosts)

    def _open_chance(self) -> float:
        return -sum(branch.minus_chance for branch in self._branches)

    def _limits(self) -> TrueLoss:
        gap = self._undecided + self._open_chance()
        return TrueLoss.between(self._lost, min(self._bound, self._lost + gap), LossMethod.BRACKET)

    def _judge(self, branch: _Branch) -> None:
        chance, failed, known = -branch.minus_chance, set(branch.failed), branch.known
        waiting, dark, at_stake = self._follow(failed)
        # A primary that is down with all its standbys loses the chain, whatever else fails.
        if any(use.claimant in waiting and dark.issuperset(use.standbys) for use in self._uses):
            self._lost += chance
            return
        if len(waiting) > _MOST_WAITING:
            self._undecided += chance
            return
        lost_share, links = self._walk(waiting, dark, failed)
        for part in (*at_stake, *links):
            if not known >> part & 1:
                known |= 1 << part
                down = self._link_chance.get(part) or self._parts.chance[part]
                heapq.heappush(self._branches, _Branch(-chance * down, (*branch.failed, part), known))
                chance *= 1 - down
        self._lost += chance * lost_share

    def _follow(self, failed: set[int]) -> tuple[tuple[Claimant, ...], frozenset[str], list[int]]:
        """Go from the chain's failed primaries to their standbys, on to their failed rivals, and so on.

        Return the failed claimants, the standbys that are down, and the parts that threaten what is still up.
        """
        exposure, threats = self._exposure, self._parts.threats
        reached = list(dict.fromkeys(use.claimant for use in self._uses))
        waiting, dark, at_stake = [], set(), list[int]()
        for claimant in reached:
            if failed.isdisjoint(threats[claimant.host]):
                at_stake += threats[claimant.host]
                continue
            waiting.append(claimant)
            for standby in claimant.standbys:
                if failed.isdisjoint(threats[exposure.host_of[standby]]):
                    at_stake += threats[exposure.host_of[standby]]
                    reached += [rival for rival in exposure.claimants[standby] if rival not in reached]
                else:
                    dark.add(standby)
        return tuple(waiting), frozenset(dark), at_stake

    def _walk(
        self, waiting: tuple[Claimant, ...], dark: frozenset[str], failed: set[int]
    ) -> tuple[float, list[int]]:
        """Return the chance that the chain is lost, and the failing links on which it otherwise runs."""
        first_link = self._parts.first_link
        cut = {part - first_link for part in failed if part >= first_link}
        lost_share, links = 0.0, list[int]()
        for (_, picks), chance in self._endings(waiting, dark).items():
            if picks is None:
                lost_share += chance
            elif self._parts.is_strict:
                route = self._paths.walk(picks, cut)
                if route is None:
                    lost_share += chance
                else:
                    links += (first_link + link for path in route for link in path.links)
        return lost_share, [link for link in links if link in self._link_chance]

    def _find_endings(self, waiting: tuple[Claimant, ...], dark: frozenset[str]) -> dict[_Ending, float]:
        """Give the chance of each way in which these claimants can be served, over every order of their failures."""
        if not waiting:
            return {(dark, (0,) * len(self._uses)): 1.0}
        rates = [1 / self._parts.repair_h[claimant.host] for claimant in waiting]
        endings: dict[_Ending, float] = collections.defaultdict(float)
        # Each is the last to have failed in proportion to its rate of repair. The others were served before it.
        for last, rate in zip(waiting, rates):
            others = tuple(claimant for claimant in waiting if claimant is not last)
            for ending, chance in self._endings(others, dark).items():
                endings[self._serve(last, ending)] += chance * rate / sum(rates)
        return endings

    def _serve(self, claimant: Claimant, ending: _Ending) -> _Ending:
        gone, picks = ending
        if picks is None:
            return ending
        served, taken = self._exposure.serve(claimant, gone)
        new_picks = []
        for use, pick in zip(self._uses, picks):
            if (new_pick := served.get(use, pick)) is None:
                return frozenset(), None
            new_picks.append(new_pick)
        return gone | taken, tuple(new_picks)
