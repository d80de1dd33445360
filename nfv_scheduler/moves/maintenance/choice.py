"""Choose the hosts of the next wave, so that each wave takes its share of every area and size of host."""

from __future__ import annotations

import collections
import enum
import itertools
import math
from collections.abc import Hashable, Sequence

import numpy as np

from nfv_scheduler.model.host import RACK
from nfv_scheduler.moves.maintenance.bound import Reserves
from nfv_scheduler.moves.sketch.state import Sketch

#: What it costs, in hosts, to take one more or one fewer of a size than is its share.
_UNEVEN_SIZES = 0.19
_MOST_SIZES_SWAPPED = 12


class Order(enum.Enum):
    """Which hosts go first, where ``parallel`` and not room decides the number of waves."""

    #: Finished hosts then soon have room for all that follows.
    LARGEST = enum.auto()
    #: Like LARGEST, after a first wave of the emptiest hosts, whose servers must move twice.
    EMPTIEST_THEN_LARGEST = enum.auto()
    MIXED = enum.auto()


class WaveChoice:
    def __init__(self, sketch: Sketch, reserves: Reserves, parallel: int | None) -> None:
        self._sketch, self._parallel = sketch, parallel
        self._areas = sketch.kinds.area.tolist()
        self._racks = sketch.domains(RACK).of_host
        sizes = np.ones(sketch.size)
        for area in set(self._areas):
            hosts = sketch.kinds.area == area
            capacity = reserves.capacity[hosts]
            fill = reserves.used[hosts].sum(axis=0) / np.maximum(capacity.sum(axis=0), 1)
            if fill.size and capacity[:, fill.argmax()].any():
                sizes[hosts] = capacity[:, fill.argmax()] / capacity[:, fill.argmax()].mean()
        #: [host]: its capacity in the resource that its area is shortest of, where the area's mean is 1.
        self.sizes: list[float] = sizes.tolist()

    def next_hosts(
        self, remaining: Sequence[int], waves_left: int, order: Order, is_first: bool, noise: float
    ) -> list[int]:
        parallel = self._parallel
        if waves_left <= 1 and len(remaining) <= (parallel or math.inf):
            return list(remaining)
        by_area = collections.defaultdict(list)
        for host in self._ranked(remaining, is_first, order, noise):
            by_area[self._areas[host]].append(host)
        if parallel and math.ceil(len(remaining) / parallel) >= waves_left:
            # The first wave takes the odd hosts, so that as few servers as possible move twice.
            count = (len(remaining) - 1) % parallel + 1 if is_first else parallel
            if order is Order.MIXED:
                shares = self._shares(by_area, len(remaining) / count)
                return list(dict.fromkeys([*_dealt(shares), *_dealt(list(by_area.values()))]))[:count]
            if not (is_first and order is Order.EMPTIEST_THEN_LARGEST):
                for hosts in by_area.values():
                    hosts.sort(key=lambda host: -self.sizes[host])
            return _dealt(list(by_area.values()))[:count]
        return _dealt(self._shares(by_area, waves_left))[:parallel] or [remaining[0]]

    def _ranked(self, hosts: Sequence[int], is_first: bool, order: Order, noise: float) -> list[int]:
        """Rank the hosts, with those of one rack apart: at first the emptiest, and later the fullest."""
        sketch, scores = self._sketch, {}
        for host in hosts:
            servers = sketch.on_host[host]
            score = len(servers) if is_first else -0.3 * len(servers)
            if is_first and order is not Order.EMPTIEST_THEN_LARGEST:
                # Large servers are the hardest to house in the holes that the first wave must make do with.
                score += (
                    sum(sketch.shape[server] for server in servers) * 1.2 / max(1, len(sketch.kinds.shapes))
                )
            scores[host] = score + sketch.random.random() * (0.5 + 3 * noise)
        seen = collections.Counter[Hashable]()
        for host in sorted(hosts, key=scores.__getitem__):
            place = self._racks[host], self.sizes[host]
            scores[host] += seen[place] * (1 if is_first else 3)
            seen[place] += 1
        return sorted(hosts, key=scores.__getitem__)

    def _shares(self, by_area: dict[int, list[int]], waves_left: float) -> list[list[int]]:
        """Return each area's hosts for one wave. What one area takes too little, the next makes up."""
        shares, owed = [], 0.0
        for hosts in by_area.values():
            by_size = collections.defaultdict(list)
            for host in hosts:
                by_size[self.sizes[host]].append(host)
            wanted = sum(self.sizes[host] for host in hosts) / waves_left + owed
            counts = _counts_near(wanted, {size: len(own) for size, own in by_size.items()}, waves_left)
            shares.append([host for size, count in counts.items() for host in by_size[size][:count]])
            owed = max(-0.5, min(0.5, wanted - sum(size * count for size, count in counts.items())))
        return shares


def _dealt(lists: Sequence[Sequence[int]]) -> list[int]:
    """Merge lists so that every beginning of the result has its share of each."""
    turns = [((index + 0.5) / len(hosts), host) for hosts in lists for index, host in enumerate(hosts)]
    return [host for _, host in sorted(turns)]


def _counts_near(wanted: float, available: dict[float, int], waves_left: float) -> dict[float, int]:
    """Choose how many hosts of each size to take, so that their sizes add up to about ``wanted``."""
    counts = {size: int(count / waves_left) for size, count in available.items()}

    def cost(change: dict[float, int]) -> float:
        tried = {size: count + change.get(size, 0) for size, count in counts.items()}
        if not all(0 <= tried[size] <= available[size] for size in change):
            return math.inf
        surplus = sum(size * count for size, count in tried.items()) - wanted
        uneven = sum(abs(count - available[size] / waves_left) for size, count in tried.items())
        # Too little now leaves too much for the last wave, which is worse than too much now.
        return (surplus if surplus >= 0 else -2 * surplus) + _UNEVEN_SIZES * uneven

    changes: list[dict[float, int]] = [{}, *({size: step} for size in counts for step in (1, -1))]
    if len(counts) <= _MOST_SIZES_SWAPPED:
        changes += [{more: 1, fewer: -1} for more, fewer in itertools.permutations(counts, 2)]
    while best := min(changes, key=cost):
        for size, step in best.items():
            counts[size] += step
    return counts
