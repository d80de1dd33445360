"""Groups and their limits, as a file defines them or as its rows state them piece by piece."""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Mapping

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing.document import Record, named_entries, optional_text
from nfv_scheduler.formats.parsing.table_reader import Column, aliases_of
from nfv_scheduler.formats.parsing.value import Value
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.groups.group import POLICIES, Group, Limits, Redundancy, domain_key
from nfv_scheduler.model.groups.group_rules import AtMost
from nfv_scheduler.model.host import HOST, RACK, ZONE

LOG = logging.getLogger(__name__)

#: The fields that limit a group, by the kind of failure domain that each counts in.
LIMIT_COLUMNS = {
    HOST: Column("max_per_host", ("max_server_per_host", "f")),
    RACK: Column("max_per_rack"),
    ZONE: Column("max_per_zone", ("max_per_az",)),
}
#: The fields that state a group's rules, in its definition or in a row of its members.
RULE_COLUMNS = (Column("policy", ("group_policy",)), *LIMIT_COLUMNS.values())
RULE_KEYS = tuple(column.name for column in RULE_COLUMNS)
#: The fields that state limits in a group's definition.
LIMIT_KEYS = (*(column.name for column in LIMIT_COLUMNS.values()), "max_per_domain")
RULE_ALIASES = aliases_of(RULE_COLUMNS)
_GROUP_KEYS = (*RULE_KEYS, "max_per_domain", "redundancy", "id")


def read_groups(node: Node | None) -> dict[str, Group]:
    groups = {}
    # In a large file equal values share one node, so a group whose rules are these nodes has been read before.
    with_rules: dict[tuple[Node, ...], Group] = {}
    for name, entry in named_entries(node, "group").items():
        fields = entry.fields((), _GROUP_KEYS, RULE_ALIASES)
        rules = tuple([value for key, value in fields.items() if key != "id"])
        if rules not in with_rules:
            stated = read_defined_limits(fields)
            with entry.blamed():
                with_rules[rules] = Group(name, _policy(fields), stated, read_redundancy(fields))
        alike = with_rules[rules]
        groups[name] = Group(name, alike.policy, alike.limits, alike.redundancy, optional_text(fields, "id"))
    return groups


def read_defined_limits(fields: Mapping[str, Node]) -> Limits:
    """Read the limits that a row could state, and those for other kinds of failure domain."""
    stated = read_limits(fields)
    if "max_per_domain" in fields:
        for key, value in fields["max_per_domain"].entries().items():
            stated = stated.tightened(Limits(per_domain=((domain_key(key), _limit(value)),)))
    return stated


def read_redundancy(record: Record) -> Redundancy | None:
    if "redundancy" not in record:
        return None
    with record["redundancy"].blamed():
        return Redundancy.parse(record["redundancy"].text())


def _limit(value: Value) -> int:
    return value.integer(1, limits.REPLICAS)


def _policy(record: Record) -> str | None:
    if "policy" not in record or record["policy"].text().lower() == "none":
        return None
    return record["policy"].choice(POLICIES)


def read_limits(record: Record) -> Limits:
    return Limits.of(
        AtMost(key, _limit(record[column.name]))
        for key, column in LIMIT_COLUMNS.items()
        if column.name in record
    )


@dataclasses.dataclass
class _StatedGroup:
    """What the rows of one group have said so far."""

    #: The place of its first row.
    where: str
    #: By key, the first value that a row gave.
    values: dict[str, Value] = dataclasses.field(default_factory=dict)
    limits_from_redundancy: Limits = dataclasses.field(default_factory=Limits)
    redundancies: set[Redundancy | None] = dataclasses.field(default_factory=set)


class GroupCollector:
    """Gathers groups from rows. A group has one set of rules, which any of its rows may state."""

    def __init__(self, defined: Mapping[str, Group]) -> None:
        self._defined = defined
        self._stated: dict[str, _StatedGroup] = {}

    def add(self, name: str, record: Record, where: str) -> None:
        """Note the rules in a row of this group. It is an error if an earlier row disagrees."""
        values = self._stated.setdefault(name, _StatedGroup(where)).values
        for key in RULE_KEYS:
            if key not in record:
                continue
            value = record[key]
            first = values.setdefault(key, value)
            # Different text may mean the same, as 2 and 2.0 do.
            if first.text() != value.text() and _rules({key: first}) != _rules({key: value}):
                problem = f"group {name} has {key} {value.text()} here, but {first.text()} at {first.where}"
                raise value.error(problem, "a group has one rule: make them equal, or use two groups")

    def add_redundancy(self, name: str, redundancy: Redundancy | None, replicas: int) -> None:
        """Note a component's redundancy, which gives the limit per host unless a row states one."""
        stated = self._stated[name]
        stated.redundancies.add(redundancy)
        if redundancy:
            implied = Limits(per_host=redundancy.max_together(replicas))
            stated.limits_from_redundancy = stated.limits_from_redundancy.tightened(implied)

    def groups(self) -> dict[str, Group]:
        groups = {}
        for name, stated in self._stated.items():
            try:
                groups[name] = self._merged(name, stated)
            except ValueError as error:
                raise InputError(str(error), stated.where) from None
        return groups

    def _merged(self, name: str, stated: _StatedGroup) -> Group:
        """Join what the rows state with the group's definition, if it has one. The stricter limit holds."""
        policy, of_rows = _rules(stated.values)
        if of_rows.per_host is None:
            of_rows = of_rows.tightened(stated.limits_from_redundancy)
        redundancy = next(iter(stated.redundancies)) if len(stated.redundancies) == 1 else None
        if name not in self._defined:
            return Group(name, policy, of_rows, redundancy)
        defined = self._defined[name]
        if policy and defined.policy and policy != defined.policy:
            raise ValueError(
                f"group {name} already has the policy {defined.policy}; drop {policy} or rename it"
            )
        strictest = defined.limits.tightened(of_rows)
        if strictest != _overridden(defined.limits, of_rows):
            LOG.warning("%s: group %s already has a stricter limit, which holds", stated.where, name)
        return Group(name, defined.policy or policy, strictest, redundancy or defined.redundancy, defined.id)


def _rules(record: Record) -> tuple[str | None, Limits]:
    return _policy(record), read_limits(record)


def _overridden(defined: Limits, stated: Limits) -> Limits:
    """Return the limits that would hold if the stated ones replaced the defined ones."""
    per_domain = {**dict(defined.per_domain), **dict(stated.per_domain)}
    return Limits(stated.per_host or defined.per_host, tuple(sorted(per_domain.items())))
