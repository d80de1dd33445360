"""The variants of a sweep, and one of its runs."""

from __future__ import annotations

import dataclasses
import itertools
import math
import random
from collections.abc import Iterator, Mapping, Sequence

from nfv_scheduler import conf
from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.workload import Trace
from nfv_scheduler.replay.simulation import Extras, simulate
from nfv_scheduler.scheduling.policy import settings
from nfv_scheduler.scheduling.stock.weighers import MODELLED

_NOVA_OPTIONS = (
    *(str(weighing.option) for weighing in MODELLED.values()),
    *("enabled_filters", "weight_classes", "max_instances_per_host", "host_subset_size"),
)
_SECTIONS = {
    **dict.fromkeys(_NOVA_OPTIONS, "filter_scheduler"),
    **{option.dest: conf.GROUP.name for option in conf.OPTS},
    settings.PACK_CELLS[1]: settings.PACK_CELLS[0],
}


def variants_of(policy: Policy, values: Mapping[str, Sequence[object]]) -> Iterator[Policy]:
    """The policy with every combination of the options' values. An option may be given as ``section.option``."""
    options = [_section_and_option(name) for name in values]
    # A bad value is then reported at the flag, not at a line of the policy's file.
    places = {**policy.places, **dict.fromkeys(options, "--vary")}
    for combination in itertools.product(*values.values()):
        variant, name = policy, policy.name
        for (section, option), value in zip(options, combination):
            variant = variant.with_setting(section, option, str(value))
            name += f" {option}={value}"
        yield dataclasses.replace(variant, name=name, places=places)


def _section_and_option(name: str) -> tuple[str, str]:
    section, _, option = name.rpartition(".")
    if not section and option not in _SECTIONS:
        raise InputError(
            f"no option that a replay reads is named {name[:60]!r}", "--vary", suggest(option, _SECTIONS)
        )
    return section or _SECTIONS[option], option


def run_once(
    inventory: Inventory, trace: Trace, policy: Policy, engine: str, extras: Extras, seed: int
) -> dict[str, float]:
    """Any seed but 0 also shuffles the hosts, since the order that breaks ties is arbitrary in a real cloud."""
    if seed:
        hosts = random.Random(seed).sample(inventory.hosts, len(inventory.hosts))
        inventory = dataclasses.replace(inventory, hosts=tuple(hosts))
    replay = simulate(
        inventory, trace, policy.with_setting(conf.GROUP.name, "seed", str(seed)), engine, extras
    )
    figures: dict[str, float] = {
        "first_rejection": replay.unbroken_run,
        "accepted": replay.accepted,
        "rejected": replay.rejected,
        "peak_hosts": replay.peak_hosts,
        "stranded_cpus": replay.waste.stranded_cpus,
        "limit_breaks": replay.limit_breaks,
        "mean_hosts": replay.mean_hosts,
        "rejected_cpus": replay.rejected_cpus,
        "groups_in_one_rack": replay.groups_in_one_rack,
    }
    if replay.smallest_fleet:
        figures["smallest_fleet"] = replay.smallest_fleet.hosts or math.inf
    if replay.growth:
        figures["growth"] = replay.growth.servers
    return figures
