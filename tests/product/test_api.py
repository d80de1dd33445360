"""The Python API: what is returned can be passed on, saved and converted."""

import dataclasses
import pathlib

import pytest

import nfv_scheduler as api
from tests.random_clouds import random_case


def test_every_export_loads_and_an_editor_lists_it():
    assert set(api.__all__) <= set(dir(api))
    assert [name for name in api.__all__ if getattr(api, name).__name__ != name] == []
    with pytest.raises(AttributeError):
        _ = api.plann


def without_clock(document):
    if isinstance(document, dict):
        clocks = ("seconds", "ms_per_request")
        return {key: without_clock(value) for key, value in document.items() if key not in clocks}
    if isinstance(document, list):
        return [without_clock(item) for item in document]
    return document


CALLS = {
    "replay site.yaml trace.csv": lambda: api.replay_trace("site.yaml", "trace.csv"),
    "compare site.yaml trace.csv --policy nfv --jobs 1": lambda: api.compare(
        "site.yaml", "trace.csv", "nfv", jobs=1
    ),
    "compare site.yaml trace.csv --policy nfv --runs 2 --jobs 1": lambda: api.sweep(
        "site.yaml", "trace.csv", "nfv", runs=2, jobs=1
    ),
    "plan site.yaml workload.csv": lambda: api.plan("site.yaml", "workload.csv"),
    "headroom cloud.yaml": lambda: api.headroom("cloud.yaml"),
    "explain cloud.yaml --flavor cpus=99,ram=1GiB": lambda: api.explain("cloud.yaml", "cpus=99,ram=1GiB"),
    "audit cloud.yaml": lambda: api.audit("cloud.yaml"),
    "what-if cloud.yaml --each rack": lambda: api.what_if("cloud.yaml", each="rack"),
    "rebalance cloud.yaml": lambda: api.rebalance("cloud.yaml"),
    "chain slices metro.yaml --jobs 1": lambda: api.place_slices("metro.yaml", jobs=1),
    "chain pareto backbone.yaml --algorithm viterbi": lambda: api.pareto_front(
        "backbone.yaml", algorithm="viterbi"
    ),
}


@pytest.mark.parametrize("command", CALLS)
def test_a_result_converts_to_what_its_command_prints(command, cli, examples):
    result = CALLS[command]()
    printed = cli(*command.split(), "--format", "json").json()
    assert without_clock(api.to_json(result)) == without_clock(printed)
    assert api.to_text(result).split()[:3] == cli(*command.split()).out.split()[:3]


@pytest.mark.parametrize("command", ["replay site.yaml trace.csv", "headroom cloud.yaml"])
def test_a_result_has_a_page_with_or_without_pictures(command, examples):
    api.write_report(CALLS[command](), "page.html")
    assert "<table" in (examples / "page.html").read_text()


@pytest.mark.parametrize("other", [None, [], "plan", [1]], ids=repr)
def test_what_is_no_result_is_refused(other):
    with pytest.raises(TypeError, match="no result"):
        api.to_json(other)


@pytest.mark.parametrize("ending", ["yaml", "json"])
def test_what_is_written_reads_back(ending, examples):
    inventory, trace = random_case(1)
    workload = api.read_workload("workload.csv", "site.yaml")
    api.write_inventory(inventory, f"i.{ending}")
    api.write_trace(trace, f"t.{ending}")
    api.write_workload(workload, f"w.{ending}")
    assert api.read_inventory(f"i.{ending}") == inventory
    assert api.read_trace(f"t.{ending}") == trace
    assert api.read_workload(f"w.{ending}") == workload


def test_an_ending_that_is_not_written_is_refused(examples):
    before = (examples / "workload.csv").read_text()
    with pytest.raises(api.InputError, match=r"\.yaml or \.json"):
        api.write_workload(api.read_workload("workload.csv", "site.yaml"), "workload.csv")
    assert (examples / "workload.csv").read_text() == before


def test_one_policy_stands_for_a_list_of_one(examples):
    policy = api.read_policy("nova-pack")
    api.write_policy(policy, "pack.conf")
    [from_file] = api.compare("site.yaml", "trace.csv", pathlib.Path("pack.conf"), jobs=1)
    [from_object] = api.compare("site.yaml", "trace.csv", dataclasses.replace(policy, name="mine"), jobs=1)
    assert from_file.decisions == from_object.decisions


def test_a_saved_plan_and_a_saved_placement_can_be_read_and_verified(examples):
    api.write_result(api.plan("site.yaml", "workload.csv"), "plan.yaml")
    assert api.verify_plan("site.yaml", "workload.csv", api.read_plan("plan.yaml")).valid
    problem = api.read_chains("backbone.yaml")
    api.write_result(api.pareto_front(problem, algorithm="viterbi"), "front.json")
    [placement] = api.read_chain_placements("front.json")
    assert [verdict.valid for verdict in api.verify_chains(problem, placement)] == [True]


def test_moves_export_as_their_command_does(cli, examples):
    script = cli("rebalance", "cloud.yaml", "--export", "shell").out
    assert api.export_moves(api.rebalance("cloud.yaml")) == script
