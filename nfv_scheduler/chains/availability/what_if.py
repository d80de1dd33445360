"""What becomes of each chain when some parts fail together."""

from __future__ import annotations

import collections
from collections.abc import Iterable, Iterator, Mapping, Sequence

from nfv_scheduler.chains.availability.exposure import Claimant, Exposure
from nfv_scheduler.chains.availability.orders import Orders, TooManyOrdersError
from nfv_scheduler.chains.availability.reserved_paths import Picks
from nfv_scheduler.model.chains.availability import ChainFate, ChainImpact, ChainOutage


class FailureTrial:
    """Fails parts of one placement, and walks the chains that notice."""

    def __init__(self, exposure: Exposure) -> None:
        self._exposure, parts = exposure, exposure.parts
        self._instances_in: dict[int, list[str]] = collections.defaultdict(list)
        for instance, host in exposure.host_of.items():
            for part in parts.around[host]:
                self._instances_in[part].append(instance)
        # By part, the chains whose primaries or own paths are on it.
        self._chains_on: dict[int, dict[str, None]] = collections.defaultdict(dict)
        for chain, uses in exposure.uses.items():
            needed = [part for use in uses for part in parts.around[use.claimant.host]]
            needed += (parts.first_link + link for leg in exposure.paths[chain].legs for link in leg[0].links)
            for part in needed:
                self._chains_on[part][chain] = None

    def outage(self, failed: Sequence[int]) -> ChainOutage:
        parts = self._exposure.parts
        down = dict.fromkeys(instance for part in failed for instance in self._instances_in[part])
        cut = {part - parts.first_link for part in failed if part >= parts.first_link}
        chains = dict.fromkeys(chain for part in failed for chain in self._chains_on[part])
        fallout = _Fallout(self._exposure, chains, set(down), cut)
        impacts = tuple(map(fallout.impact, chains))
        return ChainOutage(tuple(parts.names[part] for part in failed), tuple(down), impacts)


class _Fallout:
    """One outage: the instances that are down, and the links that are cut. Nothing says who failed first."""

    def __init__(self, exposure: Exposure, chains: Iterable[str], down: set[str], cut: set[int]) -> None:
        self._exposure, self._down, self._cut = exposure, down, cut
        dark_hosts = {exposure.host_of[instance] for instance in down}
        claimants = (use.claimant for chain in chains for use in exposure.uses[chain])
        self._waiting = dict.fromkeys(claimant for claimant in claimants if claimant.host in dark_hosts)
        self._orders = Orders(exposure, self._waiting.keys(), down)

    def impact(self, chain: str) -> ChainImpact:
        """Give the fate that a chain has in every order, or else say that it is at risk."""
        trials = self._trials(chain)
        first = next(trials)
        reason = "it competes for standbys with other primaries that failed"
        try:
            other = next((trial for trial in trials if trial.fate != first.fate), None)
        except TooManyOrdersError:
            other, reason = first, f"{reason}, in too many orders to try them all"
        if other is None:
            return first
        lucky = first if first.fate == ChainFate.SURVIVES else other
        return ChainImpact(chain, ChainFate.AT_RISK, lucky.instances, lucky.delay_us, reason)

    def _trials(self, chain: str) -> Iterator[ChainImpact]:
        """Serve a chain before its rivals and after them, which mostly shows a risk. Then try every order."""
        hit = [use for use in self._exposure.uses[chain] if use.claimant in self._waiting]
        if bare := next((use for use in hit if self._down.issuperset(use.standbys)), None):
            yield self._walk(chain, {bare.position: None})
            return
        own = dict.fromkeys(use.claimant for use in hit)
        yield self._served_in_order(chain, own)
        rivals = [
            claimant
            for contest in self._exposure.contests(chain)
            for claimant in contest.claimants
            if claimant in self._waiting and claimant not in own
        ]
        yield self._served_in_order(chain, [*rivals, *own])
        for picks in self._orders.ways_to_serve(chain):
            yield self._walk(chain, picks)

    def _served_in_order(self, chain: str, order: Iterable[Claimant]) -> ChainImpact:
        gone, picks = set(self._down), dict[int, int | None]()
        for claimant in order:
            served, taken = self._exposure.serve(claimant, gone)
            picks |= {use.position: pick for use, pick in served.items() if use.chain == chain}
            gone.update(taken)
        return self._walk(chain, picks)

    def _walk(self, chain: str, picks: Mapping[int, int | None]) -> ChainImpact:
        """Walk a chain, given what replaces each of its failed primaries, by position."""
        exposure, whole = self._exposure, []
        for use, primary in zip(exposure.uses[chain], exposure.routes[chain].instances, strict=True):
            if (pick := picks.get(use.position, 0)) is None:
                lacks = "its backups are down or taken" if use.standbys else "it has no backup"
                return ChainImpact(chain, ChainFate.LOST, reason=f"{primary} is down, and {lacks}")
            whole.append(pick)
        return walk_over(exposure, chain, tuple(whole), self._cut)


def walk_over(exposure: Exposure, chain_id: str, picks: Picks, cut: set[int]) -> ChainImpact:
    """Say whether a chain runs over these primaries and backups, and if not, why."""
    chain, paths = exposure.problem.chain_by_id[chain_id], exposure.paths[chain_id]
    instances = tuple(
        use.standbys[pick - 1] if pick else primary
        for use, primary, pick in zip(exposure.uses[chain_id], exposure.routes[chain_id].instances, picks)
    )
    hops = paths.hops(picks, cut)
    delay_us = exposure.problem.processing_us(chain) + sum(path.delay_us for path in hops if path)
    if paths.walk(picks, cut):
        return ChainImpact(chain_id, ChainFate.SURVIVES, instances, delay_us)
    if None in hops:
        start, end = (chain.source, *instances, chain.sink)[hops.index(None) :][:2]
        reason = f"no reserved path joins {start} and {end} within its limits"
    else:
        reason = (
            f"it takes {delay_us} us over {', '.join(instances)}, but its limit is {chain.max_delay_us} us"
        )
    return ChainImpact(chain_id, ChainFate.LOST, reason=reason)
