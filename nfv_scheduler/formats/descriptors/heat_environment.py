"""Heat's environment files, and the templates that they and other templates name."""

from __future__ import annotations

import fnmatch
import os
from collections.abc import Iterable
from typing import Any

from nfv_scheduler.formats import limits
from nfv_scheduler.formats.descriptors.common import at, beside, entries, is_url
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.formats.parsing.yaml_reader import Node, read_yaml

_SECTIONS = ("parameters", "parameter_defaults", "resource_registry", "parameter_merge_strategies")
_UNUSED_SECTIONS = ("encrypted_param_names", "event_sinks")


class Environment:
    """One for a stack and all those nested in it, so it also counts the work against the limits."""

    def __init__(self, paths: Iterable[PathLike]) -> None:
        self.parameters: dict[str, Node] = {}
        self.defaults: dict[str, Node] = {}
        self._registry: dict[str, Node] = {}
        self._by_resource: dict[str, dict[str, Node]] = {}
        self._templates: dict[str, Node] = {}
        self._steps = self._resources = 0
        for path in paths:
            self._add(read_yaml(path))

    def _add(self, document: Node) -> None:
        fields = document.fields((), (*_SECTIONS, *_UNUSED_SECTIONS))
        for strategy in entries(fields.get("parameter_merge_strategies")).values():
            if strategy.text() != "overwrite":
                raise strategy.error(
                    "merging of parameters is not supported", "give the whole value in one file"
                )
        self.parameters.update(entries(fields.get("parameters")))
        self.defaults.update(entries(fields.get("parameter_defaults")))
        registry = dict(entries(fields.get("resource_registry")))
        if base := registry.pop("base_url", None):
            raise base.error(
                "only local files are read", "drop base_url, and save the templates beside this file"
            )
        for pattern, mapping in entries(registry.pop("resources", None)).items():
            self._by_resource.setdefault(pattern, {}).update(entries(mapping))
        self._registry.update(registry)

    def implementation(self, kind: str, resource: str, named_at: Node) -> str | Node:
        """A type of Heat's own, or the template that stands for this one."""
        own = [each for pattern, each in self._by_resource.items() if fnmatch.fnmatchcase(resource, pattern)]
        for _ in range(limits.NESTING):
            mapped = next((each[kind] for each in (*own, self._registry) if _target(each, kind)), None)
            if mapped:
                kind, named_at = mapped.text(), mapped
            elif pattern := self._wildcard(kind):
                named_at = self._registry[pattern]
                target = named_at.text()
                kind = target[:-1] + kind[len(pattern) - 1 :] if target.endswith("*") else target
            else:
                return kind if "::" in kind and not is_url(kind) else self._template(kind, named_at)
        raise named_at.error(f"the resource_registry maps {kind} in a circle", "map it to a file")

    def _wildcard(self, kind: str) -> str | None:
        patterns = (key for key in self._registry if key.endswith("*") and kind.startswith(key[:-1]))
        return max(
            (key for key in patterns if _target(self._registry, key) not in (None, kind)), default=None
        )

    def _template(self, reference: str, named_at: Node) -> Node:
        if is_url(reference):
            raise named_at.error("only local files are read", "save that template, and name it by its path")
        path = beside(named_at.path, reference)
        if path not in self._templates:
            if not os.path.isfile(path):
                raise named_at.error(f"the template {reference[:200]} is missing", f"save it as {path[:400]}")
            self._templates[path] = read_yaml(path)
            if not is_template(self._templates[path]):
                raise named_at.error(f"{reference} has no heat_template_version", "name a Heat template")
        return self._templates[path]

    def count_resources(self, count: int, where: str) -> None:
        self._resources += count
        limits.enforce(
            self._resources, limits.TEMPLATE_RESOURCES, "members of groups and nested stacks", where
        )

    def count_steps(self, value: Any, node: Node) -> None:
        """Count all of a value, since one that is used twice at each level doubles without taking memory."""
        pending = [value]
        while pending:
            value = pending.pop()
            self._steps += 1 + (len(value) // 256 if isinstance(value, str) else 0)
            if self._steps > limits.TEMPLATE_STEPS:
                limits.enforce(self._steps, limits.TEMPLATE_STEPS, "values to work out", node.where)
            if isinstance(value, list | dict):
                pending += value.values() if isinstance(value, dict) else value


def _target(mapping: dict[str, Node], key: str) -> str | None:
    """What a registry maps a type to, unless that is nothing or the type itself."""
    target = mapping[key].content if key in mapping else None
    return target if isinstance(target, str) and target != key else None


def is_template(document: Node) -> bool:
    return document.is_mapping and at(document, "heat_template_version") is not None
