"""True unavailability of a chain that is too large to enumerate, under the same failure model.

Plain sampling would hardly ever see a five-nines chain fail. So each function is sampled on its
own, with failures around it made likely and each sample weighted back by its likelihood ratio.
A sample counts for the first function that it loses, which makes the parts add up.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
import numpy.typing as npt

from nfv_scheduler.chains.availability.exposure import ExposedHost, Exposure, Use
from nfv_scheduler.model.chains.protection import LossMethod, TrueLoss

Flags = npt.NDArray[np.bool_]
Chances = npt.NDArray[np.float64]

BATCH = 2_000
Z_95 = 1.96


def simulate_loss(exposure: Exposure, chain: str, samples: int, rng: np.random.Generator) -> TrueLoss:
    """Estimate a chain's unavailability from about ``samples`` states for each of its functions."""
    sampler = _Sampler(exposure, chain, rng)
    loss = variance = unseen = 0.0
    for use in exposure.uses[chain]:
        tilted = sampler.tilted(use)
        batches = [sampler.weighted_losses(use, tilted) for _ in range(math.ceil(samples / BATCH))]
        values = np.concatenate(batches)
        loss += float(values.mean())
        variance += float(values.var()) / len(values)
        if not values.any():
            # The rule of three: what could hide behind no loss at all.
            unseen += 3 / len(values) * use.host.outage.either
    return TrueLoss(min(1.0, loss), Z_95 * math.sqrt(variance) + unseen, LossMethod.SIMULATION)


class _Sampler:
    """Draws failures around one chain. The parts that can fail are the hosts, then their racks."""

    def __init__(self, exposure: Exposure, chain: str, rng: np.random.Generator) -> None:
        self._exposure, self._chain, self._rng = exposure, chain, rng
        contests = exposure.contests(chain)
        hosts = exposure.hosts(contests)
        racks = {host.rack: host.outage.rack for host in hosts}
        rack_part = {rack: len(hosts) + number for number, rack in enumerate(racks)}
        self._part = {host: part for part, host in enumerate(hosts)}
        self._rack_part = np.array([rack_part[host.rack] for host in hosts], dtype=np.int64)
        self._chance = np.array([*(host.outage.own for host in hosts), *racks.values()])

        uses = [use for contest in contests for use in contest.uses]
        standbys = [standby for contest in contests for standby in contest.standbys]
        column = {standby: number for number, standby in enumerate(standbys)}
        self._use_host = np.array(self._parts(use.host for use in uses), dtype=np.int64)
        self._standby_host = self._parts(exposure.host_of[standby] for standby in standbys)
        self._repair_h = np.array([use.host.outage.repair_h for use in uses])
        self._position = np.array([use.position if use.chain == chain else -1 for use in uses])
        # Rows are padded with a standby that is never free.
        width = 1 + max((len(use.standbys) for use in uses), default=0)
        self._choices = np.full((len(uses), width), len(standbys))
        for row, use in enumerate(uses):
            self._choices[row, : len(use.standbys)] = [column[standby] for standby in use.standbys]

    def _parts(self, hosts: Iterable[ExposedHost]) -> list[int]:
        return [self._part[host] for host in hosts]

    def _rivals(self, use: Use, standby: str) -> list[int]:
        return self._parts(other.host for other in self._exposure.users[standby] if other is not use)

    def tilted(self, use: Use) -> Chances:
        """Return failure chances, by part, under which this use is often lost."""
        primary = self._part[use.host]
        standbys = self._parts(self._exposure.host_of[standby] for standby in use.standbys)
        rivals = sorted({part for standby in use.standbys for part in self._rivals(use, standby)})
        racks = np.unique(self._rack_part[standbys + rivals])
        # Any other part can matter too, by sending a rival from its first choice to this use's standbys.
        wanted = np.full(len(self._chance), min(0.15, 0.5 / len(self._rack_part)))
        wanted[rivals] = min(0.4, 0.8 * len(standbys) / max(1, len(rivals)))
        wanted[racks] = min(0.25, 0.6 / max(1, len(racks)))
        wanted[standbys] = 0.35 if rivals else 0.7
        # Where its rack cannot fail, only states with the host itself down matter.
        wanted[primary] = 0.7 if use.host.outage.rack else 1.0
        wanted[self._rack_part[primary]] = 0.3
        return np.where(self._chance > 0, np.maximum(self._chance, wanted), 0.0)

    def weighted_losses(self, use: Use, tilted: Chances) -> Chances:
        """Draw a batch. A sample is its likelihood ratio if this use is the chain's first lost, or else 0."""
        failed = self._rng.random((BATCH, len(tilted))) < tilted
        down = failed[:, : len(self._rack_part)] | failed[:, self._rack_part]
        at_risk = down[:, self._part[use.host]].copy()
        for standby in use.standbys:
            threats = [self._part[self._exposure.host_of[standby]], *self._rivals(use, standby)]
            at_risk &= down[:, threats].any(axis=1)
        rows = np.flatnonzero(at_risk)
        lost = self._serve(down[rows])
        rows = rows[lost[:, use.position] & ~lost[:, : use.position].any(axis=1)]

        parts = np.flatnonzero(tilted != self._chance)
        real, drawn, happened = self._chance[parts], tilted[parts], failed[rows][:, parts]
        values = np.zeros(BATCH)
        # The likelihood ratio: the real chance of what happened, over its chance as drawn.
        values[rows] = (np.where(happened, real, 1 - real) / np.where(happened, drawn, 1 - drawn)).prod(1)
        return values

    def _serve(self, down: Flags) -> Flags:
        """Hand out standbys in every sample at once, and mark the chain's positions that get none."""
        free = np.zeros((len(down), len(self._standby_host) + 1), dtype=bool)
        free[:, :-1] = ~down[:, self._standby_host]
        sample, use = np.nonzero(down[:, self._use_host])
        hours_down = self._rng.exponential(self._repair_h[use])
        # Whoever failed after all of the chain's own primaries cannot matter to it.
        latest = np.full(len(down), np.inf)
        is_own = self._position[use] >= 0
        np.minimum.at(latest, sample[is_own], hours_down[is_own])
        matters = np.flatnonzero(hours_down >= latest[sample])
        order = matters[np.lexsort((-hours_down[matters], sample[matters]))]
        sample, use = sample[order], use[order]

        lost = np.zeros((len(down), len(self._exposure.uses[self._chain]) + 1), dtype=bool)
        # Each round serves, in every sample, the waiting use that has been down longest.
        turn = np.flatnonzero(np.diff(sample, prepend=-1))
        next_sample = np.append(sample[1:], -1)
        while len(turn):
            rows, choices = sample[turn], self._choices[use[turn]]
            is_free = free[rows[:, None], choices]
            free[rows, choices[np.arange(len(turn)), is_free.argmax(axis=1)]] = False
            unserved = turn[~is_free.any(axis=1)]
            lost[sample[unserved], self._position[use[unserved]]] = True
            turn = turn[next_sample[turn] == rows] + 1
        return lost[:, :-1]
