"""As much of TOSCA as a VNFD needs: imports, derived types, inputs and sizes."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from fractions import Fraction

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.descriptors.common import at, beside, entries, is_url, items
from nfv_scheduler.formats.parsing.yaml_reader import Node, read_yaml

_SIZE = re.compile(r"(\d{1,15}(?:\.\d{1,9})?)\s*(?:([kmgt])(i?))?b", re.IGNORECASE)
_TYPE_SECTIONS = ("node_types", "policy_types", "group_types")


def is_tosca(document: Node) -> bool:
    return document.is_mapping and at(document, "tosca_definitions_version") is not None


def with_imports(document: Node) -> list[Node]:
    """It and the local files that it imports. ETSI's own type files are not needed, so any may be absent."""
    found = {os.path.realpath(document.path): document}
    pending = [document]
    for each in pending:
        for entry in items(each, "imports"):
            while entry.is_mapping and entry.entries():
                entry = at(entry, "file") or next(iter(entry.entries().values()))
            path = beside(each.path, entry.text())
            if not is_url(entry.text()) and os.path.isfile(path) and os.path.realpath(path) not in found:
                pending.append(found.setdefault(os.path.realpath(path), read_yaml(path)))
    return pending


class Topology:
    def __init__(self, document: Node, others: list[Node], inputs: Mapping[str, str]) -> None:
        self.path = document.path
        self._root, self._inputs = at(document, "topology_template"), inputs
        self._parents = {
            name: parent.text()
            for each in others
            for section in _TYPE_SECTIONS
            for name, definition in entries(each, section).items()
            if (parent := at(definition, "derived_from"))
        }

    def check_inputs(self, *also_known: str) -> None:
        known = [*entries(self._root, "inputs"), *also_known]
        for name in self._inputs:
            if name not in known:
                raise InputError(f"{self.path} has no input {name!r}", "--parameter", suggest(name, known))

    def section(self, name: str) -> Iterator[tuple[str, Node]]:
        """Policies come as a list of mappings with one key each; the rest as one mapping."""
        for part in items(self._root, name):
            yield from part.entries().items()

    def of_type(self, section: str, kind: str) -> list[tuple[str, Node]]:
        return [(name, node) for name, node in self.section(section) if self.base_type(node) == kind]

    def base_type(self, node: Node) -> str:
        """The first of ETSI's or TOSCA's types that it derives from, or else the last that is known."""
        stated = at(node, "type")
        kind = stated.text() if stated else ""
        for _ in range(limits.NESTING):
            if kind.startswith("tosca.") or kind not in self._parents:
                break
            kind = self._parents[kind]
        return kind

    def value(self, node: Node | None, *keys: str) -> Node | None:
        """Like ``at``, through inputs."""
        node = self._resolved(node)
        for key in keys:
            node = self._resolved(at(node, key))
        return node

    def required(self, node: Node, *keys: str) -> Node:
        if found := self.value(node, *keys):
            return found
        raise node.error(f"{node.key} has no {keys[-1]}", f"give it under {'.'.join(keys[:-1]) or node.key}")

    def _resolved(self, node: Node | None) -> Node | None:
        if not (node and node.is_mapping and len(node.entries()) == 1):
            return node
        ((function, argument),) = node.entries().items()
        if function in ("get_property", "get_attribute", "get_operation_output", "concat", "join", "token"):
            raise node.error(f"{function} is not evaluated", "put its result in its place, or in an input")
        if function != "get_input" or not argument.items():
            return node
        name, *path = (each.text() for each in argument.items())
        if name in self._inputs and not path:
            return Node(str(self._inputs[name]), "--parameter", 0, node.key)
        default = at(self._root, "inputs", name, "default", *path)
        if default is None:
            raise node.error(f"input {name} has no value", f"give --parameter {name}=VALUE")
        return Node(default.content, default.path, default.line, node.key)


def size_in_bytes(node: Node) -> Fraction:
    """In TOSCA a GB is 10**9 bytes."""
    match = _SIZE.fullmatch(node.text())
    if not match:
        raise node.invalid("is no size with a unit", "write it like 8 GiB")
    power = "kmgt".index(match[2].lower()) + 1 if match[2] else 0
    size = Fraction(match[1]) * (1024 if match[3] else 1000) ** power
    if size > limits.MEMORY_MIB * 2**20:
        raise node.invalid("is too large", "check its unit")
    return size
