"""On Nova's sites, a placement keeps every filter of the policy."""

import collections

import pytest

from nfv_scheduler import InputError, export_chains, pareto_front, place_slices, protect_chains, verify_chains
from nfv_scheduler.api.chains.inputs import load_placements, load_problem
from nfv_scheduler.model.policies.presets import PRESETS

HOSTS = """
hosts:
  - {name: h1, zone: a, rack: r1, cells: [{dedicated_cpus: 16, memory: 64GiB}]}
  - {name: h2, zone: a, rack: r2, cells: [{dedicated_cpus: 4, memory: 64GiB}]}
  - {name: h3, zone: a, rack: r2, cells: [{dedicated_cpus: 16, memory: 64GiB}]}
"""
CHAINS = """
inventory: hosts.yaml
network: {links: [{a: a, b: b, mbps: 1000, delay_us: 10}]}
sites: {a: {nova: {availability_zone: a}}}
functions: {fw: {resources: {PCPU: 2, MEMORY_MB: 1024}, max_per_host: 5}}
chains:
  - {id: one, source: b, functions: [fw, fw, fw], mbps: 1}
  - {id: two, source: b, functions: [fw, fw, fw], mbps: 1}
"""
SOLVERS = {
    "slices": lambda file, policy: place_slices(file, policy=policy, jobs=1)[0],
    "ilp": lambda file, policy: place_slices(file, policy=policy, algorithm="ilp1", jobs=1)[0],
    "pareto": lambda file, policy: pareto_front(file, policy=policy, algorithm="viterbi", jobs=1),
    "protect": lambda file, policy: protect_chains(file, policy=policy, algorithm="none", time_limit=1)[0],
}


pytestmark = pytest.mark.usefixtures("third_party_plugins")


@pytest.fixture
def file(write):
    write("hosts.yaml", HOSTS)
    return write("chains.yaml", CHAINS)


def with_filter(name, **options):
    policy = PRESETS["nfv"]
    options["enabled_filters"] = f"{policy.get('filter_scheduler', 'enabled_filters')},{name}"
    for option, value in options.items():
        policy = policy.with_setting("filter_scheduler", option, value)
    return policy


def per_host(result):
    return collections.Counter(instance.host for instance in load_placements(result)[0].placement.instances)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "policy",
    [with_filter("NumInstancesFilter", max_instances_per_host="2"), with_filter("AcmeFewOnOddHosts")],
    ids=["stock", "third-party"],
)
def test_a_filter_binds_every_solver(file, solver, policy):
    result = SOLVERS[solver](file, policy)
    assert per_host(result) == {"h1": 2, "h2": 2, "h3": 2}
    assert verify_chains(file, result, policy=policy)[0].valid


def test_verify_and_export_refuse_what_the_policy_would(file):
    policy, result = (
        with_filter("NumInstancesFilter", max_instances_per_host="2"),
        SOLVERS["slices"](file, None),
    )
    assert verify_chains(file, result)[0].valid
    assert {violation.rule for violation in verify_chains(file, result, policy=policy)[0].violations} == {
        "host"
    }
    with pytest.raises(InputError, match="Nova would refuse it"):
        export_chains(file, result, policy=policy)


@pytest.mark.parametrize("solver", ["slices", "pareto"])
def test_a_filter_that_compares_hosts_is_kept(file, solver):
    hosts = per_host(SOLVERS[solver](file, with_filter("AcmeSameRack")))
    assert hosts.keys() == {"h2", "h3"} and hosts.total() == 6


def test_nothing_is_proven_under_a_third_partys_filter(file):
    [ours], [theirs] = (
        protect_chains(file, policy=policy, algorithm="dedicated", time_limit=0.5)
        for policy in ("nfv", with_filter("AcmeFewOnOddHosts"))
    )
    assert (ours.lower_bound, theirs.lower_bound) == (0, None)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_filter_that_is_not_modelled_is_named(file, solver):
    [note] = SOLVERS[solver](file, with_filter("InHouseFilter")).notes
    assert note.code == "policy.filter_not_modelled" and "InHouseFilter" in note.text


def test_a_functions_own_limit_holds_under_novas_default_policy(write):
    write("hosts.yaml", HOSTS)
    problem = load_problem(write("chains.yaml", CHAINS.replace("max_per_host: 5", "max_per_rack: 3")))
    assert per_host(SOLVERS["slices"](problem, "nova-default"))["h1"] == 3


def test_the_commands_take_a_policy(file, cli, write, tmp_path):
    strict = write(
        "nova.conf", "[filter_scheduler]\nenabled_filters = NumInstancesFilter\nmax_instances_per_host = 1\n"
    )
    placed = tmp_path / "placed.json"
    assert cli("chain", "slices", file, "--output", placed).status == 0
    assert cli("chain", "verify", file, placed).status == 0
    assert cli("chain", "verify", file, placed, "--policy", strict).status == 1
    assert cli("chain", "export", file, placed, "--policy", strict).status == 2
    assert cli("chain", "slices", file, "--policy", strict, "--format", "json").json()["blocking"] == 0.5
    assert cli("chain", "pareto", file, "--policy", strict, "--algorithm", "viterbi", "--jobs", 1).status == 1
    assert cli("chain", "protect", file, "--policy", strict, "--time-limit", 0.5).status == 1


def test_a_site_can_be_the_default_zone(write):
    write("hosts.yaml", HOSTS.replace("zone: a, ", "", 1))
    problem = load_problem(write("chains.yaml", CHAINS.replace("zone: a", "zone: nova")))
    assert list(problem.hosts) == [("a", "h1")]


def test_a_third_partys_protection_algorithm_runs_and_is_checked(cli, file):
    result = cli("chain", "protect", file, "--algorithm", "acme-refuse", "-f", "json")
    assert result.status == 1 and set(result.json()["rejected"].values()) == {"not under strict"}
    result = cli("chain", "protect", file, "--algorithm", "acme-forget")
    assert result.status == 2 and "acme-forget breaks a rule" in result.err
    assert cli("chain", "protect", file, "--algorithm", "acme").status == 2
