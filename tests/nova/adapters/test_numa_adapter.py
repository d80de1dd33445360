"""NfvNUMAFilter beside the stock filter, on the same HostState objects."""

import dataclasses
import logging
import random

import pytest

from nfv_scheduler.api.replay import replay_trace
from nfv_scheduler.nova import validators
from tests.builders import flavor, host, inventory, pinned, request
from tests.random_clouds import random_case, random_flavor

pytest.importorskip("nova")

from nova import objects
from nova.pci import stats
from nova.scheduler.filters.numa_topology_filter import NUMATopologyFilter
from nova.virt import hardware


def numa_filter(nova):
    return next(
        each for each in nova.scheduler.host_manager.enabled_filters if "NfvNUMA" in type(each).__name__
    )


def verdicts(rule, nova, spec):
    states = [compute.state for compute in nova.computes]
    for state in states:
        state.limits, state.allocation_candidates = {}, [{"mappings": {}}]
    passing = rule.filter_all(states, spec)
    return {
        state.host: {key: each.obj_to_primitive()["nova_object.data"] for key, each in state.limits.items()}
        for state in passing
    }


def same_as_stock(nova, spec, caplog):
    ours = verdicts(numa_filter(nova), nova, spec)
    assert ours == verdicts(NUMATopologyFilter(), nova, spec)
    assert not [
        each for each in caplog.records if each.name.startswith("nfv") and each.levelno > logging.INFO
    ]
    return set(ours)


@pytest.mark.parametrize("seed", range(6))
def test_verdicts_and_limits_on_loaded_hosts(seed, engine, caplog):
    nova, draw = engine(replay_trace(*random_case(seed, hosts=12), "nova-default").final), random.Random(seed)
    passing = [same_as_stock(nova, nova.spec(request(random_flavor(draw, "f"))), caplog) for _ in range(40)]
    assert len({len(each) for each in passing}) > 4


@pytest.mark.parametrize("seed", range(2))
def test_later_servers_of_a_batch_which_inherit_the_fit_of_the_one_before(seed, engine, caplog):
    draw, page_sizes = random.Random(seed), set()
    cloud = random_case(seed, hosts=12, events=0)[0]
    for _ in range(4):
        nova = engine(cloud)
        states = {compute.state.host: compute.state for compute in nova.computes}
        for _ in range(8):
            wanted = random_flavor(draw, "f")
            if "hw:numa_nodes" in wanted.extra_specs:
                specs = {**wanted.extra_specs, "hw:mem_page_size": draw.choice(["large", "any"])}
                wanted = dataclasses.replace(wanted, extra_specs=specs)
            spec = nova.spec(request(wanted))
            for _ in range(3):
                if not (passing := same_as_stock(nova, spec, caplog)):
                    break
                state = states[draw.choice(sorted(passing))]
                state.updated = None
                state.consume_from_request(spec)
                if spec.numa_topology:
                    page_sizes.add(len({cell.pagesize for cell in spec.numa_topology.cells}))
    assert max(page_sizes) > 1


def test_a_topology_from_the_image(engine, caplog):
    nova = engine(inventory([host("one"), host("two", cells=2)]))
    spec = nova.spec(request(flavor(4, 2)))
    spec.image.properties = objects.ImageMetaProps(hw_cpu_policy="dedicated", hw_numa_nodes=2)
    spec.numa_topology = hardware.numa_get_constraints(spec.flavor, spec.image)
    assert same_as_stock(nova, spec, caplog) == {"two"}


def test_devices_and_networks_must_be_on_the_cell_with_room(engine, caplog):
    nova = engine(inventory([host(name, 4, cells=2) for name in ("near", "far", "plain")]))
    for compute, cell_id in zip(nova.computes, (1, 0)):
        state = compute.state
        first = state.numa_topology.cells[0]
        first.pin_cpus(set(first.pcpuset))
        state.numa_topology.cells[cell_id].network_metadata = objects.NetworkMetadata(
            physnets={"net"}, tunneled=False
        )
        pool = objects.PciDevicePool(vendor_id="8086", product_id="1", numa_node=cell_id, tags={}, count=1)
        state.pci_stats = stats.PciDeviceStats(state.numa_topology, stats=[pool])
    spec = nova.spec(request(pinned(2)))
    spec.network_metadata = objects.NetworkMetadata(physnets={"net"}, tunneled=False)
    states = [compute.state for compute in nova.computes]
    for rule in (numa_filter(nova), NUMATopologyFilter()):
        assert [state.host for state in rule.filter_all(states, spec)] == ["near", "plain"]
        assert states[2].limits.pop("numa_topology").network_metadata.physnets == {"net"}
    spec = nova.spec(request(pinned(2)))
    device = objects.InstancePCIRequest(
        count=1, spec=[{"vendor_id": "8086"}], alias_name="nic", request_id=None
    )
    spec.pci_requests = objects.InstancePCIRequests(requests=[device])
    assert same_as_stock(nova, spec, caplog) == {"near"}


def test_hosts_that_report_no_topology_or_no_pages(engine, caplog):
    nova = engine(inventory([host("none"), host("pageless"), host("usual")]))
    nova.computes[0].state.numa_topology = None
    nova.computes[1].state.numa_topology.cells[0].mempages = []
    wanted = flavor(2, 1, {"hw:cpu_policy": "dedicated"})
    assert same_as_stock(nova, nova.spec(request(wanted)), caplog) == {"pageless", "usual"}
    assert same_as_stock(nova, nova.spec(request(flavor(2, 1))), caplog) == {"none", "pageless", "usual"}


def test_one_line_says_why_no_host_is_left(engine, caplog):
    nova = engine(inventory([host("small", 2), host("nearly", 5)]))
    with caplog.at_level(logging.INFO, "nfv_scheduler"):
        assert not verdicts(numa_filter(nova), nova, nova.spec(request(pinned(6))))
    (line,) = (each.getMessage() for each in caplog.records if each.name.startswith("nfv"))
    assert line.endswith(
        "too few dedicated CPUs in a NUMA cell: 2."
        " Nearest miss: nearly (dedicated CPUs: need 6, free 5 in the best cell)"
    )


def test_validators_accept_what_the_filter_reads():
    by_name = {each.name: each for each in validators.register()}
    by_name["nfv:redundancy"].validate("nfv:redundancy", "3+1")
    with pytest.raises(Exception, match="not of the format"):
        by_name["nfv:max_per_host"].validate("nfv:max_per_host", "-1")
