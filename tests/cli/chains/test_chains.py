import json
import pathlib

import pytest
import yaml

import nfv_scheduler
from nfv_scheduler.model.chains.slices import SliceAlgorithm

METRO = pathlib.Path(nfv_scheduler.__file__).with_name("examples") / "metro.yaml"

HOSTS = """\
hosts:
  - {name: h1, zone: west, cells: {count: 2, dedicated_cpus: 6, memory: 16GiB}}
  - {name: h2, zone: east, cells: {count: 2, dedicated_cpus: 6, memory: 16GiB}}
flavors:
  upf: {vcpus: 4, ram: 1GiB, extra_specs: {"hw:cpu_policy": dedicated}}
"""
CHAINS = """\
inventory: hosts.yaml
network: {nodes: [a, b]}
sites: {a: {nova: {availability_zone: west}}}
functions: {upf: {flavor: upf}}
chains:
  - {id: one, source: a, functions: [upf, upf], mbps: 1}
  - {id: two, source: a, functions: [upf], mbps: 1}
"""


@pytest.fixture
def chains(write):
    write("hosts.yaml", HOSTS)
    return write("chains.yaml", CHAINS)


@pytest.fixture
def placed(cli, chains):
    return cli("chain", "slices", chains, "-f", "json").json()["placement"]


@pytest.mark.parametrize("algorithm", list(map(str, SliceAlgorithm)))
def test_room_that_nova_would_refuse_is_not_counted(cli, chains, algorithm):
    """Twelve CPUs would hold three guests of four, but two cells of six hold two."""
    one, two = cli("chain", "slices", chains, "--algorithm", algorithm, "-f", "json").json()["decisions"]
    assert (one["accepted"], two["accepted"], two["cause"]) == (True, False, "capacity")


def test_a_host_belongs_to_one_site(cli, chains):
    chains.write_text(CHAINS.replace("west}}}", "west}}, b: {nova: {zone: west}}}"))
    result = cli("chain", "slices", chains)
    assert result.status == 2 and "h1 is in both a and b" in result.err


def test_the_example_is_placed_verified_and_exported(cli, tmp_path):
    saved = tmp_path / "placed.json"
    assert cli("chain", "slices", METRO, "-o", saved).status == 0
    assert cli("chain", "verify", METRO, saved).status == 0
    resources = yaml.safe_load(cli("chain", "export", METRO, saved).out)["resources"].values()
    booted = [each["properties"] for each in resources if each["type"] == "OS::Nova::Server"]
    instances = json.loads(saved.read_text())["placement"]["instances"]
    assert [(each["name"], each["availability_zone"]) for each in booted] == [
        (each["id"], f"{each['site']}:{each['server']}") for each in instances
    ]
    assert all(("scheduler_hints" in each) == each["name"].startswith("upf") for each in booted)


def test_one_point_of_a_front_exports(cli, chains, placed, write):
    other = json.loads(json.dumps(placed).replace("upf-", "second-"))
    front = write("front.json", json.dumps({"version": 1, "front": [placed, other]}))
    assert "--point, from 0 to 1" in cli("chain", "export", chains, front).err
    script = cli("chain", "export", chains, front, "--point", 1, "--to", "shell", "--image", "my image").out
    assert "IMAGE='my image'" in script
    assert "boot --flavor=upf --host=h1 --availability-zone=west -- second-1\n" in script


def test_a_placement_that_nova_would_refuse_is_not_exported(cli, chains, placed, write):
    placed["instances"].append({"id": "third", "function": "upf", "site": "a", "server": "h1"})
    path = write("p.json", json.dumps(placed))
    verdict = cli("chain", "verify", chains, path, "-f", "json")
    assert verdict.status == 1
    assert {each["rule"] for each in verdict.json()["violations"]} == {"host", "metrics"}
    result = cli("chain", "export", chains, path)
    assert (result.status, result.out) == (2, "") and "Nova would refuse" in result.err


def test_studies_share_arrivals_and_repeat_on_any_number_of_cores(cli):
    def study(jobs):
        flags = "--scenario mix --load 0.8 --load 2 --horizon 100 --runs 3 --algorithm p2c-1 --algorithm auto"
        results = cli("chain", "slices", *flags.split(), "--jobs", jobs, "-f", "json").json()["results"]
        return [{**each, "ms_per_request": None} for each in results]

    light, light_auto, heavy, heavy_auto = results = study(1)
    assert light["requests"] == light_auto["requests"] < heavy["requests"] == heavy_auto["requests"]
    assert heavy["blocking_interval"][0] < heavy["blocking"] < heavy["blocking_interval"][1]
    assert results == study(2)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "either a chain file or a scenario"),
        ([METRO, "--load", 1], "only to a scenario"),
        (["--scenario", "mix", "--scale", 10**6], "limit"),
        (["--scenario", "mix", "--load", 1e9], "limit"),
    ],
)
def test_bad_studies_are_refused(cli, flags, words):
    result = cli("chain", "slices", *flags)
    assert result.status == 2 and words in result.err
