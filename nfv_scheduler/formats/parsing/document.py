"""Tell the full form of a file (YAML or JSON) from the short one (a table), by its content."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Protocol

from nfv_scheduler.errors import suggest
from nfv_scheduler.formats.parsing import grid, text
from nfv_scheduler.formats.parsing.value import Value
from nfv_scheduler.formats.parsing.yaml_reader import Node, parse_yaml

_OPENING = re.compile(r"\s*(?:#.*\n\s*)*(?:\{|\[\s*\{|---\s*\n\s*[\w#-]|%YAML)")
# A title above a table may hold a colon, but does not end in one before an indented line or a list.
_NESTED_KEY = re.compile(
    r"^ *[\"']?\w+[\"']?:[ \t]*(?:#.*)?\n(?:\s*#.*\n)*\s*(?:- |[ \t]+\S+:\s)", re.MULTILINE
)
_YAML_ENDINGS = (".yaml", ".yml", ".json")


class Record(Protocol):
    """A table's row, or the fields of a YAML mapping. Empty values are absent."""

    def __contains__(self, name: str, /) -> bool: ...

    def __getitem__(self, name: str, /) -> Value: ...


def read_document(path: text.PathLike) -> Node | list[grid.Grid]:
    data = text.read_bytes(path)
    if not grid.is_workbook(data):
        source = text.decode(data, str(path))
        start = source[:4096]
        if str(path).lower().endswith(_YAML_ENDINGS) or _OPENING.match(start) or _NESTED_KEY.search(start):
            return parse_yaml(source, str(path))
    return grid.grids(data, str(path))


def optional_text(record: Record, name: str) -> str | None:
    return record[name].text() if name in record else None


def known_name(value: Value, known: Collection[str], kind: str, name: str | None = None) -> str:
    """The name in a value (or one of several in it), which must be among those defined."""
    name = value.text() if name is None else name
    if name not in known:
        raise value.error(f"unknown {kind} {name[:60]!r}", suggest(name, known))
    return name


def named_entries(node: Node | None, kind: str) -> dict[str, Node]:
    """Things listed as a mapping from their names, or as a list in which each has a ``name``."""
    if node is None or not node.is_list:
        return node.entries() if node else {}
    found: dict[str, Node] = {}
    for item in node.items():
        fields = dict(item.entries())
        key = next((key for key in fields if key.lower() == "name"), None)
        if key is None:
            raise item.error(f"this {kind} has no name", "add `name`")
        name = fields.pop(key).text()
        if name in found:
            raise item.error(f"{kind} {name} appears twice", f"keep this or line {found[name].line}")
        found[name] = Node(fields, item.path, item.line, f"{kind} {name}")
    return found
