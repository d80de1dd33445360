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
from nfv_scheduler.model.groups.group import ANTI_AFFINITY, SOFT_ANTI_AFFINITY
from nfv_scheduler.model.host import RACK
from nfv_scheduler.model.policies.presets import OUR_WEIGHERS, RACK_SPREAD_WEIGHER
from nfv_scheduler.nova.adapters import requests
from nfv_scheduler.nova.adapters.fleet.request_fleet import RequestFleet, SchedulerContext
from nfv_scheduler.nova.protocols import HostState, RequestSpec, WeighedHost
from nfv_scheduler.nova.reservations import Census
from nfv_scheduler.scheduling.fleet import Floats
from nfv_scheduler.scheduling.policy import plugins
from nfv_scheduler.scheduling.rules import Weigher

LOG = logging.getLogger(__name__)

# Nova leaves ties to an order that differs between workers. This is too small to decide anything else.
_TIE_STEP = 1e-13
# With the presets' multipliers this outweighs packing, and is less than the lead of the emptiest racks.
_OTHER_RACKS_STEP = 0.25


def weigher_classes() -> list[type]:
    """Make a class for each weigher in the option ``[nfv_scheduler] weighers``."""
    names = conf.load_options(nova.conf.CONF).weighers
    classes = [type(name, (WeigherAdapter,), {}) for name in names if name != RACK_SPREAD_WEIGHER]
    if RACK_SPREAD_WEIGHER in names:
        classes.append(type(RACK_SPREAD_WEIGHER, (SpreadAdapter,), {}))
    return classes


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
        return self._weights([weighed.obj for weighed in weighed_obj_list], weight_properties).tolist()

    def _weights(
        self, states: Sequence[HostState], spec: RequestSpec, census: Census | None = None
    ) -> Floats:
        order = list(range(len(states)))
        scaled = np.zeros(len(states))
        if self.scheduler_context.ties_by_name:
            order.sort(key=lambda index: (states[index].host, states[index].nodename))
            # Each host weighs a step less than the one named before it, whatever the multiplier's sign.
            scaled[order] = np.arange(len(states)) * -math.copysign(_TIE_STEP, self._multiplier)
        try:
            scaled[order] += self._scaled([states[index] for index in order], spec, census)
        except Exception:
            LOG.exception("%s failed, and so skips server %s", self.name, spec.instance_uuid)
        return scaled

    def _scaled(self, states: Sequence[HostState], spec: RequestSpec, census: Census | None) -> Floats:
        """The plug-in's weights, with the lowest at 0 and the highest at 1."""
        fleet = RequestFleet(states, spec, self.scheduler_context, census)
        raw = np.asarray(self._rule.weigh(fleet, requests.readable_request_of(spec)), dtype=float)
        if not np.isfinite(raw).all():
            raise ValueError("a weight is not a finite number")
        return (raw - raw.min()) / (np.ptp(raw) or 1.0)


class SpreadAdapter(WeigherAdapter):
    """Also reserves the heaviest host as it weighs, so that a simultaneous request sees that rack as taken.

    It knows the weights of the weighers before it, and so foresees Nova's choice exactly if it runs last.
    """

    def weigh_objects(
        self, weighed_obj_list: Sequence[WeighedHost], weight_properties: RequestSpec
    ) -> list[float]:
        try:
            return self._reserved_weights(weighed_obj_list, weight_properties).tolist()
        except Exception:
            LOG.exception("%s failed, and so skips server %s", self.name, weight_properties.instance_uuid)
            return [0.0] * len(weighed_obj_list)

    def _reserved_weights(self, weighed_hosts: Sequence[WeighedHost], spec: RequestSpec) -> Floats:
        states = [weighed.obj for weighed in weighed_hosts]
        own_weights = np.zeros(len(states))
        group = requests.optional(spec, "instance_group")
        if not self._multiplier or group is None or group.policy not in (ANTI_AFFINITY, SOFT_ANTI_AFFINITY):
            return own_weights
        racks = RequestFleet(states, spec, self.scheduler_context).domains(RACK)
        if not any(racks):
            return own_weights
        so_far = np.array([weighed.weight for weighed in weighed_hosts])

        def heaviest() -> int:
            return int((so_far + self._multiplier * own_weights).argmax())

        def choose(census: Census) -> str:
            own_weights[:] = self._weights(states, spec, census)
            return states[heaviest()].host

        rack_key = self.scheduler_context.metadata_key(RACK)
        is_reserved = self.scheduler_context.members.spread(spec, rack_key, states, choose)
        if is_reserved and nova.conf.CONF.filter_scheduler.weight_classes[-1] == OUR_WEIGHERS:
            # If another request fills the heaviest host, the next best should be in the rack that is reserved.
            own_weights[racks != racks[heaviest()]] -= math.copysign(_OTHER_RACKS_STEP, self._multiplier)
        return own_weights
