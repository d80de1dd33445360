"""Our NUMA and PCI filters beside the stock ones, on random hosts with devices and NUMA-local networks."""

import collections
import itertools
import logging
import os
import random
import uuid

import pytest

from tests.builders import flavor, host, inventory, request

pytest.importorskip("nova")

from nova import objects
from nova.pci import stats
from nova.scheduler.host_manager import HostState

from nfv_scheduler.nova import filters
from nfv_scheduler.nova.adapters.stand_in import Verdict
from nfv_scheduler.nova.engine.specs import request_spec

SEEDS = range(int(os.environ.get("NFV_TEST_SEEDS", 2)))
POLICIES = (None, "required", "socket", "legacy", "preferred")
PINNED = {"hw:cpu_policy": "dedicated", "hw:mem_page_size": "small"}


@pytest.fixture
def ours(engine):
    """Our two filters by name, made while Nova's options are set."""
    engine(inventory([host("any")]))
    return {kind.__name__: kind() for kind in filters.all_filters() if hasattr(kind, "stock_class")}


def nova_cell(cell_id, cpus=4, pages_mib=(), **fields):
    threads = set(range(cell_id * 16, cell_id * 16 + cpus))
    pools = [
        objects.NUMAPagesTopology(size_kb=size, total=mib * 1024 // size, used=0, reserved=0)
        for size, mib in ((4, 4096), *pages_mib)
    ]
    return objects.NUMACell(
        id=cell_id,
        pcpuset=threads,
        cpuset={cell_id * 16 + 15},
        siblings=[{thread} for thread in (*threads, cell_id * 16 + 15)],
        memory=4096 + sum(mib for _, mib in pages_mib),
        mempages=pools,
        **{"cpu_usage": 0, "memory_usage": 0, "pinned_cpus": set(), "socket": None, **fields},
    )


def host_state(name, cells, pools):
    state = HostState(name, name, "nova-cell")
    state.cpu_allocation_ratio, state.ram_allocation_ratio = 4.0, 1.0
    state.numa_topology = objects.NUMATopology(cells=cells)
    state.pci_stats = stats.PciDeviceStats(state.numa_topology)
    state.pci_stats.pools = sorted(pools, key=len)
    return state


def random_pool(draw, cells, number):
    pool = {
        "count": draw.choice([0, 1, 1, 2, 4]),
        "numa_node": draw.choice([None, 9, *(cell.id for cell in cells * 4)]),
        "dev_type": draw.choices(["type-VF", "type-PF", "vdpa", "type-PCI"], [12, 2, 1, 1])[0],
        "product_id": draw.choice(["154c", "154C", "37c9"]),
        "address": str(number),
    }
    tags = {
        "physical_network": ["left"] * 4 + ["right", "right", "Left", None],
        "remote_managed": ["false"] * 10 + ["true"],
        "trusted": [None, None, "true"],
        "live_migratable": [None, "true", "true", "false"],
        # Now and then two pools have one provider, which Nova refuses.
        "rp_uuid": [f"card-{number}"] * 30 + ["card-0", None],
    }
    return pool | {key: value for key, values in tags.items() if (value := draw.choice(values))}


def random_host(draw, name):
    cells, step, has_sockets = [], draw.choice([1, 1, 2]), draw.random() < 0.9
    for index in range(draw.choice([1, 2, 2, 2, 4])):
        pages = [(2048, draw.choice([0, 0, 2048])), (2**20, draw.choice([0, 2048, 2048]))]
        cell = nova_cell(index * step, draw.choice([0, 2, 4, 4]), pages)
        cell.socket = index // 2 if has_sockets else None
        if draw.random() < 0.7:
            physnets = {physnet for physnet in ("left", "right") if draw.random() < 0.2}
            cell.network_metadata = objects.NetworkMetadata(physnets=physnets, tunneled=draw.random() < 0.3)
        cells.append(cell)
    state = host_state(name, cells, [random_pool(draw, cells, number) for number in range(draw.randrange(9))])
    if draw.random() < 0.02:
        state.pci_stats = None
    return state


def pci_request(specs, count=1, policy=None, alias=None):
    return objects.InstancePCIRequest(
        count=count, spec=specs, numa_policy=policy, alias_name=alias, request_id=str(uuid.uuid4())
    )


def spec_with(wanted, *pci_requests):
    spec = request_spec(request(wanted), {})
    spec.pci_requests = objects.InstancePCIRequests(requests=list(pci_requests))
    return spec


def random_spec(draw, aliases):
    specs = {}
    if draw.random() < 0.9:
        specs = {
            "hw:cpu_policy": draw.choice(["dedicated"] * 5 + ["shared"]),
            "hw:mem_page_size": draw.choice(["small", "small", "1GB", "large", "any"]),
            "hw:numa_nodes": draw.choice("112"),
        }
    wanted = []
    for _ in range(aliases):
        extra = draw.choice([{}] * 4 + [{"live_migratable": "true"}, {"resource_class": "CUSTOM_X"}])
        products = draw.sample(["154c", "37c9"], draw.choice([1, 1, 2]))
        alternatives = [{"product_id": product, **extra} for product in products]
        wanted.append(pci_request(alternatives, draw.choice([1, 1, 2, 3]), draw.choice(POLICIES), "alias"))
    physnets = draw.choices(
        ["left", "left", "right", None], k=draw.choice([0, 1] if aliases else [0, 1, 2, 3])
    )
    for physnet in physnets:
        extra = draw.choice(
            [{}] * 10
            + [{"dev_type": "type-PF"}, {"dev_type": "vdpa"}, {"trusted": "True"}, {"remote_managed": "True"}]
        )
        if draw.random() < 0.7:
            port = {"physical_network": physnet, "remote_managed": "False", **extra}
            wanted.append(pci_request([port], policy=draw.choice(POLICIES)))
    spec = spec_with(flavor(draw.choice([2, 4]), 2, specs), *wanted)
    spec.network_metadata = objects.NetworkMetadata(
        physnets=set(physnets) - {None}, tunneled=None in physnets
    )
    return spec


def random_candidates(draw, state, spec):
    """A few ways to take the aliases' devices from the host's cards, whether or not they suit."""
    cards = [f"card-{number}" for number in range(len(state.pci_stats.pools) if state.pci_stats else 0)]
    groups = [
        f"{pci.request_id}-{index}"
        for pci in spec.pci_requests.requests
        for index in range(pci.count if pci.alias_name else 0)
    ]
    return [
        {"mappings": {"": ["root"], **{group: [draw.choice(cards or ["gone"])] for group in groups}}}
        for _ in range(draw.randrange(6))
    ]


def outcome(rule, states, spec, candidates=None):
    """The limits and the allocation candidates of each host that passes."""
    for state, offered in zip(states, candidates or itertools.repeat([{"mappings": {"": ["root"]}}])):
        state.limits, state.allocation_candidates = {}, list(offered)
    return {
        state.host: (repr(state.limits), state.allocation_candidates)
        for state in rule.filter_all(states, spec)
    }


@pytest.fixture
def verdicts(ours, monkeypatch, caplog):
    """Counts our own verdicts, so that a test cannot pass by leaving everything to the stock filters."""
    counts = collections.Counter()
    for rule in ours.values():

        def counted(fleet, request, judge=rule.verdicts):
            given = judge(fleet, request)
            counts.update(given)
            return given

        monkeypatch.setattr(rule, "verdicts", counted)
    yield counts
    warned = [record for record in caplog.get_records("call") if record.levelno > logging.INFO]
    assert not [record for record in warned if record.name.startswith("nfv")]


@pytest.mark.parametrize("seed", SEEDS)
def test_ports_aliases_and_networks(seed, ours, verdicts):
    draw = random.Random(seed)
    states = [random_host(draw, f"h{number}") for number in range(20)]
    for _ in range(30):
        spec = random_spec(draw, aliases=draw.choice([0, 0, 1]))
        for rule in ours.values():
            assert outcome(rule, states, spec) == outcome(rule.stock_class(), states, spec)
    assert min(verdicts[Verdict.FITS], verdicts[Verdict.DOES_NOT_FIT]) > verdicts[Verdict.ASK_STOCK]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_allocation_candidates_that_are_left(seed, ours, verdicts):
    draw, thinned = random.Random(seed), 0
    states = [random_host(draw, f"h{number}") for number in range(15)]
    for _ in range(20):
        spec = random_spec(draw, aliases=draw.choice([1, 1, 2]))
        offered = {state.host: random_candidates(draw, state, spec) for state in states}
        for rule in ours.values():
            left = outcome(rule, states, spec, offered.values())
            assert left == outcome(rule.stock_class(), states, spec, offered.values())
            thinned += sum(len(candidates) < len(offered[name]) for name, (_, candidates) in left.items())
    assert thinned > 0
    assert verdicts[Verdict.FITS] > verdicts[Verdict.ASK_STOCK] / 10


def test_the_card_on_the_full_cell_is_no_longer_a_candidate(ours, verdicts):
    pools = [{"count": 1, "numa_node": cell, "product_id": "1", "rp_uuid": f"card-{cell}"} for cell in (0, 1)]
    state = host_state("a", [nova_cell(0, cpus=0), nova_cell(1)], pools)
    pci = pci_request([{"product_id": "1"}], alias="card")
    offered = [{"mappings": {f"{pci.request_id}-0": [card]}} for card in ("card-0", "card-1")]
    left = outcome(ours["NfvNUMAFilter"], [state], spec_with(flavor(2, 1, PINNED), pci), [offered])
    assert left["a"][1] == offered[1:]
    assert verdicts == {Verdict.FITS: 1}


@pytest.mark.parametrize(("specs", "count"), [([{"product_id": "1"}], 0), ([], 1)], ids=["none", "no-spec"])
def test_an_empty_request_gets_the_stock_verdict(specs, count, ours):
    pools = [{"count": 1, "numa_node": 0, "product_id": "1"}]
    states = [host_state("with", [nova_cell(0)], pools), host_state("without", [nova_cell(0)], [])]
    spec = spec_with(flavor(2, 1, PINNED), pci_request(specs, count))
    for rule in ours.values():
        assert "without" not in outcome(rule, states, spec)
        assert outcome(rule, states, spec) == outcome(rule.stock_class(), states, spec)


def test_the_stock_pci_filter_decides_if_ours_fails(ours, monkeypatch, caplog):
    pools = [{"count": 1, "numa_node": 0, "product_id": "1"}]
    states = [host_state("with", [nova_cell(0)], pools), host_state("without", [nova_cell(0)], [])]
    rule = ours["NfvPciFilter"]
    monkeypatch.setattr(rule.rule, "passes", None)
    assert set(outcome(rule, states, spec_with(flavor(2, 1), pci_request([{"product_id": "1"}])))) == {"with"}
    assert "to PciPassthroughFilter" in caplog.text


def test_one_line_names_the_device_that_no_host_has(ours, caplog):
    spec = spec_with(flavor(2, 1), pci_request([{"physical_network": "n3"}]))
    with caplog.at_level(logging.INFO, "nfv_scheduler"):
        assert not outcome(ours["NfvPciFilter"], [host_state("a", [nova_cell(0)], [])], spec)
    assert "Nearest miss: a (VFs on n3: need 1, free 0)" in caplog.text
