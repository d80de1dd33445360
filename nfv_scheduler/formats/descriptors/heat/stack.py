"""One Heat template with its parameters' values: works out its conditions and its resources' properties."""

from __future__ import annotations

import contextlib
import dataclasses
import json
from collections.abc import Iterator, Mapping
from typing import Any

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.descriptors.common import at, entries, items
from nfv_scheduler.formats.descriptors.heat import functions
from nfv_scheduler.formats.descriptors.heat.environment import Environment
from nfv_scheduler.formats.parsing.yaml_reader import Node

# These need the stack itself, where the others need only their arguments.
_BAD_ARGUMENTS = (ValueError, TypeError, LookupError, AttributeError)


#: The key of a resource's one property, when not even the keys of its properties can be worked out.
ALL_PROPERTIES = ""

#: The names of the resources that hold a resource, with each index in a group, and then its own name.
ResourcePath = tuple[str | int, ...]


@dataclasses.dataclass(frozen=True)
class Unknown:
    """A value that cannot be worked out. That matters only if a size, a count or a rule depends on it."""

    error: InputError


def known(value: Any) -> Any:
    """Return the value. If it or a part of it is unknown, raise the error that made it so."""
    if isinstance(value, Unknown):
        raise value.error.with_traceback(None)
    if isinstance(value, list | dict):
        for part in value.values() if isinstance(value, dict) else value:
            known(part)
    return value


@dataclasses.dataclass(eq=False)
class Resource:
    """A resource whose properties have been worked out. ``kind`` is its Heat type."""

    path: ResourcePath
    kind: str
    properties: dict[str, Any]
    node: Node
    #: The stack that stands for it, if its type is a template.
    nested: Stack | None = None

    @property
    def name(self) -> str:
        return ".".join(map(str, self.path))


class Stack:
    """A template with its parameters' values. Each resource and condition is worked out once, on first use."""

    def __init__(
        self,
        template: Node,
        values: Mapping[str, Any],
        environment: Environment,
        path: ResourcePath = (),
    ) -> None:
        self._template, self._values, self._environment, self._path = template, values, environment, path
        self._declared = entries(template, "parameters")
        self._resources: dict[str, Resource | None] = {}
        self._conditions: dict[str, bool] = {}
        self._pending: set[tuple[str, str]] = set()

    def resources(self) -> list[Resource]:
        """List the resources that the conditions leave in."""
        nodes = entries(self._template, "resources")
        return [found for name, node in nodes.items() if (found := self._resource(name, node))]

    def create(self, path: ResourcePath, kind: Any, properties: object, node: Node) -> Resource:
        """Make a resource, or a member of a group, from its definition."""
        if not isinstance(known(kind), str) or not isinstance(properties, dict | Unknown | None):
            raise node.error(f"{node.key} has no type, or its properties are no mapping", "correct it")
        limits.enforce(len(path), limits.NESTING, "levels of nesting", node.where)
        implementation = self._environment.implementation(kind, str(path[-1]), node)
        if isinstance(properties, Unknown):
            properties = {ALL_PROPERTIES: properties}
        properties = {key: value for key, value in (properties or {}).items() if value is not None}
        if isinstance(implementation, str):
            return Resource(path, implementation, properties, node)
        self._environment.count_resources(1, node.where)
        known(properties.get(ALL_PROPERTIES))
        check_parameters(implementation, dict.fromkeys(properties, node.where))
        return Resource(
            path, kind, properties, node, Stack(implementation, properties, self._environment, path)
        )

    def _resource(self, name: str, used_at: Node) -> Resource | None:
        """Work out a resource. Return None if its condition is false, or if it exists outside the stack."""
        if name not in self._resources:
            nodes = entries(self._template, "resources")
            if name not in nodes:
                raise used_at.error(f"there is no resource {name!r}", suggest(name, nodes))
            node = nodes[name]
            with self._working_out("resource", name, used_at):
                condition = at(node, "condition")
                resource = None
                if condition is None or self._condition(condition):
                    kind, properties = self._value(at(node, "type")), self._value(at(node, "properties"))
                    resource = self.create((*self._path, name), kind, properties, node)
                self._resources[name] = None if at(node, "external_id") else resource
        return self._resources[name]

    @contextlib.contextmanager
    def _working_out(self, noun: str, name: str, used_at: Node) -> Iterator[None]:
        """Refuse a resource or condition that is needed again while it is being worked out."""
        if (noun, name) in self._pending:
            raise used_at.error(f"{noun} {name} depends on itself", "break the circle")
        self._pending.add((noun, name))
        try:
            yield
        finally:
            self._pending.discard((noun, name))

    def _condition(self, node: Node) -> bool:
        defined = entries(self._template, "conditions")
        if isinstance(node.content, str) and (name := node.content) in defined:
            if name not in self._conditions:
                with self._working_out("condition", name, node):
                    self._conditions[name] = self._condition(defined[name])
            return self._conditions[name]
        try:
            return functions.truth(known(self._value(node)))
        except ValueError:
            fix = suggest(node.content, defined) if isinstance(node.content, str) else "correct it"
            raise node.error("this condition is neither true nor false", fix) from None

    def _value(self, node: Node | None) -> Any:
        """Work out a value, running the functions in it. One that fails gives Unknown."""
        if node is None:
            return None
        if not (node.is_mapping or node.is_list):
            return node.content
        self._environment.count_steps(None, node)
        if node.is_list:
            return [self._value(part) for part in node.items()]
        fields = node.entries()
        # A call is a mapping whose only key is a function's name.
        name = next(iter(fields)) if len(fields) == 1 else ""
        if not functions.is_function(name):
            return {key: self._value(part) for key, part in fields.items()}
        try:
            value = self._call(name, fields[name])
        except InputError as error:
            value = Unknown(error)
        except _BAD_ARGUMENTS as error:
            value = Unknown(node.error(f"cannot work out {name}: {error}", "check its arguments"))
        self._environment.count_steps(value, node)
        return value

    def _call(self, name: str, arguments: Node) -> Any:
        if name in functions.FUNCTIONS:
            return functions.FUNCTIONS[name](known(self._value(arguments)))
        match name:
            case "if":
                condition, *branches = arguments.items()
                if self._condition(condition):
                    return self._value(branches[0])
                return self._value(branches[1]) if len(branches) > 1 else None
            case "Fn::Select":
                # The items that are not chosen may stay unknown.
                index, collection = map(self._value, arguments.items())
                if isinstance(collection, Unknown):
                    return collection
                return functions.select(known(index), collection)
            case "Ref":
                is_resource = arguments.text() in entries(self._template, "resources")
                return self._call("get_resource" if is_resource else "get_param", arguments)
            case "not":
                return not self._condition(arguments)
            case "and":
                return all(map(self._condition, arguments.items()))
            case "or":
                return any(map(self._condition, arguments.items()))
            case "get_param" | "get_resource" | "get_attr":
                subject, *path = (known(self._value(argument)) for argument in arguments.items())
                if name == "get_param":
                    return _part_at(self._parameter(subject, arguments), path)
                if name == "get_resource":
                    return Reference(self, str(subject), arguments)
                return self._attribute(subject, path, arguments)
        raise arguments.error(f"{name} is not evaluated", "put its result in its place, or in a parameter")

    def _attribute(self, name: str, path: list[Any], node: Node) -> Any:
        """Work out get_attr. Only nested stacks' outputs and OS::Heat::Value are known before the stack exists."""
        kind = at(self._template, "resources", name, "type")
        target = kind and self._environment.implementation(kind.text(), name, kind)
        if path and (isinstance(target, Node) or target == "OS::Heat::Value"):
            resource = self._resource(name, node)
            if resource is None:
                return None
            if resource.nested is None:
                return _part_at(resource.properties, path)
            if output := at(resource.nested._template, "outputs", path[0], "value"):
                return _part_at(resource.nested._value(output), path[1:])
        raise node.error(f"this attribute of {name} is known only once the stack exists", "use a parameter")

    def _parameter(self, name: str, used_at: Node) -> Any:
        if name == "OS::stack_name":
            return "stack"
        if name not in self._declared:
            raise used_at.error(f"there is no parameter {name!r}", suggest(name, self._declared))
        declared = self._declared[name]
        value = self._values.get(name)
        if value is None:
            default = self._environment.defaults.get(name) or at(declared, "default")
            if default is None:
                fix = f"give --parameter {name}=VALUE or --environment"
                if name == "nfv":  # Tacker fills it in from the VNFD.
                    fix += ", or name the package's VNFD in place of this template"
                if self._path:  # This stack is a nested one.
                    fix = "pass it as a property"
                raise declared.error(f"parameter {name} has no value", fix)
            value = default.plain()
        return _typed(value, declared) if isinstance(value, str) else value


@dataclasses.dataclass(frozen=True)
class Reference:
    """What get_resource gives. It is followed only if needed, as many lead to volumes and the like."""

    stack: Stack
    name: str
    node: Node

    def follow(self) -> Any:
        """Return the resource, or the id or further reference that stands in for it."""
        resource = self.stack._resource(self.name, self.node)
        if resource is None:
            return self.stack._value(at(self.stack._template, "resources", self.name, "external_id"))
        # A nested template can stand in for one of its resources.
        if resource.nested and (alias := at(resource.nested._template, "outputs", "OS::stack_id", "value")):
            return known(resource.nested._value(alias))
        return resource


def followed(value: Any) -> Any:
    """Follow get_resource until a resource or a plain value is reached."""
    while isinstance(known(value), Reference):
        value = value.follow()
    return value


def check_parameters(template: Node, given: Mapping[str, str]) -> None:
    """Refuse a parameter that the template lacks: a misspelt one would leave its default in force.

    ``given`` says where each was set.
    """
    declared = entries(template, "parameters")
    for name, where in given.items():
        if name not in declared:
            raise InputError(f"{template.path} has no parameter {name!r}", where, suggest(name, declared))


def _typed(text: str, declared: Node) -> Any:
    """Convert a parameter's text to its declared type. It may be a secret, so no message shows it."""
    kind = at(declared, "type")
    try:
        match kind.text() if kind else "string":
            case "comma_delimited_list":
                return text.split(",") if text else []
            case "json":
                return json.loads(text, parse_int=str, parse_float=str) if text else {}
            case "boolean":
                return functions.truth(text)
            case "number":
                float(text)
        for constraint in items(declared, "constraints"):
            if _breaks(text, constraint):
                raise constraint.error(f"parameter {declared.key} breaks this constraint", "change its value")
    except (ValueError, RecursionError):
        raise declared.error(
            f"the value of parameter {declared.key} is not of its type", "correct it"
        ) from None
    return text


def _breaks(text: str, constraint: Node) -> bool:
    low, high = at(constraint, "range", "min"), at(constraint, "range", "max")
    if (low and float(text) < low.exact()) or (high and float(text) > high.exact()):
        return True
    allowed = [value.content for value in items(constraint, "allowed_values")]
    return bool(allowed) and text not in allowed


def _part_at(value: Any, path: list[Any]) -> Any:
    """Follow keys and indexes into a value. Like Heat, give empty text for a part that is not there."""
    for step in path:
        if isinstance(value, Unknown):
            break
        try:
            value = value[int(step)] if isinstance(value, list) else value[step]
        except (LookupError, TypeError, ValueError):
            return ""
    return value
