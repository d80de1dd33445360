"""Verdicts, cells, devices and counts against Nova's own classes."""

import importlib
import json
import os
import pathlib

import pytest

from nfv_scheduler import replay_trace
from nfv_scheduler.model.workload import Event, Trace
from tests import device_scenarios as scenarios
from tests.random_clouds import random_case
from tests.random_devices import with_devices

#: Each has the outcomes that Nova's own classes gave, under "expected".
TRAPS = json.loads((pathlib.Path(__file__).parents[1] / "samples" / "device-traps.json").read_text())
# NFV_TEST_SEEDS=50 searches further than CI has time for.
SEEDS = range(int(os.environ.get("NFV_TEST_SEEDS", 2)))


@pytest.mark.parametrize("name", TRAPS)
def test_a_trap_ends_as_in_nova(name, tmp_path):
    trap = TRAPS[name]
    _, outcomes = scenarios.boot_servers(trap, scenarios.empty_inventory(trap, tmp_path))
    assert outcomes == scenarios.as_we_name_pools(trap["expected"])


@pytest.mark.parametrize("engine", ["builtin", "nova"])
def test_both_engines_replay_every_trap(engine, tmp_path):
    if engine == "nova":
        pytest.importorskip("nova")
    for name, trap in TRAPS.items():
        inventory = scenarios.empty_inventory(trap, tmp_path)
        requests = [scenarios.request_of(inventory, wanted) for wanted in trap["servers"]]
        trace = Trace(tuple(Event(0, request.name, request) for request in requests))
        decisions = replay_trace(inventory, trace, "nova-default", engine=engine).decisions
        got = {decision.name: (decision.host, list(decision.cells)) for decision in decisions}
        assert got == {key: (end["host"], end["cells"]) for key, end in trap["expected"].items()}, name


@pytest.fixture
def oracle(shared, monkeypatch):
    nova_conf = pytest.importorskip("nova.conf")
    monkeypatch.syspath_prepend(shared / "tools" / "devices")
    module = importlib.import_module("oracle")
    yield module
    module.configure({})
    nova_conf.CONF.clear_override("alias", "pci")
    nova_conf.CONF.clear_override("packing_host_numa_cells_allocation_strategy", "compute")


@pytest.mark.parametrize("seed", SEEDS)
def test_a_seeded_cloud_equals_the_oracle(seed, oracle, tmp_path):
    scenario = importlib.import_module("scenarios").generate(seed) | {"pack": seed % 2 == 1}
    hosts, expected = oracle.run(scenario)
    inventory = scenarios.empty_inventory(scenario, tmp_path)
    cloud, outcomes = scenarios.boot_servers(scenario, inventory)
    assert outcomes == scenarios.as_we_name_pools({name: end.as_json() for name, end in expected.items()})
    room = {name: answer["by_host"] for name, answer in oracle.room(scenario, hosts).items()}
    assert scenarios.room_by_host(scenario, inventory, cloud) == room


@pytest.mark.parametrize("seed", range(3 * len(SEEDS)))
def test_both_engines_give_each_server_the_same_devices(seed):
    pytest.importorskip("nova")
    inventory, trace = with_devices(seed, *random_case(seed, hosts=5, events=70))
    policy, strategy = ("nova-default", "nova-pack")[seed % 2], ("spread", "pack")[seed // 2 % 2]
    ours, novas = (
        replay_trace(inventory, trace, policy, engine=engine, cell_strategy=strategy)
        for engine in ("builtin", "nova")
    )
    assert ours.decisions == novas.decisions
    held = [[(server.name, sorted(server.devices)) for server in end.final.servers] for end in (ours, novas)]
    assert held[0] == held[1]
