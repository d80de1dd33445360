"""As much of TOSCA as a VNFD needs: imports, derived types, inputs and sizes."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from fractions import Fraction

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.descriptors.common import at, entries, is_url, items
from nfv_scheduler.formats.descriptors.files import DescriptorFiles
from nfv_scheduler.formats.parsing.yaml_reader import Node

# 512 B, 8 GB or 1.5 GiB.
_SIZE = re.compile(
    r"(?P<number>\d{1,15}(?:\.\d{1,9})?)\s*(?:(?P<prefix>[kmgt])(?P<binary>i?))?b", re.IGNORECASE
)
_TYPE_SECTIONS = ("node_types", "policy_types", "group_types")
# The drafts of SOL001, which early ONAP packages follow, have other names for some types.
_DRAFT_TYPES = {
    "tosca.nodes.nfv.VDU.Compute": "tosca.nodes.nfv.Vdu.Compute",
    "tosca.nodes.nfv.VduCpd": "tosca.nodes.nfv.VduCp",
    "tosca.nodes.nfv.VnfExtCpd": "tosca.nodes.nfv.VnfExtCp",
}


def is_tosca(document: Node) -> bool:
    return document.is_mapping and at(document, "tosca_definitions_version") is not None


def with_imports(document: Node, files: DescriptorFiles) -> list[Node]:
    """List the document and the local files that it imports. Any may be absent: ETSI's own are not needed."""
    documents, seen = [document], {os.path.realpath(document.path)}
    for importer in documents:  # The list grows as imports are found.
        for entry in items(importer, "imports"):
            # An import is a path, or "file: path", or either of those under a name.
            while entry.is_mapping and entry.entries():
                entry = at(entry, "file") or next(iter(entry.entries().values()))
            if is_url(entry.text()):
                continue
            path = files.beside(entry, entry.text())
            if files.exists(path) and os.path.realpath(path) not in seen:
                seen.add(os.path.realpath(path))
                documents.append(files.read_yaml(path))
    return documents


class TopologyTemplate:
    """A document's ``topology_template``, with the user's inputs and the types that its package defines."""

    def __init__(self, document: Node, type_sources: list[Node], inputs: Mapping[str, str]) -> None:
        self.path = document.path
        self._root, self._inputs = at(document, "topology_template"), inputs
        self._parent_types = {
            name: parent.text()
            for source in type_sources
            for section in _TYPE_SECTIONS
            for name, definition in entries(source, section).items()
            if (parent := at(definition, "derived_from"))
        }

    def check_inputs(self, *also_known: str) -> None:
        known = [*entries(self._root, "inputs"), *also_known]
        for name in self._inputs:
            if name not in known:
                raise InputError(f"{self.path} has no input {name!r}", "--parameter", suggest(name, known))

    def section(self, name: str) -> Iterator[tuple[str, Node]]:
        """Yield a section's names and nodes. Policies are a list of mappings, and the rest one mapping."""
        for part in items(self._root, name):
            yield from part.entries().items()

    def of_type(self, section: str, kind: str) -> list[tuple[str, Node]]:
        return [(name, node) for name, node in self.section(section) if kind in self.lineage(node)]

    def lineage(self, node: Node) -> list[str]:
        """List a node's type and then its ancestors, as far as the package defines them."""
        stated = at(node, "type")
        kinds = [stated.text() if stated else ""]
        while kinds[-1] in self._parent_types and len(kinds) < limits.NESTING:
            kinds.append(self._parent_types[kinds[-1]])
        return [_DRAFT_TYPES.get(kind, kind) for kind in kinds]

    def base_type(self, node: Node) -> str:
        """Return the first standard type that a node derives from, or else its last known ancestor."""
        kinds = self.lineage(node)
        return next((kind for kind in kinds if kind.startswith("tosca.")), kinds[-1])

    def value(self, node: Node | None, *keys: str) -> Node | None:
        """Return the value under nested keys, with each get_input on the way replaced by its input."""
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
        name, *path = (step.text() for step in argument.items())
        if name in self._inputs and not path:
            return Node(str(self._inputs[name]), "--parameter", 0, node.key)
        default = at(self._root, "inputs", name, "default", *path)
        if default is None:
            raise node.error(f"input {name} has no value", f"give --parameter {name}=VALUE")
        return Node(default.content, default.path, default.line, node.key)


def size_in_bytes(node: Node) -> Fraction:
    """Read a size with its unit. In TOSCA a GB is 10**9 bytes."""
    match = _SIZE.fullmatch(node.text())
    if not match:
        raise node.invalid("is no size with a unit", "write it like 8 GiB")
    # A kB is 1000 bytes, an MB 1000**2, and a MiB 1024**2.
    base = 1024 if match["binary"] else 1000
    power = "kmgt".index(match["prefix"].lower()) + 1 if match["prefix"] else 0
    size = Fraction(match["number"]) * base**power
    if size > limits.MEMORY_MIB * 2**20:
        raise node.invalid("is too large", "check its unit")
    return size
