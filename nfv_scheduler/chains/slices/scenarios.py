"""The network and the traffic of Alves Esteves et al."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from nfv_scheduler.model.chains.network import Link, Network, Site, SiteHost
from nfv_scheduler.model.chains.problem import Chain, ChainProblem, Function
from nfv_scheduler.model.chains.slices import Scenario

GBPS = 1_000_000
MEAN_LIFETIME = 100.0
HOST_CPU, HOST_RAM_GB = 50, 300
CORE_SITES, EDGES_PER_CORE = 5, 3
HOSTS_PER_SITE = {"central": 16, "core": 10, "edge": 4}
NIC_GBPS = {"central": 100, "core": 100, "edge": 10}
# The paper's delay limits are multiples of 0.33 ms, which it takes for 100 km.
US_PER_100_KM = 330
# The paper's 300 km to the centre would put it out of URLLC's reach, yet its results show URLLC
# there. "flat" makes every link 100 km, which reproduces them; "base" keeps the 300 km.
BACKBONE_US = {"flat": US_PER_100_KM, "base": 3 * US_PER_100_KM}


class SliceClass(NamedTuple):
    """Each function's size, each leg's traffic, and the legs' limits, access leg first."""

    cpu: int
    ram_gb: int
    gbps: int
    leg_limits_us: tuple[int, ...]


CLASSES = {
    "bef": SliceClass(10, 60, 1, (70, 670, 1000, 1330, 1330)),
    "urllc": SliceClass(15, 90, 1, (30, 330, 330, 330, 330)),
    "embb": SliceClass(25, 150, 2, (70, 330, 1000, 1000, 1000)),
}
SHARES = {name: {name: 1.0} for name in CLASSES} | {"mix": {"bef": 0.67, "embb": 0.22, "urllc": 0.11}}
_CORES = [f"core{number + 1}" for number in range(CORE_SITES)]
_EDGES = [f"edge{number + 1}" for number in range(CORE_SITES * EDGES_PER_CORE)]
_TIER_OF = {"central": "central"} | dict.fromkeys(_CORES, "core") | dict.fromkeys(_EDGES, "edge")


def host_count(scenario: Scenario) -> int:
    return scenario.scale * sum(HOSTS_PER_SITE[tier] for tier in _TIER_OF.values())


def arrival_rate(scenario: Scenario) -> float:
    """Return the rate at which slices, were all accepted, would hold ``load`` times the network's CPU."""
    cpu_per_slice = sum(
        share * CLASSES[name].cpu * len(CLASSES[name].leg_limits_us)
        for name, share in SHARES[scenario.name].items()
    )
    # By Little's law, the CPUs in use are the rate, times the lifetime, times a slice's CPUs.
    return scenario.load * host_count(scenario) * HOST_CPU / (MEAN_LIFETIME * cpu_per_slice)


def build_problem(scenario: Scenario, seed: int, run: int = 0) -> ChainProblem:
    """Build one run's network and arrivals. They depend on these arguments alone, so all algorithms see the same."""
    functions = {
        name: Function(name, {"VCPU": slice_class.cpu, "MEMORY_MB": slice_class.ram_gb * 1024})
        for name, slice_class in CLASSES.items()
        if name in SHARES[scenario.name]
    }
    sites = {name: _site(name, tier, scenario.scale) for name, tier in _TIER_OF.items()}
    return ChainProblem(_network(scenario), sites, functions, _arrivals(scenario, seed, run))


def _site(name: str, tier: str, scale: int) -> Site:
    resources = {"VCPU": HOST_CPU, "MEMORY_MB": HOST_RAM_GB * 1024}
    numbers = range(HOSTS_PER_SITE[tier] * scale)
    hosts = (SiteHost(f"{name}-{number}", resources, NIC_GBPS[tier] * GBPS) for number in numbers)
    return Site(name, tuple(hosts), tier)


def _network(scenario: Scenario) -> Network:
    backbone = [
        Link(a, b, 100 * GBPS * scenario.scale, BACKBONE_US[scenario.reading])
        for a, b in itertools.combinations(["central", *_CORES], 2)
    ]
    uplinks = [
        Link(edge, _CORES[number // EDGES_PER_CORE], 10 * GBPS * scenario.scale, US_PER_100_KM)
        for number, edge in enumerate(_EDGES)
    ]
    return Network(tuple(_TIER_OF), (*backbone, *uplinks))


def _arrivals(scenario: Scenario, seed: int, run: int) -> tuple[Chain, ...]:
    """Draw Poisson arrivals with exponential lifetimes, each at an edge site chosen uniformly."""
    rng = np.random.default_rng([seed % 2**64, run])
    shares = SHARES[scenario.name]
    count = rng.poisson(arrival_rate(scenario) * scenario.horizon)
    times = np.sort(rng.uniform(0, scenario.horizon, count)).tolist()
    lifetimes = rng.exponential(MEAN_LIFETIME, count).tolist()
    classes = rng.choice(list(shares), count, p=list(shares.values())).tolist()
    sources = rng.choice(_EDGES, count).tolist()
    functions = {name: (name,) * len(slice_class.leg_limits_us) for name, slice_class in CLASSES.items()}
    return tuple(
        Chain(
            id=str(number),
            source=sources[number],
            functions=functions[name],
            kbps=CLASSES[name].gbps * GBPS,
            max_delay_us=sum(CLASSES[name].leg_limits_us),
            leg_max_delay_us=CLASSES[name].leg_limits_us,
            arrival=times[number],
            lifetime=lifetimes[number],
            slice_class=name,
        )
        for number, name in enumerate(classes)
    )
