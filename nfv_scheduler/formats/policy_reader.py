"""A policy: a preset's name, or the path of a nova.conf."""

from __future__ import annotations

import difflib
import logging
import os
from typing import Any

from oslo_config import iniparser

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats.parsing.text import PathLike, read_text
from nfv_scheduler.model.policy import Policy, Setting
from nfv_scheduler.model.presets import PRESETS

LOG = logging.getLogger(__name__)

# A nova.conf holds passwords, so only what bears on placement is kept.
_SECTIONS = ("filter_scheduler", "scheduler", "nfv_scheduler", "metrics")
_PLUGIN_SECTIONS = "nfv_scheduler."
_OPTIONS = {
    ("DEFAULT", "default_availability_zone"),
    ("compute", "packing_host_numa_cells_allocation_strategy"),
    ("workarounds", "disable_group_policy_check_upcall"),
}


_WEIGHERS = (
    *("ram", "cpu", "disk", "io_ops", "pci", "num_instances", "soft_affinity", "soft_anti_affinity"),
    *("build_failure", "cross_cell_move", "hypervisor_version", "image_props"),
)
_WEIGHING_OPTIONS = (
    *(f"{name}_weight_multiplier" for name in _WEIGHERS),
    *("available_filters", "enabled_filters", "weight_classes", "host_subset_size", "max_instances_per_host"),
)


def read_policy(name_or_path: PathLike) -> Policy:
    name = os.fspath(name_or_path)
    if name in PRESETS:
        return PRESETS[name]
    if not os.path.exists(name) and os.sep not in name and "." not in name:
        raise InputError(f"no preset or file is named {name!r}", fix=suggest(name, PRESETS))
    parser = _Parser(name)
    try:
        parser.parse(read_text(name).split("\n"))
    except iniparser.ParseError as error:
        # The line itself may hold a password.
        raise InputError(
            f"not a nova.conf: {error.msg}", f"{name}:{error.lineno}", "correct this line"
        ) from None
    if parser.section is None:
        raise InputError("not a nova.conf: it has no section", name, "start it with [filter_scheduler]")
    return Policy(name, tuple(parser.settings), parser.places)


class _Parser(iniparser.BaseParser):
    """Nova's own parser, keeping line numbers."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._line = 0
        self.section: str | None = None
        self.settings: list[Setting] = []
        self.places: dict[tuple[str, str], str] = {}

    def new_section(self, section: str) -> None:
        self.section = section if section == "DEFAULT" else section.lower()

    def _split_key_value(self, line: str) -> Any:
        # An assignment is reported only once the next line shows that its value has ended.
        self._line = self.lineno
        return super()._split_key_value(line)

    def assignment(self, key: str, value: list[str]) -> None:
        where = f"{self._path}:{self._line}"
        if self.section is None:
            raise InputError("an option stands before any section", where, "put [filter_scheduler] above it")
        is_whole_section_kept = self.section in _SECTIONS or self.section.startswith(_PLUGIN_SECTIONS)
        if is_whole_section_kept or (self.section, key) in _OPTIONS:
            self.settings.append((self.section, key, "\n".join(value)))
            self.places[self.section, key] = where
        is_unknown = self.section == "filter_scheduler" and key not in _WEIGHING_OPTIONS
        if is_unknown and (close := difflib.get_close_matches(key[:60], _WEIGHING_OPTIONS, n=1, cutoff=0.9)):
            LOG.warning("%s: Nova ignores the option %r; did you mean %r?", where, key, close[0])
