"""The operator's rules for groups, servers and findings, by name pattern. Nova and every command share them."""

from __future__ import annotations

import dataclasses
import fnmatch
import functools
import re
from collections.abc import Callable, Collection, Iterable

from nfv_scheduler.model.groups.group import AFFINITY, Group, Limits, Redundancy
from nfv_scheduler.model.text_enum import TextEnum


class Mobility(TextEnum):
    """How the operator lets a server be moved on purpose. It has no bearing on an evacuation."""

    #: Only by live migration, as the server must not be stopped.
    LIVE = "live"
    #: Only by cold migration, as the guest does not stand a live one.
    COLD = "cold"
    NEVER = "never"


@dataclasses.dataclass(frozen=True)
class Selector:
    """Picks groups or servers by a shell pattern for the name, or by their whole id.

    ``projects`` has the name and the id of the one project that they must be in. If empty, any will do.
    """

    pattern: str
    projects: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.pattern!r} in project {self.projects[0]}" if self.projects else repr(self.pattern)

    def selects(self, name: str, uuid: str | None, projects: Collection[str | None]) -> bool:
        """Say whether this is about a thing with this name and id, which belongs to any of these projects."""
        if uuid != self.pattern and not self._matches(name):
            return False
        return not self.projects or any(project in projects for project in self.projects)

    @functools.cached_property
    def _matches(self) -> Callable[[str], object]:
        return re.compile(fnmatch.translate(self.pattern)).match


@dataclasses.dataclass(frozen=True)
class GroupEntry:
    """Limits and redundancy for some server groups. ``where`` is the entry's file and line."""

    selector: Selector
    limits: Limits = dataclasses.field(default_factory=Limits)
    redundancy: Redundancy | None = None
    where: str = dataclasses.field(default="", compare=False)


@dataclasses.dataclass(frozen=True)
class ServerEntry:
    """How some servers may be moved."""

    selector: Selector
    mobility: Mobility
    where: str = dataclasses.field(default="", compare=False)


@dataclasses.dataclass(frozen=True)
class Acceptance:
    """Findings that the operator knows of and lives with. ``code`` and ``subject`` are shell patterns."""

    code: str
    subject: str = "*"
    where: str = dataclasses.field(default="", compare=False)

    def covers(self, code: str, subject: str) -> bool:
        return fnmatch.fnmatchcase(code, self.code) and fnmatch.fnmatchcase(subject, self.subject)


@dataclasses.dataclass(frozen=True)
class SiteRules:
    """A file of site rules, as ``read_rules`` returns it. Entries are in the file's order."""

    groups: tuple[GroupEntry, ...] = ()
    servers: tuple[ServerEntry, ...] = ()
    accepted: tuple[Acceptance, ...] = ()

    def group_entries(
        self, name: str, uuid: str | None, projects: Collection[str | None]
    ) -> list[GroupEntry]:
        """List the entries for a server group, which is known by its name in Nova."""
        return [entry for entry in self.groups if entry.selector.selects(name, uuid, projects)]

    def mobility(self, name: str, uuid: str | None, *projects: str | None) -> Mobility | None:
        """Return what the first entry for this server says, or None if there is none."""
        entries = (entry for entry in self.servers if entry.selector.selects(name, uuid, projects))
        return next((entry.mobility for entry in entries), None)

    def accepts(self, code: str, subject: str) -> bool:
        """Say whether the operator has accepted the finding with this code and subject."""
        return any(acceptance.covers(code, subject) for acceptance in self.accepted)


def limits_of(entries: Iterable[GroupEntry], group_policy: str | None) -> Limits:
    """Return the strictest of each limit. Affinity puts a group on one host, so such a group gets none."""
    if group_policy == AFFINITY:
        return Limits()
    return Limits.of(rule for entry in entries for rule in entry.limits.rules)


def bound_by(group: Group, entries: Collection[GroupEntry]) -> Group:
    """Return the group with the entries' limits added to its own, and the first redundancy that one states."""
    if not entries:
        return group
    redundancy = next((entry.redundancy for entry in entries if entry.redundancy), group.redundancy)
    limits = group.limits.tightened(limits_of(entries, group.policy))
    return dataclasses.replace(group, limits=limits, redundancy=redundancy)
