"""A fast way to the tree of a large file, whose long lists say the same things again and again.

Equal values share one node, so those nodes know no line. A caller that meets an error reads the text again with
``parse_yaml``, to name the place. Whatever is unusual here gives None, and is left to ``parse_yaml`` too.
"""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Iterable
from typing import Any

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing.yaml_reader import Node, parse_yaml

# A key of the file, above a list of mappings. The list runs to the next key, or to the end.
_LIST_START = re.compile(r"^(\w+):\n(?=( *)- \{?\w+:)", re.MULTILINE)
_NEXT_KEY = re.compile(r"\n(?=\w+:)")
# A line that starts with neither a space, a comment nor an item, such as "---".
_OUTSIDE_THE_LIST = re.compile(r"\n(?![ \n#]|- |\Z)")
# A field whose value is one word, bare or in single quotes, which YAML takes as it stands.
_ONE_WORD = re.compile(r"(\w{1,99}): (?:(?!null$|Null$|NULL$)(\w[\w.-]*)|'([\w.:+ -]*)')", re.ASCII)
# With these a value depends on text elsewhere: anchors, aliases, and line ends that the patterns do not know.
_NOT_LOCAL = ("&", "*", "\x85", "\u2028", "\u2029")
_WHOLE_ITEM = "item"


class _UnusualError(Exception):
    """The text needs the full reader."""


def quick_tree(source: str, path: str) -> Node | None:
    """Return the values that ``parse_yaml`` would give, or None."""
    try:
        if source.lstrip().startswith("{"):
            return _JsonTree(path).build(source)
        return _yaml_tree(source, path)
    except (_UnusualError, InputError, ValueError, RecursionError):
        return None


class _JsonTree:
    """Turns each JSON object into nodes as the parser closes it."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._shared: dict[tuple[str, Any], Node] = {}

    def build(self, source: str) -> Node:
        # Each value but the first follows a comma or an opening bracket.
        if sum(map(source.count, ",[{:")) > limits.YAML_NODES:
            raise _UnusualError
        entries = json.loads(
            source, object_pairs_hook=self._mapping, parse_int=str, parse_float=str, parse_constant=str
        )
        return Node(entries, self._path, 0, "the file")

    def _mapping(self, pairs: list[tuple[str, Any]]) -> dict[str, Node]:
        entries = {}
        for pair in pairs:
            key, value = pair
            if type(value) is not str:
                entries[key] = self._node(key, value)
            elif pair in self._shared:
                entries[key] = self._shared[pair]
            else:
                entries[key] = self._shared[pair] = Node(value, self._path, 0, key)
        if len(entries) < len(pairs):
            raise _UnusualError
        return entries

    def _node(self, key: str, value: Any) -> Node:
        if isinstance(value, bool):
            return Node("true" if value else "false", self._path, 0, key)
        if not isinstance(value, list):
            return Node(value, self._path, 0, key)
        try:
            words = (key, tuple(value))
            if words not in self._shared:
                self._shared[words] = self._list(key, value)
            return self._shared[words]
        except TypeError:  # A list of mappings or lists has no hash, and is not shared.
            return self._list(key, value)

    def _list(self, key: str, items: list[Any]) -> Node:
        return Node([self._node(key, item) for item in items], self._path, 0, key)


def _yaml_tree(source: str, path: str) -> Node:
    """Cut the long lists out of the text, read the rest in full, and put the lists back as nodes."""
    lists: dict[str, Node] = {}
    rest, position = [], 0
    while start := _LIST_START.search(source, position):
        next_key = _NEXT_KEY.search(source, start.end())
        end = next_key.end() if next_key else len(source)
        body = source[start.end() : end]
        if start[1] in lists or _OUTSIDE_THE_LIST.search(body) or any(sign in body for sign in _NOT_LOCAL):
            raise _UnusualError
        lists[start[1]] = _list_of_mappings(start[1], body, indent=start[2], path=path)
        # Empty lines stand in for the list, so that what follows keeps its line numbers.
        rest += [source[position : start.end()], "\n" * body.count("\n")]
        position = end
    document = parse_yaml("".join([*rest, source[position:]]), path)
    entries = document.entries()
    for key, node in lists.items():
        if key not in entries or not entries[key].is_null:
            raise _UnusualError
        entries[key] = node
    return document


def _list_of_mappings(key: str, body: str, indent: str, path: str) -> Node:
    """Split a list by its indentation into items, and those into the text of each field."""
    if body.count(":") + body.count(",") > limits.YAML_NODES // 2:
        raise _UnusualError
    split_fields = re.compile(rf"\n{indent}  (?=\w)").split
    texts = f"\n{body}".removesuffix("\n").split(f"\n{indent}- ")[1:]
    # An item in braces cannot be split by its lines, so it is read whole, as the value of a key of ours.
    items = [[f"{_WHOLE_ITEM}: {text}"] if text.startswith("{") else split_fields(text) for text in texts]
    field_of = _read_fields(dict.fromkeys(itertools.chain.from_iterable(items)), indent, path)
    nodes = []
    for text, item in zip(texts, items):
        entries = dict(map(field_of.__getitem__, item))
        if len(entries) < len(item):
            raise _UnusualError
        if text.startswith("{"):
            entries = entries[_WHOLE_ITEM].entries()
        nodes.append(Node(entries, path, 0, key))
    return Node(nodes, path, 0, key)


def _read_fields(texts: Iterable[str], indent: str, path: str) -> dict[str, tuple[str, Node]]:
    """Give the key and the value of each field's text. What is more than one word goes to YAML, in one list."""
    fields, longer = {}, []
    for text in texts:
        if word := _ONE_WORD.fullmatch(text):
            fields[text] = word[1], Node(word[2] or word[3], path, 0, word[1])
        else:
            longer.append(text)
    if not longer:
        return fields
    as_list = "".join(f"{indent}- {text}\n" for text in longer)
    items = parse_yaml(f"fields:\n{as_list}", path).fields(("fields",))["fields"].items()
    # A quote or a bracket that runs over into the next field's text changes these counts.
    if len(items) != len(longer) or any(len(item.entries()) != 1 for item in items):
        raise _UnusualError
    for text, item in zip(longer, items):
        [(key, node)] = item.entries().items()
        if not text.startswith(f"{key}:"):
            raise _UnusualError
        _forget_lines(node)
        fields[text] = key, node
    return fields


def _forget_lines(node: Node) -> None:
    node.line = 0
    if isinstance(node.content, dict | list):
        for child in node.entries().values() if node.is_mapping else node.items():
            _forget_lines(child)
