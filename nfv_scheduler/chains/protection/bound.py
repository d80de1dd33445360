"""A lower bound on backups, for a problem of any size.

Let each of a standby's n users pay 1/n of it; the payments add up to the number of standbys. Even
on the most reliable servers, a larger n means a larger chance that the standby is taken. So each
chain has a least payment with which the formula reaches its target.
"""

from __future__ import annotations

import collections
import functools
import math
from collections.abc import Collection

import numpy as np
import numpy.typing as npt

from nfv_scheduler.chains.protection.state.problem import Ground

# Rows of payment and loss, by rising payment. Whatever can be had, some row is as good in both.
Front = npt.NDArray[np.float64]

_POINTS = 300
_BACKUPS_LISTED = 8


def least_backups(ground: Ground, chains: Collection[int]) -> tuple[int, dict[str, int]]:
    """For placing these chains: in all, and for each function by itself."""
    demands = [ground.demands[chain] for chain in chains]
    kinds = collections.Counter(
        (tuple(sorted(ground.uses[use].function for use in each.uses)), each.allowance) for each in demands
    )
    uses = collections.Counter(ground.uses[use].function for each in demands for use in each.uses)
    fronts = {name: _use_front(ground, name, count) for name, count in uses.items()}

    @functools.cache
    def chain_front(names: tuple[str, ...]) -> Front:
        if not names:
            return np.zeros((1, 2))
        one, other = chain_front(names[:-1])[:, None], fronts[names[-1]][None]
        return _thinned(one[..., 0] + other[..., 0], one[..., 1] + (1 - one[..., 1]) * other[..., 1])

    total, paid = 0.0, dict.fromkeys(uses, 0.0)
    for (names, allowance), count in kinds.items():
        total += count * _least_payment(chain_front(names), allowance)
        for name in names:
            paid[name] += count * _least_payment(fronts[name], allowance)
    by_function = {name: math.ceil(amount - 1e-9) for name, amount in paid.items()}
    return max(math.ceil(total - 1e-9), sum(by_function.values())), by_function


def least_link_kbps(ground: Ground, chains: Collection[int]) -> int:
    demands = (ground.demands[chain] for chain in chains)
    return sum(each.kbps * ground.hops[each.source][each.sink] for each in demands if each.sink is not None)


def _least_payment(front: Front, allowance: float) -> float:
    return float(front[front[:, 1] <= allowance * (1 + 1e-6), 0].min())


def _use_front(ground: Ground, function: str, uses: int) -> Front:
    servers = [server for homes in ground.homes[function].values() for server in homes]
    down = np.sort([ground.down[server] for server in servers] or [0.0])
    hours = [ground.repair_h[server] for server in servers] or [1.0]
    goes_first = min(hours) / (min(hours) + max(hours))
    most_users = max(1, min(uses if ground.sharing else 1, len(down) - 1))
    # Rivals are on different servers, so at best on the most reliable ones.
    taken = np.minimum(1.0, goes_first * np.cumsum([0.0, *down[: most_users - 1]]))
    shares = _thinned(1 / np.arange(1, most_users + 1), down[0] + (1 - down[0]) * taken)
    layers = [np.array([[0.0, down[0]]])]
    for _ in range(_BACKUPS_LISTED):
        last = layers[-1][:, None]
        layers.append(_thinned(last[..., 0] + shares[:, 0], last[..., 1] * shares[:, 1]))
    # Any longer list of backups pays at least this, and is granted no loss at all.
    layers.append(np.array([[(_BACKUPS_LISTED + 1) / most_users, 0.0]]))
    return _thinned(*np.concatenate(layers).T)


def _thinned(payments: Front, losses: Front) -> Front:
    """The rows that no other beats. If many, neighbours merge into a row as good as them all."""
    order = np.lexsort((losses.ravel(), payments.ravel()))
    payments, losses = payments.ravel()[order], losses.ravel()[order]
    keep = losses < np.minimum.accumulate(np.append(np.inf, losses[:-1]))
    payments, losses = payments[keep], losses[keep]
    if len(payments) > _POINTS:
        bands = np.floor(np.log(np.maximum(payments, 1e-9)) * 100)
        starts = np.flatnonzero(np.diff(bands, prepend=-np.inf))
        payments, losses = payments[starts], np.minimum.reduceat(losses, starts)
    return np.column_stack([payments, losses])
