"""Networks from GraphML and GML files. What a file leaves out is asked for, or derived with a warning."""

from __future__ import annotations

import collections
import dataclasses
import html
import logging
import math
import re
import warnings
from collections.abc import Mapping
from typing import Any
from xml.etree import ElementTree

import networkx

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.chains import values
from nfv_scheduler.formats.parsing import text
from nfv_scheduler.formats.parsing.value import fold
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.chains.network import UNLIMITED, Link, Network, mbps_text
from nfv_scheduler.model.units import counted

LOG = logging.getLogger(__name__)

_KBPS_PER = {"mbps": 1e3, "gbps": 1e6, "kbps": 1.0, "bps": 1e-3}
_US_PER = {"delay_us": 1.0, "delay_ms": 1e3}
#: An edge attribute is understood if it has one of these names, or is declared to mean one.
UNITS = (*_KBPS_PER, *_US_PER, "km")
# The Internet Topology Zoo's name for bits per second.
_KNOWN_ATTRIBUTES = {"bps": "LinkSpeedRaw"}
_COORDINATE_KEYS = (("latitude", "lat"), ("longitude", "lon", "long", "lng"))
_EARTH_RADIUS_KM = 6371.0
# The native format's first line or first section, or the XML format's namespace.
_SNDLIB = re.compile(r"^\s*\?SNDlib\b|^NODES[ \t]*\(|xmlns=.http://sndlib\.zib\.de", re.MULTILINE)
_GML_START = re.compile(r"^[^#\n]*?\bgraph\s*\[", re.MULTILINE)

Attributes = Mapping[str, Any]


@dataclasses.dataclass(frozen=True)
class LinkRules:
    """What the user says of a graph's links: attribute names by unit, and values for the gaps."""

    attributes: Mapping[str, str] = dataclasses.field(default_factory=dict)
    kbps: int | None = None
    delay_us: int | None = None
    us_per_km: float | None = None
    availability: float = 1.0
    mbps_price: float = 0.0


def read_graph(path: str, rules: LinkRules) -> Network:
    graph = _parse(text.read_text(path), path)
    limits.enforce(len(graph), limits.NETWORK_NODES, "nodes", path)
    limits.enforce(graph.number_of_edges(), limits.NETWORK_LINKS, "links", path)
    if not len(graph):
        raise InputError("the graph has no nodes", path, "check that it is the right file")
    reader = _LinkReader(graph, path, rules)
    links = reader.links()
    for note, count in reader.notes.items():
        LOG.warning("%s: %s: %s", path, counted(count, "link"), note)
    places = {name: _coordinates(graph.nodes[node]) for node, name in reader.names.items()}
    stated = (name for node, name in reader.names.items() if any(_degrees(graph.nodes[node])))
    if unread := [name for name in stated if not places[name]]:
        LOG.warning(
            "%s: the coordinates of %s, such as %s, are left out; give a latitude and a longitude in degrees",
            path,
            counted(len(unread), "node"),
            unread[0],
        )
    return Network(tuple(places), links, {name: place for name, place in places.items() if place})


def _parse(source: str, path: str) -> networkx.MultiGraph:
    if not source.strip():
        raise InputError("the file is empty", path, "check that it is the right one")
    is_xml = source.lstrip().startswith("<")
    if _SNDLIB.search(source):
        raise InputError(
            "this is in one of SNDlib's formats, which are not read", path, "give the graph as GraphML or GML"
        )
    if is_xml and "<!ENTITY" in source:
        raise InputError("the file defines XML entities", path, "save it as plain GraphML")
    try:
        if is_xml:
            _check_graphml(ElementTree.fromstring(source.lstrip()), path)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return networkx.parse_graphml(source.lstrip(), force_multigraph=True)
        # Published files repeat edges without declaring a multigraph, which networkx refuses.
        source = re.sub(r"^\s*multigraph\s+\d\s*$", "", source, flags=re.MULTILINE)
        source = _GML_START.sub(r"\g<0> multigraph 1 ", source, count=1)
        return networkx.parse_gml(source.encode("ascii", "xmlcharrefreplace").decode(), label=None)
    # On a malformed file, networkx lets out whatever its own code trips over.
    except (
        networkx.NetworkXError,
        ElementTree.ParseError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RecursionError,
    ) as error:
        kind = "GraphML" if is_xml else "GML"
        cause = html.unescape(str(error))[:200]
        raise InputError(f"not valid {kind}: {cause}", path, "export the graph again") from None


def _check_graphml(root: ElementTree.Element, path: str) -> None:
    """Name what networkx passes over in silence: further graphs, and nodes declared twice or never."""
    graphs = root.findall("{*}graph")
    if len(graphs) > 1:
        LOG.warning("%s: only the first of its %s graphs is read", path, len(graphs))
    for graph in graphs[:1]:
        declared = collections.Counter(node.get("id") for node in graph.iterfind(".//{*}node"))
        if twice := [name for name, count in declared.items() if count > 1]:
            raise InputError(f"two nodes have the id {twice[0]!r}", path, "give each its own")
        ends = (edge.get(end) for edge in graph.iterfind(".//{*}edge") for end in ("source", "target"))
        if declared and (stray := next((end for end in ends if end not in declared), None)):
            LOG.warning(
                "%s: a link ends at %r, which is not declared, so is taken as a new node", path, stray
            )


def _folded(attributes: Attributes) -> dict[str, Any]:
    return {fold(str(key)): value for key, value in attributes.items() if value != ""}


def _node_names(graph: networkx.MultiGraph, path: str) -> dict[Any, str]:
    """Name the nodes by their labels, or else their ids. A repeated label gets its node's id added."""
    labels = {}
    for node, attributes in graph.nodes.items():
        named = _folded(attributes)
        labels[node] = str(named.get("label", named.get("name", node))).strip()
    counts = collections.Counter(labels.values())
    names = {node: label if counts[label] == 1 else f"{label}-{node}" for node, label in labels.items()}
    if len(set(names.values())) < len(names):
        raise InputError("nodes cannot be told apart by label and id", path, "give each its own label")
    if renamed := [names[node] for node in names if names[node] != labels[node]]:
        LOG.warning("%s: nodes that share a label are named by id too: %s", path, ", ".join(renamed[:10]))
    return names


class _LinkReader:
    """Reads a graph's edges as links. ``notes`` counts what had to be assumed or changed."""

    def __init__(self, graph: networkx.MultiGraph, path: str, rules: LinkRules) -> None:
        self._graph, self._path, self._rules = graph, path, rules
        self.names = _node_names(graph, path)
        self.notes: collections.Counter[str] = collections.Counter()
        self._defaults = _folded(graph.graph.get("edge_default", {}))
        present = {str(key) for *_, attributes in graph.edges(data=True) for key in attributes}
        self._present = sorted((present | self._defaults.keys()) - {"id"})
        for name in rules.attributes.values():
            if fold(name) not in map(fold, self._present):
                raise InputError(f"no link has the attribute {name!r}", path, suggest(name, self._present))

    def links(self) -> tuple[Link, ...]:
        """Return one link for each pair of nodes, never better than what the file describes."""
        pairs: dict[frozenset[Any], list[Link]] = {}
        for a, b, attributes in self._graph.edges(data=True):
            if a == b:
                self.notes["left out, since both ends are one node"] += 1
                continue
            own = self._defaults | _folded(attributes)
            kbps, delay_us = self._kbps(a, b, own), self._delay_us(a, b, own)
            availability, price = self._availability(a, b, own), self._price(a, b, own)
            link = Link(self.names[a], self.names[b], kbps, delay_us, availability, price)
            pairs.setdefault(frozenset((a, b)), []).append(link)
        return tuple(self._merged(links) for links in pairs.values())

    def _merged(self, links: list[Link]) -> Link:
        by_direction: collections.Counter[str] = collections.Counter()
        for link in links:
            by_direction[link.a if self._graph.is_directed() else ""] += link.kbps
        if len(links) > len(by_direction):
            self.notes["parallel edges merged, with their summed capacity and the longest delay"] += 1
        if self._graph.is_directed():
            self.notes["read as undirected, with the lesser capacity of the two directions"] += 1
        kbps = min(*by_direction.values(), UNLIMITED)
        delay_us = max(link.delay_us for link in links)
        # The summed capacity is there only while every parallel edge is up.
        availability = math.prod(link.availability for link in links)
        return Link(
            links[0].a, links[0].b, kbps, delay_us, availability, max(link.mbps_price for link in links)
        )

    def _amount(
        self, a: Any, b: Any, own: Attributes, scales: Mapping[str, float], most: int
    ) -> float | None:
        """Return the first attribute found in any of these units, scaled. Declared names come first."""
        names = [(unit, name) for unit, name in self._rules.attributes.items() if unit in scales]
        names += [(unit, name) for unit in scales for name in (unit, _KNOWN_ATTRIBUTES.get(unit, unit))]
        for unit, name in names:
            if fold(name) in own:
                value = Node(str(own[fold(name)]), self._place(a, b), 0, name)
                return value.number(maximum=int(most / scales[unit])) * scales[unit]
        return None

    def _availability(self, a: Any, b: Any, own: Attributes) -> float:
        if "availability" not in own:
            return self._rules.availability
        return values.availability(Node(str(own["availability"]), self._place(a, b), 0, "availability"))

    def _price(self, a: Any, b: Any, own: Attributes) -> float:
        if "mbps_price" not in own:
            return self._rules.mbps_price
        return values.price(Node(str(own["mbps_price"]), self._place(a, b), 0, "mbps_price"))

    def _kbps(self, a: Any, b: Any, own: Attributes) -> int:
        stated = self._amount(a, b, own, _KBPS_PER, UNLIMITED)
        if stated is not None:
            return round(stated)
        if self._rules.kbps is None:
            raise self._missing(a, b, "capacity", "`link_defaults: {mbps: N}`", _KBPS_PER)
        capacity = "no limit" if self._rules.kbps == UNLIMITED else mbps_text(self._rules.kbps)
        self.notes[f"no capacity stated, so the default of {capacity} applies"] += 1
        return self._rules.kbps

    def _delay_us(self, a: Any, b: Any, own: Attributes) -> int:
        rules = self._rules
        stated = self._amount(a, b, own, _US_PER, limits.DELAY_US)
        if stated is not None:
            return round(stated)
        if rules.us_per_km is not None:
            km, source = self._amount(a, b, own, {"km": 1.0}, 10**6), "length"
            if km is None:
                km, source = _great_circle_km(self._graph.nodes[a], self._graph.nodes[b]), "coordinates"
            if km is not None:
                self.notes[f"delay derived from {source}, at {rules.us_per_km:g} us a km"] += 1
                return round(km * rules.us_per_km)
        if rules.delay_us is None:
            remedy = "`link_defaults: {delay_us: N}`"
            if rules.us_per_km is None:
                remedy = f"`us_per_km: 5` to derive it from lengths or coordinates, or {remedy}"
            raise self._missing(a, b, "delay", remedy, _US_PER)
        self.notes[f"no delay stated, so the default of {rules.delay_us} us applies"] += 1
        return rules.delay_us

    def _place(self, a: Any, b: Any) -> str:
        return f"{self._path}, link {self.names[a]}-{self.names[b]}"

    def _missing(self, a: Any, b: Any, what: str, remedy: str, units: Mapping[str, float]) -> InputError:
        fix = f"in the chain file's network, add {remedy}"
        read = {*map(fold, (*UNITS, *_KNOWN_ATTRIBUTES.values(), *self._rules.attributes.values()))}
        read |= {"availability", "mbps_price"}
        if unread := [name for name in self._present if fold(name) not in read]:
            fix += f", or `attributes: {{UNIT: NAME}}` if one of {', '.join(unread[:12])} holds it"
            fix += f" (UNIT is {' or '.join(units)})"
        return InputError(f"no {what} in a known unit", self._place(a, b), fix)


def _degrees(attributes: Attributes) -> list[str]:
    """Return a node's latitude and longitude as it states them. One that it lacks is empty."""
    named = _folded(attributes)
    return [next((str(named[key]) for key in keys if key in named), "") for keys in _COORDINATE_KEYS]


def _coordinates(attributes: Attributes) -> tuple[float, float] | None:
    try:
        # No coordinate has thousands, so a comma is a decimal mark.
        latitude, longitude = (float(degrees.replace(",", ".")) for degrees in _degrees(attributes))
    except ValueError:
        return None
    on_earth = abs(latitude) <= 90 and abs(longitude) <= 360
    return (latitude, longitude) if on_earth else None


def _great_circle_km(one: Attributes, other: Attributes) -> float | None:
    start, end = _coordinates(one), _coordinates(other)
    if start is None or end is None:
        return None
    # The haversine formula, from the differences in latitude and in longitude.
    north, east = (math.sin(math.radians(b - a) / 2) ** 2 for a, b in zip(start, end))
    haversine = north + math.cos(math.radians(start[0])) * math.cos(math.radians(end[0])) * east
    return 2 * _EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))
