"""What the chains that already run take of the network, and leave to new ones."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import numpy as np

from nfv_scheduler.chains.availability.exposure import Exposure
from nfv_scheduler.chains.checker import check_placement
from nfv_scheduler.chains.checker.reservations import reserve
from nfv_scheduler.chains.checker.traffic import Traffic
from nfv_scheduler.chains.indexed_problem import IndexedProblem
from nfv_scheduler.chains.sharing import need_of, size_of
from nfv_scheduler.model.chains.placement import ChainMetrics, ChainVerdict, Route
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.scheduling.fleet import Ints


def book_kept(indexed: IndexedProblem) -> ChainMetrics:
    """Take the kept routes, and what their backups reserve, off ``indexed.channel_kbps``. Return their totals."""
    problem, kept = indexed.problem, indexed.problem.kept
    if kept is None:
        return ChainMetrics(0, 0, 0, 0)
    chains = tuple(chain for chain in problem.chains if chain.id in kept.chains)
    verdict = check_placement(dataclasses.replace(problem, chains=chains).without_targets(), kept)
    indexed.channel_kbps = (np.array(indexed.channel_kbps) - _by_channel(problem, verdict)).tolist()
    return verdict.metrics


def reserved_kbps(problem: ChainProblem, routes: Mapping[str, Route]) -> Ints:
    """Return, by channel, what the backups and spares of some kept routes would reserve if they were alone."""
    assert problem.kept is not None
    traffic, instances = Traffic(problem), {instance.id: instance for instance in problem.kept.instances}
    reserve(Exposure(problem, routes, instances, problem.kept.model), traffic)
    return _by_channel(problem, traffic)


def _by_channel(problem: ChainProblem, loads: ChainVerdict | Traffic) -> Ints:
    nic_kbps = [loads.nic_kbps.get(host, 0) for host in problem.hosts]
    return np.array([*loads.link_kbps, *nic_kbps], dtype=np.int64)


def spare_room(problem: ChainProblem) -> dict[str, int]:
    """Return, by id, the room that each kept primary has for new uses, in the units of ``sharing``."""
    if problem.kept is None:
        return {}
    primaries = [instance for instance in problem.kept.instances if not instance.standby]
    room = {instance.id: size_of(problem.functions[instance.function]) for instance in primaries}
    for chain_id, route in problem.kept.chains.items():
        chain = problem.chain_by_id[chain_id]
        for instance_id, name, kbps in zip(route.instances, chain.functions, chain.kbps_by_leg):
            room[instance_id] -= need_of(problem.functions[name], kbps)
    return room
