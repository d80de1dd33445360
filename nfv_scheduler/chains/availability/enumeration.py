"""True unavailability, by enumerating every state of the machines that a chain depends on.

Failed primaries take their first free live standby, the longest down first. Times down are
exponential, so of two failed primaries j comes before i with chance MTTR_j / (MTTR_i + MTTR_j).
"""

from __future__ import annotations

import collections
from collections.abc import Iterable, Sequence

import numpy as np
import numpy.typing as npt

from nfv_scheduler.chains.availability.exposure import Contest, Exposure, Machine

Chances = npt.NDArray[np.float64]

MOST_MACHINES = 18
MOST_MEMBERS = 12
# Steps for all the chains together, so that a large placement is judged in about a second.
CONTEST_STEPS = 250_000
MACHINE_STATES = 8_000_000


def enumerate_losses(exposure: Exposure, chains: Iterable[str]) -> dict[str, float]:
    """The unavailability of those of the chains that are small enough."""
    contests = {chain: exposure.contests(chain) for chain in chains}
    machines = {chain: exposure.machines(contests[chain]) for chain in contests}
    tables: dict[Contest, dict[str, Chances]] = {}
    steps, states = CONTEST_STEPS, MACHINE_STATES
    losses = {}
    for chain in sorted(contests, key=lambda chain: len(machines[chain])):
        new = [contest for contest in contests[chain] if contest not in tables]
        if len(machines[chain]) > MOST_MACHINES or any(_members(each) > MOST_MEMBERS for each in new):
            continue
        # Small cases cost no more than simulating them, so they are always enumerated.
        more_steps = sum(len(each.uses) << _members(each) for each in new if _members(each) > 6)
        more_states = 1 << len(machines[chain]) if len(machines[chain]) > 12 else 0
        if more_steps <= steps and more_states <= states:
            steps, states = steps - more_steps, states - more_states
            tables |= {contest: _served_table(contest) for contest in new}
            served = {contest: tables[contest][chain] for contest in contests[chain]}
            losses[chain] = _chain_loss(exposure, machines[chain], served)
    return losses


def _members(contest: Contest) -> int:
    return len(contest.uses) + len(contest.standbys)


def _chain_loss(exposure: Exposure, machines: Sequence[Machine], served: dict[Contest, Chances]) -> float:
    states = np.arange(1 << len(machines))
    is_down = {machine: (states >> bit) & 1 for bit, machine in enumerate(machines)}
    survives = np.ones(len(states))
    for contest, table in served.items():
        members = [use.machine for use in contest.uses]
        members += (exposure.machine_of[standby] for standby in contest.standbys)
        survives *= table[sum(is_down[machine] << bit for bit, machine in enumerate(members))]

    racks = collections.defaultdict(list)
    for machine in machines:
        racks[machine.rack].append(machine)
    chance = np.ones(len(states))
    for members in racks.values():
        rack_down = members[0].outage.rack
        apart = np.prod([np.where(is_down[m], m.outage.own, 1 - m.outage.own) for m in members], axis=0)
        together = np.all([is_down[machine] for machine in members], axis=0)
        chance *= (1 - rack_down) * apart + rack_down * together
    return float(np.sum(chance * np.maximum(0.0, 1 - survives)))


def _served_table(contest: Contest) -> dict[str, Chances]:
    """For each chain, the chance that all its uses here are served, by which members are down.

    A state has a bit for each use, then one for each standby.
    """
    chains = list(dict.fromkeys(use.chain for use in contest.uses))
    count = len(contest.uses)
    rates = [1 / use.machine.outage.repair_h for use in contest.uses]
    choices = [[1 << contest.standbys.index(each) for each in use.standbys] for use in contest.uses]
    unharmed = [np.array([chain != use.chain for chain in chains], dtype=float) for use in contest.uses]

    # For each state: by the standbys that end up down or taken, the chance of that with a chain whole.
    outcomes: list[dict[int, Chances]] = []
    for state in range(1 << _members(contest)):
        failed = [use for use in range(count) if state >> use & 1]
        total_rate = sum(rates[use] for use in failed)
        after = {} if failed else {state >> count: np.ones(len(chains))}
        for last in failed:
            for gone, whole in outcomes[state ^ 1 << last].items():
                choice = next((bit for bit in choices[last] if not gone & bit), 0)
                share = whole * (rates[last] / total_rate)
                if not choice:
                    share *= unharmed[last]
                after[gone | choice] = after.get(gone | choice, 0.0) + share
        outcomes.append(after)
    table = np.array([sum(after.values()) for after in outcomes])
    return {chain: table[:, column] for column, chain in enumerate(chains)}
