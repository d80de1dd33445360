"""One of our filters as one of Nova's."""

from __future__ import annotations

import functools
import itertools
import logging
from collections.abc import Iterable, Sequence

import nova.conf
from nova.scheduler import filters, utils

from nfv_scheduler import conf
from nfv_scheduler.model.explanations.reason import cause_text
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.units import counted
from nfv_scheduler.nova.adapters import requests
from nfv_scheduler.nova.adapters.fleet.request_fleet import RequestFleet, SchedulerContext
from nfv_scheduler.nova.protocols import HostState, RequestSpec
from nfv_scheduler.nova.reservations import CountError
from nfv_scheduler.scheduling import diagnosis
from nfv_scheduler.scheduling.policy import plugins
from nfv_scheduler.scheduling.rules import Filter

LOG = logging.getLogger(__name__)


class FilterAdapter(filters.BaseHostFilter):
    """Runs the plug-in that the subclass is named after. If that fails, the request is refused."""

    RUN_ON_REBUILD = False

    def __init__(self) -> None:
        self.name = type(self).__name__
        self.scheduler_context = SchedulerContext.of_this_scheduler()
        read_section = functools.partial(conf.load_section, nova.conf.CONF)
        self.rule: Filter = plugins.load_filter(self.name, self.scheduler_context.options, read_section)

    def host_passes(self, host_state: HostState, spec_obj: RequestSpec) -> bool:
        return bool(self.filter_all([host_state], spec_obj))

    def filter_all(self, filter_obj_list: Iterable[HostState], spec_obj: RequestSpec) -> list[HostState]:
        states = list(filter_obj_list)
        # Overriding this method bypasses RUN_ON_REBUILD.
        if not states or utils.request_is_rebuild(spec_obj):
            return states
        try:
            return self.select(states, spec_obj)
        except requests.RequestError as error:
            LOG.info("%s refuses server %s: %s", self.name, spec_obj.instance_uuid, error)
        except CountError as error:
            LOG.error(
                "%s refuses server %s, as it cannot count its group: %s",
                self.name,
                spec_obj.instance_uuid,
                error,
            )
        except Exception:
            LOG.exception("%s failed, and so refuses server %s", self.name, spec_obj.instance_uuid)
        return []

    def select(self, states: Sequence[HostState], spec: RequestSpec) -> list[HostState]:
        """The hosts that pass. An adapter that must do more than judge them, such as reserve one, does it here."""
        return self.allowed(states, spec)

    def allowed(self, states: Sequence[HostState], spec: RequestSpec) -> list[HostState]:
        """The hosts that pass, with no effect beyond ``states``. Observe mode calls it on copies."""
        return self.judge(
            RequestFleet(states, spec, self.scheduler_context), requests.readable_request_of(spec)
        )

    def judge(self, fleet: RequestFleet, request: Request) -> list[HostState]:
        passing = list(itertools.compress(fleet.states, self.rule.passes(fleet, request).tolist()))
        self.conclude(fleet, request, bool(passing), "refused")
        return passing

    def conclude(self, fleet: RequestFleet, request: Request, has_hosts: bool, otherwise: str) -> None:
        """Log why no host is left. ``otherwise`` is the cause on a host that meets all the rule's checks."""
        if has_hosts or not LOG.isEnabledFor(logging.INFO):
            return
        checks = list(self.rule.checks(fleet, request))
        causes = [f"{cause_text(code)}: {count}" for code, count in diagnosis.hosts_by_cause(checks).items()]
        distances = diagnosis.distances(checks, fleet.size)
        if unexplained := int((distances == 0).sum()):
            causes.append(f"{otherwise}: {unexplained}")
        nearest = int(distances.argmin())
        reasons = "; ".join(reason.text for reason in diagnosis.reasons_of(checks, nearest))
        line = (
            f"{self.name} leaves none of {counted(fleet.size, 'host')} for server {request.name}"
            f" (flavor {request.flavor.name}): {'; '.join(causes)}."
            f" Nearest miss: {fleet.names[nearest]} ({reasons or otherwise})"
        )
        LOG.info("%s", one_line(line))


def one_line(text: str) -> str:
    """Escape what is not printable: names and hints come from tenants, and must not start a line of the log."""
    return text if text.isprintable() else text.encode("unicode_escape").decode()
