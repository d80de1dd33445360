"""Two waves of chains, from the chain file to the scripts that boot them."""

import itertools
import json
import pathlib
import re
import textwrap

import pytest
import yaml

from nfv_scheduler import (
    InputError,
    export_chains,
    export_chains_by_site,
    pareto_front,
    place_slices,
    protect_chains,
    read_chains,
    verify_chains,
)
from nfv_scheduler.chains.slices import algorithms
from nfv_scheduler.cli.main import main
from nfv_scheduler.formats.chains.placement_writer import placement_document
from nfv_scheduler.model.chains.network import Network
from nfv_scheduler.model.chains.placement import ChainPlacement, Instance
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.report.chains.network_map import _node_positions, network_map
from nfv_scheduler.report.html import canvas
from tests.chains.builders import random_problem

HOSTS = """
hosts:
  - {name: e1, zone: edge, rack: r1, cells: {count: 1, dedicated_cpus: 8, memory: 32GiB}}
  - {name: e2, zone: edge, rack: r2, cells: {count: 1, dedicated_cpus: 8, memory: 32GiB}}
  - {name: c1, zone: core, rack: r3, cells: {count: 1, dedicated_cpus: 8, memory: 32GiB}}
flavors:
  big: {vcpus: 8, ram: 16GiB, extra_specs: {"hw:cpu_policy": dedicated}}
"""
NETWORK = """
inventory: hosts.yaml
network: {links: [{a: edge, b: core, mbps: 100, delay_us: 300, mbps_price: 0.5}]}
sites:
  edge: {tier: edge, core_price: 3, nova: {zone: edge}, server_defaults: {availability: 0.99}}
  core: {core_price: 1, nova: {zone: core}}
functions:
  upf: {flavor: big, throughput_mbps: 50, tiers: edge}
  nat: {flavor: big, sites: [core]}
chains:
  - {id: old, source: edge, sink: core, functions: [upf], mbps: 20, min_availability: 0.999}
"""
NEW = "  - {id: new, source: edge, functions: [upf, nat], mbps: 30, leg_mbps: [null, 10]}\n"


@pytest.fixture
def waves(write):
    write("hosts.yaml", HOSTS)
    [first] = protect_chains(write("one.yaml", NETWORK), time_limit=0.5)
    return first, write("both.yaml", NETWORK + NEW)


def list_as_running(write, placement):
    servers = (
        f"  - {{name: {one.server_name}, host: {one.host}, flavor: big}}\n" for one in placement.instances
    )
    write("hosts.yaml", HOSTS + "servers:\n" + "".join(servers))


def booted(script):
    return re.findall(r"^boot .* -- (\S+)$", script, re.MULTILINE)


def test_a_standby_is_named_and_grouped_with_its_primary(waves):
    first, _ = waves
    resources = yaml.safe_load(export_chains(first.problem, first))["resources"]
    assert resources["group_1"]["properties"]["policies"] == ["anti-affinity"]
    servers = [one["properties"] for one in resources.values() if one["type"] == "OS::Nova::Server"]
    assert sorted(server["name"] for server in servers) == ["upf-0", "upf-1-standby"]
    assert all(server["scheduler_hints"]["group"] == {"get_resource": "group_1"} for server in servers)


def test_only_the_difference_is_exported(waves):
    first, both = waves
    [second] = place_slices(both, keep=first)
    assert booted(export_chains(both, second, keep=first, to="shell")) == ["nat-0"]
    by_site = export_chains_by_site(both, second, to="shell")
    assert {site: len(booted(text)) for site, text in by_site.items()} == {"edge": 2, "core": 1}
    metrics = second.runs[0].metrics
    # The link carries the old chain, its detour, and the new chain's second leg.
    assert metrics.cost == 16 * 3 + 8 * 1 + (20 + 20 + 10) * 0.5
    assert (metrics.cpu_by_site, metrics.worst_delay_us) == ({"edge": 16, "core": 8}, 300)


def test_servers_that_the_inventory_lists_count_once(waves, write):
    first, both = waves
    list_as_running(write, first.placement)
    for second in (place_slices(both, keep=first)[0], pareto_front(both, keep=first, jobs=1).points[0]):
        assert verify_chains(both, second)[0].valid
        assert booted(export_chains(both, second, to="shell")) == ["nat-0"]


def test_protect_shares_a_listed_instance_on_a_full_host(waves, write):
    first, both = waves
    list_as_running(write, first.placement)
    [second] = protect_chains(both, keep=first, time_limit=0.5)
    assert second.satisfied and second.placement.chains["new"].instances == ("upf-0", "nat-0")
    assert second.cpu_share == 1


@pytest.mark.parametrize("is_kept", [False, True])
def test_an_earlier_wave_that_is_not_kept_is_noted(waves, write, is_kept):
    first, both = waves
    list_as_running(write, first.placement)
    keep = first if is_kept else None
    results = [
        *place_slices(both, keep=keep),
        *protect_chains(both, keep=keep, time_limit=0.1),
        pareto_front(both, keep=keep, jobs=1, time_limit=0.1),
    ]
    for result in results:
        assert ("chain.running_not_kept" in [note.code for note in result.notes]) != is_kept


def test_export_and_verify_point_out_an_earlier_wave_that_is_ignored(waves, write, caplog):
    _, both = waves
    write("hosts.yaml", HOSTS + "servers: [{name: upf-7, host: e1, flavor: big}]")
    [placed] = place_slices(both)
    export_chains(both, placed)
    assert "such as upf-7" in caplog.text
    assert "chain.running_not_kept" in [note.code for note in verify_chains(both, placed)[0].notes]


def test_a_shortfall_that_goes_to_a_file_is_said_on_the_terminal(waves, write, tmp_path, capsys):
    first, _ = waves
    kept = str(write("kept.json", json.dumps(placement_document(first.placement))))
    both, saved = str(write("wide.yaml", NETWORK + NEW.replace("10]", "99]"))), str(tmp_path / "out.json")
    for command, words in (("slices", "rejects"), ("protect", "not for new"), ("pareto", "feasible")):
        main(["chain", command, both, "--keep", kept, "--time-limit", "0.5", "-o", saved])
        assert re.search(f"out.json: .*{words}", capsys.readouterr().err)


@pytest.mark.parametrize("key", ["cost", "worst_delay_us"])
def test_a_misstated_cost_or_worst_delay_is_a_violation(waves, write, key):
    first, _ = waves
    document = placement_document(first.placement, first.metrics)
    assert verify_chains(first.problem, write("true.json", json.dumps(document)))[0].valid
    document["metrics"][key] -= 1
    [verdict] = verify_chains(first.problem, write("false.json", json.dumps(document)))
    assert [violation.subject for violation in verdict.violations] == [f"metric {key}"]


def test_a_primary_with_a_target_boots_in_a_group_that_a_later_standby_joins(waves):
    _, both = waves
    [plain] = place_slices(both)
    [protected] = protect_chains(both, keep=plain, time_limit=0.5)
    assert re.findall(r"group create .* (\S+)\)", export_chains(both, plain, to="shell")) == [
        "chain-apart-upf-0"
    ]
    script = export_chains(both, protected, keep=plain, to="shell")
    assert booted(script) == ["upf-1-standby"] and "group show -f value -c id -- chain-apart-upf-0" in script


def test_a_fronts_picked_point_stands_for_it(waves, tmp_path, capsys):
    both, front = str(waves[1]), str(tmp_path / "front.json")
    for flags, status in (([], 2), (["--pick", "fastest"], 0)):
        assert (
            main(["chain", "pareto", both, "--jobs", "1", "--algorithm", "viterbi", "-o", front, *flags]) == 0
        )
        document = json.loads(pathlib.Path(front).read_text())
        document["front"].append({"instances": [], "chains": {}})
        pathlib.Path(front).write_text(json.dumps(document))
        assert main(["chain", "export", both, front]) == status
        assert main(["chain", "what-if", both, front, "--host", "c1", "--host", "e1"]) == (status or 1)
        assert main(["chain", "slices", both, "--keep", front]) == status
    assert "--save POINT" in capsys.readouterr().err


def test_an_export_refuses_to_move_what_runs(waves, write):
    first, _ = waves
    elsewhere = {"instances": [{"id": "upf-0", "function": "upf", "site": "core", "server": "c1"}]}
    with pytest.raises(InputError, match="upf-0 runs on c1"):
        export_chains(first.problem, first, keep=write("kept.json", json.dumps(elsewhere)))


def test_the_commands_write_one_script_for_each_site(waves, tmp_path):
    both, placed = str(waves[1]), str(tmp_path / "placed.json")
    assert main(["chain", "pareto", both, "--jobs", "1", "--cap", "cost=60", "--save", placed]) == 0
    assert main(["chain", "export", both, placed, "--per-site", "-o", str(tmp_path / "boot.sh")]) == 0
    assert sorted(path.name for path in tmp_path.glob("*.sh")) == ["boot-core.sh", "boot-edge.sh"]


def test_a_site_may_be_free_if_it_says_so(write, capsys):
    write("hosts.yaml", HOSTS)
    free = write("free.yaml", NETWORK.replace("core_price: 3", "core_price: 0") + NEW)
    assert main(["chain", "pareto", str(free), "--jobs", "1"]) == 0
    assert (
        main(["chain", "slices", str(free), "--algorithm", "auto", "--algorithm", "p2c-1", "--jobs", "1"])
        == 0
    )
    assert "p2c-1 follows its paper" in capsys.readouterr().out
    # The core site's 8 cores, and 20 and 10 Mbit/s on the link.
    assert place_slices(free)[0].runs[0].metrics.cost == 8 * 1 + 30 * 0.5
    with pytest.raises(InputError, match="site edge has no core_price"):
        read_chains(write("silent.yaml", NETWORK.replace("core_price: 3, ", "")))
    with pytest.raises(InputError, match="site core has no core_price"):
        read_chains(write("half.yaml", free.read_text().replace("core_price: 1, ", "")))


def test_a_map_follows_the_coordinates(write):
    nodes = 'node [id 0 label "n" Latitude 54 Longitude 10] node [id 1 label "s" Latitude 48 Longitude 11]'
    write(
        "g.gml", f'graph [ {nodes} node [id 2 label "x"] edge [source 0 target 2] edge [source 1 target 2] ]'
    )
    text = """
    network: {file: g.gml, link_defaults: {mbps: 1, delay_us: 1}}
    sites: {}
    functions: {}
    chains: [{source: n, sink: s, mbps: 1}]
    """
    at = _node_positions(read_chains(write("c.yaml", textwrap.dedent(text))))
    assert at["n"][1] > at["x"][1] > at["s"][1] and at["n"][0] < at["s"][0]


def test_no_name_on_a_crowded_map_hides_another(monkeypatch):
    nodes = [f"a long name {number}" for number in range(40)]
    places = {node: (50 + number // 8 / 10, number % 8 / 10) for number, node in enumerate(nodes)}
    network = Network((*nodes, "far"), coordinates={**places, "far": (55, 5)})
    figures = []
    monkeypatch.setattr(canvas, "svg", figures.append)
    placement = ChainPlacement((Instance("f-0", "f", nodes[20], "h"),), {})
    picture = network_map(ChainProblem(network, {}, {}), placement, "map")
    names = {text.get_text(): text.get_window_extent() for text in figures[0].axes[0].texts}
    assert {nodes[20], "far"} < names.keys() and "left out" in picture.caption
    assert not any(one.overlaps(other) for one, other in itertools.combinations(names.values(), 2))


def test_the_manuals_slice_plug_in_runs_and_a_faulty_one_is_blamed(monkeypatch):
    page = (pathlib.Path(__file__).parents[3] / "docs/chains/slices.rst").read_text()
    scope = {}
    exec(textwrap.dedent(re.search(r"   class FirstHost.*?\n\n(?=\S)", page, re.DOTALL)[0]), scope)
    monkeypatch.setattr(algorithms.plugins, "names", lambda _: ["first"])
    monkeypatch.setattr(algorithms.plugins, "load", lambda *_: scope["FirstHost"])
    results = [place_slices(random_problem(seed), algorithm="first")[0] for seed in range(5)]
    assert 0 < sum(result.rejected for result in results) < sum(result.arrived for result in results)
    monkeypatch.setattr(scope["FirstHost"], "place", lambda *_: 1 / 0)
    with pytest.raises(InputError, match="the plug-in first failed"):
        place_slices(random_problem(0), algorithm="first")
