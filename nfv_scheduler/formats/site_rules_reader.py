"""A file of site rules. Nova's scheduler runs this reader too, so it imports nothing heavier than YAML."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Mapping

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.inventory.group_reader import (
    LIMIT_KEYS,
    RULE_ALIASES,
    read_defined_limits,
    read_redundancy,
)
from nfv_scheduler.formats.parsing import text
from nfv_scheduler.formats.parsing.yaml_reader import Node, check_version, parse_yaml
from nfv_scheduler.model.groups.site_rules import (
    Acceptance,
    GroupEntry,
    Mobility,
    Selector,
    ServerEntry,
    SiteRules,
)

_SECTIONS = ("groups", "servers", "accept")
_GROUP_KEYS = (*LIMIT_KEYS, "redundancy")
_LONGEST_PATTERN = 255
_UNQUOTED_PATTERN = re.compile(r"^[^#\n]*\b(?:match|code|subject): +[*\[]", re.MULTILINE)


def read_site_rules(path: text.PathLike) -> SiteRules:
    return parse_site_rules(read_rule_bytes(path), str(path))


def read_rule_bytes(path: text.PathLike) -> bytes:
    """Read the file's content, unless it is far too large to be site rules."""
    if os.path.isfile(path):
        limits.enforce(os.path.getsize(path), limits.SITE_RULE_BYTES, "bytes of site rules", str(path))
    return text.read_bytes(path)


def parse_site_rules(content: bytes, path: str) -> SiteRules:
    document = _parsed(text.decode(content, path), path)
    fields = document.fields((), ("version", "projects", *_SECTIONS))
    check_version(fields)
    project_ids = _project_ids(fields.get("projects"))
    groups, servers, accept = (fields[name].items() if name in fields else [] for name in _SECTIONS)
    limits.enforce(len(groups) + len(servers) + len(accept), limits.SITE_RULES, "site rules", path)
    return SiteRules(
        tuple(_group_entry(node, project_ids) for node in groups),
        tuple(_server_entry(node, project_ids) for node in servers),
        tuple(_acceptance(node) for node in accept),
    )


def _parsed(source: str, path: str) -> Node:
    try:
        return parse_yaml(source, path)
    except InputError:
        unquoted = _UNQUOTED_PATTERN.search(source)
        if unquoted is None:
            raise
        line = source.count("\n", 0, unquoted.start()) + 1
        where = f"{path}:{line}"
        raise InputError(
            "YAML misreads a pattern that starts with * or [", where, "put it in quotes"
        ) from None


def _project_ids(node: Node | None) -> dict[str, str]:
    return {} if node is None else {name: value.text() for name, value in node.entries().items()}


def _group_entry(node: Node, project_ids: Mapping[str, str]) -> GroupEntry:
    fields = _entry_fields(node, ("match",), ("project", *_GROUP_KEYS))
    stated, redundancy = read_defined_limits(fields), read_redundancy(fields)
    if not stated and redundancy is None:
        raise node.error("this entry states no rule", f"add one of {', '.join(_GROUP_KEYS)}")
    return GroupEntry(_selector(fields, project_ids), stated, redundancy, node.where)


def _server_entry(node: Node, project_ids: Mapping[str, str]) -> ServerEntry:
    fields = _entry_fields(node, ("match", "move"), ("project",))
    mobility = Mobility(fields["move"].choice(choice.value for choice in Mobility))
    return ServerEntry(_selector(fields, project_ids), mobility, node.where)


def _acceptance(node: Node) -> Acceptance:
    fields = _entry_fields(node, ("code",), ("subject",))
    subject = _pattern(fields["subject"]) if "subject" in fields else "*"
    return Acceptance(_pattern(fields["code"]), subject, node.where)


def _entry_fields(node: Node, required: Collection[str], optional: Collection[str]) -> dict[str, Node]:
    """An empty value is refused: leaving it out would widen the entry, or drop a limit."""
    fields = node.fields(required, optional, RULE_ALIASES)
    for value in node.entries().values():
        if value.is_null or value.content == "":
            raise value.error(f"{value.key} is empty", "give it a value, or remove the key")
    return fields


def _selector(fields: Mapping[str, Node], project_ids: Mapping[str, str]) -> Selector:
    if "project" not in fields:
        return Selector(_pattern(fields["match"]))
    project = fields["project"].text()
    # An inventory may know the project by either word, and Nova's scheduler knows only the id.
    other_words = [word for pair in project_ids.items() if project in pair for word in pair]
    return Selector(_pattern(fields["match"]), tuple(dict.fromkeys([project, *other_words])))


def _pattern(node: Node) -> str:
    if not 0 < len(node.text()) <= _LONGEST_PATTERN:
        raise node.invalid("is no pattern", f"give 1 to {_LONGEST_PATTERN} characters, as Nova's names have")
    return node.text()
