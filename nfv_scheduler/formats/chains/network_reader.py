"""The ``network`` of a chain file: links listed in place, or a graph file."""

from __future__ import annotations

import os
from collections.abc import Mapping

from nfv_scheduler.formats import limits
from nfv_scheduler.formats.chains import values
from nfv_scheduler.formats.parsing.document import as_it_looks, known_name, warn_of_case_twins
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.chains.network import Link, Network

_LINK_ALIASES = {"from": "a", "to": "b", "source": "a", "target": "b"}


def beside(node: Node) -> str:
    """Return the path that a value names, taken from the folder of the file that holds the value."""
    return os.path.join(os.path.dirname(node.path), node.text())


def read_network(node: Node) -> Network:
    if not node.is_mapping:
        return _read_graph({"file": node})
    fields = node.fields(optional=("nodes", "links", "link_defaults", "us_per_km", "file", "attributes"))
    if "file" in fields:
        if "nodes" in fields or "links" in fields:
            raise node.error("the network has both a file and its own nodes or links", "keep one")
        return _read_graph(fields)
    if "attributes" in fields:
        raise fields["attributes"].error("attributes belong to a graph file", "add `file`, or remove them")
    nodes = _node_names(fields["nodes"]) if "nodes" in fields else None
    links = _links(fields, nodes)
    if nodes is None:
        nodes = dict.fromkeys(end for link in links for end in (link.a, link.b))
        warn_of_case_twins(nodes, "nodes", node.path)
    if not nodes:
        raise node.error("the network has no nodes", "list its nodes and links, or name a graph file")
    limits.enforce(len(nodes), limits.NETWORK_NODES, "nodes", node.where)
    return Network(tuple(nodes), links)


def _node_names(node: Node) -> dict[str, None]:
    names: dict[str, None] = {}
    for item in node.items():
        if item.text() in names:
            raise item.error(f"node {item.text()!r} is listed twice", "keep one")
        names[item.text()] = None
    return names


def _defaults(fields: Mapping[str, Node]) -> dict[str, Node]:
    if "link_defaults" not in fields:
        return {}
    return fields["link_defaults"].fields(optional=("mbps", "delay_us", "availability", "mbps_price"))


def _availability(fields: Mapping[str, Node]) -> float:
    return values.availability(fields["availability"]) if "availability" in fields else 1.0


def _price(fields: Mapping[str, Node]) -> float:
    return values.price(fields["mbps_price"]) if "mbps_price" in fields else 0.0


def _links(fields: Mapping[str, Node], nodes: Mapping[str, None] | None) -> tuple[Link, ...]:
    items = fields["links"].items() if "links" in fields else []
    links: dict[frozenset[str], Link] = {}
    defaults = _defaults(fields)
    first_spelling: dict[str, str] = {}

    def node_at(end: Node) -> str:
        if nodes is None:
            return first_spelling.setdefault(as_it_looks(end.text()), end.text())
        return known_name(end, nodes, "node")

    for item in items:
        limits.enforce(len(items), limits.NETWORK_LINKS, "links", item.where)
        own = item.fields(("a", "b"), ("mbps", "delay_us", "km", "availability", "mbps_price"), _LINK_ALIASES)
        a, b = node_at(own["a"]), node_at(own["b"])
        if frozenset((a, b)) in links:
            raise item.error(
                f"a second link joins {a} and {b}", "list it once: a link carries both directions"
            )
        mbps = own.get("mbps") or defaults.get("mbps")
        if mbps is None:
            raise item.error(f"link {a}-{b} has no capacity", "give it `mbps` (or `mbps: unlimited`)")
        delay = _delay_us(item, own, defaults, fields.get("us_per_km"))
        availability, price = _availability(defaults | own), _price(defaults | own)
        with item.blamed():
            links[frozenset((a, b))] = Link(a, b, values.capacity_kbps(mbps), delay, availability, price)
    return tuple(links.values())


def _delay_us(
    item: Node, own: Mapping[str, Node], defaults: Mapping[str, Node], us_per_km: Node | None
) -> int:
    if "delay_us" in own:
        return values.delay_us(own["delay_us"])
    if "km" in own:
        if us_per_km is None:
            raise item.error("a length is no delay", "add `us_per_km` to the network: fibre takes about 5")
        return round(own["km"].number(maximum=10**6) * us_per_km.number(maximum=1000))
    if "delay_us" not in defaults:
        raise item.error(
            f"link {own['a'].text()}-{own['b'].text()} has no delay", "give it `delay_us` or `km`"
        )
    return values.delay_us(defaults["delay_us"])


def _read_graph(fields: Mapping[str, Node]) -> Network:
    from nfv_scheduler.formats.chains import graph_reader

    defaults = _defaults(fields)
    named = fields["attributes"].fields(optional=graph_reader.UNITS) if "attributes" in fields else {}
    rules = graph_reader.LinkRules(
        attributes={unit: name.text() for unit, name in named.items()},
        kbps=values.capacity_kbps(defaults["mbps"]) if "mbps" in defaults else None,
        delay_us=values.delay_us(defaults["delay_us"]) if "delay_us" in defaults else None,
        us_per_km=fields["us_per_km"].number(maximum=1000) if "us_per_km" in fields else None,
        availability=_availability(defaults),
        mbps_price=_price(defaults),
    )
    return graph_reader.read_graph(beside(fields["file"]), rules)
