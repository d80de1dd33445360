"""The bridge that ``weight_classes`` names: Nova loads dotted paths, and this reads the entry points."""

from __future__ import annotations

from nfv_scheduler.nova import compat
from nfv_scheduler.nova.adapters.observe.observers import WeigherObserver, is_observing
from nfv_scheduler.nova.adapters.weigher_adapter import weigher_classes


def all_weighers() -> list[type]:
    """A class for each weigher in ``[nfv_scheduler] weighers``; in observe mode, one that watches them all."""
    compat.check_at_start_up()
    if is_observing():
        return [WeigherObserver]
    return weigher_classes()
