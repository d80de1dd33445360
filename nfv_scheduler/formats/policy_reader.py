"""A policy: a preset's name, or the path of a nova.conf."""

from __future__ import annotations

import dataclasses
import glob
import logging
import os
import re

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.nova_conf import Assignment, Outline
from nfv_scheduler.formats.parsing.text import PathLike, read_bytes, read_text
from nfv_scheduler.formats.policy_warnings import warn_of_mistakes, warn_of_unread_section
from nfv_scheduler.model.policies.policy import OptionKey, Policy
from nfv_scheduler.model.policies.presets import PRESETS

LOG = logging.getLogger(__name__)

# A nova.conf holds passwords, so only what bears on placement is kept.
_SECTIONS = ("filter_scheduler", "scheduler", "nfv_scheduler", "metrics")
_PLUGIN_SECTIONS = "nfv_scheduler."
# A path such as rules_file often starts with $state_path.
_STATE_PATH = ("DEFAULT", "state_path")
_OPTIONS = {
    ("DEFAULT", "default_availability_zone"),
    ("DEFAULT", "default_schedule_zone"),
    _STATE_PATH,
    ("compute", "packing_host_numa_cells_allocation_strategy"),
    ("pci", "alias"),
    ("workarounds", "disable_group_policy_check_upcall"),
}
# An indented line that was meant as a heading, and one that was meant as an option.
# Indented, even a comment is part of the value.
_HEADING = re.compile(r"^[#; \t]*\[[\w.: -]+\]", re.MULTILINE)
_OPTION = re.compile(r"^[#;]|^[\w.-]+\s*[:=]", re.MULTILINE)
# As in oslo.config: an escaped dollar, or $option, ${option} or ${section.option}.
_REFERENCE = re.compile(r"\$\$|\\\$|\$([a-z_][\w.]*)|\$\{([a-z_][\w.]*)\}", re.IGNORECASE | re.ASCII)
_LONGEST_VALUE = 1_000_000


def read_policy(name_or_path: PathLike) -> Policy:
    """Return a preset, or read a file or a folder of them as Nova would."""
    name = os.fspath(name_or_path)
    if name in PRESETS:
        return PRESETS[name]
    if not os.path.exists(name) and os.sep not in name and "." not in name:
        raise InputError(f"no preset or file is named {name!r}", fix=suggest(name, PRESETS))
    outlines = {path: Outline(read_text(path).split("\n"), path) for path in _files_of(name)}
    if not any(outline.headings for outline in outlines.values()):
        raise InputError("not a nova.conf: it has no section", name, "start it with [filter_scheduler]")
    parts = [policy_of(outline, path) for path, outline in outlines.items()]
    settings = tuple(setting for part in parts for setting in part.settings)
    places = {key: place for part in parts for key, place in part.places.items()}
    return with_references_resolved(Policy(name, settings, places))


def _files_of(path: str) -> list[str]:
    """List a folder's files in the order in which later ones win. Nova reads nova.conf.d after nova.conf."""
    if os.path.isdir(path):
        if files := _conf_files_in(path):
            return files
        raise InputError(
            "this folder holds no .conf file", path, "name a nova.conf, or a folder of its parts"
        )
    if os.path.basename(path) == "nova.conf" and (parts := _conf_files_in(f"{path}.d")):
        LOG.warning("%s: reading %s.d too, as Nova does", path, path)
        return [path, *parts]
    return [path]


def files_read_with(path: str) -> tuple[list[str], list[str]]:
    """Return the files that nova-scheduler by default reads before this one, and those that it reads after."""
    path = os.path.abspath(path)
    folder = os.path.dirname(path)
    if folder.endswith(".conf.d"):
        folder = os.path.dirname(folder)
    mains = [os.path.join(folder, name) for name in ("nova.conf", "nova-scheduler.conf")]
    files = [
        *filter(os.path.isfile, mains),
        *(part for main in mains for part in _conf_files_in(f"{main}.d")),
    ]
    if path not in files:
        return [], []
    others = [file for file in files if not os.path.exists(file) or not os.path.samefile(file, path)]
    earlier = files[: files.index(path)]
    return [file for file in others if file in earlier], [file for file in others if file not in earlier]


def _conf_files_in(folder: str) -> list[str]:
    return sorted(glob.glob(os.path.join(glob.escape(folder), "*.conf")))


def _bears_on_placement(assignment: Assignment) -> bool:
    section, option = assignment.section, assignment.option
    return section in _SECTIONS or section.startswith(_PLUGIN_SECTIONS) or (section, option) in _OPTIONS


def refuse_replacing_nova_conf(path: str) -> None:
    """Refuse to put a policy in the place of a file that configures more than placement."""
    source = read_bytes(path).decode("utf-8-sig", "replace")
    try:
        is_more = not all(map(_bears_on_placement, Outline(source.splitlines(), path).assignments))
    except InputError:
        is_more = bool(_HEADING.search(source))
    if is_more:
        fix = "save to a new file, and merge that with `nfv-scheduler configure`"
        raise InputError("this file holds other settings, and would be replaced as a whole", path, fix)


def policy_of(outline: Outline, path: str) -> Policy:
    """Return the settings of one file that bear on placement, as they are written."""
    settings, places = [], {}
    first_places: dict[str, str] = {}
    for assignment in outline.assignments:
        section, option, where = assignment.section, assignment.option, f"{path}:{assignment.start + 1}"
        if _bears_on_placement(assignment):
            refuse_swallowed_option(assignment, where)
            settings.append((section, option, assignment.value))
            places[section, option] = where
        warn_of_mistakes(assignment, where)
        first_places.setdefault(section, where)
    for section, where in first_places.items():
        warn_of_unread_section(section, where)
    return Policy(path, tuple(settings), places)


def refuse_swallowed_option(assignment: Assignment, where: str) -> None:
    """Refuse an indented option, which joins the value above it: it may be a password that a message would quote."""
    section, below = assignment.section, assignment.value.partition("\n")[2]
    if section == "metrics" or section.startswith(_PLUGIN_SECTIONS):
        # Their values may be lists of name=ratio.
        has_option = "://" in below
    elif section in _SECTIONS:
        has_option = "=" in below or "://" in below
    else:
        has_option = bool(_OPTION.search(below))
    if has_option or _HEADING.search(below):
        problem = f"Nova reads the indented lines below {assignment.option} as part of its value"
        raise InputError(problem, where, "start each option at the beginning of its line")


def with_references_resolved(policy: Policy, warns: bool = True) -> Policy:
    """Put the value of each $option in its place. Only options that the policy keeps are looked up."""
    resolved: dict[OptionKey, str | None] = {}

    def value_of(key: OptionKey) -> str | None:
        if key not in resolved:
            resolved[key] = None  # So that a circle of references ends.
            if (text := policy.get(*key)) is not None:
                resolved[key] = substituted(text, key)
        return resolved[key]

    def substituted(text: str, key: OptionKey) -> str:
        def replacement(reference: re.Match[str]) -> str:
            name = reference[1] or reference[2]
            if name is None:
                return "$"
            section, _, option = name.rpartition(".")
            for target in ((section or key[0], option), ("DEFAULT", name)):
                if (value := value_of(target)) is not None:
                    limits.enforce(
                        len(value), _LONGEST_VALUE // text.count("$"), "characters", policy.where(*key)
                    )
                    return value
            message = (
                "%s: %s is left as it stands, since no scheduler setting here gives its value; write that out"
            )
            if warns:
                LOG.warning(message, policy.where(*key), reference[0])
            return reference[0]

        return _REFERENCE.sub(replacement, text)

    settings = [
        (section, option, substituted(text, (section, option)))
        for section, option, text in policy.settings
        if (section, option) != _STATE_PATH
    ]
    return dataclasses.replace(policy, settings=tuple(settings))
