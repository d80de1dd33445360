"""Tell the full form of a file (YAML or JSON) from the short one (a table), by its content."""

from __future__ import annotations

import contextlib
import logging
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from typing import Protocol, TypeVar

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats.output import document_form
from nfv_scheduler.formats.parsing import grid, text, workbook
from nfv_scheduler.formats.parsing.quick_tree import quick_tree
from nfv_scheduler.formats.parsing.value import Value
from nfv_scheduler.formats.parsing.yaml_reader import Node, Repeat, parse_yaml
from nfv_scheduler.model.bulk import collector_paused

LOG = logging.getLogger(__name__)

# Below any comments: the "{" or "[{" of JSON, or the "---" or "%YAML" of YAML.
_OPENING = re.compile(r"\s*(?:#.*\n\s*)*(?:\{|\[\s*\{|---\s*\n\s*[\w#-]|%YAML)")
# "key:" above a list or an indented key. A table's title may hold a colon too, but never stands like that.
_NESTED_KEY = re.compile(
    r"^ *[\"']?\w+[\"']?:[ \t]*(?:#.*)?\n(?:\s*#.*\n)*\s*(?:- |[ \t]+\S+:\s)", re.MULTILINE
)
_LARGE_FILE_CHARACTERS = 500_000

Model = TypeVar("Model")


class Record(Protocol):
    """A table's row, or the fields of a YAML mapping. Empty values are absent."""

    def __contains__(self, name: str, /) -> bool: ...

    def __getitem__(self, name: str, /) -> Value: ...


def read_document(path: text.PathLike) -> Node | list[grid.Grid]:
    """Read a file as YAML, or else as the tables that it could be."""
    return parse_document(text.read_bytes(path), path)


def parse_document(
    data: bytes, path: text.PathLike, repeats: list[Repeat] | None = None
) -> Node | list[grid.Grid]:
    """Do the same with a file's bytes. ``repeats`` is that of ``parse_yaml``."""
    source = _yaml_source(data, str(path))
    return grid.grids(data, str(path)) if source is None else parse_yaml(source, str(path), repeats)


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
    if workbook.is_workbook(data):
        return None
    source = text.decode(data, path)
    start = source[:4096]
    if document_form(path) or _OPENING.match(start) or _NESTED_KEY.search(start):
        return source
    return None


def optional_text(record: Record, name: str) -> str | None:
    return record[name].text() if name in record else None


def known_name(value: Value, known: Collection[str], kind: str, name: str | None = None) -> str:
    """Return the name that a value holds, which must be ``known``. If it holds several, ``name`` is one."""
    name = value.text() if name is None else name
    if name in known:
        return name
    alike = [other for other in known if as_it_looks(other) == as_it_looks(name)]
    if len(alike) != 1:
        raise value.error(f"unknown {kind} {name[:60]!r}", suggest(name, known))
    return alike[0]


def as_it_looks(name: str) -> str:
    """Reduce the spellings that no reader can tell apart to one: composed accents, and plain spaces."""
    return unicodedata.normalize("NFC", name).replace("\u00a0", " ")


def warn_of_case_twins(names: Iterable[str | None], kind: str, path: text.PathLike) -> None:
    """Warn of names such as R1 and r1, which are likelier one thing typed twice than two things."""
    first_spelling: dict[str, str] = {}
    for name in filter(None, names):
        first = first_spelling.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if first != name:
            likeness = "differ only in case" if first.casefold() == name.casefold() else "look alike"
            message = "%s: the %s %r and %r %s, and are taken as two; spell them alike if they are one"
            LOG.warning(message, path, kind, first, name, likeness)
            return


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
