"""Finding the servers of a Nova cell that is disabled or does not answer, without its database."""

from __future__ import annotations

import functools
import logging
import math
import time
from typing import Any

from nova import objects

from nfv_scheduler.nova.reservations import placement
from nfv_scheduler.nova.reservations.census import CountError
from nfv_scheduler.nova.reservations.whereabouts import Trip, TripKind, Whereabouts

LOG = logging.getLogger(__name__)


class SilentCell:
    """Asks placement and Nova's API database, once for each server and host. It lasts for one request."""

    def __init__(self, context: Any, cell_mapping: Any) -> None:
        self._context, self._cell_id = context, cell_mapping.id
        self._node_names: dict[str, str] = {}
        self._located: dict[str, Whereabouts] = {}
        self._has_placement_failed = False

    def locate(self, server_uuid: str, deadline: float = math.inf) -> Whereabouts:
        """Return the hosts on which the server holds memory. When in doubt, that is all the Nova cell's.

        Raises CountError if it has to ask once ``time.monotonic()`` has passed the deadline.
        """
        if server_uuid not in self._located:
            if time.monotonic() > deadline:
                raise CountError("finding the members in other Nova cells takes too long")
            self._located[server_uuid] = Whereabouts(self._hosts_of(server_uuid), Trip(TripKind.UNKNOWN))
        return self._located[server_uuid]

    @functools.cached_property
    def _hosts(self) -> frozenset[str]:
        mappings = objects.HostMappingList.get_by_cell_id(self._context, self._cell_id)
        return frozenset(mapping.host for mapping in mappings)

    def _hosts_of(self, server_uuid: str) -> frozenset[str]:
        if self._has_placement_failed:
            return self._hosts
        try:
            nodes = map(self._node_name, _providers_of(server_uuid))
            return frozenset(host for node in nodes for host in self._hosts_named(node))
        except placement.PlacementError as error:
            self._has_placement_failed = True
            LOG.warning("Counting server %s on every host of its Nova cell: %s", server_uuid, error)
            return self._hosts

    def _node_name(self, provider: str) -> str:
        if provider not in self._node_names:
            self._node_names[provider] = placement.call("get", f"/resource_providers/{provider}").json()[
                "name"
            ]
        return self._node_names[provider]

    def _hosts_named(self, node: str) -> frozenset[str]:
        """Placement knows a host by its hypervisor's name, which may differ by a DNS domain or wholly."""
        if node in self._hosts:
            return frozenset([node])
        alike = frozenset(host for host in self._hosts if host.partition(".")[0] == node.partition(".")[0])
        return alike or self._hosts


def _providers_of(server_uuid: str) -> list[str]:
    """Return the UUIDs of the compute nodes' providers on which the server has an allocation."""
    allocations = placement.call("get", f"/allocations/{server_uuid}").json()["allocations"]
    return [
        provider for provider, allocation in allocations.items() if "MEMORY_MB" in allocation["resources"]
    ]
