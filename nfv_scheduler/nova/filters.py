"""The bridge that ``available_filters`` names: Nova loads dotted paths, and this reads the entry points."""

from __future__ import annotations

from nfv_scheduler.nova.adapters.filter_adapter import FilterAdapter
from nfv_scheduler.nova.adapters.numa_adapter import NUMAAdapter
from nfv_scheduler.nova.adapters.resiliency_adapter import ResiliencyAdapter
from nfv_scheduler.scheduling.policy import plugins

_ADAPTERS = {"NfvNUMAFilter": NUMAAdapter, "NfvResiliencyFilter": ResiliencyAdapter}


def all_filters() -> list[type]:
    """A class for each installed filter. Only those in ``enabled_filters`` are ever imported."""
    return [type(name, (_ADAPTERS.get(name, FilterAdapter),), {}) for name in plugins.names(plugins.FILTERS)]
