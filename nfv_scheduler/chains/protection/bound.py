"""Lower bounds on standbys and on the objective, for a problem of any size.

The first holds under every model. Uses that cannot reach the same nodes share no instance, so their needs add up.
Within one reach, whenever more primaries are down than standbys are up, some go unserved.

The second holds where the paper's formula must reach the targets. Let each of a standby's n users pay 1/n of it;
the payments add up to the number of standbys. Even on the most reliable hosts, a larger n means a larger chance
that the standby is taken. So each chain has a least payment with which the formula reaches its target.
"""

from __future__ import annotations

import collections
import functools
import itertools
import math
import operator
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from nfv_scheduler.chains.protection.state.problem import ProtectionProblem
from nfv_scheduler.search.budget import Budget

# Rows of payment and loss, by rising payment. Whatever can be had, some row is as good in both.
PaymentCurve = npt.NDArray[np.float64]

_POINTS = 300
_BACKUPS_LISTED = 8
_TARGETS_TRIED = 8


class Bounds(NamedTuple):
    """What some chains need at the least: standbys in all and by function, and the objective's terms."""

    backups: int
    backups_of: dict[str, int]
    weight: int
    link_kbps: int


def lower_bounds(indexed: ProtectionProblem, chains: Collection[int], budget: Budget) -> Bounds:
    """Bound what these chains need. Once the budget ends, the bounds are looser."""
    by_reach: dict[str, dict[frozenset[int], list[int]]] = {name: {} for name in indexed.uses_of}
    for chain in chains:
        if not budget.expired:
            for use, reach in zip(indexed.demands[chain].uses, indexed.nodes_in_reach(chain), strict=True):
                by_reach[indexed.uses[use].function].setdefault(reach, []).append(use)
    standbys, primaries = {}, {}
    for name, uses in by_reach.items():
        standbys[name] = _sum_over_reaches(uses, functools.partial(_least_standbys, indexed), budget)
        primaries[name] = _sum_over_reaches(uses, lambda _, inside: _least_primaries(indexed, inside), budget)
    backups, objective = sum(standbys.values()), indexed.objective
    weight = sum(
        standbys[name] * objective.standby_weight[name] + primaries[name] * objective.primary_weight[name]
        for name in by_reach
    )
    if not indexed.is_strict:
        paid, paid_by_function = _least_payments(indexed, chains, budget)
        standbys = {name: max(count, paid_by_function.get(name, 0)) for name, count in standbys.items()}
        weight = backups = max(paid, sum(standbys.values()))
    return Bounds(backups, standbys, weight, _least_link_kbps(indexed, chains))


def _sum_over_reaches(
    uses: Mapping[frozenset[int], list[int]], need: Callable[[frozenset[int], list[int]], int], budget: Budget
) -> int:
    """Add up the needs of disjoint sets of nodes. A wider set replaces those that it meets if it needs more."""
    chosen: dict[frozenset[int], int] = {}
    for nodes in [*sorted(uses, key=len), frozenset[int]().union(*uses)]:
        if not nodes or budget.expired:
            continue
        count = need(nodes, [use for reach, inside in uses.items() if reach <= nodes for use in inside])
        if count > sum(other for met, other in chosen.items() if met & nodes):
            chosen = {apart: other for apart, other in chosen.items() if not apart & nodes} | {nodes: count}
    return sum(chosen.values())


def _least_primaries(indexed: ProtectionProblem, uses: Sequence[int]) -> int:
    """Count what standbys must take over: the instances that these uses fill, or in the paper's model the uses."""
    function = indexed.problem.functions[indexed.uses[uses[0]].function]
    if function.name not in indexed.shared_functions or function.throughput_kbps is None:
        return len(uses)
    traffic = sum(
        indexed.demands[indexed.uses[use].chain].leg_kbps[indexed.uses[use].position] for use in uses
    )
    return max(1, math.ceil(traffic / function.throughput_kbps))


def _least_standbys(indexed: ProtectionProblem, nodes: frozenset[int], uses: list[int]) -> int:
    """Bound the standbys of uses of one function that can run only at these nodes."""
    eligible_hosts = indexed.eligible_hosts[indexed.uses[uses[0]].function]
    down = sorted(indexed.downtime[host] for node in nodes for host in eligible_hosts[node])
    allowed = {use: indexed.demands[indexed.uses[use].chain].allowed_loss * (1 + 1e-6) for use in uses}
    least = int(any(indexed.uses[use].needs_remote_backup for use in uses))
    for most_loss in sorted(set(allowed.values()))[:_TARGETS_TRIED]:
        primaries = _least_primaries(indexed, [use for use in uses if allowed[use] <= most_loss])
        # A use is lost at least while its primary and all its backups are down, each on a host of its own.
        backups = sum(all_down > most_loss for all_down in itertools.accumulate(down, operator.mul))
        least = max(least, backups if indexed.shares_standbys else backups * primaries)
        while _mean_unserved(primaries, least, down[0]) > primaries * most_loss:
            least += 1
    return least


def _mean_unserved(primaries: int, standbys: int, down: float) -> float:
    """Return the mean excess of failed primaries over live standbys, if each is down apart with this chance.

    Failures in common can only raise it, since it is convex in the number that are down.
    """
    if not down:
        return 0.0
    # With f of them all down, the excess is f less the standbys, and f is binomial.
    total = primaries + standbys
    failed = np.arange(1, total + 1)
    log_ways = np.cumsum(np.log((total - failed + 1) / failed))
    chances = np.exp(
        log_ways + failed * math.log(down) + (total - failed) * math.log1p(-min(down, 1 - 1e-16))
    )
    return float(np.maximum(failed - standbys, 0) @ chances)


def _least_payments(
    indexed: ProtectionProblem, chains: Collection[int], budget: Budget
) -> tuple[int, dict[str, int]]:
    """Bound the backups by the formula: in all, and for each function by itself."""
    demands = [indexed.demands[chain] for chain in chains]
    # Chains with the same functions and target pay the same.
    kinds = collections.Counter(
        (tuple(sorted(indexed.uses[use].function for use in demand.uses)), demand.allowed_loss)
        for demand in demands
    )
    uses = collections.Counter(indexed.uses[use].function for demand in demands for use in demand.uses)
    curves = {name: _use_curve(indexed, name, count) for name, count in uses.items() if not budget.expired}

    @functools.cache
    def chain_curve(names: tuple[str, ...]) -> PaymentCurve:
        if not names:
            return np.zeros((1, 2))
        one, other = chain_curve(names[:-1])[:, None], curves[names[-1]][None]
        # Over every pair of rows, payments add up, and losses combine as those of parts in series.
        return _thinned(one[..., 0] + other[..., 0], one[..., 1] + (1 - one[..., 1]) * other[..., 1])

    total, paid = 0.0, dict.fromkeys(uses, 0.0)
    for (names, allowed_loss), count in kinds.items():
        if budget.expired:
            break
        total += count * _least_payment(chain_curve(names), allowed_loss)
        for name in names:
            paid[name] += count * _least_payment(curves[name], allowed_loss)
    by_function = {name: math.ceil(amount - 1e-9) for name, amount in paid.items()}
    return max(math.ceil(total - 1e-9), sum(by_function.values())), by_function


def _least_link_kbps(indexed: ProtectionProblem, chains: Collection[int]) -> int:
    """Bound the bandwidth that these chains need: each takes at least its shortest path."""
    demands = (indexed.demands[chain] for chain in chains)
    return sum(
        min(demand.leg_kbps) * indexed.hops[demand.source][demand.sink]
        for demand in demands
        if demand.sink is not None
    )


def _least_payment(curve: PaymentCurve, allowed_loss: float) -> float:
    return float(curve[curve[:, 1] <= allowed_loss * (1 + 1e-6), 0].min())


def _use_curve(indexed: ProtectionProblem, function: str, uses: int) -> PaymentCurve:
    """Return the least loss that one use of a function can have for each payment."""
    hosts = [host for eligible_hosts in indexed.eligible_hosts[function].values() for host in eligible_hosts]
    down = np.sort([indexed.downtime[host] for host in hosts] or [0.0])
    hours = [indexed.repair_h[host] for host in hosts] or [1.0]
    goes_first = min(hours) / (min(hours) + max(hours))
    most_users = max(1, min(uses if indexed.shares_standbys else 1, len(down) - 1))
    # Rivals are on different hosts, so at best on the most reliable ones.
    taken = np.minimum(1.0, goes_first * np.cumsum([0.0, *down[: most_users - 1]]))
    # One backup with n users costs 1/n, and is missed when it is down or taken.
    shares = _thinned(1 / np.arange(1, most_users + 1), down[0] + (1 - down[0]) * taken)
    # With no backup a use pays nothing. Each further backup adds its payment and multiplies the loss by its
    # miss.
    layers = [np.array([[0.0, down[0]]])]
    for _ in range(_BACKUPS_LISTED):
        last = layers[-1][:, None]
        layers.append(_thinned(last[..., 0] + shares[:, 0], last[..., 1] * shares[:, 1]))
    # Any longer list of backups pays at least this, and is granted no loss at all.
    layers.append(np.array([[(_BACKUPS_LISTED + 1) / most_users, 0.0]]))
    return _thinned(*np.concatenate(layers).T)


def _thinned(payments: PaymentCurve, losses: PaymentCurve) -> PaymentCurve:
    """Keep the rows that no other beats. If they are many, neighbours merge into a row as good as them all."""
    order = np.lexsort((losses.ravel(), payments.ravel()))
    payments, losses = payments.ravel()[order], losses.ravel()[order]
    keep = losses < np.minimum.accumulate(np.append(np.inf, losses[:-1]))
    payments, losses = payments[keep], losses[keep]
    if len(payments) > _POINTS:
        bands = np.floor(np.log(np.maximum(payments, 1e-9)) * 100)
        starts = np.flatnonzero(np.diff(bands, prepend=-np.inf))
        payments, losses = payments[starts], np.minimum.reduceat(losses, starts)
    return np.column_stack([payments, losses])
