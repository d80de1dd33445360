"""Tell the full form of a file (YAML or JSON) from the short one (a table), by its content."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Collection
from typing import Protocol, TypeVar

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats.parsing import grid, text
from nfv_scheduler.formats.parsing.quick_tree import quick_tree
from nfv_scheduler.formats.parsing.value import Value
from nfv_scheduler.formats.parsing.yaml_reader import Node, parse_yaml
from nfv_scheduler.model.bulk import collector_paused

# Below any comments: the "{" or "[{" of JSON, or the "---" or "%YAML" of YAML.
_OPENING = re.compile(r"\s*(?:#.*\n\s*)*(?:\{|\[\s*\{|---\s*\n\s*[\w#-]|%YAML)")
# "key:" above a list or an indented key. A table's title may hold a colon too, but never stands like that.
_NESTED_KEY = re.compile(
    r"^ *[\"']?\w+[\"']?:[ \t]*(?:#.*)?\n(?:\s*#.*\n)*\s*(?:- |[ \t]+\S+:\s)", re.MULTILINE
)
_YAML_ENDINGS = (".yaml", ".yml", ".json")
_LARGE_FILE_CHARACTERS = 500_000

Model = TypeVar("Model")


class Record(Protocol):
    """A table's row, or the fields of a YAML mapping. Empty values are absent."""

    def __contains__(self, name: str, /) -> bool: ...

    def __getitem__(self, name: str, /) -> Value: ...


def read_document(path: text.PathLike) -> Node | list[grid.Grid]:
    """Read a file as YAML, or else as the tables that it could be."""
    return parse_document(text.read_bytes(path), path)


def parse_document(data: bytes, path: text.PathLike) -> Node | list[grid.Grid]:
    """Do the same with a file's bytes."""
    source = _yaml_source(data, str(path))
    return grid.grids(data, str(path)) if source is None else parse_yaml(source, str(path))


def read_large_document(
    path: text.PathLike, from_yaml: Callable[[Node], Model], from_tables: Callable[[list[grid.Grid]], Model]
) -> Model:
    """Build a model from a file that may be large. Only a small or a faulty one is read with its line numbers."""
    data = text.read_bytes(path)
    source = _yaml_source(data, str(path))
    with collector_paused():
        if source is None:
            return from_tables(grid.grids(data, str(path)))
        if len(source) > _LARGE_FILE_CHARACTERS and (tree := quick_tree(source, str(path))):
            with contextlib.suppress(InputError):
                return from_yaml(tree)
        return from_yaml(parse_yaml(source, str(path)))


def _yaml_source(data: bytes, path: str) -> str | None:
    """Return the file's text if it is YAML or JSON."""
    if grid.is_workbook(data):
        return None
    source = text.decode(data, path)
    start = source[:4096]
    if path.lower().endswith(_YAML_ENDINGS) or _OPENING.match(start) or _NESTED_KEY.search(start):
        return source
    return None


def optional_text(record: Record, name: str) -> str | None:
    return record[name].text() if name in record else None


def known_name(value: Value, known: Collection[str], kind: str, name: str | None = None) -> str:
    """Return the name that a value holds, which must be ``known``. If it holds several, ``name`` is one."""
    name = value.text() if name is None else name
    if name not in known:
        raise value.error(f"unknown {kind} {name[:60]!r}", suggest(name, known))
    return name


def named_entries(node: Node | None, kind: str) -> dict[str, Node]:
    """Read things that are listed as a mapping from their names, or as a list in which each has a ``name``."""
    if node is None:
        return {}
    if not node.is_list:
        return node.entries()
    entries: dict[str, Node] = {}
    for item in node.items():
        fields = dict(item.entries())
        key = next((key for key in fields if key.lower() == "name"), None)
        if key is None:
            raise item.error(f"this {kind} has no name", "add `name`")
        name = fields.pop(key).text()
        if name in entries:
            raise item.error(f"{kind} {name} appears twice", f"keep this or line {entries[name].line}")
        entries[name] = Node(fields, item.path, item.line, f"{kind} {name}")
    return entries
