"""A resource's properties as plain values, with errors that name its line."""

from __future__ import annotations

from typing import Any

from nfv_scheduler.formats import limits
from nfv_scheduler.formats.descriptors.heat.stack import (
    ALL_PROPERTIES,
    Resource,
    Unknown,
    known,
)
from nfv_scheduler.formats.parsing.yaml_reader import Node


def property_of(resource: Resource, key: str) -> Any:
    """Return a property, which must be known, though a list or mapping may have unknown parts."""
    value = resource.properties.get(ALL_PROPERTIES, resource.properties.get(key))
    return known(value) if isinstance(value, Unknown) else value


def scalar(value: object, key: str, resource: Resource) -> Node:
    """Wrap a property's value as a node, so that errors in it name the resource's line."""
    if not isinstance(value, str):
        raise resource.node.error(f"{key} of {resource.name} is missing, or is not one value", "give it one")
    return Node(value, resource.node.path, resource.node.line, key)


def text_of(resource: Resource, key: str) -> str | None:
    value = property_of(resource, key)
    return None if value is None else scalar(value, key, resource).text()


def integer_of(
    resource: Resource, key: str, default: int | None = None, maximum: int = limits.REPLICAS
) -> int:
    value = property_of(resource, key)
    if value is None and default is not None:
        return default
    return scalar(value, key, resource).integer(0, maximum)
