"""The bridge that ``available_filters`` names: Nova loads dotted paths, and this reads the entry points."""

from __future__ import annotations

from nfv_scheduler.nova import compat
from nfv_scheduler.nova.adapters.filter_adapter import FilterAdapter
from nfv_scheduler.nova.adapters.numa_adapter import NUMAAdapter
from nfv_scheduler.nova.adapters.observe.observers import (
    FilterObserver,
    NUMAObserver,
    StandInObserver,
    is_observing,
)
from nfv_scheduler.nova.adapters.pci_adapter import PciAdapter
from nfv_scheduler.nova.adapters.resiliency_adapter import ResiliencyAdapter
from nfv_scheduler.scheduling.policy import plugins

_ADAPTERS = {
    "NfvNUMAFilter": NUMAAdapter,
    "NfvPciFilter": PciAdapter,
    "NfvResiliencyFilter": ResiliencyAdapter,
}
_OBSERVERS = {"NfvNUMAFilter": NUMAObserver, "NfvPciFilter": StandInObserver}


def all_filters() -> list[type]:
    """A class for each installed filter. Only those in ``enabled_filters`` are ever imported."""
    compat.check_at_start_up()
    return [_filter_class(name) for name in plugins.names(plugins.FILTERS)]


def _filter_class(name: str) -> type:
    adapter = _ADAPTERS.get(name, FilterAdapter)
    if not is_observing():
        return type(name, (adapter,), {})
    return type(name, (_OBSERVERS.get(name, FilterObserver),), {"adapter_class": adapter})
