"""Exact fronts of tiny problems, by trying everything against the checker."""

import collections
import dataclasses
import itertools
import math

import networkx

from nfv_scheduler.api.chains.verify import verified
from nfv_scheduler.chains.checker import check_placement
from nfv_scheduler.chains.pareto.front import find_front
from nfv_scheduler.chains.pareto.settings import Settings
from nfv_scheduler.model.chains.pareto import Annealing
from nfv_scheduler.model.chains.placement import ChainPlacement, Instance, Route
from nfv_scheduler.search.budget import Budget


def solve(problem, algorithm="auto", seconds=20.0, points=100, **annealing):
    settings = Settings(algorithm, Annealing(**annealing), points, 1, None)
    return find_front(problem, settings, Budget(seconds), verified)


def vectors(front):
    return {tuple(point.objectives) for point in front.points}


def exact_front(problem, most=1500):
    """Every server for every use, every simple path for every leg. Uses on one server share by first fit.

    Returns None if there are more than `most` placements to try.
    """
    graph = networkx.Graph([(link.a, link.b) for link in problem.network.links])
    ways = [list(_ways(problem, graph, chain)) for chain in problem.chains]
    if math.prod(map(len, ways)) > most:
        return None
    found = set()
    for choice in itertools.product(*ways):
        verdict = check_placement(problem, _placement(problem, problem.chains, choice))
        if verdict.valid:
            found.add(dataclasses.astuple(verdict.metrics)[:4])
    return {p for p in found if not any(q != p and all(a <= b for a, b in zip(q, p)) for q in found)}


def _ways(problem, graph, chain):
    alone = dataclasses.replace(problem, chains=(chain,))
    for servers in itertools.product(problem.servers, repeat=len(chain.functions)):
        stops = [chain.source, *(site for site, _ in servers), *([chain.sink] if chain.sink else [])]
        paths = (
            [[a]] if a == b else networkx.all_simple_paths(graph, a, b) for a, b in itertools.pairwise(stops)
        )
        for legs in itertools.product(*paths):
            way = servers, tuple(map(tuple, legs))
            if check_placement(alone, _placement(problem, [chain], [way])).valid:
                yield way


def _placement(problem, chains, choice):
    loads, instances, routes = collections.defaultdict(list), {}, {}
    for chain, (servers, legs) in sorted(zip(chains, choice), key=lambda pair: -pair[0].kbps):
        ids = []
        for name, server in zip(chain.functions, servers):
            bins, size = loads[name, server], problem.functions[name].throughput_kbps or 0
            at = next((n for n, load in enumerate(bins) if load + chain.kbps <= size), len(bins))
            bins[at : at + 1] = [sum(bins[at : at + 1]) + chain.kbps]
            ids.append(f"{name}-{server[1]}-{at}")
            instances[ids[-1]] = Instance(ids[-1], name, *server)
        routes[chain.id] = Route(tuple(ids), legs)
    return ChainPlacement(tuple(instances.values()), routes)
