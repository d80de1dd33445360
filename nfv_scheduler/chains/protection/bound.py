"""A lower bound on backups, for a problem of any size.

Let each of a standby's n users pay 1/n of it; the payments add up to the number of standbys. Even
on the most reliable hosts, a larger n means a larger chance that the standby is taken. So each
chain has a least payment with which the formula reaches its target.
"""

from __future__ import annotations

import collections
import functools
import math
from collections.abc import Collection

import numpy as np
import numpy.typing as npt

from nfv_scheduler.chains.protection.state.problem import ProtectionProblem

# Rows of payment and loss, by rising payment. Whatever can be had, some row is as good in both.
PaymentCurve = npt.NDArray[np.float64]

_POINTS = 300
_BACKUPS_LISTED = 8


def least_backups(indexed: ProtectionProblem, chains: Collection[int]) -> tuple[int, dict[str, int]]:
    """Bound the backups that these chains need: in all, and for each function by itself."""
    demands = [indexed.demands[chain] for chain in chains]
    # Chains with the same functions and target pay the same.
    kinds = collections.Counter(
        (tuple(sorted(indexed.uses[use].function for use in demand.uses)), demand.allowed_loss)
        for demand in demands
    )
    uses = collections.Counter(indexed.uses[use].function for demand in demands for use in demand.uses)
    curves = {name: _use_curve(indexed, name, count) for name, count in uses.items()}

    @functools.cache
    def chain_curve(names: tuple[str, ...]) -> PaymentCurve:
        if not names:
            return np.zeros((1, 2))
        one, other = chain_curve(names[:-1])[:, None], curves[names[-1]][None]
        # Over every pair of rows, payments add up, and losses combine as those of parts in series.
        return _thinned(one[..., 0] + other[..., 0], one[..., 1] + (1 - one[..., 1]) * other[..., 1])

    total, paid = 0.0, dict.fromkeys(uses, 0.0)
    for (names, allowed_loss), count in kinds.items():
        total += count * _least_payment(chain_curve(names), allowed_loss)
        for name in names:
            paid[name] += count * _least_payment(curves[name], allowed_loss)
    by_function = {name: math.ceil(amount - 1e-9) for name, amount in paid.items()}
    return max(math.ceil(total - 1e-9), sum(by_function.values())), by_function


def least_link_kbps(indexed: ProtectionProblem, chains: Collection[int]) -> int:
    """Bound the bandwidth that these chains need: each takes at least its shortest path."""
    demands = (indexed.demands[chain] for chain in chains)
    return sum(
        demand.kbps * indexed.hops[demand.source][demand.sink]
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
