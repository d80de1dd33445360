"""The PCI aliases and the cell strategy of a cloud, from one nova.conf or from those of several nodes."""

from __future__ import annotations

import collections

from nfv_scheduler.importing.assumptions import Assumptions
from nfv_scheduler.importing.facts import Facts, Settings
from nfv_scheduler.model.devices.device import Alias


def joined_settings(facts: Facts, assumptions: Assumptions) -> Settings:
    """Take what the files say. Where they differ, take the first alias and the commonest strategy."""
    aliases: dict[str, Alias] = {}
    for settings in facts.settings.values():
        for name, alias in settings.aliases.items():
            if aliases.setdefault(name, alias) != alias:
                text = (
                    "The nova.conf files differ on {}, and the first is followed. Give only that of nova-api."
                )
                assumptions.add_once(text, "alias definition", name)
    strategies = collections.Counter(
        settings.cell_strategy for settings in facts.settings.values() if settings.cell_strategy
    )
    strategy = max(strategies, key=strategies.__getitem__, default=None)
    if len(strategies) > 1:
        assumptions.add(
            f"The nova.conf files differ on the cell strategy. All hosts are taken to {strategy}."
        )
    return Settings(aliases, strategy)
