"""A fast way to the tree of a large file, whose long lists say the same things again and again.

Equal values share one node, so those nodes know no line. A caller that meets an error reads the text again with
``parse_yaml``, to name the place. Whatever is unusual here gives None, and is left to ``parse_yaml`` too.
"""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing.yaml_reader import Node, parse_yaml

# A key of the file, above a list of mappings or a mapping of mappings. That runs to the next key, or to the end.
_SECTION_START = re.compile(r"^(\w+):\n(?=( *)- \{?\w+:|  [\w.-]+:(?: \{|\n    \w))", re.MULTILINE)
_NEXT_KEY = re.compile(r"\n(?=\w+:)")
# A line that starts with neither a space, a comment nor an item, such as "---".
_OUTSIDE_THE_SECTION = re.compile(r"\n(?![ \n#]|- |\Z)")
# A word, bare or in single quotes, which YAML takes as it stands.
_BARE, _QUOTED = r"(?!(?:null|Null|NULL)\b)\w[\w.-]*", r"[\w.:+ -]*"
_KEY = r"(?!(?:null|Null|NULL):)\w{1,99}"
_ONE_WORD = re.compile(rf"({_KEY}): (?:({_BARE})|'({_QUOTED})')", re.ASCII)
# A field that means the same in braces as on a line of its own, and braces that hold only such fields.
_SIMPLE = rf"{_KEY}: (?:{_BARE}|'{_QUOTED}'|\[{_BARE}(?:, {_BARE})*\])"
_SIMPLE_FIELD = re.compile(_SIMPLE, re.ASCII)
_SIMPLE_BRACES = re.compile(rf"\{{(?:{_SIMPLE}(?:,(?: |\n +){_SIMPLE})*)?\}}", re.ASCII)
# A name, and its fields: in braces, or on the lines below.
_NAMED_ENTRY = re.compile(rf"(?=.{{1,255}}:)({_BARE}):(?: (?=\{{)|\n    (?=\w))(.*)", re.ASCII | re.DOTALL)
_NEXT_ENTRY = re.compile(r"\n  (?=\S)")
#: A list or a mapping with more entries is long: it is unlikely to be repeated, and worth reading quickly.
_MOST_IN_A_SHORT_ONE = 256
# With these a value depends on text elsewhere: anchors, aliases, and line ends that the patterns do not know.
_NOT_LOCAL = ("&", "*", "\x85", "\u2028", "\u2029")
_WHOLE_ITEM = "<item>"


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
        entries, shared = {}, self._shared
        for pair in pairs:
            key, value = pair
            if type(value) is not str:
                node = self._node(key, value)
            elif (known := shared.get(pair)) is not None:
                node = known
            else:
                node = shared[pair] = Node(value, self._path, 0, key)
            entries[key] = node
        if len(entries) < len(pairs):
            raise _UnusualError
        return entries

    def _node(self, key: str, value: Any) -> Node:
        if isinstance(value, bool):
            return Node("true" if value else "false", self._path, 0, key)
        if not isinstance(value, list):
            return Node(value, self._path, 0, key)
        if len(value) > _MOST_IN_A_SHORT_ONE:
            return self._list(key, value)
        try:
            words = (key, tuple(value))
            if value and type(value[0]) is dict:
                # A mapping has no hash, but equal ones hold the same nodes by now.
                words = (key, tuple(map(tuple, map(dict.values, value))))
            return self._shared.get(words) or self._shared.setdefault(words, self._list(key, value))
        except TypeError:  # A list of lists, or of mappings and other things, is not shared.
            return self._list(key, value)

    def _list(self, key: str, items: list[Any]) -> Node:
        path = self._path
        nodes = [Node(item, path, 0, key) if type(item) is dict else self._node(key, item) for item in items]
        return Node(nodes, path, 0, key)


def _yaml_tree(source: str, path: str) -> Node:
    """Cut the lists and the long mappings out of the text, read the rest in full, and put them back as nodes."""
    sections: dict[str, Node] = {}
    rest, position = [], 0
    while start := _SECTION_START.search(source, position):
        next_key = _NEXT_KEY.search(source, start.end())
        end = next_key.end() if next_key else len(source)
        key, list_indent, body = start[1], start[2], source[start.end() : end]
        if key in sections:
            raise _UnusualError
        if list_indent is not None:
            sections[key] = _list_of_mappings(key, body, list_indent, path)
        elif mapping := _long_mapping_of_mappings(key, body, path):
            sections[key] = mapping
        # Empty lines stand in for what is cut out, so that what follows keeps its line numbers.
        rest += [source[position : start.end()], "\n" * body.count("\n") if key in sections else body]
        position = end
    document = parse_yaml("".join([*rest, source[position:]]), path)
    entries = document.entries()
    for key, node in sections.items():
        if key not in entries or not entries[key].is_null:
            raise _UnusualError
        entries[key] = node
    return document


def _stands_alone(body: str) -> bool:
    """Say whether a section means the same without the rest of the file, and is within the limits."""
    if _OUTSIDE_THE_SECTION.search(body) or any(sign in body for sign in (*_NOT_LOCAL, _WHOLE_ITEM)):
        return False
    return body.count(":") + body.count(",") <= limits.YAML_NODES // 2


def _list_of_mappings(key: str, body: str, indent: str, path: str) -> Node:
    if not _stands_alone(body):
        raise _UnusualError
    texts = f"\n{body}".removesuffix("\n").split(f"\n{indent}- ")[1:]
    return Node([Node(entries, path, 0, key) for entries in _mappings(texts, indent, path)], path, 0, key)


def _long_mapping_of_mappings(key: str, body: str, path: str) -> Node | None:
    named_texts = _NEXT_ENTRY.split(f"\n{body}".removesuffix("\n"))[1:]
    if len(named_texts) <= _MOST_IN_A_SHORT_ONE or not _stands_alone(body):
        return None
    text_of = {match[1]: match[2] for match in map(_NAMED_ENTRY.fullmatch, named_texts) if match}
    if len(text_of) < len(named_texts):
        return None
    # These fields stand in the same column as those of a list that is indented by two.
    mappings = _mappings(text_of.values(), "  ", path)
    return Node(
        {name: Node(entries, path, 0, name) for name, entries in zip(text_of, mappings)}, path, 0, key
    )


def _mappings(texts: Iterable[str], indent: str, path: str) -> Iterator[dict[str, Node]]:
    """Read the text of each item of a list, by splitting it into fields and reading each distinct field once."""
    split_lines = re.compile(rf"\n{indent}  (?=\w)").split
    items = [_fields_in_braces(text) if text.startswith("{") else split_lines(text) for text in texts]
    field_of = _read_fields(dict.fromkeys(itertools.chain.from_iterable(items)), indent, path)
    for item in items:
        entries = dict(map(field_of.__getitem__, item))
        if len(entries) < len(item):
            raise _UnusualError
        yield entries[_WHOLE_ITEM].entries() if _WHOLE_ITEM in entries else entries


def _fields_in_braces(text: str) -> list[str]:
    """Split simple fields at their commas. Others are read together, as the value of a key of ours."""
    return _SIMPLE_FIELD.findall(text) if _SIMPLE_BRACES.fullmatch(text) else [f"{_WHOLE_ITEM}: {text}"]


def _read_fields(texts: Iterable[str], indent: str, path: str) -> dict[str, tuple[str, Node]]:
    """Give the key and the value of each field's text. What is more than one word goes to YAML, in one list."""
    fields, longer = {}, []
    for text in texts:
        if word := _ONE_WORD.fullmatch(text):
            key, bare, quoted = word.groups()
            fields[text] = key, Node(bare or quoted, path, 0, key)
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
