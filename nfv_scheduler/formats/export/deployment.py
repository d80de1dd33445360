"""What must be created in a cloud to boot servers on given hosts. The Heat and shell writers share it."""

from __future__ import annotations

import dataclasses
import logging
import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from nfv_scheduler.errors import InputError
from nfv_scheduler.model.devices.port import QOS_CLASSES, Port
from nfv_scheduler.model.groups.group import SOFT_ANTI_AFFINITY, Group
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.inventory import Inventory, Server

LOG = logging.getLogger(__name__)

#: The network's name for servers that get none.
NO_NETWORK = "none"

_RULE_OF_CLASS = {resource_class: rule for rule, resource_class in QOS_CLASSES.items()}

#: What a port's QoS policy guarantees: ``Port.resources``.
Minimums = tuple[tuple[str, int], ...]


class PortNetwork(NamedTuple):
    """The network of some ports. A workload may know only its physnet, so exports take it as a parameter."""

    physnet: str | None
    name: str | None

    @classmethod
    def of(cls, port: Port) -> PortNetwork:
        return cls(port.physnet, port.neutron_network)

    @property
    def description(self) -> str:
        return f"a network on the physnet {self.physnet}" if self.physnet else "a tunnel network"


class QosRule(NamedTuple):
    #: ``min_kbps`` or ``min_kpps``.
    key: str
    direction: str
    amount: int


@dataclasses.dataclass(frozen=True)
class Deployment:
    """Servers in boot order. What ``existing`` lists is taken to be in the cloud already.

    ``image`` and ``network`` are defaults, which whoever runs the export can override.
    """

    servers: Sequence[Server]
    existing: Inventory = dataclasses.field(default_factory=lambda: Inventory(()))
    image: str | None = None
    network: str | None = None
    #: The names of further server groups that the cloud has, though ``existing`` does not show them.
    existing_groups: Collection[str] = ()
    #: By a server's name, the UUIDs of running servers whose hosts it must stay off.
    different_host: Mapping[str, Sequence[str]] = dataclasses.field(default_factory=dict)

    def warn_of_what_is_left(self) -> None:
        """An export boots every server from one image, in its caller's project, and names no other server."""
        if projects := sorted({server.project for server in self.servers if server.project}):
            LOG.warning(
                "the servers are planned for project %s, but boot in the caller's", ", ".join(projects)
            )
        if any(server.image for server in self.servers):
            LOG.warning("all servers boot from one image, which must have the properties that were planned")
        if any(server.hints for server in self.servers):
            LOG.warning(
                "the export names each host and drops same_host and different_host, so no move keeps them"
            )

    def flavors(self) -> list[Flavor]:
        """List the servers' flavors, once each."""
        by_name: dict[str, Flavor] = {}
        for server in self.servers:
            if by_name.setdefault(server.flavor.name, server.flavor) != server.flavor:
                raise InputError(f"two different flavors are named {server.flavor.name!r}", fix="rename one")
        return list(by_name.values())

    def groups(self) -> list[Group]:
        """List the groups that need a server group in Nova."""
        by_name: dict[str, Group] = {}
        for server in self.servers:
            if server.group and server.group.nova_policy:
                by_name[server.group.name] = server.group
            elif server.group and server.flavor.limits:
                # The flavor's limits count the members of a server group, so there must be one.
                by_name[server.group.name] = dataclasses.replace(server.group, policy=SOFT_ANTI_AFFINITY)
        return list(by_name.values())

    def port_networks(self) -> dict[PortNetwork, str]:
        """Return the name of the parameter for each network that has ports, such as ``network_left``."""
        parameters: dict[PortNetwork, str] = {}
        for network in (PortNetwork.of(port) for server in self.servers for port in server.ports):
            if network not in parameters:
                word = re.sub("[^a-z0-9]+", "_", (network.name or network.physnet or "tunnel").lower())
                name = f"network_{word}"
                while name in parameters.values():
                    name += "_2"
                parameters[network] = name
        return parameters

    def qos_policies(self) -> dict[Minimums, str]:
        """Return a name for each QoS policy that ports need."""
        asked = dict.fromkeys(port.resources for server in self.servers for port in server.ports)
        return {minimums: f"qos_{number}" for number, minimums in enumerate(filter(None, asked), 1)}

    def has_flavor(self, flavor: Flavor) -> bool:
        """Tell whether the cloud has this very flavor already."""
        return self.existing.flavors.get(flavor.name) == flavor

    def has_group(self, group: Group) -> bool:
        """Tell whether the cloud has the group already: it has a UUID, or running members."""
        return (
            group.id is not None
            or group.name in self.existing_groups
            or any(server.group and server.group.name == group.name for server in self.existing.servers)
        )


def qos_rules(minimums: Minimums) -> list[QosRule]:
    """Return the rules that make Neutron ask placement for these amounts."""
    for resource_class, _ in minimums:
        if resource_class not in _RULE_OF_CLASS:
            raise InputError(f"no QoS rule gives a port {resource_class}", fix="take it off the port")
    return [QosRule(*_RULE_OF_CLASS[resource_class], amount) for resource_class, amount in minimums]


def limit_hints(server: Server) -> dict[str, str]:
    """Return the hints that keep the group's limits in force when the server later moves."""
    if not server.group:
        return {}
    try:
        return server.group.limits.as_specs()
    except ValueError as error:
        raise InputError(str(error), f"group {server.group.name}") from None
