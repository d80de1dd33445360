"""An inventory's keys for whom each assumption is about, and for what its import could not tell."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.explanations.assumption import Unknown
from nfv_scheduler.model.host import Host
from nfv_scheduler.model.inventory import Inventory, Server

KEYS = ("assumed_of", "unknown")
# It stands for every server or host, since most guesses are about all of them.
_ALL = "all"


def read_guesses(fields: Mapping[str, Node], inventory: Inventory) -> dict[str, Any]:
    """Return the fields of ``Inventory`` that these keys fill."""
    servers = (*inventory.servers, *inventory.unplaced)
    assumed_of, unknown = {}, {}
    for entry in fields["assumed_of"].items() if "assumed_of" in fields else ():
        parts = entry.fields(("assumption", "names"))
        assumed_of[parts["assumption"].text()] = _read_names(parts["names"], servers)
    if "unknown" in fields:
        for key, node in fields["unknown"].fields((), tuple(kind.value for kind in Unknown)).items():
            unknown[key] = _read_names(node, servers if key == Unknown.HINTS else inventory.hosts)
    return {"assumed_of": assumed_of, "unknown": unknown}


def _read_names(node: Node, everyone: Iterable[Server | Host]) -> tuple[str, ...]:
    if node.is_list:
        return tuple(item.text() for item in node.items())
    # Taken as one name, a misspelt word would silence every note.
    if node.text().lower() != _ALL:
        raise node.error(f"{node.key} is {node.text()[:40]!r}", f"write {_ALL}, or a list such as [a, b]")
    return _names_of(everyone)


def guesses_document(inventory: Inventory) -> dict[str, Any]:
    if not (inventory.assumed_of or inventory.unknown):
        return {}
    servers, hosts = _names_of((*inventory.servers, *inventory.unplaced)), _names_of(inventory.hosts)
    return {
        "unknown": {
            str(key): _written(names, servers if key == Unknown.HINTS else hosts)
            for key, names in inventory.unknown.items()
        },
        "assumed_of": [
            {"assumption": text, "names": _written(names, servers)}
            for text, names in inventory.assumed_of.items()
        ],
    }


def _written(names: Sequence[str], everyone: tuple[str, ...]) -> str | list[str]:
    return _ALL if tuple(names) == everyone else list(names)


def _names_of(everyone: Iterable[Server | Host]) -> tuple[str, ...]:
    return tuple(sorted(member.name for member in everyone))
