"""A row added to the table of resources is all that a count needs to work in every command."""

import dataclasses

import pytest

import nfv_scheduler
from nfv_scheduler.model import resource as table
from nfv_scheduler.model.resource import Pool, Resource, Scope, Unit
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.weighers.flavor_capacity import slots_and_losses
from nfv_scheduler.scheduling.weighers.room import RoomChange

QUEUES = Resource("cell.queues", Scope.CELL, "queues", file_key="queues", extra_spec="acme:queues")
CACHE = Resource(
    "host.cache", Scope.HOST, "cache", Unit.MIB, file_key="cache", extra_spec="resources:CUSTOM_CACHE_MB"
)

# A host holds two of either flavor: `upf` for its cells' queues, and `cdn` for its cache.
CLOUD = """
hosts:
  - {name: h, count: 4, cache: 2GiB, cells: {count: 2, dedicated_cpus: 16, memory: 32GiB, queues: 3, used_queues: 1}}
flavors:
  upf: {vcpus: 2, ram: 2GiB, extra_specs: {"hw:cpu_policy": dedicated, "acme:queues": "2"}}
  wide: {vcpus: 2, ram: 2GiB, extra_specs: {"hw:cpu_policy": dedicated, "acme:queues": "3"}}
  cdn: {vcpus: 2, ram: 2GiB, extra_specs: {"hw:cpu_policy": dedicated, "resources:CUSTOM_CACHE_MB": "1000"}}
  huge: {vcpus: 2, ram: 2GiB, extra_specs: {"hw:cpu_policy": dedicated, "resources:CUSTOM_CACHE_MB": "3072"}}
"""
BOTH = pytest.mark.parametrize(("flavor", "code"), [("upf", "cell.queues"), ("cdn", "host.cache")])


@pytest.fixture
def cloud(monkeypatch, write):
    monkeypatch.setattr(table, "COUNTED", (QUEUES, CACHE))
    return write("cloud.yaml", CLOUD)


@pytest.fixture
def in_host_state(monkeypatch):
    pytest.importorskip("nova")
    from nfv_scheduler.nova.adapters.fleet.pools import LOCATIONS, Location

    location = Location(
        lambda state: state.stats["queues"], lambda state, free: state.stats.update(queues=dict(free))
    )
    monkeypatch.setitem(LOCATIONS, QUEUES, location)


def servers(flavor, *hosts):
    entries = (f"  - {{name: s{n}, host: {host}, flavor: {flavor}}}\n" for n, host in enumerate(hosts))
    return CLOUD + "servers:\n" + "".join(entries)


def workload(write, flavor, replicas):
    return write("workload.csv", f"name,flavor,replicas\nvm,{flavor},{replicas}\n")


def test_nova_can_read_every_counted_resource_of_a_cell():
    from nfv_scheduler.nova.adapters.fleet.pools import LOCATIONS

    assert set(LOCATIONS) == set(table.counted_in(Scope.CELL))


@BOTH
def test_replay_and_headroom_stop_when_it_runs_out(cloud, write, flavor, code):
    assert nfv_scheduler.replay_trace(cloud, workload(write, flavor, 10)).accepted == 8
    answer = nfv_scheduler.to_json(nfv_scheduler.headroom(cloud, [flavor]))
    assert (answer["headroom"][0]["fits"], answer["headroom"][0]["limited_by"]) == (8, {code: 4})


@pytest.mark.parametrize("flavor", ["upf", "cdn"])
@pytest.mark.parametrize("policy", ["nfv", "nova-default"])
def test_both_engines_decide_alike(cloud, in_host_state, write, caplog, flavor, policy):
    boots = workload(write, flavor, 10)
    ours, novas = (
        nfv_scheduler.replay_trace(cloud, boots, policy, engine=name) for name in ("builtin", "nova")
    )
    assert (novas.accepted, novas.decisions) == (8, ours.decisions)
    assert not [record for record in caplog.records if record.exc_info]


def test_the_numa_filter_in_nova_reads_it_from_the_host_state(cloud, in_host_state, write):
    from nfv_scheduler.model.policies.presets import PRESETS
    from nfv_scheduler.nova.engine import NovaEngine

    inventory = nfv_scheduler.read_inventory(write("used.yaml", servers("upf", "h-01", "h-01", "h-02")))
    nova = NovaEngine(Cloud(inventory), PRESETS["nfv"])
    try:
        spec = nova.spec(nfv_scheduler.Request("new", inventory.flavors["upf"]))
        passing = nova.scheduler.ranked(spec, [compute.state for compute in nova.computes])
    finally:
        nova.close()
    assert sorted(state.host for state in passing) == ["h-02", "h-03", "h-04"]


@pytest.mark.parametrize(
    ("flavor", "reason"),
    [
        ("wide", "queues: need 3, free 2 in the best cell"),
        ("huge", "cache on the host: need 3 GiB, free 2 GiB"),
    ],
)
def test_explain_names_it(cloud, cli, flavor, reason):
    result = cli("explain", cloud, "--flavor", flavor, "--format", "json")
    assert result.status == 1 and reason in result.out


@BOTH
def test_audit_finds_it_overfilled(cloud, write, flavor, code):
    audit = nfv_scheduler.audit(write("over.yaml", servers(flavor, "h-01", "h-01", "h-01")))
    assert [(finding.code, finding.subject) for finding in audit.findings] == [(code, "h-01")]


@pytest.mark.parametrize("flavor", ["upf", "cdn"])
def test_a_plan_and_its_bound_count_it(cloud, write, flavor):
    plan = nfv_scheduler.plan(cloud, workload(write, flavor, 6), time_limit=5)
    assert (plan.hosts_used, plan.lower_bound, len(plan.placements)) == (3, 3, 6)


def test_the_weighers_count_it_in_slots_and_losses(cloud):
    inventory = nfv_scheduler.read_inventory(cloud)
    shape = inventory.flavors["upf"].shape
    assert slots_and_losses(RoomChange(Cloud(inventory), shape), (shape,))[:, 0, 0].tolist() == [2, 1]


def test_a_written_inventory_keeps_it(cloud, tmp_path):
    inventory = nfv_scheduler.read_inventory(cloud)
    nfv_scheduler.write_inventory(inventory, tmp_path / "again.yaml")
    again = nfv_scheduler.read_inventory(tmp_path / "again.yaml")
    assert again == inventory
    assert (again.hosts[0].pools, again.hosts[0].cells[1].pools) == (
        (Pool(CACHE, 2048),),
        (Pool(QUEUES, 3, 1),),
    )


def test_the_host_map_draws_it(cloud, write):
    from nfv_scheduler.report.html.host_bars import HostBars, Shade

    inventory = nfv_scheduler.read_inventory(write("used.yaml", servers("upf", "h-01")))
    _, _, queues, *_ = HostBars(Cloud(inventory), inventory, [0]).of(0)
    assert queues.parts == [(0, 2 / 3), (Shade.OTHERS, 1 / 3)]


def test_a_guest_without_cells_cannot_ask_for_what_cells_hold(cloud, write):
    floating = write(
        "floating.yaml", CLOUD + '  bad: {vcpus: 1, ram: 1GiB, extra_specs: {"acme:queues": "1"}}\n'
    )
    with pytest.raises(nfv_scheduler.InputError, match="add hw:numa_nodes=1"):
        nfv_scheduler.read_inventory(floating)


def test_members_of_a_family_keep_separate_books_without_a_row_each(cloud):
    left, right = (
        Resource("cell.vfs", Scope.CELL, f"VFs on {name}", member=name) for name in ("left", "right")
    )
    inventory = nfv_scheduler.read_inventory(cloud)
    host = inventory.hosts[0]
    cells = [
        dataclasses.replace(cell, pools=(Pool(vfs, 4, 1),)) for cell, vfs in zip(host.cells, (left, right))
    ]
    fleet = Cloud(dataclasses.replace(inventory, hosts=(dataclasses.replace(host, cells=tuple(cells)),)))
    assert {left, right} <= set(fleet.cell_resources)
    assert (fleet.free(left).tolist(), fleet.free(right).tolist()) == ([[3], [0]], [[0], [3]])
