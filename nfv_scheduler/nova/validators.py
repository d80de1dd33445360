"""Validators for the ``nfv:`` extra specs. nova-api imports this, so it must stay light."""

from __future__ import annotations

from typing import Any

from nfv_scheduler.model.groups.group import LIMIT_SPECS, PREFIX


def register() -> list[Any]:
    from nova.api.validation.extra_specs.base import ExtraSpecValidator

    return [
        ExtraSpecValidator(
            name=PREFIX + key,
            description=meaning,
            value={"type": str, "description": meaning, "pattern": pattern},
        )
        for key, (pattern, meaning) in LIMIT_SPECS.items()
    ]
