"""Mappings of text, such as extra specs, which people also write as KEY=VALUE."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats.parsing.yaml_reader import Node

# Spaces or commas before the next KEY=. The "s==" of a comparison is no key.
_BETWEEN_ASSIGNMENTS = re.compile(r"[\s,;]+(?=[A-Za-z][^\s,;=]{0,254}=(?!=))")


def settings_of(node: Node) -> dict[str, Node]:
    """Read a mapping such as extra specs, whose entries may also be KEY=VALUE, as the openstack client has them."""
    settings: dict[str, Node] = {}
    for key, entry in _settings(node):
        if key in settings:
            raise entry.error(f"{key!r} appears twice", "keep one")
        settings[key] = entry
    return settings


def setting_texts(node: Node) -> dict[str, str]:
    """Do the same, and return the values as text."""
    return texts_of(settings_of(node))


def texts_of(settings: Mapping[str, Node]) -> dict[str, str]:
    """Return each setting's text, which is empty for a key with no value."""
    return {key: "" if entry.is_null else entry.text() for key, entry in settings.items()}


def split_assignments(
    source: str, between: re.Pattern[str], error_for: Callable[[str], Exception]
) -> Iterator[tuple[str, str]]:
    """Yield the key and the value of each KEY=VALUE. For any other part, raise ``error_for(part)``."""
    for part in between.split(source):
        key, equals, value = map(str.strip, part.partition("="))
        if not (key and equals) or len(key.split()) > 1:
            raise error_for(part)
        yield key, value


def _settings(node: Node) -> Iterator[tuple[str, Node]]:
    for item in node.items():
        if not item.is_mapping:
            yield from _assignments(item.text(), item)
            continue
        for key, entry in item.entries().items():
            if "=" not in key:
                yield key, entry
            elif entry.is_null:
                yield from _assignments(key, entry)
            else:
                raise entry.error(f"the key {key[:60]!r} holds '='", "write KEY: VALUE")


def _assignments(source: str, place: Node) -> Iterator[tuple[str, Node]]:
    def error_for(part: str) -> InputError:
        return place.error(f"{part[:60]!r} is not KEY=VALUE", "write KEY: VALUE on a line of its own")

    for key, value in split_assignments(source, _BETWEEN_ASSIGNMENTS, error_for):
        if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"":
            value = value[1:-1]
        yield key, Node(value, place.path, place.line, key)
