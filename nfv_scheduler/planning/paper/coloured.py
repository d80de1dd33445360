"""COLOURED-APPROX: match large replicas with small ones, then pack the rest by colour class."""

from __future__ import annotations

import collections
import itertools
import logging
import math
from collections.abc import Hashable, Iterator, Sequence

import networkx
import numpy as np

from nfv_scheduler.model.results.plan import Tuning
from nfv_scheduler.planning.paper.first_fit import first_fit
from nfv_scheduler.planning.paper.order import Loads, sorted_replicas
from nfv_scheduler.planning.problem.packing import Packing, Seat
from nfv_scheduler.planning.problem.problem import Problem
from nfv_scheduler.scheduling.weighers import pairing
from nfv_scheduler.search.budget import Budget

LOG = logging.getLogger(__name__)

# The matching takes cubic time, so a larger workload is matched in lots of this many replicas.
_LOT = 400


def coloured_approx(packing: Packing, budget: Budget, tuning: Tuning) -> None:
    """Pair replicas by a maximum-weight matching, then pack each colour class of the rest by first fit."""
    problem = packing.problem
    order, cliques = sorted_replicas(problem, tuning.sorting_rule), _cliques(problem)
    sizes = _sizes(problem)
    narrow = [replica for replica in order if problem.type_of[replica].width == 1]
    lots = math.ceil(len(narrow) / _LOT)
    for lot in range(lots):
        if budget.expired:
            LOG.warning("coloured-approx ran out of time, and packs the remaining replicas unmatched")
            break
        budget.report(f"matching lot {lot + 1} of {lots}")
        for pair in _matching(narrow[lot::lots], sizes, cliques, tuning):
            _place_pair(packing, pair)
    rest = [replica for replica in order if packing.seats[replica] is None]
    for members in _colour_classes(rest, cliques):
        first_fit(packing, members, budget, None if tuning.share_hosts else problem.always_used.copy())


def _cliques(problem: Problem) -> dict[int, Hashable]:
    """Deal each group's replicas in turn into f cliques, of each of which a host then takes one."""
    cliques: dict[int, Hashable] = {replica: replica for replica in range(problem.replica_count)}
    for group in problem.groups.values():
        members = (replica for component in group.components for replica in component.replicas)
        for turn, replica in enumerate(members):
            cliques[replica] = group.name, turn % group.most_per_host
    return cliques


def _sizes(problem: Problem) -> np.ndarray:
    """Return [CPU or memory, replica], as shares of the largest cell."""
    shapes = [replica_type.request.shape for replica_type in problem.type_of]
    amounts = np.array([[shape.vcpus for shape in shapes], [shape.ram_mib for shape in shapes]])
    return amounts / Loads(problem).largest_cell[:, None]


def _matching(
    replicas: list[int], sizes: np.ndarray, cliques: dict[int, Hashable], tuning: Tuning
) -> list[tuple[int, ...]]:
    is_large = pairing.is_large(sizes)
    large = [replica for replica in replicas if is_large[replica]]
    small = [replica for replica in replicas if not is_large[replica]]
    # Both are [CPU or memory, large replica, small replica].
    ones, others = np.broadcast_arrays(sizes[:, large][:, :, None], sizes[:, small][:, None, :])
    weights = pairing.pair_weight(ones, others, tuning.aggregator, tuning.sorting_rule)
    fit_one_cell = (ones + others <= 1 + 1e-9).all(axis=0)
    graph = networkx.Graph()
    # With whole weights the matching is exact.
    graph.add_weighted_edges_from(
        (large[row], small[column], round(weights[row, column] * 10**6))
        for row, column in zip(*fit_one_cell.nonzero())
        if cliques[large[row]] != cliques[small[column]]
    )
    return sorted(tuple(sorted(pair)) for pair in networkx.max_weight_matching(graph))


def _place_pair(packing: Packing, pair: Sequence[int]) -> None:
    """Put a pair in the first cell that holds both, on a host in use if there is one."""
    types = [packing.problem.type_of[replica] for replica in pair]
    need = (types[0].cell_needs + types[1].cell_needs)[0].tolist()
    cells = (
        packing.fitting_cells(types[0], need)
        & types[1].allowed
        & packing.hosts_for(pair[0])
        & packing.hosts_for(pair[1])
    )
    hosts, used = cells.any(axis=0), packing.is_used
    for host in itertools.chain((hosts & used).nonzero()[0], (hosts & ~used).nonzero()[0]):
        seat = Seat(int(host), (int(cells[:, host].argmax()),))
        packing.place(pair[0], seat)
        if packing.admits(pair[1], seat.host) and packing.seat_on(types[1], seat.host):
            packing.place(pair[1], seat)
            return
        packing.remove(pair[0])


def _colour_classes(replicas: list[int], cliques: dict[int, Hashable]) -> Iterator[list[int]]:
    """Colour greedily in the rule's order, which is optimal for a union of cliques."""
    members = collections.defaultdict(list)
    for replica in replicas:
        members[cliques[replica]].append(replica)
    classes = collections.defaultdict(set)
    for clique in members.values():
        # A clique's members are all neighbours, so each takes the next colour.
        for colour, replica in enumerate(clique):
            classes[colour].add(replica)
    rank = {replica: index for index, replica in enumerate(replicas)}
    return (sorted(classes[colour], key=rank.__getitem__) for colour in sorted(classes))
