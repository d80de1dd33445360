"""What a merge changed, and why. Only options that we edit are quoted, so no password can be."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from nfv_scheduler.analysis.merging import lists
from nfv_scheduler.analysis.merging.lists import AVAILABLE, CLASSES, FILTERS, MODE
from nfv_scheduler.conf import Mode
from nfv_scheduler.model.policies import presets
from nfv_scheduler.model.policies.policy import OptionKey, Policy
from nfv_scheduler.model.results.configuration import OptionChange

_WHY_UNDER_OBSERVE = {
    FILTERS: "Yours decide, and ours only log",
    CLASSES: "Yours decide, and ours only log",
    MODE: "We log where we would have differed, and change no decision",
}
_WHY = {
    AVAILABLE: "Nova finds our filters through it",
    FILTERS: "Ours fit NUMA cells and devices as Nova's do, only faster, and keep groups' limits",
    CLASSES: "Ours replace those that weigh RAM, CPUs, disk, I/O, devices and server counts",
    MODE: "Our filters and weighers decide",
}


def differing(before: Policy, after: Policy) -> list[OptionKey]:
    """Return the options whose lines differ."""
    keys = dict.fromkeys((section, option) for section, option, _ in (*after.settings, *before.settings))
    return [key for key in keys if before.values(*key) != after.values(*key)]


def changes(current: Policy, own: Policy, merged: Policy, preset: Policy) -> Iterator[OptionChange]:
    """Yield each difference between the file as it is and as merged."""
    for key in differing(current, merged):
        if merged.values(*key) == own.values(*key):
            why = "This is your own setting again"
        elif merged.get(*MODE) == Mode.OBSERVE and key in _WHY_UNDER_OBSERVE:
            why = _WHY_UNDER_OBSERVE[key]
        else:
            why = _WHY.get(key) or presets.MINIMUMS.get(key[1]) or f"It is part of the preset {preset.name}"
        yield OptionChange(*key, _what(current, merged, key), f"{why}.")


def changed_by_reference(before: Policy, after: Policy, edited: Collection[OptionKey]) -> Iterator[str]:
    """Yield a note on each option that follows an edited one. Both policies have each $option resolved."""
    for section, option in differing(before, after):
        if (section, option) not in edited:
            yield f"[{section}] {option} changes too, as it refers to one of these. Write its value out to keep it."


def filters_not_added(merged: Policy, preset: Policy) -> Iterator[str]:
    """Yield a note on the preset's stock filters that the operator does not have."""
    enabled = lists.entries(merged, FILTERS)
    if missing := [name for name in lists.entries(preset, FILTERS) if name not in enabled]:
        yield f"The preset also has {', '.join(missing)}. No stock filter is added: add any that you need."


def _what(current: Policy, merged: Policy, key: OptionKey) -> str:
    if key not in lists.DEFAULTS:
        before, after = current.get(*key), merged.get(*key)
        what = "unset" if after is None else f"set to {after}"
        return what if before is None else f"{what}, from {before}"
    old, new = lists.entries(current, key), lists.entries(merged, key)
    removed = [entry for entry in old if entry not in new]
    added = [entry for entry in new if entry not in old]
    kept = []
    if presets.STOCK_WEIGHERS in added:
        # It loads those that were listed one by one.
        removed = [entry for entry in removed if not lists.is_stock_weigher(entry)]
    if presets.STOCK_WEIGHERS in removed:
        kept = list(filter(lists.is_stock_weigher, added))
    parts = [
        f"{verb} {', '.join(map(_short, entries))}"
        for verb, entries in (
            ("added", [entry for entry in added if entry not in kept]),
            ("removed", removed),
            ("of those, kept", kept),
        )
        if entries
    ]
    return "; ".join(parts) or "rewritten with the same entries"


def _short(entry: str) -> str:
    if lists.is_stock_weigher(entry) and entry != presets.STOCK_WEIGHERS:
        return entry.rpartition(".")[2]
    return entry
