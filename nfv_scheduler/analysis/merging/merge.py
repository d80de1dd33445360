"""An operator's own policy with a preset added. Whatever a preset sets is merged, with no list of it here."""

from __future__ import annotations

from oslo_config import types

from nfv_scheduler.analysis.merging import lists
from nfv_scheduler.analysis.merging.lists import AVAILABLE, CLASSES, FILTERS, MODE, WEIGHERS
from nfv_scheduler.conf import GROUP, Mode
from nfv_scheduler.model.policies import presets
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.scheduling.policy.settings import setting


def uses_our_plugins(preset: Policy) -> bool:
    return presets.OUR_FILTERS in preset.values(*AVAILABLE)


def merged_policy(own: Policy, as_read: Policy, preset: Policy, mode: Mode) -> Policy:
    """Under observe, nothing is added or removed that could change a decision.

    ``own`` has the operator's values as they are written, and ``as_read`` with each $option resolved.
    """
    merged = own
    if uses_our_plugins(preset):
        for key, entries in (
            (AVAILABLE, _available(own)),
            (FILTERS, _filters(own, preset, mode)),
            (CLASSES, _classes(own, as_read, preset, mode)),
            (WEIGHERS, _weighers(own, preset)),
        ):
            merged = lists.with_entries(merged, key, entries)
        merged = merged.with_last_value(*MODE, mode.value)
    for section, option, value in preset.settings:
        if (section, option) in lists.DEFAULTS or (mode is Mode.OBSERVE and section != GROUP.name):
            continue
        if not _is_enough(as_read, section, option, value):
            merged = merged.with_last_value(section, option, value)
    return merged


def _is_enough(own: Policy, section: str, option: str, value: str) -> bool:
    """Say whether the preset's value is only a minimum, and the operator's reaches it."""
    if option not in presets.MINIMUMS or own.get(section, option) is None:
        return False
    return setting(own, section, option, types.Float(), 0.0) >= float(value)


def _available(own: Policy) -> list[str]:
    paths = lists.entries(own, AVAILABLE)
    return paths if presets.OUR_FILTERS in paths else [*paths, presets.OUR_FILTERS]


def _filters(own: Policy, preset: Policy, mode: Mode) -> list[str]:
    """Each of ours takes the place of the stock filter that it replaces, or else comes last."""
    filters = lists.entries(own, FILTERS)
    for name in filter(lists.is_ours, lists.entries(preset, FILTERS)):
        replaced = presets.REPLACED_FILTERS.get(name)
        if replaced not in filters:
            filters.append(name)
            continue
        # An observer comes first, so that it also sees the hosts that the stock filter refuses.
        filters.insert(filters.index(replaced), name)
        if mode is Mode.ENFORCE:
            filters = [other for other in filters if other != replaced]
    return filters


def _classes(own: Policy, as_read: Policy, preset: Policy, mode: Mode) -> list[str]:
    theirs, wanted = lists.entries(own, CLASSES), lists.entries(preset, CLASSES)
    if mode is Mode.OBSERVE:
        return [*theirs, presets.OUR_WEIGHERS]
    classes = []
    if presets.STOCK_WEIGHERS in theirs:
        classes += [*wanted, *_opted_in(as_read)]
    classes += [path for path in theirs if path in wanted or not lists.is_replaced(path)]
    # Ours come last, as in the presets.
    return [*(path for path in dict.fromkeys(classes) if path != presets.OUR_WEIGHERS), presets.OUR_WEIGHERS]


def _opted_in(own: Policy) -> list[str]:
    """Return the stock weighers that do nothing by default, and that this policy has switched on."""
    paths = []
    if own.get("metrics", "weight_setting"):
        paths.append(presets.METRICS_WEIGHER)
    if setting(own, "filter_scheduler", "image_props_weight_multiplier", types.Float(), 0.0):
        paths.append(presets.IMAGE_PROPERTIES_WEIGHER)
    return paths


def _weighers(own: Policy, preset: Policy) -> list[str]:
    """The preset's weighers replace those of other presets. A multiplier that the operator chose stays."""
    theirs = {lists.weigher_name(entry): entry for entry in lists.entries(own, WEIGHERS)}
    wanted = {lists.weigher_name(entry): entry for entry in lists.entries(preset, WEIGHERS)}
    kept = {name: entry for name, entry in theirs.items() if name in wanted or not lists.is_ours(name)}
    return list((wanted | kept).values())
