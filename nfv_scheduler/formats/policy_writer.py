"""A policy as a nova.conf fragment. As a program, it writes the presets' fragments into a folder."""

from __future__ import annotations

import os
import sys

from nfv_scheduler.formats import output
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.policies.presets import PRESETS

_ADVICE = "# Merge it into nova.conf wherever nova-api, nova-conductor and nova-scheduler run."
_PRESET_ADVICE = """\
# `nfv-scheduler configure` does that, and adds no stock filter. If you merge by hand, mind that
# AggregateInstanceExtraSpecsFilter refuses a flavor with an extra spec that has no prefix, such as
# group_policy, unless an aggregate has it too. `nfv-scheduler audit --policy` lists such flavors."""


def policy_text(policy: Policy) -> str:
    lines = [f"# The policy {' '.join(policy.name.split())}.", _ADVICE]
    if PRESETS.get(policy.name) == policy:
        lines.append(_PRESET_ADVICE)
    for section in dict.fromkeys(section for section, _, _ in policy.settings):
        lines += ["", f"[{section}]"]
        # Indented, a further line of a value cannot start an option or a section.
        lines += [
            f"{option} = " + "\n    ".join(value.replace("$", "$$").splitlines())
            for its_section, option, value in policy.settings
            if its_section == section
        ]
    return "\n".join(lines) + "\n"


def fragment_name(preset: str) -> str:
    return f"{preset}.conf"


if __name__ == "__main__":
    for preset in PRESETS.values():
        output.write_text(os.path.join(sys.argv[1], fragment_name(preset.name)), policy_text(preset))
