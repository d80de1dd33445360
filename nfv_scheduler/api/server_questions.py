"""Questions about one server that the inventory lists."""

from __future__ import annotations

import dataclasses

from nfv_scheduler.analysis.explain_server import explain_boot, explain_move
from nfv_scheduler.api.arguments import applied_rules
from nfv_scheduler.api.arguments.opened_cloud import open_cloud
from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.model.groups.group import AFFINITY
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.results.analysis import Explanation
from nfv_scheduler.scheduling.policy.build import build_pipeline

_IDS_SHOWN = 5


def explain_server(inventory: Inventory, name_or_id: str, policy: Policy) -> Explanation:
    """Explain a server's own request: as a boot if it has no host, or else as a move to another."""
    server, pipeline = _server_named(inventory, name_or_id), build_pipeline(policy)
    if not server.host:
        loaded, cloud = open_cloud(inventory, policy)
        request = applied_rules.ruled_request(server.request, loaded)
        return explain_boot(loaded, cloud, pipeline, server, request)
    # A server that moves is not its own peer, but Nova's affinity filter does count its host.
    if not (server.group and server.group.policy == AFFINITY):
        others = tuple(other for other in inventory.servers if other is not server)
        inventory = dataclasses.replace(inventory, servers=others)
    return explain_move(*open_cloud(inventory, policy), pipeline, server)


def _server_named(inventory: Inventory, name_or_id: str) -> Server:
    servers = (*inventory.unplaced, *inventory.servers)
    found = [server for server in servers if server.id == name_or_id]
    found = found or [server for server in servers if server.name == name_or_id]
    if not found:
        names = dict.fromkeys(server.name for server in servers)
        fix = suggest(name_or_id, names) if names else "import the cloud with its servers"
        raise InputError(f"no server is named {name_or_id!r}", fix=fix)
    if len(found) > 1:
        choices = [f"{server.id} ({server.host or 'no host'})" for server in found[:_IDS_SHOWN]]
        problem = f"{len(found):,} servers are named {name_or_id!r}"
        raise InputError(problem, fix=f"give the id of one, such as {', '.join(choices)}")
    return found[0]
