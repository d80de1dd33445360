"""Use of CPU, memory and bandwidth over time."""

from __future__ import annotations

import numpy as np

from nfv_scheduler.chains.slices.network_usage import NetworkUsage
from nfv_scheduler.model.chains.network import Tier, cores
from nfv_scheduler.model.chains.slices import UNLABELLED, UsageSample
from nfv_scheduler.scheduling.fleet import Floats

_SAMPLES = 100


class UsageMeter:
    """Averages over time, and takes evenly spaced samples between the first arrival and the last."""

    def __init__(self, usage: NetworkUsage, start: float, end: float) -> None:
        self._usage = usage
        self._start = self._time = start
        sites = usage.indexed.sites
        tiers = [site.tier or UNLABELLED for site in sites]
        self._tiers = [tier for tier in (*map(str, Tier), UNLABELLED) if tier in tiers]
        in_tier = np.array([[tier == site_tier for site_tier in tiers] for tier in self._tiers], dtype=float)
        in_tier = in_tier.reshape(len(self._tiers), len(sites))
        cpus = np.array([sum(cores(host.resources) for host in site.hosts) for site in sites], dtype=float)
        # By tier and site: the share of the tier's CPUs that one CPU in use at the site is.
        self._share_of_tier = in_tier / np.maximum(in_tier @ cpus, 1)[:, None]
        self._is_cpu = np.array([cores({name: 1}) for name in usage.capacity.resource_classes], dtype=float)
        ram = [sum(host.resources.get("MEMORY_MB", 0) for host in site.hosts) for site in sites]
        self._ram_share_of_tier = in_tier / np.maximum(in_tier @ np.array(ram, dtype=float), 1)[:, None]
        self._is_ram = np.array(
            [name == "MEMORY_MB" for name in usage.capacity.resource_classes], dtype=float
        )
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
        shares = self._share_of_tier @ (used @ self._is_cpu)
        ram = self._ram_share_of_tier @ (used @ self._is_ram)
        return UsageSample(
            time, dict(zip(self._tiers, shares.tolist())), kbps, dict(zip(self._tiers, ram.tolist()))
        )
