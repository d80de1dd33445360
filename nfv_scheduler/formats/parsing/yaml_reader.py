"""The one reader of YAML and JSON.

Scalars stay text until a caller says what it expects, so a host named ``010`` or ``no`` keeps its name.
"""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import yaml

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing import text
from nfv_scheduler.formats.parsing.value import Value, fold

FORMAT_VERSION = 1

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = {"", "~", "null", "Null", "NULL"}


class Node(Value):
    """A mapping, list, scalar or null, with its line."""

    __slots__ = ("content", "key", "line", "path")

    def __init__(
        self, content: dict[str, Node] | list[Node] | str | None, path: str, line: int, key: str
    ) -> None:
        self.content, self.path, self.line, self.key = content, path, line, key

    @property
    def where(self) -> str:
        return f"{self.path}:{self.line}" if self.line else self.path

    @property
    def label(self) -> str:
        return self.key

    @property
    def is_null(self) -> bool:
        return self.content is None

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.content, dict)

    @property
    def is_list(self) -> bool:
        return isinstance(self.content, list)

    def text(self) -> str:
        if self.content is None:
            raise self.error(f"{self.key} is empty", "give it a value")
        if not isinstance(self.content, str):
            raise self.error(f"{self.key} is a {'list' if self.is_list else 'mapping'}", "give one value")
        return self.content.strip()

    def items(self) -> list[Node]:
        """Return a list's items. A lone item counts as a list of one."""
        if self.content is None:
            return []
        return self.content if isinstance(self.content, list) else [self]

    def entries(self) -> dict[str, Node]:
        """Return a mapping whose keys the user chooses."""
        if self.content is None:
            return {}
        if not isinstance(self.content, dict):
            raise self.error(f"{self.key} is not a mapping", "write it as `key: value` lines")
        return self.content

    def fields(
        self,
        required: Collection[str] = (),
        optional: Collection[str] = (),
        aliases: Mapping[str, str] | None = None,
    ) -> dict[str, Node]:
        """Return a mapping with known keys, in any letter case. Empty values are left out."""
        found: dict[str, Node] = {}
        for key, node in self.entries().items():
            is_known = key in required or key in optional
            name = key if is_known else fold(key)
            if aliases and name in aliases:
                name, is_known = aliases[name], False
            if not is_known and name not in required and name not in optional:
                fix = _suggest_key(name, list(dict.fromkeys([*required, *optional])), aliases or {})
                raise node.error(f"unknown key {key!r} in {self.key}", fix)
            if name in found:
                raise node.error(f"{key!r} repeats {found[name].key!r}", "keep one")
            if node.content is not None:
                found[name] = node
        for name in required:
            if name not in found:
                raise self.error(f"{name!r} is missing from {self.key}", "add it")
        return found

    def plain(self) -> Any:
        """Convert the node to plain dicts, lists, strings and None."""
        if isinstance(self.content, dict):
            return {key: node.plain() for key, node in self.content.items()}
        if isinstance(self.content, list):
            return [node.plain() for node in self.content]
        return self.content


class Repeat(NamedTuple):
    """Two values of one key in one mapping."""

    earlier: Node
    later: Node

    def error(self) -> InputError:
        return self.later.error(f"{self.later.key!r} appears twice", f"keep this or line {self.earlier.line}")


def _suggest_key(name: str, known: list[str], aliases: Collection[str]) -> str:
    """Suggest a key or an alias that is spelt alike, or else list the keys without their aliases."""
    fix = suggest(name, [*known, *aliases])
    return fix if fix.startswith("did you mean") else suggest(name, known)


def check_version(fields: Mapping[str, Node]) -> None:
    """Refuse a file of ours that a later release wrote."""
    if "version" in fields and fields["version"].integer(1) > FORMAT_VERSION:
        raise fields["version"].invalid("is newer than this release reads", "upgrade nfv-scheduler")


def read_yaml(path: text.PathLike) -> Node:
    return parse_yaml(text.read_text(path), str(path))


def parse_yaml(source: str, path: str, repeats: list[Repeat] | None = None) -> Node:
    """Parse one document. A repeated key is an error, unless ``repeats`` collects it: then the last holds."""
    documents = parse_documents(source, path, repeats)
    if len(documents) > 1:
        raise documents[1].error("a second YAML document starts here", "keep one document in a file")
    return documents[0]


def parse_documents(source: str, path: str, repeats: list[Repeat] | None = None) -> list[Node]:
    """Parse every document that is not empty; there is at least one."""
    try:
        documents = _TreeBuilder(path, repeats=repeats).build(source)
    except yaml.YAMLError as error:
        documents = [_parse_json(source, path, error)]
    documents = [document for document in documents if not document.is_null]
    if not documents:
        raise InputError("the file is empty", path, "check that it is the right one")
    return documents


def _parse_json(source: str, path: str, yaml_error: yaml.YAMLError) -> Node:
    """Try JSON on text that is not YAML, as when a character is escaped as a surrogate pair."""
    try:
        document = json.loads(source, parse_int=str, parse_float=str)
        return _TreeBuilder(path, with_lines=False).build(yaml.safe_dump(document, sort_keys=False))[0]
    except (ValueError, RecursionError, yaml.YAMLError):
        mark = getattr(yaml_error, "problem_mark", None)
        problem = getattr(yaml_error, "problem", None) or getattr(yaml_error, "reason", "unreadable")
        lines = source.split("\n")
        has_tab = mark and mark.line < len(lines) and "\t" in lines[mark.line]
        fix = "indent with spaces, not tabs" if has_tab else "check the indentation, quotes and brackets"
        if not has_tab and mark and any("\u00a0" in line for line in lines[: mark.line + 1]):
            fix = "replace the no-break spaces, which text from a web page has, with plain ones"
        raise InputError(
            f"not valid YAML or JSON: {problem}", f"{path}:{mark.line + 1}" if mark else path, fix
        ) from None


class _Anchored(NamedTuple):
    """A value that aliases may repeat, with what each repeat adds."""

    node: Node
    value_count: int
    height: int


class _OpenCollection:
    """A mapping or list whose end has not been read yet."""

    __slots__ = ("anchor", "count_at_start", "height", "key", "key_line", "node")

    def __init__(self, node: Node, anchor: str | None, count_at_start: int) -> None:
        self.node, self.anchor, self.count_at_start = node, anchor, count_at_start
        #: The mapping's key that waits for its value.
        self.key: str | None = None
        self.key_line = 0
        #: The levels of nesting from here down.
        self.height = 1


class _TreeBuilder:
    """Builds nodes from parser events, so that limits apply before anything expands."""

    def __init__(self, path: str, with_lines: bool = True, repeats: list[Repeat] | None = None) -> None:
        self._path, self._with_lines, self._repeats = path, with_lines, repeats
        self._documents: list[Node] = []
        self._open = [_OpenCollection(Node(self._documents, path, 0, "the file"), None, 0)]
        self._anchors: dict[str, _Anchored] = {}
        # One copy of each key's text serves all mappings, which saves memory in a large inventory.
        self._keys: dict[str, str] = {}
        self._value_count = self._aliased_count = 0

    def build(self, source: str) -> list[Node]:
        for event in yaml.parse(source, _LOADER):
            line = event.start_mark.line + 1 if self._with_lines and event.start_mark else 0
            if isinstance(event, yaml.ScalarEvent):
                is_null = not event.style and event.value in _NULLS
                node = Node(None if is_null else event.value, self._path, line, "")
                if event.anchor:
                    self._anchors[event.anchor] = _Anchored(node, value_count=1, height=0)
                self._attach(node)
            elif isinstance(event, yaml.CollectionStartEvent):
                node = Node({} if isinstance(event, yaml.MappingStartEvent) else [], self._path, line, "")
                self._attach(node)
                limits.enforce(len(self._open), limits.NESTING, "levels of nesting", node.where)
                limits.enforce(self._value_count, limits.YAML_NODES, "values", node.where)
                self._open.append(_OpenCollection(node, event.anchor, self._value_count))
            elif isinstance(event, yaml.CollectionEndEvent):
                self._close()
            elif isinstance(event, yaml.AliasEvent):
                self._alias(str(event.anchor), line)
        return self._documents

    def _attach(self, node: Node) -> None:
        """Add a node to the innermost open collection: as an item, a key, or the last key's value."""
        self._value_count += 1
        parent = self._open[-1]
        siblings = parent.node.content
        if isinstance(siblings, list):
            node.key = parent.node.key
            siblings.append(node)
        elif parent.key is None:
            if not isinstance(node.content, str):
                raise node.error("a key must be text", "quote it")
            parent.key, parent.key_line = self._keys.setdefault(node.content, node.content), node.line
        elif isinstance(siblings, dict):
            node.key, node.line, parent.key = parent.key, parent.key_line, None
            if node.key in siblings:
                node = self._repeated(Repeat(siblings[node.key], node))
            siblings[node.key] = node

    def _repeated(self, repeat: Repeat) -> Node:
        """Return the value that a repeated key takes."""
        earlier, later = repeat
        if self._repeats is None:
            raise repeat.error()
        if later.key == "<<" and later.is_mapping:
            # Both are merged in, and the later one wins.
            return Node([later, *earlier.items()], later.path, later.line, later.key)
        self._repeats.append(repeat)
        return later

    def _close(self) -> None:
        closed = self._open.pop()
        self._open[-1].height = max(self._open[-1].height, closed.height + 1)
        entries = closed.node.content
        # YAML's merge key: "<<: *defaults" adds the keys that the mapping lacks.
        if isinstance(entries, dict) and "<<" in entries:
            for merged in entries.pop("<<").items():
                for key, node in merged.entries().items():
                    entries.setdefault(key, node)
        if closed.anchor:
            value_count = self._value_count - closed.count_at_start + 1
            self._anchors[closed.anchor] = _Anchored(closed.node, value_count, closed.height)

    def _alias(self, anchor: str, line: int) -> None:
        where = f"{self._path}:{line}"
        if anchor not in self._anchors:
            raise InputError(f"*{anchor} names no finished value above it", where, f"define &{anchor} first")
        node, size, height = self._anchors[anchor]
        self._value_count += size
        self._aliased_count += size
        limits.enforce(self._aliased_count, limits.YAML_ALIAS_NODES, "values repeated by aliases", where)
        limits.enforce(len(self._open) + height - 1, limits.NESTING, "levels of nesting", where)
        self._open[-1].height = max(self._open[-1].height, height + 1)
        self._attach(Node(node.content, self._path, line, ""))
