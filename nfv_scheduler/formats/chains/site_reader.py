"""The ``sites`` and ``racks`` of a chain file."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from typing import Any

from nfv_scheduler.errors import suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.chains import values
from nfv_scheduler.formats.parsing.document import known_name, warn_of_case_twins
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.chains.network import Rack, Site, SiteHost, Tier
from nfv_scheduler.model.groups.topology import Topology
from nfv_scheduler.model.host import RACK, ZONE, Host
from nfv_scheduler.model.inventory import Inventory

# Each key, with the field of a server that it fills and how it is read.
_PROPERTIES: dict[str, tuple[str, Callable[[Node], Any]]] = {
    "resources": ("resources", values.resources),
    "nic_mbps": ("nic_kbps", values.capacity_kbps),
    "availability": ("availability", values.availability),
    "mttr_h": ("mttr_h", values.positive),
    "rack": ("rack", Node.text),
}
_FAILURE_KEYS = ("availability", "mttr_h")


def _properties(fields: Mapping[str, Node]) -> dict[str, Any]:
    return {field: read(fields[key]) for key, (field, read) in _PROPERTIES.items() if key in fields}


def read_racks(node: Node, sites: Mapping[str, Site]) -> dict[str, Rack]:
    used = {host.rack for site in sites.values() for host in site.hosts if host.rack}
    racks = {}
    for name, entry in node.entries().items():
        if name not in used:
            raise entry.error(f"no server is in the rack {name[:60]!r}", suggest(name, sorted(used)))
        racks[name] = Rack(**_properties(entry.fields(optional=_FAILURE_KEYS)))
    return racks


class SiteReader:
    """Reads one file's sites, and remembers which hosts they took."""

    def __init__(self, nodes: Collection[str], inventory: Inventory | None) -> None:
        self._nodes, self._inventory = nodes, inventory
        self._site_of_host: dict[str, str] = {}
        self._host_count = 0
        self._free: Mapping[str, Mapping[str, int]] = {}
        self._state_a_price: set[str] = set()

    def read(self, node: Node) -> dict[str, Site]:
        entries: dict[str, Node] = {}
        for key, entry in node.entries().items():
            if entries.setdefault(known_name(entry, self._nodes, "node", key), entry) is not entry:
                raise entry.error(f"site {key} is listed twice", "keep one")
        sites = {name: self._site(name, entry) for name, entry in entries.items()}
        # A price that is left out may be an oversight, so a free site must say that it is.
        unstated = [name for name in sites if name not in self._state_a_price]
        if unstated and self._state_a_price:
            raise entries[unstated[0]].error(
                f"site {unstated[0]} has no core_price, but others have", "give it one, or 0 if it is free"
            )
        racks = (host.rack for site in sites.values() for host in site.hosts if not host.in_inventory)
        warn_of_case_twins(racks, "racks", node.path)
        return sites

    def _site(self, name: str, node: Node) -> Site:
        fields = node.fields(
            optional=("tier", "servers", "nova", "server_defaults", "core_price", *_FAILURE_KEYS)
        )
        defaults = (
            fields["server_defaults"].fields(optional=_PROPERTIES) if "server_defaults" in fields else {}
        )
        if ("servers" in fields) == ("nova" in fields):
            raise node.error(f"site {name} needs either `servers` or `nova`", "give one of them")
        tier = fields.get("tier")
        if "nova" in fields:
            hosts = self._hosts(name, fields["nova"])
            site_hosts = [self._inventory_host(host, defaults, node) for host in hosts]
            tiers = {(_domain(host, "tier") or "").lower() for host in hosts}
            if tier is None and len(tiers) == 1 and (shared := tiers.pop()) in list(Tier):
                tier = Node(shared, node.path, node.line, "tier")
        else:
            site_hosts = [
                host for item in fields["servers"].items() for host in self._listed(name, item, defaults)
            ]
        tier_name = tier.choice(tuple(map(str, Tier))) if tier else None
        price = 0.0
        if "core_price" in fields:
            price = values.price(fields["core_price"])
            self._state_a_price.add(name)
        with node.blamed():
            return Site(name, tuple(site_hosts), tier_name, core_price=price, **_properties(fields))

    def _listed(self, site: str, item: Node, defaults: Mapping[str, Node]) -> list[SiteHost]:
        """Read one entry of ``servers``. With ``count``, it makes that many hosts, numbered from 0."""
        fields = {**defaults, **item.fields(optional=("name", "count", *_PROPERTIES))}
        if "resources" not in fields:
            raise item.error(
                f"a server of {site} has no resources", "add `resources: {VCPU: N, MEMORY_MB: N}`"
            )
        name = fields["name"].text() if "name" in fields else site
        count = fields["count"].integer() if "count" in fields else 1
        self._host_count += count
        limits.enforce(self._host_count, limits.HOSTS, "servers", item.where)
        properties = _properties(fields)
        names = [f"{name}-{number}" for number in range(count)] if "count" in fields else [name]
        return [SiteHost(host_name, **properties) for host_name in names]

    def _hosts(self, site: str, node: Node) -> list[Host]:
        """Select a site's hosts from the inventory. With a zone and an aggregate, they are those in both."""
        fields = node.fields(optional=(ZONE, "aggregate"), aliases={"zone": ZONE, "az": ZONE})
        if not fields:
            raise node.error(f"site {site} selects no hosts", "give an availability_zone or an aggregate")
        if self._inventory is None:
            raise node.error(
                f"site {site} takes its hosts from an inventory", "add `inventory: FILE` or --inventory"
            )
        hosts = everyone = self._inventory.hosts
        for key, wanted in fields.items():
            known = dict.fromkeys(name for host in everyone for name in _memberships(host, key))
            name = known_name(wanted, known, key.replace("_", " "))
            hosts = tuple(host for host in hosts if name in _memberships(host, key))
        if not hosts:
            raise node.error("no host is in both that zone and that aggregate", "drop one of them")
        for host in hosts:
            other = self._site_of_host.setdefault(host.name, site)
            if other != site:
                raise node.error(f"host {host.name} is in both {other} and {site}", "make the sites disjoint")
        return list(hosts)

    def _inventory_host(self, host: Host, defaults: Mapping[str, Node], site: Node) -> SiteHost:
        """Describe an inventory's host. Its aggregate metadata comes before the site's defaults."""
        from nfv_scheduler.chains.nova_hosts import free_resources

        for key in ("resources", "rack"):
            if key in defaults:
                raise defaults[key].error(f"the inventory gives a host's {key}", "remove this")
        fields = dict(defaults)
        for key in _FAILURE_KEYS:
            stated = sorted(host.metadata.get(key, ()))
            if len(stated) > 1:
                raise site.error(
                    f"host {host.name} has the {key} {' and '.join(stated)}", "keep one in its aggregates"
                )
            if stated:
                fields[key] = Node(stated[0], f"aggregate metadata of host {host.name}", 0, key)
        if not self._free and self._inventory:
            self._free = free_resources(self._inventory)
        return SiteHost(
            host.name, self._free[host.name], rack=_domain(host, RACK), is_host=True, **_properties(fields)
        )


def _domain(host: Host, key: str) -> str | None:
    """Return a host's rack or zone as the group rules see it, the default zone included."""
    return Topology.of([host]).domain(0, key)


def _memberships(host: Host, key: str) -> list[str]:
    if key == ZONE:
        return [zone] if (zone := _domain(host, ZONE)) else []
    return [aggregate.name for aggregate in host.aggregates]
