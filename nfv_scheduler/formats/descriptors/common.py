"""What the readers of descriptors share."""

from __future__ import annotations

import re
from collections.abc import Container, Sequence

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.workload import Component, Workload

# A scheme such as https://. One letter alone would be a Windows drive.
_URL = re.compile(r"[a-zA-Z][\w+.-]+://")


def at(node: Node | None, *keys: str) -> Node | None:
    """Return the value under nested keys, or None if it is missing or empty."""
    for key in keys:
        node = node.entries().get(key) if node else None
    return None if node is None or node.is_null else node


def entries(node: Node | None, *keys: str) -> dict[str, Node]:
    """Return the mapping under nested keys, which is empty if it is missing."""
    found = at(node, *keys)
    return found.entries() if found else {}


def items(node: Node | None, *keys: str) -> list[Node]:
    """Return the list under nested keys, which is empty if it is missing."""
    found = at(node, *keys)
    return found.items() if found else []


def required(node: Node, key: str) -> Node:
    if found := at(node, key):
        return found
    raise node.error(f"this {node.key} has no {key}", "add it")


def by_id(node: Node | None, key: str) -> dict[str, Node]:
    """Return the items of a YANG list by their ids."""
    found: dict[str, Node] = {}
    for item in items(node, key):
        name = required(item, "id").text()
        if name in found:
            raise item.error(f"{key} {name} appears twice", f"keep this or line {found[name].line}")
        found[name] = item
    return found


def unprefixed(node: Node) -> Node:
    """Drop the module from a YANG identity such as ``etsi-nfv-descriptors:swap-storage``."""
    return Node(node.text().rpartition(":")[2], node.path, node.line, node.key)


def is_url(reference: str) -> bool:
    return bool(_URL.match(reference))


def unused_name(name: str, taken: Container[str]) -> str:
    """Name a descriptor's own group so that it does not pass for a running group of the same name."""
    while name in taken:
        name += ".new"
    return name


def workload_of(components: Sequence[Component], path: str) -> Workload:
    if not components:
        raise InputError("it describes no server", path, "check that it is the right file")
    limits.enforce(sum(component.replicas for component in components), limits.REPLICAS, "replicas", path)
    return Workload(tuple(components))
