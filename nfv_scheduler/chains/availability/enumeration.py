"""True unavailability, by enumerating every state of the hosts that a chain depends on.

Failed primaries take their first free live standby, the longest down first. Times down are
exponential, so of two failed primaries j comes before i with chance MTTR_j / (MTTR_i + MTTR_j).
"""

from __future__ import annotations

import collections
from collections.abc import Iterable, Sequence

import numpy as np
import numpy.typing as npt

from nfv_scheduler.chains.availability.exposure import Contest, ExposedHost, Exposure

Chances = npt.NDArray[np.float64]

MOST_HOSTS = 18
MOST_CONTEST_SIZE = 12
# Steps for all the chains together, so that a large placement is judged in about a second.
CONTEST_STEPS = 250_000
HOST_STATES = 8_000_000


def enumerate_losses(exposure: Exposure, chains: Iterable[str]) -> dict[str, float]:
    """Return the unavailability of those chains that are small enough to enumerate."""
    contests = {chain: exposure.contests(chain) for chain in chains}
    hosts = {chain: exposure.hosts(contests[chain]) for chain in contests}
    tables: dict[Contest, dict[str, Chances]] = {}
    steps, states = CONTEST_STEPS, HOST_STATES
    losses = {}
    for chain in sorted(contests, key=lambda chain: len(hosts[chain])):
        new = [contest for contest in contests[chain] if contest not in tables]
        if len(hosts[chain]) > MOST_HOSTS or any(
            _instance_count(contest) > MOST_CONTEST_SIZE for contest in new
        ):
            continue
        # Small cases cost no more than simulating them, so they are always enumerated.
        more_steps = sum(
            len(contest.uses) << _instance_count(contest) for contest in new if _instance_count(contest) > 6
        )
        more_states = 1 << len(hosts[chain]) if len(hosts[chain]) > 12 else 0
        if more_steps <= steps and more_states <= states:
            steps, states = steps - more_steps, states - more_states
            tables |= {contest: _served_table(contest) for contest in new}
            served = {contest: tables[contest][chain] for contest in contests[chain]}
            losses[chain] = _chain_loss(exposure, hosts[chain], served)
    return losses


def _instance_count(contest: Contest) -> int:
    return len(contest.uses) + len(contest.standbys)


def _chain_loss(exposure: Exposure, hosts: Sequence[ExposedHost], served: dict[Contest, Chances]) -> float:
    """Add up the chance of each state of the hosts, times the chance that the chain is lost in it."""
    # A state has one bit for each host, set if it is down.
    states = np.arange(1 << len(hosts))
    is_down = {host: (states >> bit) & 1 for bit, host in enumerate(hosts)}
    survives = np.ones(len(states))
    for contest, table in served.items():
        involved = [use.host for use in contest.uses]
        involved += (exposure.host_of[standby] for standby in contest.standbys)
        # The bits of the contest's own hosts, in its order, give the row of its table.
        survives *= table[sum(is_down[host] << bit for bit, host in enumerate(involved))]

    racks = collections.defaultdict(list)
    for host in hosts:
        racks[host.rack].append(host)
    chance = np.ones(len(states))
    for involved in racks.values():
        rack_down = involved[0].outage.rack
        apart = np.prod(
            [np.where(is_down[host], host.outage.own, 1 - host.outage.own) for host in involved], axis=0
        )
        together = np.all([is_down[host] for host in involved], axis=0)
        # Either the rack is up and its hosts fail apart, or it is down and takes them all.
        chance *= (1 - rack_down) * apart + rack_down * together
    return float(np.sum(chance * np.maximum(0.0, 1 - survives)))


def _served_table(contest: Contest) -> dict[str, Chances]:
    """Tabulate, for each chain, the chance that all its uses here are served, by what is down.

    A state has a bit for each use, then one for each standby.
    """
    chains = list(dict.fromkeys(use.chain for use in contest.uses))
    count = len(contest.uses)
    rates = [1 / use.host.outage.repair_h for use in contest.uses]
    choices = [[1 << contest.standbys.index(standby) for standby in use.standbys] for use in contest.uses]
    unharmed = [np.array([chain != use.chain for chain in chains], dtype=float) for use in contest.uses]

    # For each state: by the standbys that end up down or taken, the chance of that with a chain whole.
    outcomes: list[dict[int, Chances]] = []
    for state in range(1 << _instance_count(contest)):
        failed = [use for use in range(count) if state >> use & 1]
        total_rate = sum(rates[use] for use in failed)
        after = {} if failed else {state >> count: np.ones(len(chains))}
        # Take each failed use as the last to fail. The others were served as in the state without it.
        for last in failed:
            for gone, whole in outcomes[state ^ 1 << last].items():
                # The use takes its first standby that is neither down nor taken; 0 means that none is left.
                choice = next((bit for bit in choices[last] if not gone & bit), 0)
                share = whole * (rates[last] / total_rate)
                if not choice:
                    share *= unharmed[last]
                after[gone | choice] = after.get(gone | choice, 0.0) + share
        outcomes.append(after)
    table = np.array([sum(after.values()) for after in outcomes])
    return {chain: table[:, column] for column, chain in enumerate(chains)}
