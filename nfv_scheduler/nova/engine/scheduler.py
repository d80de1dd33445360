"""Nova's scheduler under a policy, without its databases."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

import nova.conf
from nova import exception
from nova.scheduler import host_manager, manager
from oslo_config import cfg

from nfv_scheduler import conf
from nfv_scheduler.errors import InputError
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.scheduling.policy import plugins
from nfv_scheduler.scheduling.policy.build import deciding_part, enabled_filters
from nfv_scheduler.scheduling.policy.settings import section_of

_NUMA_FILTERS = {"NUMATopologyFilter", "NfvNUMAFilter"}
_FOREVER_SECONDS = 10**9


class _HostManager(host_manager.HostManager):
    def refresh_cells_caches(self) -> None:
        """There are no Nova cells to list."""

    def _init_aggregates(self) -> None:
        """Each host state is given its own."""

    def _init_instance_info(self) -> None:
        """Each host state is given its own."""


class Scheduler(manager.SchedulerManager):
    def __init__(self, policy: Policy) -> None:
        try:
            self.host_manager = _HostManager()
        except (ImportError, exception.NovaException) as error:
            problem = f"Nova cannot load its filters and weighers: {str(error).splitlines()[0][:200]}"
            raise InputError(problem, policy.name, "check their names, and install their packages") from None

    def ranked(self, spec: Any, states: list[Any]) -> list[Any]:
        """Return the hosts that pass, best first."""
        return self._get_sorted_hosts(spec, states, 0)


@contextlib.contextmanager
def configured(policy: Policy) -> Iterator[None]:
    """Nova's options are global, so a policy holds for a while and is then taken back."""
    settings = nova.conf.CONF
    settings.register_opts(conf.OPTS, conf.GROUP)
    policy = deciding_part(policy)
    filters = list(enabled_filters(policy))
    if _NUMA_FILTERS.isdisjoint(filters):
        # Without a NUMA filter the compute node refuses, and the build moves on: the same outcome.
        filters.append("NUMATopologyFilter")
    values: dict[tuple[str | None, str], Any] = {
        **{(section, option): value for section, option, value in policy.settings},
        ("filter_scheduler", "enabled_filters"): filters,
        # The trace is under the site rules already.
        (conf.GROUP.name, "rules_file"): None,
        (None, "service_down_time"): _FOREVER_SECONDS,
    }
    if available := policy.values("filter_scheduler", "available_filters"):
        values["filter_scheduler", "available_filters"] = available
    sections = {section for section, _, _ in policy.settings}
    for own_section, options in plugins.own_options_by_section(sections).items():
        settings.register_opts(options, own_section)
        for name, value in section_of(policy, own_section, options).items():
            values[own_section, name] = value
    with contextlib.ExitStack() as undo:
        for (section, option), value in values.items():
            try:
                settings.set_override(option, value, section)
            except (cfg.NoSuchOptError, cfg.NoSuchGroupError):
                continue  # Nova, too, ignores an option that it does not know.
            except ValueError as error:
                where = policy.where(str(section), option)
                raise InputError(
                    f"[{section}] {option} cannot be {str(value)[:60]!r}", where, str(error)
                ) from None
            undo.callback(settings.clear_override, option, section)
        yield
