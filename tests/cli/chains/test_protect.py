import json

import pytest
import yaml

from tests.chains.protection.test_protection import short_searches  # noqa: F401

CHAINS = """\
network: {nodes: [a]}
sites:
  a:
    server_defaults: {resources: {VCPU: 4, MEMORY_MB: 4096}, availability: 0.999}
    servers: [{name: left, count: 2, rack: l}, {name: right, rack: r}]
functions: {fw: {resources: {VCPU: 2, MEMORY_MB: 1024}}}
chains:
  - {id: one, source: a, functions: [fw], mbps: 1, min_availability: 0.99999}
  - {id: two, source: a, functions: [fw], mbps: 1, min_availability: 0.99999}
"""


def test_five_nines_with_one_backup_in_another_rack(cli, write, tmp_path):
    chains, saved = write("c.yaml", CHAINS), tmp_path / "p.json"
    assert cli("chain", "protect", chains, "-o", saved).status == 0
    result = json.loads(saved.read_text())
    assert [result[key] for key in ("version", "backups", "lower_bound", "optimal")] == [1, 1, 1, True]
    assert [each["server"] for each in result["instances"] if each.get("standby")] == ["right"]
    assert 1 - result["availability"]["one"]["true"] == pytest.approx(1e-3 * (1e-3 + 0.999 * 5e-4))
    assert cli("chain", "verify", chains, saved).status == 0
    # A flavor, the group that keeps the standby apart, and the servers.
    assert len(yaml.safe_load(cli("chain", "export", chains, saved).out)["resources"]) == 1 + 1 + 3


def test_a_rack_that_fails_makes_sharing_within_it_too_risky(cli, write):
    chains = write("c.yaml", CHAINS + "racks: {l: {availability: 0.9999}}\n")
    result = cli("chain", "protect", chains, "-f", "json").json()
    assert (result["satisfied"], result["backups"]) == (True, 2)


def test_a_target_out_of_reach_names_the_chain_and_its_best(cli, write):
    chains = write("c.yaml", CHAINS.replace("0.99999}", "0.999999999999}", 1))
    result = cli("chain", "protect", chains)
    assert result.status == 1 and "not for one" in result.out and "0.999999999000" in result.out
    document = cli("chain", "protect", chains, "-f", "json").json()
    assert 1 - document["best_reachable"]["one"] == pytest.approx(1e-9, rel=1e-4)
    assert list(document["chains"]) == ["two"]


def test_backups_need_room_in_a_numa_cell(cli, write):
    """A host has twelve CPUs, but holds two guests of four."""
    write(
        "hosts.yaml",
        "hosts: [{name: h, count: 2, zone: z, cells: {count: 2, dedicated_cpus: 6, memory: 8GiB}}]",
    )
    chain = "  - {source: a, functions: [upf], mbps: 1, min_availability: 0.9999}\n"
    text = (
        "inventory: hosts.yaml\nnetwork: {nodes: [a]}\n"
        "sites: {a: {nova: {zone: z}, server_defaults: {availability: 0.999}}}\n"
        "functions: {upf: {resources: {PCPU: 4, MEMORY_MB: 1024}}}\nchains:\n"
    )
    result = cli("chain", "protect", write("c.yaml", text + chain * 3), "-f", "json").json()
    assert (len(result["chains"]), len(result["rejected"])) == (2, 1)


def test_all_compares_the_algorithms(cli, write):
    result = cli("chain", "protect", write("c.yaml", CHAINS), "--algorithm", "all", "-f", "json")
    found = {each["algorithm"]: (each["backups"], each["satisfied"]) for each in result.json()["results"]}
    assert result.status == 0 and found.pop("random")
    assert found == {"none": (0, False), "dedicated": (2, True)} | dict.fromkeys(
        ("rcg", "exact", "auto"), (1, True)
    )


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "either a chain file or a scenario"),
        ("--scenario eight-node --alpha 10", "10/11"),
        ("--scenario eight-node --alpha 1/0", "not a number"),
        ("--scenario eight-node --chains 9", "does not apply"),
    ],
)
def test_bad_options_are_refused(cli, flags, words):
    result = cli("chain", "protect", *flags.split())
    assert result.status == 2 and words in result.err
