"""A nova.conf as lines that can be edited, so that all that is not edited stays as it was.

Comments of ours record what each edit replaced, which lets a later run take it back::

    # Before nfv-scheduler: max_placement_results = 500
    max_placement_results = 100000
    # Added by nfv-scheduler: weight_classes, soft_affinity_weight_multiplier
"""

from __future__ import annotations

import codecs
import contextlib
import dataclasses
import io
import logging
from collections.abc import Mapping, Sequence
from typing import Any

from oslo_config import iniparser

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats.parsing.text import PathLike, decode, read_bytes
from nfv_scheduler.model.policies.policy import OptionKey

LOG = logging.getLogger(__name__)

_BEFORE = "# Before nfv-scheduler: "
_ADDED = "# Added by nfv-scheduler: "
_WHOLE_SECTION = "this section"


@dataclasses.dataclass(frozen=True)
class Assignment:
    """One option with its value, on the lines from ``start`` up to ``stop``, counted from 0."""

    section: str
    option: str
    value: str
    start: int
    stop: int


class Outline(iniparser.BaseParser):
    """Where the sections, assignments and our comments are, as Nova's own parser sees them."""

    def __init__(self, lines: Sequence[str], path: str) -> None:
        self._path = path
        self._section: str | None = None
        self._start = 0
        #: The line of each section's last heading.
        self.headings: dict[str, int] = {}
        self.assignments: list[Assignment] = []
        #: The section of each comment, by line.
        self.comments: dict[int, str] = {}
        try:
            self.parse(lines)
        except iniparser.ParseError as error:
            # The line itself may hold a password.
            raise InputError(
                f"not a nova.conf: {error.msg}", f"{path}:{error.lineno}", "correct this line"
            ) from None

    def new_section(self, section: str) -> None:
        self._section = section if section == "DEFAULT" else section.lower()
        self.headings[self._section] = self.lineno - 1

    def comment(self, comment: str) -> None:
        if self._section is not None:
            self.comments[self.lineno - 1] = self._section

    def _split_key_value(self, line: str) -> Any:
        # An assignment is reported only once the next line shows that its value has ended.
        self._start = self.lineno - 1
        return super()._split_key_value(line)

    def assignment(self, key: str, value: list[str]) -> None:
        if self._section is None:
            where = f"{self._path}:{self._start + 1}"
            raise InputError("an option stands before any section", where, "put [filter_scheduler] above it")
        stop = self._start + len(value)
        self.assignments.append(Assignment(self._section, key, "\n".join(value), self._start, stop))

    def of(self, key: OptionKey) -> list[Assignment]:
        """Return the assignments of one option, in file order."""
        return [found for found in self.assignments if (found.section, found.option) == key]


class NovaConf:
    """An operator's file. An option's *values* are those of all its lines; Nova uses the last, or all."""

    def __init__(self, text: str, path: str) -> None:
        self.path = path
        self._lines = io.StringIO(text, newline="").readlines()
        first = self._lines[0] if self._lines else ""
        self._newline = first[len(first.rstrip("\r\n")) :] or "\n"
        self.outline = Outline(self._lines, path)

    @classmethod
    def read(cls, path: PathLike) -> NovaConf:
        """Read a file with its own line ends. One that Nova could not decode becomes plain UTF-8."""
        data, name = read_bytes(path), str(path)
        if b"\0" not in data and not data.startswith(codecs.BOM_UTF8):
            with contextlib.suppress(UnicodeDecodeError):
                return cls(data.decode(), name)
        text = decode(data, name)
        LOG.warning("%s: Nova reads only UTF-8 with no byte order mark, so the result is written so", name)
        return cls(text.replace("\n", "\r\n") if b"\r" in data else text, name)

    @property
    def text(self) -> str:
        return "".join(self._lines)

    def values(self, key: OptionKey) -> list[str]:
        return [found.value for found in self.outline.of(key)]

    def originals(self) -> dict[OptionKey, str | None]:
        """Return the value that each option had before we edited it, or None if we added it."""
        originals: dict[OptionKey, str | None] = {
            (section, option): None for section, option in self._added() if option != _WHOLE_SECTION
        }
        originals.update({key: value for key, (value, _) in self._replaced().items()})
        return originals

    def restore(self, own: Mapping[OptionKey, Sequence[str]]) -> None:
        """Give these options the operator's own values, and remove our comments and our empty sections."""
        added, replaced = self._added(), self._replaced()
        for index in sorted(self.outline.comments, reverse=True):
            if self._lines[index].startswith((_BEFORE, _ADDED)):
                del self._lines[index]
        self._splice(0, 0, [])
        for key, values in own.items():
            value, spelling = replaced.get(key, (None, []))
            if values and values[-1] == value and (present := self.outline.of(key)):
                self._splice(present[-1].start, present[-1].stop, spelling)
            self._set(key, values)
        for section, option in added:
            if option == _WHOLE_SECTION:
                self._remove_if_empty(section)

    def edit(self, wanted: Mapping[OptionKey, Sequence[str]]) -> None:
        """Give these options their values, with comments that say what was there."""
        new: dict[str, list[str]] = {}
        for key, values in wanted.items():
            present = self.outline.of(key)
            if values and not present:
                new.setdefault(key[0], []).append(key[1])
                continue
            if present and len(values) == len(present) and values[-1] != present[-1].value:
                start, stop = present[-1].start, present[-1].stop
                self._splice(start, start, [_BEFORE + line for line in self._lines[start:stop]])
            self._set(key, values)
        for section, options in new.items():
            names = options
            if section not in self.outline.headings:
                names = [_WHOLE_SECTION, *options]
                gap = [""] if self._lines else []
                self._splice(len(self._lines), len(self._lines), [*gap, f"[{section}]"])
            lines = [_line(option, value) for option in options for value in wanted[section, option]]
            end = self._end_of(section)
            self._splice(end, end, [_ADDED + ", ".join(names), *lines])

    def _added(self) -> list[OptionKey]:
        return [
            (section, name.strip())
            for index, section in self.outline.comments.items()
            if self._lines[index].startswith(_ADDED)
            for name in self._lines[index].removeprefix(_ADDED).split(",")
        ]

    def _replaced(self) -> dict[OptionKey, tuple[str, list[str]]]:
        """Return each replaced option's earlier value, and the lines that spelled it."""
        # Every other line is blanked, so that a damaged comment is reported on its own line.
        lines = [""] * len(self._lines)
        for index in self.outline.comments:
            if self._lines[index].startswith(_BEFORE):
                lines[index] = self._lines[index].removeprefix(_BEFORE)
        if not any(lines):
            return {}
        lines[0] = "[DEFAULT]"
        return {
            (self.outline.comments[found.start], found.option): (found.value, lines[found.start : found.stop])
            for found in Outline(lines, self.path).assignments
        }

    def _set(self, key: OptionKey, values: Sequence[str]) -> None:
        """Change the option's last line, or else remove and append lines, until it has these values."""
        present = self.outline.of(key)
        if not present:
            return
        if len(values) == len(present):
            if values[-1] != present[-1].value:
                self._splice(present[-1].start, present[-1].stop, [_line(key[1], values[-1])])
            return
        had = [found.value for found in present]
        end = present[-1].stop
        self._splice(end, end, [_line(key[1], value) for value in values if value not in had])
        for found in reversed(present):
            if found.value not in values:
                self._splice(found.start, found.stop, [])

    def _end_of(self, section: str) -> int:
        """Return the line after the section's last option. Comments below it may belong to the next one."""
        stops = [found.stop for found in self.outline.assignments if found.section == section]
        return max([self.outline.headings[section] + 1, *stops])

    def _remove_if_empty(self, section: str) -> None:
        heading = self.outline.headings.get(section)
        if (
            heading is None
            or self._end_of(section) > heading + 1
            or section in self.outline.comments.values()
        ):
            return
        has_gap_above = heading > 0 and not self._lines[heading - 1].strip()
        self._splice(heading - 1 if has_gap_above else heading, heading + 1, [])

    def _splice(self, start: int, stop: int, lines: Sequence[str]) -> None:
        if lines and start > 0:
            self._lines[start - 1] = self._ended(self._lines[start - 1])
        self._lines[start:stop] = map(self._ended, lines)
        self.outline = Outline(self._lines, self.path)

    def _ended(self, line: str) -> str:
        return line if line.endswith(("\n", "\r")) else line + self._newline


def _line(option: str, value: str) -> str:
    return f"{option} = {value}".rstrip()
