"""True unavailability of a chain that is too large to enumerate.

Plain sampling would hardly ever see a five-nines chain fail. So each way to lose it is sampled on its own: each
function, and then the route. Failures that lead there are made likely, and each sample is weighted back by its
likelihood ratio. A sample counts for the first thing that it loses, which makes the shares add up.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import numpy as np
import numpy.typing as npt

from nfv_scheduler.chains.availability.exposure import Exposure, Use
from nfv_scheduler.model.chains.availability import LossMethod, TrueLoss

Flags = npt.NDArray[np.bool_]
Chances = npt.NDArray[np.float64]
Numbers = npt.NDArray[np.int64]

BATCH = 2_000
Z_95 = 1.96
_UNSERVED = -1


def simulate_loss(
    exposure: Exposure,
    chain: str,
    samples: int,
    rng: np.random.Generator,
    is_late: Callable[[], bool] = bool,
) -> TrueLoss | None:
    """Estimate a chain's unavailability from about ``samples`` states for each way to lose it. None if late."""
    sampler = _Sampler(exposure, chain, rng)
    # Each way, with the most that it can amount to. None stands for the route.
    ways: dict[Use | None, float] = {
        use: exposure.parts.down[use.claimant.host] for use in exposure.uses[chain]
    }
    if exposure.parts.is_strict:
        ways[None] = exposure.paths[chain].loss_bound(1.0)
    loss = variance = unseen = 0.0
    for use, most in ways.items():
        if not most:
            continue
        tilted = sampler.tilted_against(use) if use else sampler.tilted_against_route()
        batches = []
        for _ in range(math.ceil(samples / BATCH)):
            if is_late():
                return None
            batches.append(sampler.weighted_losses(use, tilted))
        values = np.concatenate(batches)
        loss += float(values.mean())
        variance += float(values.var()) / len(values)
        if not values.any():
            # The rule of three: what could hide behind no loss at all.
            unseen += 3 / len(values) * most
    return TrueLoss(min(1.0, loss), Z_95 * math.sqrt(variance) + unseen, LossMethod.SIMULATION)


class _Sampler:
    """Draws failures around one chain. Its columns are the hosts, their racks and sites, and groups of links."""

    def __init__(self, exposure: Exposure, chain: str, rng: np.random.Generator) -> None:
        self._exposure, self._uses, self._rng = exposure, exposure.uses[chain], rng
        parts, contests, self._paths = exposure.parts, exposure.contests(chain), exposure.paths[chain]
        hosts = list(dict.fromkeys(host for contest in contests for host in exposure.hosts(contest)))
        failing = dict.fromkeys([*hosts, *(part for host in hosts for part in parts.threats[host])])
        self._column = {part: column for column, part in enumerate(failing)}
        self._links = self._paths.link_groups()
        self._chance = np.array([*(parts.chance[part] for part in failing), *self._links.values()])
        # By host, three columns that take it down. Its own fills the gaps.
        around = [self._columns([*parts.threats[host], host, host, host][:3]) for host in hosts]
        self._around = np.array(around, dtype=np.int64).reshape(-1, 3)

        claimants = [claimant for contest in contests for claimant in contest.claimants]
        standbys = [standby for contest in contests for standby in contest.standbys]
        number_of = {standby: number for number, standby in enumerate(standbys)}
        self._claimant_host = self._columns(claimant.host for claimant in claimants)
        self._standby_host = self._columns(exposure.host_of[standby] for standby in standbys)
        self._repair_h = np.array([parts.repair_h[claimant.host] for claimant in claimants])
        # By claimant, the choices of its uses. They are padded with a standby that is never free.
        height = max((len(claimant.choices) for claimant in claimants), default=0)
        width = 1 + max((len(row) for claimant in claimants for row in claimant.choices), default=0)
        self._choices = np.full((len(claimants), height, width), len(standbys))
        for number, claimant in enumerate(claimants):
            for row, choices in enumerate(claimant.choices):
                self._choices[number, row, : len(choices)] = [number_of[standby] for standby in choices]
        # For each of the chain's own uses, its claimant and its row there.
        self._own = [
            (claimants.index(use.claimant), list(use.claimant.choices).index(use.standbys))
            for use in self._uses
        ]

    def _columns(self, parts: Iterable[int]) -> list[int]:
        return [self._column[part] for part in parts]

    def _rivals(self, use: Use, standby: str) -> list[int]:
        rivals = self._exposure.claimants[standby]
        return self._columns(other.host for other in rivals if other is not use.claimant)

    def _tilted(self, wanted: Chances, threats: list[int]) -> Chances:
        """Return two rows of chances: those wanted, and for losses that need nothing else, only the threats'."""
        rows = np.array([wanted, np.where(np.isin(np.arange(len(wanted)), threats), wanted, 0.0)])
        return np.where(self._chance > 0, np.maximum(self._chance, rows), 0.0)

    def tilted_against(self, use: Use) -> Chances:
        """Return failure chances, by column, under which this use is often lost."""
        standbys = self._columns(self._exposure.host_of[standby] for standby in use.standbys)
        rivals = sorted({column for standby in use.standbys for column in self._rivals(use, standby)})
        domains = np.setdiff1d(self._around[standbys + rivals], standbys + rivals)
        # Any other part can matter too, by sending a rival from its first choice to this use's standbys.
        wanted = np.zeros(len(self._chance))
        wanted[: len(self._column)] = min(0.15, 0.5 / len(self._around))
        wanted[rivals] = min(0.4, 0.8 * len(standbys) / max(1, len(rivals)))
        wanted[domains] = min(0.25, 0.6 / max(1, len(domains)))
        wanted[standbys] = 0.35 if rivals else 0.7
        threats = self._columns(self._exposure.parts.threats[use.claimant.host])
        wanted[threats] = 0.3
        # Where one part alone can take the primary down, only states with that part down matter.
        wanted[threats[0]] = 0.7 if len(threats) > 1 else 1.0
        return self._tilted(wanted, threats)

    def tilted_against_route(self) -> Chances:
        """Return failure chances under which a few of the chain's primaries and links are often down."""
        threats = self._columns(self._paths.threats())
        threats += range(len(self._column), len(self._chance))
        # A later backup serves only when an earlier one is down or taken.
        wanted = np.full(len(self._chance), min(0.15, 1 / max(1, len(self._column))))
        wanted[threats] = min(0.5, 2 / max(1, len(threats)))
        return self._tilted(wanted, threats)

    def weighted_losses(self, use: Use | None, tilted: Chances) -> Chances:
        """Draw a batch. A sample is its likelihood ratio if the first thing lost is this use, or the route."""
        failed = self._rng.random((BATCH, len(self._chance))) < tilted[np.arange(BATCH) % len(tilted)]
        down = np.logical_or.reduce(failed[:, self._around], axis=2)
        if use:
            at_risk = down[:, self._column[use.claimant.host]].copy()
            for standby in use.standbys:
                threats = [self._column[self._exposure.host_of[standby]], *self._rivals(use, standby)]
                at_risk &= down[:, threats].any(axis=1)
            rows = np.flatnonzero(at_risk)
            lost = self._serve(down[rows]) == _UNSERVED
            rows = rows[lost[:, use.position] & ~lost[:, : use.position].any(axis=1)]
        else:
            picks = self._serve(down)
            rows = np.flatnonzero((picks != _UNSERVED).all(axis=1))
            rows = rows[self._have_no_route(picks[rows], failed[rows, len(self._column) :])]

        columns = np.flatnonzero(tilted[0] != self._chance)
        happened = failed[rows][:, columns]
        real = np.where(happened, self._chance[columns], 1 - self._chance[columns])
        # The likelihood ratio: the real chance of what happened, over its mean chance under the rows drawn from.
        drawn = [(np.where(happened, row[columns], 1 - row[columns]) / real).prod(axis=1) for row in tilted]
        values = np.zeros(BATCH)
        values[rows] = 1 / np.mean(drawn, axis=0)
        return values

    def _have_no_route(self, picks: Numbers, is_cut: Flags) -> Flags:
        """Walk the paths once for each different sample."""
        samples = list(zip(map(tuple, picks.tolist()), map(tuple, is_cut.tolist()), strict=True))
        is_lost = {
            (chosen, cuts): not self._paths.walk(
                chosen, {link for link, cut in zip(self._links, cuts) if cut}
            )
            for chosen, cuts in set(samples)
        }
        return np.array([is_lost[sample] for sample in samples], dtype=bool)

    def _serve(self, down: Flags) -> Numbers:
        """Hand out standbys in every sample at once. Return the chain's picks."""
        free = np.zeros((len(down), len(self._standby_host) + 1), dtype=bool)
        free[:, :-1] = ~down[:, self._standby_host]
        sample, claimant = np.nonzero(down[:, self._claimant_host])
        hours_down = self._rng.exponential(self._repair_h[claimant])
        # Whoever failed after all of the chain's own primaries cannot matter to it.
        latest = np.full(len(down), np.inf)
        is_own = np.isin(claimant, [own for own, _ in self._own])
        np.minimum.at(latest, sample[is_own], hours_down[is_own])
        matters = np.flatnonzero(hours_down >= latest[sample])
        order = matters[np.lexsort((-hours_down[matters], sample[matters]))]
        sample, claimant = sample[order], claimant[order]

        picks = np.zeros((len(down), len(self._own)), dtype=np.int64)
        # Each round serves, in every sample, the waiting claimant that has been down longest.
        turn = np.flatnonzero(np.diff(sample, prepend=-1))
        next_sample = np.append(sample[1:], -1)
        while len(turn):
            rows, choices = sample[turn], self._choices[claimant[turn]]
            is_free = free[rows[:, None, None], choices]
            first = is_free.argmax(axis=2)
            free[rows[:, None], np.take_along_axis(choices, first[..., None], axis=2)[..., 0]] = False
            picked = np.where(is_free.any(axis=2), first + 1, _UNSERVED)
            for position, (own, row) in enumerate(self._own):
                is_served_now = claimant[turn] == own
                picks[rows[is_served_now], position] = picked[is_served_now, row]
            turn = turn[next_sample[turn] == rows] + 1
        return picks
