"""No answer is silently wrong: each form repeats the notes that bear on it."""

import dataclasses
import pathlib

import pytest

import nfv_scheduler as api
from nfv_scheduler import Aggregate, CellResource, Component, Hints, HostResource, Policy, Server, Workload
from nfv_scheduler.importing import joining
from nfv_scheduler.model.explanations.assumption import PHRASES
from tests.builders import flavor, group, host, inventory, pinned

CONFINING = Policy("nova.conf", (("scheduler", "limit_tenants_to_placement_aggregate", "true"),))
SMALL = flavor(4, 1, {"hw:cpu_policy": "dedicated"}, "small")


def texts(result):
    return " ".join(note.text for note in result.notes)


def tenants():
    own = host("own", aggregates=(Aggregate("ims", {"filter_tenant_id": "1234"}),))
    return inventory([own, host("other")], Server("old", "own", SMALL, project="ims", project_id="1234"))


def workload(replicas=1, **fields):
    return Workload((Component("web", SMALL, replicas, group(), **fields),))


def test_a_workload_may_give_its_project_by_name():
    asked = workload(2, project="ims")
    replay = api.replay_trace(tenants(), asked, CONFINING)
    assert [decision.host for decision in replay.decisions] == ["own", None]
    assert len(api.plan(tenants(), asked, policy=CONFINING).unplaced) == 1


@pytest.mark.parametrize(
    ("project", "of_question", "of_workload"),
    [
        (None, [], ["request.project_missing"]),
        ("imss", ["request.project_unknown"], ["request.project_unknown"]),
        ("ims", [], []),
        ("1234", [], []),
    ],
)
def test_a_project_that_is_missing_or_unknown_is_noted(project, of_question, of_workload):
    def codes(result):
        return [note.code for note in result.notes if "project" in note.code]

    assert codes(api.headroom(tenants(), project=project, policy=CONFINING)) == of_question
    assert codes(api.replay_trace(tenants(), workload(project=project), CONFINING)) == of_workload


def test_a_name_that_two_projects_share_stands_for_neither():
    cloud, namesake = tenants(), Server("twin", "other", SMALL, project="ims", project_id="5678")
    cloud = dataclasses.replace(cloud, servers=(*cloud.servers, namesake))
    assert "give the id" in texts(api.headroom(cloud, project="ims", policy=CONFINING))


def test_a_hint_that_names_no_server_is_noted():
    def notes(name):
        return texts(api.replay_trace(tenants(), workload(hints=Hints(different_host=(name,)))))

    assert "name each replica, such as web-0" in notes("web")
    assert "a hint names 'olt'" in notes("olt")
    assert "a hint names" not in notes("old")


def test_a_count_says_that_placement_may_hide_hosts():
    policy = Policy("nova.conf", (("scheduler", "max_placement_results", "1"),))
    assert "at most 1 of the 2 hosts" in texts(api.headroom(tenants(), policy=policy))


def test_the_traits_of_a_port_open_an_isolated_aggregate():
    traits = frozenset({"CUSTOM_PHYSNET_LEFT", "CUSTOM_VNIC_TYPE_NORMAL"})
    nic = api.Provider("nic", (api.Stock("NET_BW_EGR_KILOBIT_PER_SEC", 100),), traits)
    closed = Aggregate("left", {"trait:CUSTOM_PHYSNET_LEFT": "required"})
    cloud = inventory([host("h", aggregates=(closed,), providers=(nic,))])
    policy = Policy("nova.conf", (("scheduler", "enable_isolated_aggregate_filtering", "true"),))
    assert api.explain(cloud, SMALL, ports="left:normal+egress_kbps=10", policy=policy).chosen == "h"
    assert api.explain(cloud, SMALL, policy=policy).chosen is None


def test_an_answer_repeats_the_assumptions_that_bear_on_it():
    guesses = {
        "zone": "The zone that server old asked for is unknown, and taken as the present one, which no move may leave.",
        "group": "The members of group db are unknown, and taken as none.",
        "physnet": "The physnet of some devices of host own is unknown, and taken as none.",
        "own": "Written by hand.",
    }
    cloud = dataclasses.replace(tenants(), assumptions=tuple(guesses.values()))

    def repeated(result):
        assert api.to_json(result)["assumptions"] == list(guesses.values())
        return [name for name, text in guesses.items() if text in texts(result)]

    assert repeated(api.headroom(cloud)) == repeated(api.explain(cloud, SMALL)) == ["own"]
    assert repeated(api.headroom(cloud, ports="left:direct")) == ["physnet", "own"]
    assert repeated(api.replay_trace(cloud, workload())) == ["group", "own"]
    assert repeated(api.explain(cloud, pinned(9))) == repeated(api.what_if(cloud, hosts=["other"])) == ["own"]
    # The inventory does not say whom the first is about, so it may be any server that moves.
    for moves_a_server in (api.what_if(cloud, hosts=["own"]), api.explain(cloud, server="old")):
        assert repeated(moves_a_server) == ["zone", "group", "own"]
    assert repeated(api.audit(cloud)) == list(guesses)


def test_each_phrase_is_one_that_an_import_writes():
    source = "".join(path.read_text() for path in pathlib.Path(joining.__file__).parent.rglob("*.py"))
    assert [phrase for phrase in PHRASES if source.count(phrase) != 1] == []


def test_a_saved_workload_or_trace_keeps_its_assumptions(tmp_path):
    guessed, path = dataclasses.replace(workload(), assumptions=("a guess",)), tmp_path / "saved.yaml"
    api.write_workload(guessed, path)
    assert "a guess" in texts(api.replay_trace(tenants(), path))
    api.write_trace(guessed.as_trace(), path)
    assert "a guess" in texts(api.replay_trace(tenants(), path))


@pytest.mark.parametrize(
    "command",
    [
        "plan cloud.yaml web.yaml -f csv",
        "plan cloud.yaml web.yaml --export shell",
        "verify cloud.yaml web.yaml plan.csv -f csv",
        "replay cloud.yaml web.yaml -f csv",
        "compare cloud.yaml web.yaml --jobs 1 -f csv",
    ],
)
def test_notes_go_to_standard_error_beside_csv_and_scripts(command, cli, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    api.write_inventory(dataclasses.replace(tenants(), assumptions=("a guess",)), "cloud.yaml")
    api.write_workload(workload(), "web.yaml")
    write("plan.csv", "component,replica,host\nweb,0,other\n")
    result = cli(*command.split())
    assert (result.status, result.err.count("This is an estimate: a guess")) == (0, 1)


@pytest.mark.parametrize(
    ("section", "advice"),
    [
        ("nfv_scheduler.NfvNUMAFiltr", "did you mean [nfv_scheduler.nfvnumafilter]?"),
        ("nfv-scheduler", "did you mean [nfv_scheduler]?"),
        ("nfv_sheduler", "did you mean [nfv_scheduler]?"),
        ("nfv_scheduler.Absent", "install its plug-in"),
        ("nfv_scheduler.NfvNUMAFilter", None),
        ("filter_scheduler", None),
        ("scheduler", None),
    ],
)
def test_a_section_that_nothing_reads_gets_a_warning(section, advice, write, caplog):
    api.read_policy(write("nova.conf", f"[{section}]\nspare = 1\nmore = 2\n"))
    assert [advice in message for message in caplog.messages] == ([True] if advice else [])


def test_a_plugin_can_name_each_resource():
    fleet = api.make_fleet(tenants())
    assert fleet.free(CellResource.DEDICATED_CPUS).tolist() == [[4, 8]]
    assert fleet.free(HostResource.DEDICATED_CPUS).tolist() == [4, 8]
    assert fleet.free(CellResource.pages(2048)).tolist() == [[0, 0]]
    assert api.make_request(tenants(), SMALL).needs[HostResource.MEMORY] == 1024
