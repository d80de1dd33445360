"""Small chain problems for tests."""

import dataclasses
import itertools
import random

from nfv_scheduler.model.chains.network import UNLIMITED, Link, Network, Site, SiteHost
from nfv_scheduler.model.chains.problem import Chain, ChainProblem, Function


def site(name, *cpus, tier=None, **server_fields):
    """A site with a server of each CPU count, named after it: a0, a1..."""
    servers = (SiteHost(f"{name}{n}", {"VCPU": cpu}, **server_fields) for n, cpu in enumerate(cpus))
    return Site(name, tuple(servers), tier)


def function(name, cpu=1, **fields):
    return Function(name, {"VCPU": cpu}, **fields)


def problem(links, sites, functions, chains=()):
    """Links are (a, b, kbps, delay_us)."""
    nodes = dict.fromkeys([*(end for link in links for end in link[:2]), *(s.name for s in sites)])
    return ChainProblem(
        Network(tuple(nodes), tuple(Link(*link) for link in links)),
        {each.name: each for each in sites},
        {each.name: each for each in functions},
        tuple(chains),
    )


def random_links(rng, nodes, extra):
    """A connected graph: a tree, and up to `extra` links more."""
    pairs = {(rng.choice(nodes[:n]), nodes[n]) for n in range(1, len(nodes))}
    pairs |= set(rng.choices(list(itertools.combinations(nodes, 2)), k=extra))
    return [(a, b, rng.randint(2, 9), rng.randint(0, 4)) for a, b in sorted(pairs)]


def random_problem(seed, chains=12, longest=3):
    """Four nodes and a trace in which every kind of limit binds now and then."""
    rng = random.Random(seed)
    nodes = list("abcd")
    sites = [
        site(
            name,
            *rng.choices([2, 3, 4, 6], k=rng.randint(1, 2)),
            tier=rng.choice(["edge", "core", "central", None]),
            nic_kbps=rng.choice([4, 8, UNLIMITED]),
            rack=rng.choice([None, "r1", "r2"]),
        )
        for name in rng.sample(nodes, 3)
    ]
    functions = [
        function("f", 1, delay_us=1, max_per_host=rng.choice([None, 1, 2])),
        function("g", 2, max_instances=rng.choice([None, 2]), max_per_rack=rng.choice([None, 2])),
        function("h", 2, throughput_kbps=rng.choice([None, 4, 6])),
    ]
    trace = []
    for number in range(chains):
        names = tuple(rng.choices("fgh", k=rng.randint(0, longest)))
        sink = rng.choice([*nodes, None] if names else nodes)
        legs = len(names) + (sink is not None)
        trace.append(
            Chain(
                f"c{number}",
                rng.choice(nodes),
                names,
                kbps=rng.randint(1, 3),
                sink=sink,
                max_delay_us=rng.choice([None, 5, 9]),
                leg_max_delay_us=tuple(rng.choices([None, None, 2, 4], k=legs)),
                arrival=number,
                lifetime=rng.choice([1, 2.5, 4, 8]),
            )
        )
    links = random_links(rng, nodes, extra=2)
    return problem(links, [with_unlike_nics(rng, each) for each in sites], functions, trace)


def with_unlike_nics(rng, whole):
    first, *others = whole.servers
    others = [dataclasses.replace(each, nic_kbps=rng.choice([4, 8, UNLIMITED])) for each in others]
    return dataclasses.replace(whole, servers=(first, *others))
