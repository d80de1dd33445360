"""Use of CPU, memory and bandwidth over time."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from nfv_scheduler.chains.slices.network_usage import NetworkUsage
from nfv_scheduler.model.chains.network import Tier, cores
from nfv_scheduler.model.chains.slices import UNLABELLED, UsageSample
from nfv_scheduler.scheduling.fleet import Floats

_SAMPLES = 100


class _TierShare:
    """The share of each tier's CPU or memory that is in use. ``amount`` finds it among resource classes."""

    def __init__(
        self, usage: NetworkUsage, tiers: list[str], amount: Callable[[Mapping[str, int]], int]
    ) -> None:
        sites, self._tiers = usage.indexed.sites, tiers
        in_tier = np.array(
            [[tier == (site.tier or UNLABELLED) for site in sites] for tier in tiers], dtype=float
        )
        in_tier = in_tier.reshape(len(tiers), len(sites))
        totals = np.array([sum(amount(host.resources) for host in site.hosts) for site in sites], dtype=float)
        # By tier and site: the share of the tier's total that one unit in use at the site is.
        self._share_of_tier = in_tier / np.maximum(in_tier @ totals, 1)[:, None]
        self._counts = np.array([amount({name: 1}) for name in usage.capacity.resource_classes], dtype=float)

    def of(self, site_used: Floats) -> dict[str, float]:
        return dict(zip(self._tiers, (self._share_of_tier @ (site_used @ self._counts)).tolist()))


class UsageMeter:
    """Averages over time, and takes evenly spaced samples between the first arrival and the last."""

    def __init__(self, usage: NetworkUsage, start: float, end: float) -> None:
        self._usage = usage
        self._start = self._time = start
        present = {site.tier or UNLABELLED for site in usage.indexed.sites}
        tiers = [tier for tier in (*map(str, Tier), UNLABELLED) if tier in present]
        self._cpu = _TierShare(usage, tiers, cores)
        self._ram = _TierShare(usage, tiers, lambda resources: resources.get("MEMORY_MB", 0))
        self._used_integral = np.zeros_like(usage.site_used)
        self._kbps_integral = 0.0
        # The times of the samples still to take, the next one last.
        self._due = np.linspace(start, end, _SAMPLES, endpoint=False).tolist()[::-1]
        self.timeline: list[UsageSample] = []

    def advance(self, time: float) -> None:
        """Account for the time since the last change. Call it before each change to the usage."""
        usage = self._usage
        # A kept chain may leave before the first arrival.
        time = max(time, self._time)
        while self._due and self._due[-1] < time:
            self.timeline.append(self._sample(self._due.pop(), usage.site_used, usage.booked_kbps))
        self._used_integral += (time - self._time) * usage.site_used
        self._kbps_integral += (time - self._time) * usage.booked_kbps
        self._time = time

    def mean(self) -> UsageSample:
        """Return the mean use. Where no time has passed, as when all slices arrive at once, it is the present use."""
        span = self._time - self._start
        if not span:
            return self._sample(self._time, self._usage.site_used, self._usage.booked_kbps)
        return self._sample(self._time, self._used_integral / span, self._kbps_integral / span)

    def _sample(self, time: float, used: Floats, kbps: float) -> UsageSample:
        return UsageSample(time, self._cpu.of(used), kbps, self._ram.of(used))
