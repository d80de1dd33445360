"""The operator's own policy: their file without our earlier edits, and with all of theirs since."""

from __future__ import annotations

from collections.abc import Mapping

from nfv_scheduler.analysis.merging import lists
from nfv_scheduler.analysis.merging.lists import AVAILABLE, CLASSES, FILTERS, MODE, WEIGHERS
from nfv_scheduler.conf import Mode
from nfv_scheduler.model.policies import presets
from nfv_scheduler.model.policies.policy import OptionKey, Policy
from nfv_scheduler.scheduling.policy import plugins


def own_policy(current: Policy, originals: Mapping[OptionKey, str | None]) -> Policy:
    """``originals`` has the value that each option had before we edited it, or None if it was not set."""
    earlier = current
    for key, value in originals.items():
        if current.values(*key):
            earlier = earlier.with_last_value(*key, value)

    own = current
    for key in originals:
        if key not in lists.DEFAULTS and _is_our_value(key, current.get(*key)):
            own = own.with_values(*key, earlier.values(*key))

    filters, available = _own_filters(current, earlier), lists.entries(current, AVAILABLE)
    # Other packages' plug-ins are found through our line too.
    if set(filters).isdisjoint(plugins.names(plugins.FILTERS)):
        available = [path for path in available if path != presets.OUR_FILTERS]
    if AVAILABLE in originals and available == [presets.STOCK_FILTERS]:
        own = own.with_values(*AVAILABLE, [])
    else:
        own = lists.with_entries(own, AVAILABLE, available)

    for key, entries in (
        (FILTERS, filters),
        (CLASSES, _own_classes(current, earlier)),
        (WEIGHERS, _own_weighers(current, earlier)),
    ):
        own = own.with_values(*key, lists.with_entries(earlier, key, entries).values(*key))
    return own


def _is_our_value(key: OptionKey, value: str | None) -> bool:
    """Any other value is one that the operator has set since."""
    return key == MODE or any(preset.get(*key) == value for preset in presets.PRESETS.values())


def _own_filters(current: Policy, earlier: Policy) -> list[str]:
    now, before = lists.entries(current, FILTERS), lists.entries(earlier, FILTERS)
    own = []
    for name in now:
        replaced = presets.REPLACED_FILTERS.get(name)
        if not lists.is_ours(name):
            own.append(name)
        # If ours was there before any run, it was merged by hand, in place of the stock one.
        elif replaced and replaced not in now and (replaced in before or name in before):
            own.append(replaced)
    return own


def _own_classes(current: Policy, earlier: Policy) -> list[str]:
    now, before = lists.entries(current, CLASSES), lists.entries(earlier, CLASSES)
    if presets.OUR_WEIGHERS not in now:
        return now
    was_merged_by_hand = presets.OUR_WEIGHERS in before and earlier.get(*MODE) != Mode.OBSERVE
    if was_merged_by_hand and not any(map(lists.weighs_load, before)):
        # Nothing records what ours replaced, so Nova's default stands for it.
        before = [presets.STOCK_WEIGHERS, *(path for path in before if not lists.is_stock_weigher(path))]
    # Only the weighers that ours replace are ours to bring back. Any other that has gone, the operator removed.
    own = [path for path in before if path in now or lists.is_replaced(path)]
    for path in now:
        is_covered = presets.STOCK_WEIGHERS in own and lists.is_stock_weigher(path)
        if path not in own and not is_covered:
            own.append(path)
    return [path for path in own if path != presets.OUR_WEIGHERS]


def _own_weighers(current: Policy, earlier: Policy) -> list[str]:
    """Return what the operator had, and since then other packages' weighers and multipliers of their own."""
    now, before = lists.entries(current, WEIGHERS), lists.entries(earlier, WEIGHERS)
    of_presets = {entry for preset in presets.PRESETS.values() for entry in lists.entries(preset, WEIGHERS)}
    edited = [entry for entry in now if entry not in before and entry not in of_presets]
    edited_names = set(map(lists.weigher_name, edited))
    kept = [entry for entry in before if entry in now or lists.is_ours(entry)]
    return [entry for entry in kept if lists.weigher_name(entry) not in edited_names] + edited
