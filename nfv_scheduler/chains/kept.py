"""What the chains that already run take of the network, and leave to new ones."""

from __future__ import annotations

import dataclasses
import re
from typing import NamedTuple

from nfv_scheduler.chains.checker import check_placement
from nfv_scheduler.chains.indexed_problem import IndexedProblem
from nfv_scheduler.model.chains.placement import ChainMetrics
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.units import counted

# The name that an export gives a server: its function, a number, and its role.
_EXPORTED_NAME = re.compile(r"(.+)-\d+(-standby)?")


class KeptUsage(NamedTuple):
    """The kept placement's totals, and by id the throughput left on each primary that chains can share."""

    metrics: ChainMetrics
    spare_kbps: dict[str, int]


def book_kept(indexed: IndexedProblem) -> KeptUsage:
    """Take the kept routes, and what their backups reserve, off ``indexed.channel_kbps``."""
    problem, kept = indexed.problem, indexed.problem.kept
    if kept is None:
        return KeptUsage(ChainMetrics(0, 0, 0, 0), {})
    chains = tuple(chain for chain in problem.chains if chain.id in kept.chains)
    verdict = check_placement(dataclasses.replace(problem, chains=chains).without_targets(), kept)
    booked = [*verdict.link_kbps, *(verdict.nic_kbps.get(host, 0) for host in problem.hosts)]
    indexed.channel_kbps = [
        capacity - kbps for capacity, kbps in zip(indexed.channel_kbps, booked, strict=True)
    ]

    spare_kbps = {
        instance.id: throughput
        for instance in kept.instances
        if not instance.standby and (throughput := problem.functions[instance.function].throughput_kbps)
    }
    for chain in chains:
        for instance_id, kbps in zip(kept.chains[chain.id].instances, chain.kbps_by_leg):
            if instance_id in spare_kbps:
                spare_kbps[instance_id] -= kbps
    return KeptUsage(verdict.metrics, spare_kbps)


def unkept_notes(problem: ChainProblem) -> tuple[Note, ...]:
    """Point out servers of the inventory that an earlier wave seems to have booted, and that are not kept."""
    kept = problem.kept.instances if problem.kept else ()
    known = {(server.name, server.host) for server in map(problem.server_of, kept) if server}
    hosts = {host.name for host in problem.hosts.values() if host.in_inventory}
    names = [
        name
        for name, host in problem.listed_servers
        if host in hosts
        and (name, host) not in known
        and (match := _EXPORTED_NAME.fullmatch(name))
        and match[1] in problem.functions
    ]
    if not names:
        return ()
    text = (
        f"The inventory lists {counted(len(names), 'server')} named like an instance, such as {names[0]}."
        " Their traffic and their share of max_instances are not counted: give their placement as --keep."
    )
    return (Note("chain.running_not_kept", text),)
