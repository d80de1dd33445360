"""What becomes of each chain when some parts fail together."""

from __future__ import annotations

import collections
from collections.abc import Iterable, Sequence

from nfv_scheduler.chains.availability.exposure import Claimant, Exposure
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
        impacts = tuple(self._impact(chain, set(down), cut) for chain in chains)
        return ChainOutage(tuple(parts.names[part] for part in failed), tuple(down), impacts)

    def _impact(self, chain: str, down: set[str], cut: set[int]) -> ChainImpact:
        """Serve the chain before its rivals, and then after them, since nothing says who is first."""
        exposure = self._exposure
        dark_hosts = {exposure.host_of[instance] for instance in down}
        own = dict.fromkeys(use.claimant for use in exposure.uses[chain] if use.claimant.host in dark_hosts)
        rivals = [
            claimant
            for contest in exposure.contests(chain)
            for claimant in contest.claimants
            if claimant.host in dark_hosts and claimant not in own
        ]
        early = self._served_in_order(chain, [*own], down, cut)
        late = self._served_in_order(chain, [*rivals, *own], down, cut) if rivals else early
        if early.fate == late.fate:
            return early
        reason = "it competes for standbys with other primaries that failed"
        lucky = early if early.fate == ChainFate.SURVIVES else late
        return ChainImpact(chain, ChainFate.AT_RISK, lucky.instances, lucky.delay_us, reason)

    def _served_in_order(
        self, chain: str, order: Iterable[Claimant], down: set[str], cut: set[int]
    ) -> ChainImpact:
        exposure, gone = self._exposure, set(down)
        picks = [0] * len(exposure.uses[chain])
        for claimant in order:
            served, taken = exposure.serve(claimant, gone)
            for use, pick in served.items():
                if use.chain != chain:
                    continue
                if not pick:
                    lacks = "its backups are down or taken" if use.standbys else "it has no backup"
                    primary = exposure.routes[chain].instances[use.position]
                    return ChainImpact(chain, ChainFate.LOST, reason=f"{primary} is down, and {lacks}")
                picks[use.position] = pick
            gone.update(taken)
        return walk_over(exposure, chain, tuple(picks), cut)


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
