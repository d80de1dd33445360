"""A nova.conf among the exports. It holds passwords, so only two options are read, and no other is quoted."""

from __future__ import annotations

import os
import re

from oslo_config import types

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats.nova_conf import Assignment, Outline
from nfv_scheduler.importing.facts import Facts, Settings
from nfv_scheduler.model.devices.alias import aliases_from_lines
from nfv_scheduler.model.devices.device import Alias
from nfv_scheduler.scheduling.fleet import PACK, SPREAD
from nfv_scheduler.scheduling.policy.settings import ALIAS_OPTION, PACK_CELLS

_SECTION = re.compile(r"^\[([A-Za-z][\w.-]*)\][ \t]*$", re.MULTILINE)
_NOVAS_SECTIONS = {"pci", "compute", "libvirt", "filter_scheduler", "scheduler", "api_database"}


def is_conf(source: str) -> bool:
    """Tell a file of sections and options, of whichever service."""
    return bool(_SECTION.search(source))


def add_settings(facts: Facts, source: str, path: str) -> bool:
    """Add a nova.conf's aliases and cell strategy to the facts. Return False for another service's file."""
    sections = {name.lower() for name in _SECTION.findall(source)}
    if sections.isdisjoint(_NOVAS_SECTIONS) and "nova" not in os.path.basename(path):
        return False
    outline = Outline(source.split("\n"), path)
    facts.settings[path] = Settings(
        _aliases(outline.of(ALIAS_OPTION), path), _cell_strategy(outline.of(PACK_CELLS), path)
    )
    return True


def _aliases(assignments: list[Assignment], path: str) -> dict[str, Alias]:
    # An empty value is how a file unsets the option.
    stated = [assignment for assignment in assignments if assignment.value.strip()]
    for assignment in stated:
        try:
            aliases_from_lines([assignment.value])
        except ValueError as error:
            where = f"{path}:{assignment.start + 1}"
            if "\n" in assignment.value:  # The lines that joined it may hold anything.
                problem = "this alias, with the indented lines below it, is not valid"
                raise InputError(problem, where, "write one JSON object") from None
            raise InputError(str(error), where) from None
    try:
        return aliases_from_lines(assignment.value for assignment in stated)
    except ValueError as error:
        raise InputError(str(error), path) from None


def _cell_strategy(assignments: list[Assignment], path: str) -> str | None:
    if not assignments:
        return None
    last = assignments[-1]
    try:
        return PACK if types.Boolean()(last.value) else SPREAD
    except ValueError:
        where = f"{path}:{last.start + 1}"
        raise InputError(f"{last.option} is neither true nor false", where, "correct it") from None
