"""The two studies of Ghazizadeh et al. A slot is one VCPU, and a unit of bandwidth one Mbit/s.

The paper's text gives neither graph nor the hosts' availabilities, so those are stand-ins.
"""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterable, Sequence

from nfv_scheduler.chains.routing import Graph
from nfv_scheduler.model.chains.network import Link, Network, Site, SiteHost
from nfv_scheduler.model.chains.problem import Chain, ChainProblem, Function

CHAINS, SLOTS, LINK_MBPS, LINK_MS, TARGET = 10, 4, 20, 10, 0.98
FUNCTIONS = ("f1", "f2", "f3", "f4")

# The first ten are hops seen in the paper's Table 5.
_EIGHT_NODE_LINKS = "12 15 16 23 25 37 38 56 67 78 26 34 47 48"
# Functions, source, sink, bandwidth and delay limit in ms, as in the paper.
_EIGHT_NODE_CHAINS = (
    (("f3", "f2", "f1"), "8", "5", 2, 50),
    (("f2", "f1", "f3"), "1", "3", 4, 50),
    (("f2", "f3", "f1"), "1", "8", 2, 60),
    (("f1", "f3", "f2"), "3", "5", 4, 60),
)
EIGHT_NODE_DRAWS = (
    (0.951, 0.945, 0.925, 0.916, 0.931, 0.924, 0.947, 0.918),
    (0.929, 0.935, 0.954, 0.93, 0.917, 0.945, 0.937, 0.915),
    (0.955, 0.959, 0.949, 0.954, 0.919, 0.944, 0.954, 0.941),
)

_ChainRow = tuple[Sequence[str], str, str, int, int]


def eight_node(draw: int = 0, slots: int = SLOTS, link_mbps: int = LINK_MBPS) -> ChainProblem:
    """Build the paper's small study, with one of the stored draws of availabilities."""
    network = _network(8, ((a, b) for a, b in map(tuple, _EIGHT_NODE_LINKS.split())), link_mbps)
    return _problem(network, EIGHT_NODE_DRAWS[draw], slots, _EIGHT_NODE_CHAINS)


def generated(
    chains: int, seed: int = 0, slots: int = SLOTS, nodes: int = 20, link_mbps: int = LINK_MBPS
) -> ChainProblem:
    """Build the larger study: a ring with as many chords again. For one seed, more chains extend the same list."""
    rng = random.Random(f"protection:{seed}")
    names = [str(number + 1) for number in range(nodes)]
    ring = [*itertools.pairwise(names), (names[0], names[-1])]
    chords = rng.sample([pair for pair in itertools.combinations(names, 2) if pair not in ring], nodes)
    network = _network(nodes, ring + chords, link_mbps)
    availabilities = [round(rng.uniform(0.90, 0.96), 3) for _ in names]
    hops = Graph(network).shortest.hops
    # As in the smaller study, the shortest route leaves at least two hops for detours.
    pairs = [(names[a], names[b]) for a, b in itertools.permutations(range(nodes), 2) if hops[a, b] <= 3]
    rows: list[_ChainRow] = []
    for _ in range(chains):
        source, sink = rng.choice(pairs)
        rows.append((rng.sample(FUNCTIONS, 3), source, sink, rng.choice((2, 4)), rng.choice((50, 60))))
    return _problem(network, availabilities, slots, rows)


def _network(nodes: int, pairs: Iterable[tuple[str, str]], mbps: int) -> Network:
    links = tuple(Link(a, b, mbps * 1000, LINK_MS * 1000) for a, b in pairs)
    return Network(tuple(str(number + 1) for number in range(nodes)), links)


def _problem(
    network: Network, availabilities: Sequence[float], slots: int, rows: Iterable[_ChainRow]
) -> ChainProblem:
    sites = {
        name: Site(name, (SiteHost(name, {"VCPU": slots}, availability=availability),))
        for name, availability in zip(network.nodes, availabilities, strict=True)
    }
    chains = tuple(
        Chain(f"s{number}", source, tuple(names), mbps * 1000, sink, ms * 1000, min_availability=TARGET)
        for number, (names, source, sink, mbps, ms) in enumerate(rows, 1)
    )
    return ChainProblem(network, sites, {name: Function(name, {"VCPU": 1}) for name in FUNCTIONS}, chains)
