"""The flavors and server groups that a stack defines itself."""

from __future__ import annotations

from nfv_scheduler.formats import limits
from nfv_scheduler.formats.descriptors.common import at
from nfv_scheduler.formats.descriptors.heat.properties import integer_of, property_of, scalar
from nfv_scheduler.formats.descriptors.heat.stack import (
    Resource,
    known,
)
from nfv_scheduler.formats.inventory.flavor_reader import warn_of_unmodelled
from nfv_scheduler.model.groups.group import ANTI_AFFINITY, POLICIES, Group, Limits
from nfv_scheduler.model.guests.flavor import Flavor


def defined_flavor(resource: Resource) -> Flavor:
    specs = known(property_of(resource, "extra_specs")) or {}
    if not isinstance(specs, dict):
        raise resource.node.error(f"the extra_specs of {resource.name} are no mapping", "correct them")
    with resource.node.blamed():
        flavor = Flavor(
            _flavor_name(resource),
            integer_of(resource, "vcpus", maximum=limits.CPUS),
            integer_of(resource, "ram", maximum=limits.MEMORY_MIB),
            integer_of(resource, "disk", 0, limits.MEMORY_MIB),
            integer_of(resource, "ephemeral", 0, limits.MEMORY_MIB),
            integer_of(resource, "swap", 0, limits.MEMORY_MIB),
            extra_specs={key: str(value) for key, value in specs.items()},
        )
    warn_of_unmodelled(flavor, resource.node.where)
    return flavor


def _flavor_name(resource: Resource) -> str:
    name = resource.properties.get("name")
    if name and isinstance(name, str):
        return name
    # Our own exports keep the name in the metadata.
    label = at(resource.node, "metadata", "name")
    return label.text() if label else str(resource.path[-1])


def defined_group(resource: Resource, name: str) -> Group:
    policies = known(property_of(resource, "policies")) or [ANTI_AFFINITY]
    first_policy = policies[0] if isinstance(policies, list) else policies
    policy = scalar(first_policy, "policies", resource).choice(POLICIES)
    rules = known(property_of(resource, "rules")) or {}
    if not isinstance(rules, dict) or rules.keys() - {"max_server_per_host"}:
        raise resource.node.error(f"the rules of {resource.name} are unknown", "Nova has max_server_per_host")
    per_host = None
    if (rule := rules.get("max_server_per_host")) is not None:
        per_host = scalar(rule, "max_server_per_host", resource).integer(1, limits.REPLICAS)
    with resource.node.blamed():
        return Group(name, policy, Limits(per_host))
