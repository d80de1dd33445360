"""Projects, images and hints in tables, in YAML and as flags."""

import json

import pytest

from nfv_scheduler import Hints, Image, InputError, read_inventory, read_trace, read_workload
from nfv_scheduler.formats.inventory.writers.inventory_writer import inventory_document
from nfv_scheduler.formats.workload.demand_writer import trace_document, workload_document

CLOUD = """
aggregates:
  ims: {filter_tenant_id: "007"}
  new: {filter_tenant_id: epc}
hosts:
  - {name: a, aggregates: [ims], cells: {dedicated_cpus: 8, memory: 8GiB}}
  - {name: b, cells: {dedicated_cpus: 4, memory: 8GiB}}
flavors:
  small: {vcpus: 2, ram: 1GiB}
servers:
  - {name: db, host: a, flavor: small, cells: [0], project: 007, image_properties: {hw_cpu_policy: dedicated},
     different_host: web}
"""
IMAGE = Image({"hw_cpu_policy": "dedicated", "hw_cpu_realtime_mask": "0,1"})


def test_a_server_keeps_them_through_a_file(write):
    cloud = read_inventory(write("cloud.yaml", CLOUD))
    (server,) = cloud.servers
    assert (server.project, server.hints) == ("007", Hints(different_host=("web",)))
    assert server.request.guest.is_pinned
    assert [aggregate.name for aggregate in cloud.empty_aggregates] == ["new"]
    assert read_inventory(write("again.json", json.dumps(inventory_document(cloud)))) == cloud


@pytest.mark.parametrize("between", [" ", "; ", ",", ", "])
def test_a_table_takes_properties_and_names_as_people_separate_them(write, between):
    cloud = read_inventory(write("cloud.yaml", CLOUD))
    row = f'small,007,"hw_cpu_policy=dedicated{between}hw_cpu_realtime_mask = 0,1","db{between}web"\n'
    columns = "flavor,Tenant,Image properties,same_host\n"
    workload = read_workload(write("w.csv", f"name,replicas,{columns}app,2,{row}"), cloud)
    trace = read_trace(write("t.csv", f"name,action,{columns}app,create,{row}"), cloud)
    for request in (workload.components[0].request(1), *trace.requests):
        assert (request.project, request.image, request.hints) == ("007", IMAGE, Hints(("db", "web")))
    assert read_workload(write("w.json", json.dumps(workload_document(workload))), cloud) == workload
    assert read_trace(write("t.json", json.dumps(trace_document(trace))), cloud) == trace


@pytest.mark.parametrize(
    "properties, message",
    [
        ("ubuntu", "is not KEY=VALUE"),
        ("os_type=linux os_type=windows", "two values"),
        ("hw_cpu_policy=pinned", "use one of shared"),
        ("hw_mem_page_size=1GB", "only if the flavor's"),
    ],
)
def test_bad_properties_are_refused_with_their_place(write, properties, message):
    cloud = read_inventory(write("cloud.yaml", CLOUD))
    with pytest.raises(InputError, match=f"w.csv:2.*{message}"):
        read_workload(
            write("w.csv", f"name,replicas,flavor,image_properties\napp,1,small,{properties}\n"), cloud
        )


def test_the_flags_of_a_question(cli, write):
    conf = write("nova.conf", "[scheduler]\nlimit_tenants_to_placement_aggregate = true\n")
    ask = ["headroom", write("cloud.yaml", CLOUD), "--policy", conf, "-f", "json"]
    ask += ["--image-property", "hw_cpu_policy=dedicated"]
    for project, by_host in (("007", {"a": 3}), ("epc", {}), ("other", {"a": 3, "b": 2})):
        assert cli(*ask, "--project", project).json()["headroom"][0]["by_host"] == by_host
    assert "did you mean 'db'" in cli(*ask, "--same-host", "dbb").err


def test_a_function_of_a_chain_is_kept_off_another_projects_host(cli, write):
    write("cloud.yaml", CLOUD)
    conf = write("nova.conf", "[filter_scheduler]\nenabled_filters = AggregateMultiTenancyIsolation\n")
    problem = """
inventory: cloud.yaml
network: {links: [{a: site, b: edge, mbps: 10, delay_us: 1}]}
sites: {site: {nova: {aggregate: ims}}}
functions:
  fw: {flavor: small, project: "%s", image_properties: {hw_cpu_policy: dedicated}}
chains: [{id: c, source: site, functions: [fw], mbps: 1}]
"""
    for project, instances in (("007", 1), ("epc", 0)):
        result = cli(
            "chain", "protect", write("chains.yaml", problem % project), "--policy", conf, "-f", "json"
        )
        assert result.out, result.err
        assert len(result.json()["instances"]) == instances
