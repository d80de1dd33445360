import networkx
import pytest

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import output
from nfv_scheduler.formats.chains.placement_reader import read_chain_placements
from nfv_scheduler.formats.chains.placement_writer import placement_document
from nfv_scheduler.formats.chains.problem_reader import read_chain_problem
from nfv_scheduler.model.chains.network import UNLIMITED, Link, Rack, SiteHost
from nfv_scheduler.model.chains.placement import Backup, ChainPlacement, Instance, Route
from nfv_scheduler.model.chains.problem import Chain, Function

NETWORK = "network: {links: [{a: a, b: b, mbps: 0.5, delay_us: 330}]}\n"
REST = """\
sites:
  b:
    tier: core
    servers: [{name: c, count: 2, resources: {VCPU: 8, ram: 2GiB}, availability: 99.9%, rack: r}]
racks: {r: {availability: 0.9999, mttr_h: 8}}
functions:
  fw: {resources: {VCPU: 4}, delay_us: 45, throughput_mbps: 900, max_instances: 20}
chains:
  - {id: v, source: a, sink: b, functions: [fw], mbps: 50, leg_max_delay_us: [30, null]}
"""


def test_the_full_form(write):
    read = read_chain_problem(write("c.yaml", NETWORK + REST))
    assert read.network.links == (Link("a", "b", 500, 330),)
    assert read.servers["b", "c-1"] == SiteHost(
        "c-1", {"VCPU": 8, "MEMORY_MB": 2048}, UNLIMITED, 0.999, rack="r"
    )
    assert read.racks == {"r": Rack(0.9999, 8)}
    assert read.functions == {"fw": Function("fw", {"VCPU": 4}, 45, 900_000, 20)}
    assert read.chains == (Chain("v", "a", ("fw",), 50_000, "b", leg_max_delay_us=(30, None)),)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("mbps: 0.5, ", "", 1, "has no capacity"),
        (", delay_us: 330", "", 1, "has no delay"),
        ("delay_us: 330", "km: 3", 1, "us_per_km"),
        ("  b:", "  d:", 3, "'d'"),
        ("99.9%", "99.9", 5, "99.9%"),
        ("count: 2", "count: 1000000", 5, "limit"),
        ("racks: {r:", "racks: {q:", 6, "no server is in the rack 'q'"),
        ("[fw]", "[fww]", 10, "did you mean 'fw'"),
        ("[30, null]", "[30]", 10, "2 legs"),
        ("null]}", "null]}\n  - {source: a, sink: b, mbps: 1, arrival: 5}", 10, "no arrival"),
        ("mbps: 50", "mbps: -1", 10, "negative"),
        ("sink: b", "snk: b", 10, "did you mean 'sink'"),
    ],
)
def test_a_mistake_is_named_with_its_line(write, old, new, line, words):
    with pytest.raises(InputError) as caught:
        read_chain_problem(write("c.yaml", (NETWORK + REST).replace(old, new)))
    assert f"c.yaml:{line}" in caught.value.where and words in str(caught.value)


@pytest.mark.parametrize(
    "table",
    [
        "id,source,functions,mbps,arrival,lifetime\ns,a,fw > fw,1.5,2,3\n",
        "\ufeffLifetime;Arrival;Mbps;Functions;Source;Name\r\n3;2;1,5;fw, fw;a;s\r\n",
    ],
)
def test_a_trace_replaces_the_files_chains(write, table):
    read = read_chain_problem(write("c.yaml", NETWORK + REST), trace=write("t.csv", table))
    assert read.chains == (Chain("s", "a", ("fw", "fw"), 1500, arrival=2, lifetime=3),)


@pytest.fixture(params=["gml", "graphml"])
def graph_links(request, write):
    """Read edges from a to b, one degree apart on the equator, with more keys for the network."""

    def read(edges, keys=""):
        graph = networkx.MultiGraph([("a", "b", each) for each in edges])
        networkx.set_node_attributes(
            graph, {"a": {"Latitude": 0, "Longitude": 0}, "b": {"Latitude": 0, "Longitude": 1}}
        )
        write(f"g.{request.param}", "\n".join(getattr(networkx, f"generate_{request.param}")(graph)))
        return read_chain_problem(
            write("c.yaml", f"network: {{file: g.{request.param}, {keys}}}\n{REST}")
        ).network.links

    return read


def test_graph_attributes_are_read_in_their_units(graph_links):
    assert graph_links([{"gbps": 10, "lag": 1.5}], "attributes: {delay_ms: lag}") == (
        Link("a", "b", 10**7, 1500),
    )


@pytest.mark.parametrize(
    ("edge", "words"), [({"capacity": 5, "km": 1}, "no capacity.*one of capacity"), ({"mbps": 5}, "no delay")]
)
def test_a_graph_never_gets_invented_figures(graph_links, edge, words):
    with pytest.raises(InputError, match=words):
        graph_links([edge])


def test_what_is_derived_is_said(graph_links, caplog):
    links = graph_links([{"mbps": 1}, {}], "us_per_km: 5, link_defaults: {mbps: 2}")
    assert links == (Link("a", "b", 3000, round(111.195 * 5)),)
    assert all(words in caplog.text for words in ("from coordinates", "default of 2 Mbit/s", "parallel"))


@pytest.mark.parametrize(
    "text", ["graph [ node [", "<graphml><graph>", '<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', ""]
)
def test_a_broken_graph_is_an_input_error(write, text):
    write("g.gml", text)
    with pytest.raises(InputError, match=r"g\.gml"):
        read_chain_problem(write("c.yaml", f"network: g.gml\n{REST}"))


def test_a_placement_reads_back(write):
    instances = (Instance("007", "fw", "no", "c-0"), Instance("s", "fw", "no", "c-1", standby=True))
    route = Route(("007",), (("a", "no"),), (Backup(0, "s", (("a", "no"),)),))
    placement = ChainPlacement(instances, {"1": route}, {"2": "no room"}, at=0.0)
    for name, text in (("p.json", output.json_text), ("p.yaml", output.yaml_text)):
        assert (
            read_chain_placements(write(name, text(placement_document(placement))))[0].placement == placement
        )


def test_a_missing_capacity_suggests_only_attributes_that_are_not_read(write):
    edges = "edge [ source 0 target 1 LinkSpeedRaw 1000 delay_us 1 ] edge [ source 1 target 2 speed 5 ]"
    write("g.gml", f"graph [ node [ id 0 ] node [ id 1 ] node [ id 2 ] {edges} ]")
    with pytest.raises(InputError, match=r"if one of speed holds it \(UNIT is mbps or gbps"):
        read_chain_problem(write("c.yaml", f"network: g.gml\n{REST}"))


@pytest.mark.parametrize(
    "text",
    [
        "?SNDlib native format; type: network; version: 1.0\nNODES (\n  A ( 1.0 2.0 )\n)\n",
        "# no first line\nNODES (\n  A\n)\n",
        '<?xml version="1.0"?><network xmlns="http://sndlib.zib.de/network"/>',
    ],
)
def test_an_sndlib_file_is_named_as_one(write, text):
    write("net.txt", text)
    with pytest.raises(InputError, match=r"SNDlib.*not read.*GraphML or GML"):
        read_chain_problem(write("c.yaml", f"network: net.txt\n{REST}"))


@pytest.mark.parametrize(
    ("cells", "leg_kbps", "leg_us"),
    [
        ("2,5;1.500 2,250;1.000 2.000", (1_500_000, 2250), (1000, 2000)),
        ("2.5;1.500 2,250;1,000 -", (1500, 2_250_000), (1000, None)),
        ("2;null > 3;– | 7 |", (2000, 3000), (None, 7)),
    ],
    ids=["decimal-comma", "decimal-point", "blanks"],
)
def test_numbers_by_leg_have_their_tables_decimal_mark(write, cells, leg_kbps, leg_us):
    table = f"source;sink;functions;mbps;leg_mbps;leg_max_delay_us;min_availability\na;b;fw;{cells};99,999%\n"
    [chain] = read_chain_problem(write("c.yaml", NETWORK + REST), trace=write("t.csv", table)).chains
    assert (chain.leg_kbps, chain.leg_max_delay_us, chain.min_availability) == (leg_kbps, leg_us, 0.99999)


def test_spellings_that_look_the_same_are_one_node(write):
    composed, decomposed = "Köln Süd", "Ko\u0308ln\u00a0Su\u0308d"
    text = f"""
network: {{link_defaults: {{mbps: 1, delay_us: 1}}, links: [{{a: {composed}, b: x}}, {{a: {decomposed}, b: y}}]}}
sites: {{{decomposed}: {{servers: [{{resources: {{VCPU: 1}}}}]}}}}
functions: {{fw: {{resources: {{VCPU: 1}}, sites: {decomposed}}}}}
chains: [{{source: {decomposed}, functions: [fw], mbps: 1}}]
"""
    read = read_chain_problem(write("c.yaml", text))
    assert read.network.nodes == (composed, "x", "y")
    assert {*read.sites, *read.functions["fw"].sites, read.chains[0].source} == {composed}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("330}", "330}, {a: a, b: B, mbps: 1, delay_us: 1}", "nodes 'b' and 'B' differ only in case"),
        ("330}", "330}, {a: a, b: b., mbps: 1, delay_us: 1}", "nodes 'b' and 'b.' look alike"),
        ("rack: r}", "rack: r}, {resources: {VCPU: 1}, rack: R}", "racks 'r' and 'R'"),
    ],
)
def test_names_that_are_nearly_one_are_warned_of(write, caplog, old, new, words):
    read_chain_problem(write("c.yaml", (NETWORK + REST).replace(old, new)))
    assert words in caplog.text


def test_ties_may_be_typed_with_commas(write):
    text = (NETWORK + REST).replace("max_instances: 20", "tiers: 'Edge, core'")
    assert read_chain_problem(write("c.yaml", text)).functions["fw"].tiers == ("edge", "core")


@pytest.mark.parametrize(("text", "kind"), [("instances: []", "a placement"), ("hosts: []", "an inventory")])
def test_another_file_in_place_of_the_chain_file_is_named(write, text, kind):
    with pytest.raises(InputError, match=f"this is {kind}"):
        read_chain_problem(write("c.yaml", text))


GRAPHML = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="y" for="node" attr.name="lat" attr.type="string"/><key id="x" for="node" attr.name="lng" attr.type="string"/>
<graph><node id="a"><data key="y">50,940</data><data key="x">-7</data></node><node id="b"/>
<edge source="a" target="b"/></graph></graphml>"""


def network_of(write, graphml):
    write("g.graphml", graphml)
    network = "network: {file: g.graphml, link_defaults: {mbps: 1, delay_us: 1}}\n"
    return read_chain_problem(write("c.yaml", network + REST)).network


def test_coordinates_may_have_a_decimal_comma(write):
    assert network_of(write, GRAPHML).coordinates == {"a": (50.94, -7)}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("50,940", "95", "coordinates of 1 node, such as a"),
        ("50,940", "50° N", "coordinates of 1 node, such as a"),
        ('target="b"', 'target="c"', "'c', which is not declared"),
        ("</graph>", "</graph><graph/>", "first of its 2 graphs"),
    ],
)
def test_what_a_graph_loses_is_warned_of(write, caplog, old, new, words):
    network_of(write, GRAPHML.replace(old, new))
    assert words in caplog.text


@pytest.mark.parametrize(
    ("text", "words"),
    [("\n", "is empty"), (GRAPHML.replace('id="b"', 'id="a"'), "two nodes have the id 'a'")],
)
def test_a_broken_graph_is_refused(write, text, words):
    with pytest.raises(InputError, match=words):
        network_of(write, text)
