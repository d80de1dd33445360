"""Groups and their limits, as a file defines them or as its rows state them piece by piece."""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Mapping

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing.document import Record, named_entries, optional_text
from nfv_scheduler.formats.parsing.value import Value
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.group import POLICIES, Group, Limits, Redundancy, domain_key
from nfv_scheduler.model.host import RACK, ZONE

LOG = logging.getLogger(__name__)

RULE_KEYS = ("policy", "max_per_host", "max_per_rack", "max_per_zone")
RULE_ALIASES = {"max_server_per_host": "max_per_host", "max_per_az": "max_per_zone"}


def read_groups(node: Node | None) -> dict[str, Group]:
    return {name: _group(name, entry) for name, entry in named_entries(node, "group").items()}


def _group(name: str, node: Node) -> Group:
    fields = node.fields((), (*RULE_KEYS, "max_per_domain", "redundancy", "id"), RULE_ALIASES)
    stated = _limits(fields)
    for key, value in fields["max_per_domain"].entries().items() if "max_per_domain" in fields else ():
        stated = stated.tightened(Limits(None, ((domain_key(key), _limit(value)),)))
    with node.blamed():
        return Group(name, _policy(fields), stated, read_redundancy(fields), optional_text(fields, "id"))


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


def _limits(record: Record) -> Limits:
    per_domain = ((ZONE, "max_per_zone"), (RACK, "max_per_rack"))
    return Limits(
        _limit(record["max_per_host"]) if "max_per_host" in record else None,
        tuple((key, _limit(record[name])) for key, name in per_domain if name in record),
    )


@dataclasses.dataclass
class _Statement:
    where: str
    values: dict[str, Value] = dataclasses.field(default_factory=dict)
    factor: Limits = dataclasses.field(default_factory=Limits)
    redundancies: set[Redundancy | None] = dataclasses.field(default_factory=set)


class GroupCollector:
    """A group has one set of rules, which any of its rows may state. Rows that disagree are an error."""

    def __init__(self, defined: Mapping[str, Group]) -> None:
        self._defined = defined
        self._statements: dict[str, _Statement] = {}

    def add(self, name: str, record: Record, where: str) -> None:
        stated = self._statements.setdefault(name, _Statement(where)).values
        for key in RULE_KEYS:
            if key in record:
                value = record[key]
                first = stated.setdefault(key, value)
                if first.text() != value.text() and _rules({key: first}) != _rules({key: value}):
                    problem = (
                        f"group {name} has {key} {value.text()} here, but {first.text()} at {first.where}"
                    )
                    raise value.error(problem, "a group has one rule: make them equal, or use two groups")

    def add_redundancy(self, name: str, redundancy: Redundancy | None, replicas: int) -> None:
        """Redundancy gives the limit per host, unless a row states one."""
        statement = self._statements[name]
        statement.redundancies.add(redundancy)
        if redundancy:
            statement.factor = statement.factor.tightened(Limits(redundancy.max_together(replicas)))

    def groups(self) -> dict[str, Group]:
        found = {}
        for name, statement in self._statements.items():
            try:
                found[name] = self._merged(name, statement)
            except ValueError as error:
                raise InputError(str(error), statement.where) from None
        return found

    def _merged(self, name: str, statement: _Statement) -> Group:
        policy, stated = _rules(statement.values)
        if stated.per_host is None:
            stated = stated.tightened(statement.factor)
        redundancy = next(iter(statement.redundancies)) if len(statement.redundancies) == 1 else None
        if name not in self._defined:
            return Group(name, policy, stated, redundancy)
        defined = self._defined[name]
        if policy and defined.policy and policy != defined.policy:
            raise ValueError(
                f"group {name} already has the policy {defined.policy}; drop {policy} or rename it"
            )
        merged = defined.limits.tightened(stated)
        if stated.tightened(defined.limits) != _overridden(defined.limits, stated):
            LOG.warning("%s: group %s already has a stricter limit, which holds", statement.where, name)
        return Group(name, defined.policy or policy, merged, redundancy or defined.redundancy, defined.id)


def _rules(record: Record) -> tuple[str | None, Limits]:
    return _policy(record), _limits(record)


def _overridden(defined: Limits, stated: Limits) -> Limits:
    per_domain = {**dict(defined.per_domain), **dict(stated.per_domain)}
    return Limits(stated.per_host or defined.per_host, tuple(sorted(per_domain.items())))
