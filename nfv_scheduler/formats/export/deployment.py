"""What must be created in a cloud to boot servers on given hosts. The Heat and shell writers share it."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from nfv_scheduler.errors import InputError
from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.model.group import SOFT_ANTI_AFFINITY, Group
from nfv_scheduler.model.inventory import Inventory, Server

#: The network's name for servers that get none.
NO_NETWORK = "none"


@dataclasses.dataclass(frozen=True)
class Deployment:
    """Servers in boot order. What ``existing`` lists is taken to be in the cloud already.

    ``image`` and ``network`` are defaults, which whoever runs the export can override.
    """

    servers: Sequence[Server]
    existing: Inventory = dataclasses.field(default_factory=lambda: Inventory(()))
    image: str | None = None
    network: str | None = None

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

    def has_flavor(self, flavor: Flavor) -> bool:
        """Tell whether the cloud has this very flavor already."""
        return self.existing.flavors.get(flavor.name) == flavor

    def has_group(self, group: Group) -> bool:
        """Tell whether the cloud has the group already: it has a UUID, or running members."""
        return group.id is not None or any(
            server.group and server.group.name == group.name for server in self.existing.servers
        )


def limit_hints(server: Server) -> dict[str, str]:
    """Return the hints that keep the group's limits in force when the server later moves."""
    if not server.group:
        return {}
    try:
        return server.group.limits.as_specs()
    except ValueError as error:
        raise InputError(str(error), f"group {server.group.name}") from None
