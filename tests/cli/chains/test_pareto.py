import csv
import json
import pathlib

import pytest

import nfv_scheduler
from nfv_scheduler.cli.main import main

EXAMPLES = pathlib.Path(nfv_scheduler.__file__).parent / "examples"
BACKBONE = EXAMPLES / "backbone.yaml"

HOSTS = """
hosts:
  - {name: near, zone: near, cells: {count: 2, dedicated_cpus: 6, memory: 16GiB}}
  - {name: far, zone: far, cells: {count: 2, dedicated_cpus: 8, memory: 16GiB}}
"""
ON_HOSTS = """
inventory: hosts.yaml
network: {links: [{a: near, b: far, mbps: 1000, delay_us: 50}]}
sites: {near: {nova: {zone: near}}, far: {nova: {zone: far}}}
functions: {fw: {resources: {PCPU: 4, MEMORY_MB: 2048}, throughput_mbps: 100}}
chains:
  - {id: x, source: near, sink: near, functions: [fw], mbps: 90}
  - {id: y, source: near, sink: near, functions: [fw], mbps: 90}
  - {id: z, source: near, sink: near, functions: [fw], mbps: 90}
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """The example's front, from a search on two workers that ran to its end."""
    path = tmp_path_factory.mktemp("pareto") / "front.json"
    assert main(["chain", "pareto", str(BACKBONE), "--jobs", "2", "--time-limit", "60", "-o", str(path)]) == 0
    return path


def test_the_front_verifies_and_reaches_its_bounds(cli, saved):
    document = json.loads(saved.read_text())
    assert cli("chain", "verify", BACKBONE, saved).status == 0
    for objective, bound in document["bounds"].items():
        assert min(point["metrics"][objective] for point in document["front"]) == bound
    volumes = [each["hypervolume"] for each in document["history"]]
    assert volumes == sorted(volumes) and volumes[0] < volumes[-1]
    assert document["history"][-1]["epsilon"] == 1


def test_the_table_is_short_and_the_csv_whole(cli, saved):
    table = cli("chain", "pareto", BACKBONE, "--front", saved).out
    assert table.startswith("The cheapest placement found takes 28 cores")
    assert all(word in table for word in ("knee", "fastest", "lower bound"))
    rows = list(
        csv.DictReader(cli("chain", "pareto", BACKBONE, "--front", saved, "-f", "csv").out.splitlines())
    )
    points = json.loads(saved.read_text())["front"]
    assert [float(row["weighted_sum"]) for row in rows] == [round(each["weighted_sum"], 4) for each in points]


@pytest.mark.parametrize("name", ["point.json", "point.yaml"])
def test_a_cap_saves_the_fastest_point_within_it(cli, saved, tmp_path, name):
    assert (
        cli(
            "chain", "pareto", BACKBONE, "--front", saved, "--cap", "cpu=40", "--save", tmp_path / name
        ).status
        == 0
    )
    verdict = cli("chain", "verify", BACKBONE, tmp_path / name, "-f", "json").json()
    points = [each["metrics"] for each in json.loads(saved.read_text())["front"]]
    assert verdict["valid"] and verdict["metrics"]["cpu"] <= 40
    assert verdict["metrics"]["delay_us"] == min(each["delay_us"] for each in points if each["cpu"] <= 40)


def test_a_cap_that_nothing_meets_is_a_no(cli, saved, tmp_path):
    result = cli(
        "chain", "pareto", BACKBONE, "--front", saved, "--cap", "cpu=27", "--save", tmp_path / "p.json"
    )
    assert result.status == 1 and result.out.startswith("No point")
    assert not (tmp_path / "p.json").exists()


def test_a_front_of_other_chains_is_refused(cli, saved, write):
    changed = write("changed.yaml", BACKBONE.read_text().replace("id: bank", "id: broker"))
    result = cli("chain", "pareto", changed, "--front", saved)
    assert result.status == 2 and "does not fit these chains" in result.err


def test_no_feasible_placement_names_the_chain(cli, write):
    tight = write("tight.yaml", BACKBONE.read_text().replace("max_delay_us: 4000", "max_delay_us: 1000"))
    result = cli("chain", "pareto", tight)
    assert result.status == 1 and "bank" in result.out and "at least 1,340 us" in result.out
    assert cli("chain", "pareto", tight, "-f", "json").json()["front"] == []


@pytest.mark.parametrize("algorithm", ["auto", "psa", "viterbi"])
def test_numa_cells_decide_what_a_host_takes(cli, write, algorithm):
    """The near host has the 12 CPUs for three instances, but its cells take one each."""
    write("hosts.yaml", HOSTS)
    flags = ["--algorithm", algorithm, "--jobs", 1, "-f", "json"]
    (point,) = cli("chain", "pareto", write("chains.yaml", ON_HOSTS), *flags).json()["front"]
    assert sorted(each["server"] for each in point["instances"]) == ["far", "near", "near"]


def test_the_study_compares_with_viterbi(cli):
    study = cli("chain", "pareto", BACKBONE, "--redraw", 2, "--algorithm", "viterbi", "-f", "json").json()
    assert study["quotients"] == {"hypervolume": 1, "epsilon": 1, "weighted_sum": 1}
    assert study["runs"][0]["front"] != study["runs"][1]["front"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--cap", "cpus=3"], "did you mean 'cpu'"),
        (["--cap", "cpu"], "is not like"),
        (["--cap", "cpu=1,cpu=2"], "twice"),
        (["--weights", "cpu=nan"], "0 or more"),
        (["--weights", "cpu=0"], "every weight is 0"),
        (["--weights", "cpu=1", "--pick", "knee"], "keep one"),
        (["--algorithm", "pas"], "psa"),
        (["--start", "random"], "use psa"),
        (["--algorithm", "psa", "--create-chance", "2"], "from 0 to 1"),
        (["--redraw", "2", "--pick", "knee"], "no single front"),
    ],
)
def test_bad_flags(cli, flags, words):
    result = cli("chain", "pareto", BACKBONE, *flags)
    assert result.status == 2 and words in result.err


@pytest.mark.parametrize("algorithm", ["auto", "psa", "viterbi"])
def test_the_authors_instance_scores_the_same_under_the_independent_evaluator(
    cli, shared, tmp_path, algorithm
):
    from benchmarks import harness, pareto

    folder, path = shared / "data" / "mo-vnfcp" / "internet2", tmp_path / "front.json"
    cli("chain", "pareto", folder, "--algorithm", algorithm, "--time-limit", 1, "--jobs", 1, "-o", path)
    document, targets = json.loads(path.read_text()), harness.Targets()
    assert document["front"] and document["bounds"] == {
        "delay_us": 36250,
        "hops": 334,
        "instances": 24,
        "cpu": 136,
    }
    assert cli("chain", "verify", folder, path).status == 0
    pareto.check_scores("internet2", algorithm, document["front"], targets)
    assert targets.finish() == 0
