"""The options that list filters and weighers, and whose each entry is."""

from __future__ import annotations

import re

from nfv_scheduler import conf
from nfv_scheduler.errors import InputError
from nfv_scheduler.model.policies import presets
from nfv_scheduler.model.policies.policy import OptionKey, Policy

AVAILABLE = ("filter_scheduler", "available_filters")
FILTERS = ("filter_scheduler", "enabled_filters")
CLASSES = ("filter_scheduler", "weight_classes")
WEIGHERS = (conf.GROUP.name, "weighers")
MODE = (conf.GROUP.name, "mode")

#: What Nova takes for a list that the file does not set.
DEFAULTS: dict[OptionKey, tuple[str, ...]] = {
    AVAILABLE: (presets.STOCK_FILTERS,),
    FILTERS: presets.DEFAULT_FILTERS,
    CLASSES: (presets.STOCK_WEIGHERS,),
    WEIGHERS: (),
}

# A name, a dotted path, or a weigher with its multiplier.
_ENTRY = re.compile(r"[\w.-]+(\s*:\s*[\w.+-]+)?")


def entries(policy: Policy, key: OptionKey) -> list[str]:
    """Return the list that Nova reads. Raises InputError if it holds anything but names."""
    values = policy.values(*key)
    if not values:
        return list(DEFAULTS[key])
    if key == AVAILABLE:
        return values
    found = [entry.strip() for entry in values[-1].split(",") if entry.strip()]
    for number, entry in enumerate(found, start=1):
        if not _ENTRY.fullmatch(entry):
            raise InputError(
                f"entry {number} of [{key[0]}] {key[1]} is not a name",
                policy.where(*key),
                "list the names with commas between them, and with no comment, $variable or template",
            )
    return found


def with_entries(policy: Policy, key: OptionKey, wanted: list[str]) -> Policy:
    """Return the policy with this list. One that is already so keeps its spelling."""
    if wanted == entries(policy, key):
        return policy
    if key == AVAILABLE:
        return policy.with_values(*key, wanted)
    return policy.with_last_value(*key, ",".join(wanted))


def is_ours(entry: str) -> bool:
    """Say whether this is a filter or weigher of ours that some preset enables."""
    name = weigher_name(entry)
    return name.startswith("Nfv") and any(
        name in map(weigher_name, entries(preset, key))
        for preset in presets.PRESETS.values()
        for key in (FILTERS, WEIGHERS)
    )


def is_stock_weigher(path: str) -> bool:
    return path.startswith(presets.STOCK_WEIGHER_PACKAGE)


def weighs_load(path: str) -> bool:
    """Say whether the path loads a stock weigher that ranks hosts by their load."""
    return path == presets.STOCK_WEIGHERS or (
        is_stock_weigher(path) and path.rpartition(".")[2] in presets.LOAD_WEIGHERS
    )


def is_replaced(path: str) -> bool:
    """Say whether the path loads a stock weigher that ours replace."""
    return weighs_load(path) or (is_stock_weigher(path) and path.endswith(f".{presets.PCI_WEIGHER}"))


def weigher_name(entry: str) -> str:
    return entry.partition(":")[0].strip()
