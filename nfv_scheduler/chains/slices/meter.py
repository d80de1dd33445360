"""Use of CPU and bandwidth over time."""

from __future__ import annotations

import numpy as np
import numpy.typing as npt

from nfv_scheduler.chains.usage import Books
from nfv_scheduler.model.chains.network import TIERS, cores
from nfv_scheduler.model.chains.slices import UNLABELLED, UsageSample

_SAMPLES = 100


class UsageMeter:
    """Averages over time, and takes evenly spaced samples between the first arrival and the last."""

    def __init__(self, books: Books, start: float, end: float) -> None:
        self._books = books
        self._start = self._time = start
        sites = books.room.sites
        tiers = [site.tier or UNLABELLED for site in sites]
        self._tiers = [tier for tier in (*TIERS, UNLABELLED) if tier in tiers]
        in_tier = np.array([[tier == each for each in tiers] for tier in self._tiers], dtype=float)
        in_tier = in_tier.reshape(len(self._tiers), len(sites))
        cpus = np.array(
            [sum(cores(server.resources) for server in site.servers) for site in sites], dtype=float
        )
        self._share_of_tier = in_tier / np.maximum(in_tier @ cpus, 1)[:, None]
        self._is_cpu = np.array([cores({name: 1}) for name in books.room.resource_classes], dtype=float)
        self._used_integral = np.zeros_like(books.site_used)
        self._kbps_integral = 0.0
        self._due = np.linspace(start, end, _SAMPLES, endpoint=False).tolist()[::-1]
        self.timeline: list[UsageSample] = []

    def advance(self, time: float) -> None:
        """Call it before each change: the books have stood as they are since the last one."""
        books = self._books
        while self._due and self._due[-1] < time:
            self.timeline.append(self._sample(self._due.pop(), books.site_used, books.booked_kbps))
        self._used_integral += (time - self._time) * books.site_used
        self._kbps_integral += (time - self._time) * books.booked_kbps
        self._time = time

    def mean(self) -> UsageSample:
        """Where no time has passed, as when all slices arrive at once, it is the present use."""
        span = self._time - self._start
        if not span:
            return self._sample(self._time, self._books.site_used, self._books.booked_kbps)
        return self._sample(self._time, self._used_integral / span, self._kbps_integral / span)

    def _sample(self, time: float, used: npt.NDArray[np.float64], kbps: float) -> UsageSample:
        shares = self._share_of_tier @ (used @ self._is_cpu)
        return UsageSample(time, dict(zip(self._tiers, shares.tolist())), kbps)
