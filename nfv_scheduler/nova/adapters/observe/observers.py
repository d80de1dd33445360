"""Observe mode: filters that pass every host and a weigher that weighs nothing.

Each runs the real adapter on copies of the hosts, and catches whatever it raises, from start-up on.
"""

from __future__ import annotations

import copy
import logging
from collections.abc import Iterable, Sequence

import nova.conf
from nova.scheduler import filters, utils, weights
from nova.scheduler.filters.numa_topology_filter import NUMATopologyFilter

from nfv_scheduler import conf
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.policies import presets
from nfv_scheduler.model.units import first_names
from nfv_scheduler.nova.adapters import requests
from nfv_scheduler.nova.adapters.filter_adapter import FilterAdapter
from nfv_scheduler.nova.adapters.fleet.request_fleet import RequestFleet
from nfv_scheduler.nova.adapters.observe import observation
from nfv_scheduler.nova.adapters.observe.observation import Node, Observation, node_of
from nfv_scheduler.nova.adapters.stand_in import StandInAdapter
from nfv_scheduler.nova.adapters.weigher_adapter import weigher_classes
from nfv_scheduler.nova.protocols import HostState, RequestSpec, WeighedHost
from nfv_scheduler.nova.reservations import CountError
from nfv_scheduler.scheduling import diagnosis

LOG = logging.getLogger(__name__)

_SECTION = "filter_scheduler"
_HOSTS_NAMED = 5


def is_observing() -> bool:
    """Read the mode alone, so that a bad value of another option cannot stop an observing scheduler."""
    nova.conf.CONF.register_opts(conf.OPTS, conf.GROUP)
    return nova.conf.CONF[conf.GROUP.name].mode == conf.Mode.OBSERVE


def _copies(states: Iterable[HostState]) -> list[HostState]:
    """Copy the hosts, and the two things on them that filters write to."""
    copies = [copy.copy(state) for state in states]
    for state in copies:
        state.limits = dict(state.limits)
        state.allocation_candidates = list(state.allocation_candidates)
    return copies


class _KeepsReasons(FilterAdapter):
    """An adapter that keeps its reasons for the line about Nova's choice, and logs none itself."""

    def conclude(self, fleet: RequestFleet, request: Request, has_hosts: bool, otherwise: str) -> None:
        def explain(node: Node) -> str:
            position = [node_of(state) for state in fleet.states].index(node)
            reasons = diagnosis.reasons_of(list(self.rule.checks(fleet, request)), position)
            return "; ".join(reason.text for reason in reasons) or otherwise

        Observation.of(fleet.spec).explainers[self.name] = explain


class FilterObserver(filters.BaseHostFilter):
    """Notes the hosts that the plug-in which the subclass is named after would refuse."""

    adapter_class: type[FilterAdapter]

    def __init__(self) -> None:
        self.name = type(self).__name__
        self._adapter: FilterAdapter | None = None
        try:
            self._adapter = type(self.name, (_KeepsReasons, self.adapter_class), {})()
        except Exception:
            LOG.exception("%s is not observed. In enforce mode the scheduler would not start", self.name)

    def host_passes(self, host_state: HostState, spec_obj: RequestSpec) -> bool:
        return True

    def filter_all(self, filter_obj_list: Iterable[HostState], spec_obj: RequestSpec) -> list[HostState]:
        states = list(filter_obj_list)
        try:
            if self._adapter and states and not utils.request_is_rebuild(spec_obj):
                self._observe(self._adapter, states, spec_obj)
        except Exception:
            LOG.exception("Could not observe %s", self.name)
        return states

    def _observe(self, adapter: FilterAdapter, states: list[HostState], spec: RequestSpec) -> None:
        observed = Observation.of(spec)
        if observed.is_placed:
            return
        observation.watch(states)
        observed.is_complete = presets.OUR_WEIGHERS in nova.conf.CONF[_SECTION].weight_classes
        observed.explainers[self.name] = lambda node: "no reason given"
        try:
            passing = {node_of(state) for state in adapter.allowed(_copies(states), spec)}
        except (requests.RequestError, CountError) as error:
            passing, problem = set(), str(error)
            observed.explainers[self.name] = lambda node: problem
        except Exception as error:
            LOG.exception("%s failed on server %s", self.name, spec.instance_uuid)
            passing, problem = set(), f"it failed with {error!r}"
            observed.explainers[self.name] = lambda node: problem
        observed.refused[self.name] = {node_of(state) for state in states} - passing
        self.compare_verdicts(states, spec, passing)

    def compare_verdicts(self, states: list[HostState], spec: RequestSpec, passing: set[Node]) -> None:
        """Only a filter that stands in for a stock one has verdicts to compare."""


class StandInObserver(FilterObserver):
    """Also logs the hosts on which our verdict is not that of the stock filter which ours would replace."""

    adapter_class: type[StandInAdapter]

    def compare_verdicts(self, states: list[HostState], spec: RequestSpec, passing: set[Node]) -> None:
        if not self.adapter_class.concerns(spec):
            return
        enabled, stock = nova.conf.CONF[_SECTION].enabled_filters, self.adapter_class.stock_class
        if self.name in enabled and stock.__name__ in enabled[enabled.index(self.name) :]:
            # No filter runs after one that leaves no host, so we cannot wait to see what it leaves.
            states = list(stock().filter_all(_copies(states), spec))
        kept_by_nova = {node_of(state) for state in states}
        differences = []
        if refused := kept_by_nova - passing:
            differences.append(f"refuse {_listed(refused)}, which Nova keeps")
        if kept := passing - kept_by_nova:
            differences.append(f"keep {_listed(kept)}, which Nova refuses")
        if differences:
            observation.log_difference(spec.instance_uuid, f"{self.name} would {', and '.join(differences)}")


class NUMAObserver(StandInObserver):
    """Also warns if no filter is left to decide on NUMA cells."""

    def __init__(self) -> None:
        super().__init__()
        if NUMATopologyFilter.__name__ not in nova.conf.CONF[_SECTION].enabled_filters:
            LOG.warning(
                "No filter checks NUMA cells, as %s only observes. Add NUMATopologyFilter to enabled_filters.",
                self.name,
            )


def _listed(nodes: set[Node]) -> str:
    return first_names(sorted(host for host, _ in nodes), _HOSTS_NAMED)


class WeigherObserver(weights.BaseHostWeigher):
    """Notes how the hosts that our filters would leave rank under our weighers."""

    def __init__(self) -> None:
        self._handler = weights.HostWeightHandler()
        self._weighers: list[weights.BaseHostWeigher] | None = None
        try:
            self._weighers = [weigher() for weigher in weigher_classes()] + self._kept_stock_weighers()
        except Exception:
            LOG.exception("Our weighers are not observed. In enforce mode the scheduler would not start")

    def _kept_stock_weighers(self) -> list[weights.BaseHostWeigher]:
        """Make the operator's stock weighers that ``configure`` keeps beside ours, as it would set them.

        Another package's weigher is not run a second time, since that could change its next answer.
        """
        paths = [path for path in nova.conf.CONF[_SECTION].weight_classes if path.startswith("nova.")]
        classes = self._handler.get_matching_classes(paths)
        weighers = [kind() for kind in classes if kind.__name__ not in presets.REPLACED_WEIGHERS]
        for weigher in weighers:
            # Only the two weighers of the soft group policies have this attribute.
            if group_policy := getattr(weigher, "policy_name", None):
                _raise_multiplier(weigher, f"{group_policy.replace('-', '_')}_weight_multiplier")
        return weighers

    def weight_multiplier(self, host_state: HostState) -> float:
        return 0.0

    def _weigh_object(self, host_state: HostState, spec: RequestSpec) -> float:
        return 0.0

    def weigh_objects(
        self, weighed_obj_list: Sequence[WeighedHost], weight_properties: RequestSpec
    ) -> list[float]:
        try:
            self._observe([weighed.obj for weighed in weighed_obj_list], weight_properties)
        except Exception:
            LOG.exception("Could not observe our weighers")
        return [0.0] * len(weighed_obj_list)

    def _observe(self, states: list[HostState], spec: RequestSpec) -> None:
        observed = Observation.of(spec)
        if observed.is_placed:
            return
        observed.is_complete = False
        if self._weighers is None:
            return
        observation.watch(states)
        candidates = _copies(state for state in states if not observed.refuses(node_of(state)))
        ranked = self._handler.get_weighed_objects(self._weighers, candidates, spec)
        observed.weights = {node_of(weighed.obj): weighed.weight for weighed in ranked}
        observed.is_complete = True


def _raise_multiplier(weigher: weights.BaseHostWeigher, option: str) -> None:
    """Give the weigher at least the multiplier that our presets set with this option."""
    least, configured = float(str(presets.PRESETS["nfv"].get(_SECTION, option))), weigher.weight_multiplier
    weigher.weight_multiplier = lambda host_state: max(least, configured(host_state))
