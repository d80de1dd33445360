"""Best fit, hardest replicas first."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Sequence

import numpy as np

from nfv_scheduler.planning.problem.packing import Packing
from nfv_scheduler.planning.problem.problem import Kind, Rule
from nfv_scheduler.scheduling.fleet import Bools


def complete(packing: Packing, usable: Bools | None = None) -> None:
    """Place what is left: on hosts in use where it can, and otherwise on the roomiest of the ``usable`` ones."""
    problem = packing.problem
    usable = problem.is_usable if usable is None else usable
    for rule in sorted(
        (rule for rule in problem.rules if rule.has_affinity), key=lambda rule: -rule.replicas
    ):
        _keep_together(packing, rule, usable)
    waiting = collections.defaultdict(list)
    for item in packing.unplaced:
        waiting[problem.part_of[item].kind].append(item)
    choice = [int(mask.any(axis=0).sum()) for mask in problem.masks]
    for kind in sorted(waiting, key=lambda kind: (choice[kind.eligibility], -problem.sizes[kind.index])):
        _place_kind(packing, kind, waiting[kind], usable)


def _candidates(packing: Packing, kind: Kind, usable: Bools) -> list[int]:
    problem, roomy, used = packing.problem, packing.roomy_hosts(kind) & usable, packing.is_used
    in_use, cells = (roomy & used).nonzero()[0], len(packing.cell_free)
    if kind.width == 1:
        left = np.tensordot(problem.scale[:cells], packing.cell_free[:, :, in_use], 1)
        left = np.where(packing.fitting_cells(kind, kind.cell_lists[0])[:, in_use], left, np.inf).min(axis=0)
    else:
        left = problem.scale @ np.concatenate(
            [packing.cell_free[:, :, in_use].sum(axis=1), packing.host_free[:, in_use]]
        )
    empty = problem.in_opening_order(roomy & ~used)
    # Without limits per domain, no more than one empty host a replica can be needed.
    return [
        *in_use[left.argsort(kind="stable")].tolist(),
        *empty[: None if problem.domains else kind.count].tolist(),
    ]


def _place_kind(packing: Packing, kind: Kind, items: Sequence[int], usable: Bools) -> None:
    """One ranking of hosts serves the whole kind: the host being filled stays the best fit."""
    hosts = collections.deque(_candidates(packing, kind, usable))
    by_part = [
        (part, list(own)) for part, own in itertools.groupby(items, packing.problem.part_of.__getitem__)
    ]
    for part, own in sorted(by_part, key=lambda pair: -len(pair[1]) / pair[0].most_together):
        passed = []
        own.reverse()
        while own and hosts:
            if not packing.admits(own[-1], hosts[0]):
                passed.append(hosts.popleft())
            elif seat := packing.seat_on(part.kind, hosts[0]):
                packing.place(own.pop(), seat)
            else:
                hosts.popleft()
        hosts.extendleft(reversed(passed))


def _keep_together(packing: Packing, rule: Rule, usable: Bools) -> None:
    problem = packing.problem
    items = [item for part in rule.parts for item in part.items if packing.seats[item] is None]
    items.sort(key=lambda item: -problem.sizes[problem.part_of[item].kind.index])
    if not items:
        return
    need = sum(problem.total_needs[problem.part_of[item].kind.index] for item in items)
    free = np.concatenate([packing.cell_free.sum(axis=1), packing.host_free])
    possible = usable & packing.admitting_hosts(rule) & (need <= free.T).all(axis=1)
    for host in _candidates(packing, problem.part_of[items[0]].kind, possible):
        for item in items:
            if (seat := packing.seat_on(problem.part_of[item].kind, host)) and packing.admits(item, host):
                packing.place(item, seat)
        placed = [item for item in items if packing.seats[item]]
        if len(placed) == len(items):
            return
        for item in placed:
            packing.remove(item)
