"""What the readers of descriptors share."""

from __future__ import annotations

import os
import re
from collections.abc import Container, Sequence

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.workload import Component, Workload

_URL = re.compile(r"[a-zA-Z][\w+.-]+://")


def at(node: Node | None, *keys: str) -> Node | None:
    """The value under nested keys, or None if it is missing or empty."""
    for key in keys:
        node = node.entries().get(key) if node else None
    return None if node is None or node.is_null else node


def entries(node: Node | None, *keys: str) -> dict[str, Node]:
    found = at(node, *keys)
    return found.entries() if found else {}


def items(node: Node | None, *keys: str) -> list[Node]:
    found = at(node, *keys)
    return found.items() if found else []


def is_url(reference: str) -> bool:
    return bool(_URL.match(reference))


def beside(path: str, reference: str) -> str:
    """A file as another file names it."""
    return os.path.normpath(os.path.join(os.path.dirname(path), reference))


def unused_name(name: str, taken: Container[str]) -> str:
    """A descriptor makes groups of its own, so one must not pass for a running group of the same name."""
    while name in taken:
        name += ".new"
    return name


def workload_of(components: Sequence[Component], path: str) -> Workload:
    if not components:
        raise InputError("it describes no server", path, "check that it is the right file")
    limits.enforce(sum(each.replicas for each in components), limits.REPLICAS, "replicas", path)
    return Workload(tuple(components))
