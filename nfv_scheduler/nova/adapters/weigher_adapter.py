"""One of our weighers as one of Nova's."""

from __future__ import annotations

import functools
import logging
import math
from collections.abc import Sequence

import nova.conf
import numpy as np
from nova.scheduler import weights

from nfv_scheduler import conf
from nfv_scheduler.nova.adapters import requests
from nfv_scheduler.nova.adapters.request_fleet import RequestFleet, SchedulerContext
from nfv_scheduler.nova.protocols import HostState, RequestSpec, WeighedHost
from nfv_scheduler.scheduling.fleet import Floats
from nfv_scheduler.scheduling.policy import plugins
from nfv_scheduler.scheduling.rules import Weigher

LOG = logging.getLogger(__name__)

# Nova leaves ties to an order that differs between workers. This is too small to decide anything else.
_TIE_STEP = 1e-13


def weigher_classes() -> list[type]:
    """Make a class for each weigher in the option ``[nfv_scheduler] weighers``."""
    return [type(name, (WeigherAdapter,), {}) for name in conf.load_options(nova.conf.CONF).weighers]


class WeigherAdapter(weights.BaseHostWeigher):
    """Runs the plug-in that the subclass is named after. If that fails, all hosts weigh the same."""

    minval, maxval = 0.0, 1.0

    def __init__(self) -> None:
        self.name = type(self).__name__
        self.scheduler_context = SchedulerContext.of_this_scheduler()
        read_section = functools.partial(conf.load_section, nova.conf.CONF)
        self._rule: Weigher = plugins.load_weigher(self.name, self.scheduler_context.options, read_section)
        self._multiplier = self.scheduler_context.options.weighers[self.name]

    def weight_multiplier(self, host_state: HostState) -> float:
        return self._multiplier

    def _weigh_object(self, host_state: HostState, spec: RequestSpec) -> float:
        """Alone, a host is neither better nor worse than another."""
        return 0.0

    def weigh_objects(
        self, weighed_obj_list: Sequence[WeighedHost], weight_properties: RequestSpec
    ) -> list[float]:
        states, spec = [weighed.obj for weighed in weighed_obj_list], weight_properties
        order = list(range(len(states)))
        scaled = np.zeros(len(states))
        if self.scheduler_context.ties_by_name:
            order.sort(key=lambda index: (states[index].host, states[index].nodename))
            # Each host weighs a step less than the one named before it, whatever the multiplier's sign.
            scaled[order] = np.arange(len(states)) * -math.copysign(_TIE_STEP, self._multiplier)
        try:
            scaled[order] += self._scaled([states[index] for index in order], spec)
        except Exception:
            LOG.exception("%s failed, and so skips server %s", self.name, spec.instance_uuid)
        return scaled.tolist()

    def _scaled(self, states: Sequence[HostState], spec: RequestSpec) -> Floats:
        """The plug-in's weights, with the lowest at 0 and the highest at 1."""
        fleet = RequestFleet(states, spec, self.scheduler_context)
        raw = np.asarray(self._rule.weigh(fleet, requests.readable_request_of(spec)), dtype=float)
        if not np.isfinite(raw).all():
            raise ValueError("a weight is not a finite number")
        return (raw - raw.min()) / (np.ptp(raw) or 1.0)
