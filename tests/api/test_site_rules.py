import dataclasses
import json

import pytest

import nfv_scheduler as nfv
from nfv_scheduler.cli.main import build_parser, main
from nfv_scheduler.formats.policy_writer import policy_text
from nfv_scheduler.model.groups.group import Limits, Redundancy
from nfv_scheduler.model.inventory import Server
from nfv_scheduler.model.policies.presets import PRESETS
from nfv_scheduler.model.workload import Component, Workload
from tests.builders import group, inventory, pinned, racks

HSS = group("hss-1", per_host=1)
HOSTS = racks(a=["a1", "a2"], b=["b1", "b2"])
#: Both members are in rack a.
CLOUD = inventory(HOSTS, *(Server(f"hss-{on}", on, pinned(), HSS, project="ims") for on in ("a1", "a2")))
ONE_PER_RACK = "groups: [{match: 'hss-*', project: ims, max_per_rack: 1}]"
THREE = Workload((Component("hss", pinned(), 3, HSS, project="ims"),))


@pytest.fixture
def rules(tmp_path):
    def write(text):
        (tmp_path / "rules.yaml").write_text(text)
        return tmp_path / "rules.yaml"

    return write


@pytest.fixture
def cloud_file(tmp_path):
    nfv.write_inventory(CLOUD, tmp_path / "cloud.yaml")
    return str(tmp_path / "cloud.yaml")


def codes(findings):
    return sorted(finding.code for finding in findings)


def test_every_function_keeps_a_limit(rules, caplog):
    file, empty = rules(ONE_PER_RACK), inventory(HOSTS)
    assert nfv.headroom(CLOUD, pinned(), group="hss-1", rules=file).flavors[0].fits == 1
    assert (
        nfv.explain(CLOUD, pinned(), group="hss-1", rules=file).reasons["a1"][-1].code
        == "group.max_per_domain"
    )
    assert "group.max_per_domain" in codes(nfv.audit(CLOUD, rules=file).findings)
    assert nfv.replay_trace(empty, THREE, rules=file).rejected == 1
    assert nfv.compare(empty, THREE, "nfv", rules=nfv.read_rules(file), jobs=1)[0].rejected == 1
    assert len(nfv.plan(empty, THREE, rules=file).unplaced) == 1
    assert not nfv.verify_plan(empty, THREE, nfv.plan(empty, THREE), rules=file).valid
    restarts = nfv.what_if(CLOUD, racks=["a"], rules=file).outages[0].restarts
    assert [restart.destination is None for restart in restarts].count(True) == 1
    assert caplog.messages == []


def test_every_command_with_an_inventory_takes_the_flag():
    (commands,) = build_parser()._subparsers._group_actions
    for name, parser in commands.choices.items():
        takes = {action.dest for action in parser._actions}
        assert name == "generate" or ("inventory" in takes) == ("rules" in takes), name


def test_a_nova_conf_names_the_file_and_the_flag_replaces_it(rules, cloud_file, tmp_path, capsys):
    rules(ONE_PER_RACK)
    conf, other = tmp_path / "nova.conf", tmp_path / "other.yaml"
    conf.write_text(policy_text(PRESETS["nfv"].with_setting("nfv_scheduler", "rules_file", "rules.yaml")))
    other.write_text("version: 1")

    def fits(*flags):
        main(
            ["headroom", cloud_file, "--flavor", "cpus=1,ram=1GiB", "--group", "hss-1", "-f", "json", *flags]
        )
        return json.loads(capsys.readouterr().out)["headroom"][0]["fits"]

    assert (fits("--policy", str(conf)), fits("--policy", str(conf), "--rules", str(other))) == (1, 2)
    assert [replay.rejected for replay in nfv.compare(inventory(HOSTS), THREE, [conf, "nfv"], jobs=1)] == [
        1,
        0,
    ]
    (tmp_path / "rules.yaml").unlink()
    assert "setting.rules_file" in codes(nfv.audit(CLOUD, policy=conf).findings)
    with pytest.raises(nfv.InputError, match=r"nova.conf:\d+: rules_file names .*rules.yaml, which does not"):
        nfv.headroom(CLOUD, pinned(), policy=conf)


def test_the_strictest_limit_and_the_first_redundancy_and_move_hold(rules, cloud_file):
    text = """
    projects: {telco: ims}
    groups:
      - {match: hss-1, project: telco, redundancy: 1+1, max_per_rack: 3, max_per_host: 5}
      - {match: "*", redundancy: 2+1, max_per_rack: 2, max_per_domain: {power: 4}}
    servers: [{match: "*-a1", move: never}, {match: "hss-*", move: Cold}]
    """
    ruled = nfv.read_inventory(cloud_file, rules(text))
    bound = ruled.groups["hss-1"]
    assert (bound.limits, bound.redundancy) == (Limits(1, (("power", 4), ("rack", 2))), Redundancy(1, 1))
    assert [(server.group, server.mobility) for server in ruled.servers] == [
        (bound, "never"),
        (bound, "cold"),
    ]


def test_rules_reach_the_servers_that_a_replay_adds_and_other_processes(rules):
    file = rules("servers: [{match: 'hss-*', move: never}]")
    first, _ = nfv.compare(inventory(HOSTS), THREE, ["nfv", "nfv-consolidate"], rules=file, jobs=2)
    assert {server.mobility for server in nfv.audit(first.final).inventory.servers} == {"never"}


def test_groups_that_an_import_renamed_match_by_their_name_in_nova(rules):
    twins = [dataclasses.replace(HSS, name=f"hss@{project}", id=project) for project in ("ims", "lab")]
    cloud = inventory(HOSTS, *(Server("s", "a1", pinned(), twin, project=twin.id) for twin in twins))
    result = nfv.audit(cloud, rules=rules("groups: [{match: hss, project: lab, max_per_rack: 1}]"))
    assert [bool(twin.limits.per_domain) for twin in result.inventory.groups.values()] == [False, True]


def test_an_accepted_finding_is_set_aside_and_not_repaired(rules, cloud_file, capsys):
    assert main(["audit", cloud_file]) == 1
    file = rules("accept: [{code: redundancy.*, subject: 'hss-*'}]")
    capsys.readouterr()
    assert main(["audit", cloud_file, "--rules", str(file), "-f", "json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["findings"], result["repairs"]) == ([], [])
    assert [finding["code"] for finding in result["accepted"]] == ["redundancy.rack"]
    rebalanced = nfv.rebalance(CLOUD, rules=file)
    assert (rebalanced.moves, rebalanced.remaining, len(nfv.rebalance(CLOUD).moves)) == ((), (), 1)


def test_each_entry_that_does_nothing_is_a_warning(rules, caplog):
    text = """groups:
      - {match: "hss-*", project: epc, max_per_rack: 1}
      - {match: pair, max_per_rack: 1}
servers: [{match: "HSS-*", move: cold}]
accept: [{code: redundancy.rack, subject: "lab-*"}]"""
    cloud = dataclasses.replace(CLOUD, groups={**CLOUD.groups, "pair": group("pair", policy="affinity")})
    nfv.audit(cloud, rules=rules(text))
    assert [message.rpartition("/")[2] for message in caplog.messages] == [
        "rules.yaml:3: group pair has affinity, so no limit applies to it",
        "rules.yaml:2: no group matches 'hss-*' in project epc",
        "rules.yaml:4: no server matches 'HSS-*'",
        "rules.yaml:5: no finding matches code 'redundancy.rack' with subject 'lab-*'",
    ]


@pytest.mark.parametrize(
    "text, message",
    [
        ("", "the file is empty"),
        ("version: 2", "newer than this release"),
        ("group: []", "did you mean 'groups'"),
        ("groups: [{match: a}]", "states no rule"),
        ("groups: [{max_per_rack: 1}]", "'match' is missing"),
        ("groups: [{match: a, max_per_rack: 0}]", "too small"),
        ("groups: [{match: a, project: , max_per_rack: 1}]", "project is empty"),
        ("groups: [{match: [a, b], max_per_rack: 1}]", "give one value"),
        ("groups: [{match: a, redundancy: two}]", "write it like 3"),
        ("groups:\n- match: *-db\n  max_per_rack: 1", "quotes"),
        ("servers: [{match: a, move: warm}]", "use one of live, cold, never"),
        ("accept: [{subject: a}]", "'code' is missing"),
    ],
)
def test_a_bad_file_gets_one_clear_error(rules, text, message):
    with pytest.raises(nfv.InputError, match=f"rules.yaml.*{message}"):
        nfv.read_rules(rules(text))
