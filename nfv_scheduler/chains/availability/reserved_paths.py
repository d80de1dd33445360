"""Whether the paths that a chain has reserved still join its functions after a failure."""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Sequence, Set
from typing import NamedTuple

from nfv_scheduler.chains.availability.parts import Parts, any_of
from nfv_scheduler.chains.routing import Path

#: What runs each function: 0 is its primary, and n its nth backup.
Picks = tuple[int, ...]

_NOTHING: Set[int] = frozenset()
# The bound looks at no more sets of failures than this, and at none that is a smaller share of the allowed loss.
_MOST_SETS = 2000
_NEGLIGIBLE = 2e-4


class Stop(NamedTuple):
    """A place on a chain's way. The source and the sink have no host, and only a backup has a detour."""

    node: int
    host: int | None = None
    detour: tuple[Path, ...] = ()


class ReservedPaths:
    """One chain's stops and paths.

    ``stops`` has the source, each function's primary followed by its backups, and the sink if there is one.
    ``legs`` has each leg's own path followed by its spares. A detour is reserved with its standby, so it carries
    the chain only while that standby does.
    """

    def __init__(
        self,
        parts: Parts,
        stops: Sequence[Sequence[Stop]],
        legs: Sequence[Sequence[Path]],
        slack_us: int,
        leg_limits_us: Sequence[int],
    ) -> None:
        self._parts, self.stops, self.legs = parts, stops, legs
        self._slack_us, self._leg_limits_us = slack_us, leg_limits_us
        self.functions = [choices for choices in stops if choices[0].host is not None]
        self._between: dict[tuple[int, int, int], list[Path]] = {}

    def between(self, leg: int, start: int, end: int) -> list[Path]:
        """List the paths that a leg has between two picks, within its limit, the fastest first."""
        if (leg, start, end) not in self._between:
            one, other = self.stops[leg][start], self.stops[leg + 1][end]
            if one.node == other.node:
                paths = [Path((one.node,), (), 0)]
            else:
                paths = [
                    path
                    for path in (*self.legs[leg], *one.detour[1:], *other.detour[:1])
                    if (path.nodes[0], path.nodes[-1]) == (one.node, other.node)
                    and path.delay_us <= self._leg_limits_us[leg]
                ]
            self._between[leg, start, end] = sorted(paths, key=lambda path: path.delay_us)
        return self._between[leg, start, end]

    def _fastest(self, leg: int, start: int, end: int, cut: Set[int]) -> Path | None:
        for path in self.between(leg, start, end):
            if cut.isdisjoint(path.links):
                return path
        return None

    def hops(self, picks: Picks, cut: Set[int] = _NOTHING) -> list[Path | None]:
        """Return each leg's fastest path that avoids the cut links, or None for a leg that has none."""
        ends = list(itertools.pairwise((0, *picks, 0)))
        return [self._fastest(leg, *ends[leg], cut) for leg in range(len(self.legs))]

    def walk(self, picks: Picks, cut: Set[int] = _NOTHING) -> list[Path] | None:
        """Return the paths on which the chain runs, or None if there are none within its limits."""
        paths = [path for path in self.hops(picks, cut) if path]
        is_whole = len(paths) == len(self.legs)
        return paths if is_whole and sum(path.delay_us for path in paths) <= self._slack_us else None

    def link_groups(self) -> dict[int, float]:
        """Merge the failing links that lie on just the same paths. Return one of each group, with its downtime."""
        if not self._parts.links_fail:
            return {}
        detours = (path for choices in self.functions for stop in choices for path in stop.detour)
        paths_over = collections.defaultdict(list)
        for number, path in enumerate([*itertools.chain(*self.legs), *detours]):
            for link in path.links:
                paths_over[link].append(number)
        groups = collections.defaultdict(list)
        for link, paths in paths_over.items():
            groups[tuple(paths)].append(link)
        chance, first = self._parts.chance, self._parts.first_link
        downtimes = {links[0]: any_of(chance[first + link] for link in links) for links in groups.values()}
        return {link: down for link, down in downtimes.items() if down}

    def _primary_hosts(self) -> list[int]:
        return [choices[0].host for choices in self.stops if choices[0].host is not None]

    def threats(self) -> list[int]:
        """List the failing hosts, racks and sites that take a primary down."""
        return list(
            dict.fromkeys(part for host in self._primary_hosts() for part in self._parts.threats[host])
        )

    def _candidates(self, choices: Sequence[Stop], failed: Set[int]) -> list[int]:
        """List what could serve at a stop: the primary if it is up, and else every backup that is."""
        around = self._parts.around
        up = [
            pick
            for pick, stop in enumerate(choices)
            if stop.host is None or failed.isdisjoint(around[stop.host])
        ]
        return [0] if up and up[0] == 0 else up

    def stranded(self, outlives_sites: bool) -> dict[int, Picks]:
        """Find each part whose failure replaces several functions by backups that no route joins in time.

        Every host and rack is tried, since backups are always kept out of them. A site that never fails is tried
        only with ``outlives_sites``.
        """
        parts, found = self._parts, {}
        primaries_in: dict[int, int] = {}
        for host in self._primary_hosts():
            for part in parts.around[host]:
                if outlives_sites or parts.chance[part] or part != parts.site_of(host):
                    primaries_in[part] = primaries_in.get(part, 0) + 1
        for part, primaries in primaries_in.items():
            if primaries > 1:
                candidates = [self._candidates(choices, {part}) for choices in self.functions]
                if all(candidates) and not self.walk(picks := tuple(up[0] for up in candidates)):
                    found[part] = picks
        return found

    def _slowest_us(self, candidates: Sequence[Sequence[int]], cut: Set[int]) -> float:
        """Return the longest delay over any choice among the candidates; infinite if one has no route."""
        so_far = {0: 0.0}
        for leg, ends in enumerate(candidates[1:]):
            reached = dict.fromkeys(ends, 0.0)
            for (start, delay_us), end in itertools.product(so_far.items(), ends):
                path = self._fastest(leg, start, end, cut)
                if path is None:
                    return math.inf
                reached[end] = max(reached[end], delay_us + path.delay_us)
            so_far = reached
        return max(so_far.values())

    def loss_bound(self, allowed_loss: float) -> float:
        """Bound from above the share of the time that every function runs but the chain has no route."""
        parts, links = self._parts, self.link_groups()
        everything = [range(len(choices)) for choices in self.stops]
        if not links and self._slowest_us(everything, _NOTHING) <= self._slack_us:
            return 0.0
        threats = [(parts.chance[part], part) for part in self.threats()]
        threats += [(down, parts.first_link + link) for link, down in links.items()]
        threats.sort(reverse=True)
        negligible = _NEGLIGIBLE * min(allowed_loss, sum(down for down, _ in threats))

        # Each entry stands for the states in which ``failed`` are down and the other threats before ``start`` up.
        loss, queue = 0.0, collections.deque([(1.0, 0, frozenset[int]())])
        for _ in range(_MOST_SETS):
            if not queue:
                break
            chance, start, failed = queue.popleft()
            candidates = [self._candidates(choices, failed) for choices in self.stops]
            if not all(candidates):
                continue
            cut = {part - parts.first_link for part in failed if part >= parts.first_link}
            if self._slowest_us(candidates, cut) > self._slack_us:
                loss += chance
                continue
            for number, (down, part) in enumerate(threats[start:], start):
                # What is not looked at counts as lost.
                if chance * down < negligible:
                    loss += chance * down
                else:
                    queue.append((chance * down, number + 1, failed | {part}))
                chance *= 1 - down
        return loss + sum(chance for chance, _, _ in queue)
