"""A chain file: a network, its sites, functions and chains."""

from __future__ import annotations

import logging
from collections.abc import Collection, Mapping

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.chains import values
from nfv_scheduler.formats.chains.network_reader import beside, read_network
from nfv_scheduler.formats.chains.site_reader import SiteReader, read_racks
from nfv_scheduler.formats.chains.trace_reader import ChainListReader
from nfv_scheduler.formats.inventory import boot_details
from nfv_scheduler.formats.parsing.document import known_name
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.formats.parsing.yaml_reader import Node, check_version, read_yaml
from nfv_scheduler.model.chains.network import Site, Tier
from nfv_scheduler.model.chains.problem import ChainProblem, Function, by_resource_class
from nfv_scheduler.model.groups.group import Limits
from nfv_scheduler.model.guests.image import NO_IMAGE
from nfv_scheduler.model.host import RACK
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies.policy import Policy

LOG = logging.getLogger(__name__)

_CAPS = ("max_instances", "max_per_host", "max_per_rack")


def read_chain_problem(
    path: PathLike,
    inventory: PathLike | Inventory | None = None,
    trace: PathLike | None = None,
    policy: Policy | None = None,
) -> ChainProblem:
    """Read a chain file. ``inventory`` and ``trace`` replace its own ``inventory`` and ``chains``.

    The racks of the inventory's hosts are those that ``policy`` gives them.
    """
    if str(path).lower().endswith((".graphml", ".gml")):
        raise InputError("a graph has no sites or chains", str(path), "name it as `network` in a chain file")
    root = read_yaml(path)
    _refuse_other_kinds(root)
    fields = root.fields(
        ("network", "sites", "functions"), ("version", "inventory", "cell_strategy", "racks", "chains")
    )
    check_version(fields)
    hosts = _inventory(inventory or (beside(fields["inventory"]) if "inventory" in fields else None))
    if hosts and policy:
        from nfv_scheduler.scheduling.policy.settings import with_domains_of

        hosts = with_domains_of(policy, hosts)
    network = read_network(fields["network"])
    sites = SiteReader(network.nodes, hosts).read(fields["sites"])
    functions = _functions(fields["functions"], sites, hosts)

    reader, listed = ChainListReader(network.nodes, functions), fields.get("chains")
    if trace:
        chains = reader.read_file(trace)
    elif listed and not (listed.is_list or listed.is_mapping):
        chains = reader.read_file(beside(listed))
    else:
        chains = reader.read_list(listed) if listed else ()
    if not chains:
        raise InputError("there are no chains", str(trace or path), "list at least one")
    racks = read_racks(fields["racks"], sites) if "racks" in fields else {}
    strategy = (hosts.cell_strategy if hosts else None) or "spread"
    if "cell_strategy" in fields:
        strategy = fields["cell_strategy"].choice(("spread", "pack"))
    return ChainProblem(network, sites, functions, chains, racks, hosts, strategy)


def _refuse_other_kinds(root: Node) -> None:
    """Name the files that are given beside a chain file, and so sometimes in its place."""
    keys = root.entries().keys()
    if "network" in keys:
        return
    if keys & {"instances", "front", "placement"}:
        raise InputError("this is a placement, not a chain file", root.path, "give the chain file first")
    if "hosts" in keys:
        raise InputError("this is an inventory, not a chain file", root.path, "name it as `inventory` in one")


def _inventory(path: PathLike | Inventory | None) -> Inventory | None:
    if path is None or isinstance(path, Inventory):
        return path
    from nfv_scheduler.formats.inventory.inventory_reader import read_inventory

    return read_inventory(path)


def _functions(node: Node, sites: Mapping[str, Site], inventory: Inventory | None) -> dict[str, Function]:
    limits.enforce(len(node.entries()), limits.FUNCTIONS, "functions", node.where)
    hosts = [host for site in sites.values() for host in site.hosts]
    offered = sorted({name for host in hosts for name in host.resources})
    has_nova_hosts = any(host.in_inventory for host in hosts)
    functions = {}
    for name, entry in node.entries().items():
        with entry.blamed():
            functions[name] = function = _function(name, entry, sites, inventory)
            if sites and not any(map(function.may_run_at, sites.values())):
                raise entry.error(
                    f"{name} is tied to {function.ties_text}, where no site is", "give a site that `tier`"
                )
            if function.ports and not all(host.in_inventory for host in hosts):
                LOG.warning("%s: the ports of %s bind only on the hosts of an inventory", entry.where, name)
            if inventory and has_nova_hosts and (unmodelled := inventory.left_out(function.request.flavor)):
                LOG.warning("%s: Nova also checks %s, which we do not", entry.where, ", ".join(unmodelled))
        for resource, amount in function.resources.items():
            if amount and resource not in offered:
                fix = suggest(resource, offered)
                LOG.warning("%s: %s needs %s, which no server has; %s", entry.where, name, resource, fix)
    classes = {resource for function in functions.values() for resource in function.resources}
    limits.enforce(len(classes), limits.RESOURCE_CLASSES, "resource classes", node.where)
    return functions


def _one_or_more(node: Node | None, known: Collection[str]) -> list[Node]:
    """Read a list, or names with commas between them. A name that is known may itself hold one."""
    if node is None:
        return []
    if node.is_list and not node.items():
        raise node.error("the list is empty", "name at least one, or remove it")
    if node.is_list or node.text() in known:
        return node.items()
    return [Node(name, node.path, node.line, node.key) for name in node.text().split(",")]


def _function(name: str, node: Node, sites: Mapping[str, Site], inventory: Inventory | None) -> Function:
    fields = node.fields(
        optional=(
            "resources",
            "flavor",
            "delay_us",
            "throughput_mbps",
            "remote_backup",
            "ports",
            "project",
            "image_properties",
            "sites",
            "tiers",
            *_CAPS,
        ),
        aliases={"site": "sites", "tier": "tiers"},
    )
    if ("resources" in fields) == ("flavor" in fields):
        raise node.error(f"function {name} needs either `resources` or `flavor`", "give one of them")
    # A function may have no licences, but a cap of 0 on a host or a rack would be a mistake.
    caps = {key: fields[key].integer(0 if key == "max_instances" else 1) for key in _CAPS if key in fields}
    per_rack = ((RACK, caps["max_per_rack"]),) if "max_per_rack" in caps else ()
    spread = Limits(caps.get("max_per_host"), per_rack)
    flavor = None
    if "flavor" in fields:
        if inventory is None:
            raise fields["flavor"].error(
                "flavors come from an inventory", "add `inventory: FILE` or --inventory"
            )
        flavor = inventory.flavors[known_name(fields["flavor"], inventory.flavors, "flavor")]
        spread = spread.tightened(flavor.limits)
    if "image_properties" in fields and flavor is None:
        raise fields["image_properties"].error(
            "image properties go with a flavor", "give one for `resources`"
        )
    details = boot_details.read_details(fields, flavor)
    return Function(
        name,
        by_resource_class(flavor.with_image(details.get("image", NO_IMAGE)).shape.needs)
        if flavor
        else values.resources(fields["resources"]),
        delay_us=values.delay_us(fields["delay_us"]) if "delay_us" in fields else 0,
        throughput_kbps=values.capacity_kbps(fields["throughput_mbps"])
        if "throughput_mbps" in fields
        else None,
        max_instances=caps.get("max_instances"),
        max_per_host=spread.per_host,
        max_per_rack=dict(spread.per_domain).get(RACK),
        flavor=flavor,
        sites=tuple(known_name(item, sites, "site") for item in _one_or_more(fields.get("sites"), sites)),
        tiers=tuple(item.choice(tuple(map(str, Tier))) for item in _one_or_more(fields.get("tiers"), ())),
        **details,
        remote_backup="remote_backup" in fields and fields["remote_backup"].boolean(),
    )
