"""COLOURED-APPROX: match large replicas with small ones, then pack the rest by colour class."""

from __future__ import annotations

import collections
import itertools
import logging
from collections.abc import Hashable, Iterator, Sequence

import networkx
import numpy as np

from nfv_scheduler.model.results.plan import Tuning
from nfv_scheduler.planning.paper.first_fit import first_fit
from nfv_scheduler.planning.paper.order import Loads, sorted_items
from nfv_scheduler.planning.problem.packing import Packing, Seat
from nfv_scheduler.planning.problem.problem import Problem
from nfv_scheduler.scheduling.weighers import pairing
from nfv_scheduler.search.budget import Budget

LOG = logging.getLogger(__name__)

# The matching takes cubic time, so a larger workload is matched in lots of this many replicas.
_LOT = 400


def coloured_approx(packing: Packing, budget: Budget, tuning: Tuning) -> None:
    problem = packing.problem
    order, cliques = sorted_items(problem, tuning.sorting_rule), _cliques(problem)
    sizes = _sizes(problem)
    narrow = [item for item in order if problem.part_of[item].kind.width == 1]
    lots = -(-len(narrow) // _LOT)
    for lot in range(lots):
        if budget.expired:
            LOG.warning("coloured-approx ran out of time, and packs the remaining replicas unmatched")
            break
        budget.report(f"matching lot {lot + 1} of {lots}")
        for pair in _matching(narrow[lot::lots], sizes, cliques, tuning):
            _place_pair(packing, pair)
    rest = [item for item in order if packing.seats[item] is None]
    for members in _colour_classes(rest, cliques):
        first_fit(packing, members, budget, None if tuning.share_hosts else problem.is_paid.copy())


def _cliques(problem: Problem) -> dict[int, Hashable]:
    """A group's replicas, dealt in turn into f cliques. A host then takes one of each."""
    cliques: dict[int, Hashable] = {item: item for item in range(problem.items)}
    for number, rule in enumerate(problem.rules):
        for turn, item in enumerate(item for part in rule.parts for item in part.items):
            cliques[item] = number, turn % rule.most_together
    return cliques


def _sizes(problem: Problem) -> np.ndarray:
    """[CPU or memory, replica], as shares of the largest cell."""
    flavors = [part.component.flavor for part in problem.part_of]
    return (
        np.array([[each.vcpus, each.ram_mib] for each in flavors]).reshape(-1, 2).T
        / Loads(problem).largest_cell[:, None]
    )


def _matching(
    items: list[int], sizes: np.ndarray, cliques: dict[int, Hashable], tuning: Tuning
) -> list[tuple[int, ...]]:
    is_large = pairing.is_large(sizes)
    large, small = ([item for item in items if is_large[item] == wanted] for wanted in (True, False))
    ones, others = np.broadcast_arrays(sizes[:, large][:, :, None], sizes[:, small][:, None, :])
    weights = pairing.pair_weight(ones, others, tuning.aggregator, tuning.sorting_rule)
    graph = networkx.Graph()
    graph.add_weighted_edges_from(
        (large[row], small[column], round(weights[row, column] * 10**6))
        for row, column in zip(*(ones + others <= 1 + 1e-9).all(axis=0).nonzero())
        if cliques[large[row]] != cliques[small[column]]
    )
    return sorted(tuple(sorted(pair)) for pair in networkx.max_weight_matching(graph))


def _place_pair(packing: Packing, pair: Sequence[int]) -> None:
    """Together in one cell: the first that holds both, on a host in use if there is one."""
    kinds = [packing.problem.part_of[item].kind for item in pair]
    need = (kinds[0].cell_needs + kinds[1].cell_needs)[0].tolist()
    cells = (
        packing.fitting_cells(kinds[0], need)
        & kinds[1].allowed
        & packing.hosts_for(pair[0])
        & packing.hosts_for(pair[1])
    )
    hosts, used = cells.any(axis=0), packing.is_used
    for host in itertools.chain((hosts & used).nonzero()[0], (hosts & ~used).nonzero()[0]):
        seat = Seat(int(host), (int(cells[:, host].argmax()),))
        packing.place(pair[0], seat)
        if packing.admits(pair[1], seat.host) and packing.seat_on(kinds[1], seat.host):
            packing.place(pair[1], seat)
            return
        packing.remove(pair[0])


def _colour_classes(items: list[int], cliques: dict[int, Hashable]) -> Iterator[list[int]]:
    """Greedy colouring in the rule's order, which is optimal for a union of cliques."""
    members = collections.defaultdict(list)
    for item in items:
        members[cliques[item]].append(item)
    classes = collections.defaultdict(set)
    for clique in members.values():
        # In a clique too large to draw, each member plainly has a colour of its own.
        graph = networkx.complete_graph(clique) if len(clique) <= _LOT else None
        colours = (
            networkx.greedy_color(graph, lambda *_, own=clique: own)
            if graph
            else dict(zip(clique, itertools.count()))
        )
        for item, colour in colours.items():
            classes[colour].add(item)
    rank = {item: index for index, item in enumerate(items)}
    return (sorted(classes[colour], key=rank.__getitem__) for colour in sorted(classes))
