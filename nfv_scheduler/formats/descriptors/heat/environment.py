"""Heat's environment files, and the templates that they and other templates name."""

from __future__ import annotations

import fnmatch
import os
from collections.abc import Iterable

from nfv_scheduler.formats import limits
from nfv_scheduler.formats.descriptors.common import at, entries, is_url
from nfv_scheduler.formats.descriptors.files import DescriptorFiles
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.formats.parsing.yaml_reader import Node

_SECTIONS = ("parameters", "parameter_defaults", "resource_registry", "parameter_merge_strategies")
_UNUSED_SECTIONS = ("encrypted_param_names", "event_sinks")
_CHARACTERS_PER_STEP = 256
# Heat's own environment still knows these services by their old names.
_RENAMED_SERVICES = {"OS::Quantum::": "OS::Neutron::", "OS::Metering::": "OS::Aodh::"}


class Environment:
    """The environment files of a stack, merged.

    The stack and all those nested in it share one, so it also counts their work against the limits.
    """

    def __init__(self, paths: Iterable[PathLike], files: DescriptorFiles) -> None:
        self._files = files
        self.parameters: dict[str, Node] = {}
        self.defaults: dict[str, Node] = {}
        self._registry: dict[str, Node] = {}
        self._registry_by_resource: dict[str, dict[str, Node]] = {}
        #: Where a template lies, by the file that names it and the name that it is given there.
        self._paths: dict[tuple[str, str], str] = {}
        self._templates: dict[str, Node] = {}
        self._step_count = self._resource_count = 0
        for path in paths:
            self._add(files.read_yaml(os.fspath(path)))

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
            self._registry_by_resource.setdefault(pattern, {}).update(entries(mapping))
        self._registry.update(registry)

    def implementation(self, kind: str, resource: str, named_at: Node) -> str | Node:
        """Follow the registry from a resource's type to a type of Heat's own, or to the template for it."""
        registries = [
            registry
            for pattern, registry in self._registry_by_resource.items()
            if fnmatch.fnmatchcase(resource, pattern)
        ]
        registries.append(self._registry)
        for _ in range(limits.NESTING):
            if mapped := next((registry[kind] for registry in registries if _target(registry, kind)), None):
                kind, named_at = mapped.text(), mapped
            elif pattern := self._wildcard(kind):
                named_at = self._registry[pattern]
                kind = _mapped_by_wildcard(kind, pattern, named_at.text())
            elif "::" in kind and not is_url(kind):
                return _current_name(kind)
            else:
                return self._template(kind, named_at)
        raise named_at.error(f"the resource_registry maps {kind} in a circle", "map it to a file")

    def _wildcard(self, kind: str) -> str | None:
        """Find the registry's most specific pattern, such as ``OS::Nova::*``, that maps this type."""
        patterns = (key for key in self._registry if key.endswith("*") and kind.startswith(key[:-1]))
        return max(
            (key for key in patterns if _target(self._registry, key) not in (None, kind)), default=None
        )

    def _template(self, reference: str, named_at: Node) -> Node:
        if is_url(reference):
            raise named_at.error("only local files are read", "save that template, and name it by its path")
        key = (named_at.path, reference)
        if key not in self._paths:
            self._paths[key] = self._find(reference, named_at)
        path = self._paths[key]
        if path not in self._templates:
            self._templates[path] = self._files.read_yaml(path)
        if not is_template(self._templates[path]):
            raise named_at.error(f"{reference} has no heat_template_version", "name a Heat template")
        return self._templates[path]

    def _find(self, reference: str, named_at: Node) -> str:
        # Tacker hands Heat the files of nested/ under their bare names.
        paths = [self._files.beside(named_at, name) for name in (reference, f"nested/{reference}")]
        if path := next(filter(self._files.exists, paths), None):
            return path
        raise named_at.error(f"the template {reference[:200]} is missing", f"save it as {paths[0][:400]}")

    def count_resources(self, count: int, where: str) -> None:
        self._resource_count += count
        limits.enforce(
            self._resource_count, limits.TEMPLATE_RESOURCES, "members of groups and nested stacks", where
        )

    def count_steps(self, value: object, node: Node) -> None:
        """Count all of a value, since one that is used twice at each level doubles without taking memory."""
        pending = [value]
        while pending:
            value = pending.pop()
            self._step_count += 1
            if isinstance(value, str):
                self._step_count += len(value) // _CHARACTERS_PER_STEP
            elif isinstance(value, dict):
                pending += value.values()
            elif isinstance(value, list):
                pending += value
            if self._step_count > limits.TEMPLATE_STEPS:
                limits.enforce(self._step_count, limits.TEMPLATE_STEPS, "values to work out", node.where)


def _current_name(kind: str) -> str:
    for old, new in _RENAMED_SERVICES.items():
        if kind.startswith(old):
            return new + kind.removeprefix(old)
    return kind


def _mapped_by_wildcard(kind: str, pattern: str, target: str) -> str:
    """Apply a pattern: with ``My::*`` mapped to ``OS::Nova::*``, My::Server becomes OS::Nova::Server."""
    if not target.endswith("*"):
        return target
    return target.removesuffix("*") + kind.removeprefix(pattern.removesuffix("*"))


def _target(mapping: dict[str, Node], key: str) -> str | None:
    """Return what a registry maps a type to, unless that is nothing or the type itself."""
    target = mapping[key].content if key in mapping else None
    return target if isinstance(target, str) and target != key else None


def is_template(document: Node) -> bool:
    return document.is_mapping and at(document, "heat_template_version") is not None
