"""A policy: a preset's name, or the path of a nova.conf."""

from __future__ import annotations

import difflib
import logging
import os

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats.nova_conf import Assignment, Outline
from nfv_scheduler.formats.parsing.text import PathLike, read_text
from nfv_scheduler.model.policy import Policy
from nfv_scheduler.model.presets import PRESETS

LOG = logging.getLogger(__name__)

# A nova.conf holds passwords, so only what bears on placement is kept.
_SECTIONS = ("filter_scheduler", "scheduler", "nfv_scheduler", "metrics")
_PLUGIN_SECTIONS = "nfv_scheduler."
_OPTIONS = {
    ("DEFAULT", "default_availability_zone"),
    ("DEFAULT", "default_schedule_zone"),
    ("compute", "packing_host_numa_cells_allocation_strategy"),
    ("pci", "alias"),
    ("workarounds", "disable_group_policy_check_upcall"),
}


_WEIGHERS = (
    "ram",
    "cpu",
    "disk",
    "io_ops",
    "pci",
    "num_instances",
    "soft_affinity",
    "soft_anti_affinity",
    "build_failure",
    "cross_cell_move",
    "hypervisor_version",
    "image_props",
)
# Nova ignores a misspelt option in silence, and these decide where servers go.
_SPELL_CHECKED_OPTIONS = (
    *(f"{name}_weight_multiplier" for name in _WEIGHERS),
    "available_filters",
    "enabled_filters",
    "weight_classes",
    "host_subset_size",
    "max_instances_per_host",
)


def read_policy(name_or_path: PathLike) -> Policy:
    name = os.fspath(name_or_path)
    if name in PRESETS:
        return PRESETS[name]
    if not os.path.exists(name) and os.sep not in name and "." not in name:
        raise InputError(f"no preset or file is named {name!r}", fix=suggest(name, PRESETS))
    outline = Outline(read_text(name).split("\n"), name)
    if not outline.headings:
        raise InputError("not a nova.conf: it has no section", name, "start it with [filter_scheduler]")
    return policy_of(outline, name)


def policy_of(outline: Outline, path: str) -> Policy:
    """Return the settings of a nova.conf that bear on placement."""
    settings, places = [], {}
    for assignment in outline.assignments:
        section, option, where = assignment.section, assignment.option, f"{path}:{assignment.start + 1}"
        if section in _SECTIONS or section.startswith(_PLUGIN_SECTIONS) or (section, option) in _OPTIONS:
            _refuse_swallowed_option(assignment, where)
            settings.append((section, option, assignment.value))
            places[section, option] = where
        is_unknown = section == "filter_scheduler" and option not in _SPELL_CHECKED_OPTIONS
        if is_unknown and (
            close := difflib.get_close_matches(option[:60], _SPELL_CHECKED_OPTIONS, 1, cutoff=0.9)
        ):
            LOG.warning("%s: Nova ignores the option %r; did you mean %r?", where, option, close[0])
    return Policy(path, tuple(settings), places)


def _refuse_swallowed_option(assignment: Assignment, where: str) -> None:
    """Refuse an indented option, which joins the value above it: it may be a password that a message would quote."""
    may_hold_equals = assignment.section == "metrics" or assignment.section.startswith(_PLUGIN_SECTIONS)
    if "=" in assignment.value.partition("\n")[2] and not may_hold_equals:
        problem = f"Nova reads the indented lines below {assignment.option} as part of its value"
        raise InputError(problem, where, "start each option at the beginning of its line")
