import itertools
import math
import random

import networkx
import pytest

from nfv_scheduler.chains.routing import UNREACHABLE, Graph
from nfv_scheduler.model.chains.network import Link, Network
from tests.chains.builders import random_links


def graph_and_walks(seed):
    rng = random.Random(seed)
    nodes = list("abcdef")
    graph = Graph(Network(tuple(nodes), tuple(Link(*each) for each in random_links(rng, nodes, 5))))
    reference = networkx.Graph(graph.link_ends)
    walks = {
        ends: [graph.walk(nodes) for nodes in networkx.all_simple_paths(reference, *ends)]
        for ends in itertools.permutations(range(6), 2)
    }
    return graph, walks


@pytest.mark.parametrize("seed", range(10))
def test_tables_agree_with_listing_every_path(seed):
    graph, walks = graph_and_walks(seed)
    for ends, paths in walks.items():
        fastest, shortest = graph.fastest.path(*ends), graph.shortest.path(*ends)
        scores = [(path.delay_us, len(path.links)) for path in paths]
        assert (fastest.delay_us, len(fastest.links)) == min(scores)
        assert (graph.fastest.delay_us[ends], graph.fastest.hops[ends]) == min(scores)
        assert (len(shortest.links), shortest.delay_us) == min(score[::-1] for score in scores)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("limit", [3, 6, UNREACHABLE])
def test_cheapest_path_within_a_delay_is_exact(seed, limit):
    graph, walks = graph_and_walks(seed)
    costs = random.Random(seed).choices([1, 2, 7, math.inf], k=len(graph.link_ends))
    for (start, end), paths in walks.items():
        best = min(
            (sum(costs[link] for link in path.links) for path in paths if path.delay_us <= limit),
            default=math.inf,
        )
        assert graph.cheapest_paths(start, costs, limit).get(end, [math.inf])[0] == best


def test_nodes_that_no_path_joins():
    table = Graph(Network(("a", "b"))).fastest
    assert table.delay_us[0, 1] == UNREACHABLE
    with pytest.raises(ValueError, match="no path"):
        table.path(0, 1)
