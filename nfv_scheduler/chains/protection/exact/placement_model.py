"""The paper's placement model for CP-SAT: primaries, standbys, and Eq. 2 to 4 in scaled integers.

All rounding favours the solver. So its bounds are proofs, but its solutions must be checked.
"""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from ortools.sat.python import cp_model

from nfv_scheduler.chains.protection.state.problem import ProtectionProblem
from nfv_scheduler.search.budget import Budget, OutOfTimeError

Sum = cp_model.LinearExpr.sum
Choice = dict[int, cp_model.IntVar]

# The loss that a chain is allowed, in the units of its losses.
_ALLOWED_LOSS = 100_000
# The solver wants the ranges of all variables together to fit 64 bits.
_LARGEST_PRODUCT = 2**50


class Slot:
    """A standby that may be opened: ``on`` by host, and ``users`` by use."""

    def __init__(self, model: cp_model.CpModel, function: str, hosts: list[int], uses: list[int]) -> None:
        self.function = function
        self.is_open = model.new_bool_var("")
        self.on = {host: model.new_bool_var("") for host in hosts}
        self.users = {use: model.new_bool_var("") for use in uses}
        model.add(Sum(list(self.on.values())) == self.is_open)
        model.add_max_equality(self.is_open, list(self.users.values()))


class PlacementModel:
    """The model of hosts and standbys. ``on[use][host]`` is the paper's y; a slot's are its y' and U."""

    def __init__(
        self,
        indexed: ProtectionProblem,
        chains: Sequence[int],
        slot_counts: Mapping[str, int],
        budget: Budget,
    ) -> None:
        self.indexed, self.chains, self._budget = indexed, chains, budget
        self.model = model = cp_model.CpModel()
        # Chances are whole numbers, and this stands for 1. It gives the least downtime about four digits.
        self._certainty = int(min(1e7, 1e4 / min(filter(None, indexed.downtime), default=1.0)))
        uses = [use for chain in chains for use in indexed.demands[chain].uses]
        self.on = {use: {host: model.new_bool_var("") for host in self._in_reach(use)} for use in uses}
        for choice in self.on.values():
            model.add_exactly_one(choice.values())
        self.slots: list[Slot] = []
        self._misses: dict[int, list[cp_model.IntVar]] = {use: [] for use in uses}
        for function, count in slot_counts.items():
            self._add_slots(function, count)
        self.backups = Sum([slot.is_open for slot in self.slots])
        self._limit_hosts()
        for chain in chains:
            if indexed.demands[chain].allowed_loss < 1:
                self._meet_target(chain)

    def poll(self) -> None:
        """Raise OutOfTimeError once the budget has ended, since building a model takes seconds."""
        if self._budget.expired:
            raise OutOfTimeError

    def _in_reach(self, use: int) -> list[int]:
        """List the hosts that could run a use within its chain's delay limit."""
        chain, _, function, _ = self.indexed.uses[use]
        demand, delay_us = self.indexed.demands[chain], self.indexed.delay_us
        ends = [demand.source] if demand.sink is None else [demand.source, demand.sink]
        eligible_hosts = self.indexed.eligible_hosts[function]
        return [
            host
            for node in eligible_hosts
            if sum(delay_us[node][end] for end in ends) <= demand.slack_us
            for host in eligible_hosts[node]
        ]

    def _add_slots(self, function: str, count: int) -> None:
        model, uses = self.model, [use for use in self.indexed.uses_of[function] if use in self.on]
        hosts = sorted({host for use in uses for host in self.on[use]})
        slots = [Slot(model, function, hosts, uses) for _ in range(count if hosts else 0)]
        for earlier, later in itertools.pairwise(slots):
            model.add_implication(later.is_open, earlier.is_open)
        for slot in slots:
            self.poll()
            self._separate_racks(slot)
            self._share(slot)
        # Not in the paper: a use's backups are on different hosts.
        for one, other in itertools.combinations(slots, 2):
            self.poll()
            together = model.new_bool_var("")
            for host in hosts:
                model.add_bool_or([~one.on[host], ~other.on[host], together])
            for use in uses:
                model.add_bool_or([~one.users[use], ~other.users[use], ~together])
        self.slots += slots

    def _separate_racks(self, slot: Slot) -> None:
        """Keep a standby out of the rack of every primary that it backs up."""
        racks = collections.defaultdict(list)
        for host in slot.on:
            racks[self.indexed.rack_of[host]].append(host)
        for hosts, (use, is_user) in itertools.product(racks.values(), slot.users.items()):
            inside = [choice[host] for choice in (slot.on, self.on[use]) for host in hosts if host in choice]
            self.model.add(Sum(inside) + is_user <= 2)

    def _share(self, slot: Slot) -> None:
        """Keep a standby and its users on different hosts, and bound each user's chance of missing it."""
        model, indexed, certainty = self.model, self.indexed, self._certainty
        down = {host: math.floor(indexed.downtime[host] * certainty) for host in slot.on}
        # By host and use: whether the use is a user of this standby and runs on that host.
        present: dict[int, Choice] = {host: {} for host in slot.on}
        for use, is_user in slot.users.items():
            self.poll()
            for host, is_there in self.on[use].items():
                present[host][use] = both = model.new_bool_var("")
                model.add_bool_or([~is_there, ~is_user, both])
                model.add_bool_and([is_there, is_user]).only_enforce_if(both)
        has_user = {host: model.new_bool_var("") for host in slot.on}
        for host, users in present.items():
            model.add_exactly_one([*users.values(), ~has_user[host]])
            model.add_implication(has_user[host], ~slot.on[host])

        own = self._picked(slot.on, down)
        # Eq. 2 for a user on each host: the standby is down, or it is up and taken by a user on another host.
        miss_on = {}
        for host in slot.on:
            self.poll()
            hours = indexed.repair_h
            weights = {
                rival_host: int(down[rival_host] * hours[rival_host] / (hours[rival_host] + hours[host]))
                for rival_host in slot.on
                if rival_host != host
            }
            taken = self._equal_to(
                Sum([weight * has_user[rival_host] for rival_host, weight in weights.items()]),
                sum(weights.values()),
            )
            miss_on[host] = own + self._product(certainty - own, taken, certainty, sum(weights.values()))
        rivalry = self._least_rivalry(slot, down)
        for use, is_user in slot.users.items():
            self.poll()
            # At most one: a backup that is always missed may as well not be used.
            miss = model.new_int_var(min(down.values()), certainty, "")
            model.add(miss == certainty).only_enforce_if(~is_user)
            for host in self.on[use]:
                model.add(miss == miss_on[host]).only_enforce_if(present[host][use])
            others = Sum([added for rival, added in rivalry.items() if rival != use])
            model.add(miss >= own + others).only_enforce_if(is_user)
            self._misses[use].append(miss)

    def _least_rivalry(self, slot: Slot, down: dict[int, int]) -> dict[int, cp_model.IntVar]:
        """Model the least that each use adds to the others' miss. It is implied, but prunes before hosts are known."""
        hours = [self.indexed.repair_h[host] for host in slot.on]
        share = min(hours) / (min(hours) + max(hours)) * (1 - max(down.values()) / self._certainty)
        # Less 2, for the roundings in the miss itself.
        least = {host: max(0, int(share * down[host]) - 2) for host in slot.on}
        rivalry = {}
        for use, is_user in slot.users.items():
            own = self._picked(self.on[use], least)
            rivalry[use] = self.model.new_int_var(0, max(least.values()), "")
            self.model.add(rivalry[use] == own).only_enforce_if(is_user)
        return rivalry

    def _picked(self, choice: Choice, values: dict[int, int]) -> cp_model.IntVar:
        """Return a variable that has the value of the chosen host."""
        domain = cp_model.Domain.from_values([values[host] for host in choice] or [0])
        variable = self.model.new_int_var_from_domain(domain, "")
        for host, chosen in choice.items():
            self.model.add(variable == values[host]).only_enforce_if(chosen)
        return variable

    def _equal_to(self, expression: Any, most: int) -> cp_model.IntVar:
        variable = self.model.new_int_var(0, most, "")
        self.model.add(variable == expression)
        return variable

    def _product(self, one: Any, other: Any, divisor: int, most: int) -> cp_model.IntVar:
        """Return a variable that is ``one * other / divisor``, rounded down."""
        whole = self.model.new_int_var(0, (most + 1) * divisor, "")
        part = self.model.new_int_var(0, most, "")
        self.model.add_multiplication_equality(whole, [one, other])
        self.model.add_linear_constraint(whole - part * divisor, 0, divisor - 1)
        return part

    def _meet_target(self, chain: int) -> None:
        """Keep a chain's loss within what it is allowed (Eq. 3 and 4)."""
        demand = self.indexed.demands[chain]
        # A loss of 1, in this chain's units.
        certain = _ALLOWED_LOSS / (demand.allowed_loss * (1 + 1e-8))
        total: Any = 0
        for use in demand.uses:
            ceiling = _LARGEST_PRODUCT // self._certainty
            down = {host: int(min(self.indexed.downtime[host] * certain, ceiling)) for host in self.on[use]}
            most = max(down.values(), default=0)
            loss = self._picked(self.on[use], down)
            for miss in self._misses[use]:
                loss = self._product(loss, miss, self._certainty, most)
            self.model.add(loss <= _ALLOWED_LOSS)
            # Times when two functions are down together count once.
            overlap = (
                self._product(total, loss, int(certain), _ALLOWED_LOSS) if certain < _ALLOWED_LOSS**2 else 0
            )
            total = self._equal_to(total + loss - overlap, _ALLOWED_LOSS + len(demand.uses))

    def _limit_hosts(self) -> None:
        indexed, model = self.indexed, self.model
        taken = collections.defaultdict(list)
        for name in indexed.uses_of:
            function, instances = indexed.problem.functions[name], self._instances(name)
            for cap in indexed.capacity.caps[name]:
                for hosts, room in cap.domains(instances):
                    model.add(Sum([instances[host] for host in hosts]) <= room)
            for (host, count), (resource, amount) in itertools.product(
                instances.items(), function.resources.items()
            ):
                taken[host, resource].append(amount * count)
        for (host, resource), amounts in taken.items():
            free = indexed.capacity.free[host, indexed.capacity.resource_classes.index(resource)]
            model.add(Sum(amounts) <= int(free))

    def _instances(self, function: str) -> dict[int, Any]:
        """Count a function's instances by host. Primaries that can share count as if their traffic could be split."""
        indexed, throughput = self.indexed, self.indexed.problem.functions[function].throughput_kbps
        primaries = collections.defaultdict(list)
        counts: dict[int, list[Any]] = collections.defaultdict(list)
        for use in indexed.uses_of[function]:
            for host, chosen in self.on.get(use, {}).items():
                primaries[host].append((indexed.demands[indexed.uses[use].chain].kbps, chosen))
        for host, loads in primaries.items():
            if throughput is None:
                counts[host] += [chosen for _, chosen in loads]
                continue
            count = self.model.new_int_var(0, len(loads), "")
            enough = min(throughput, sum(kbps for kbps, _ in loads))
            self.model.add(Sum([kbps * chosen for kbps, chosen in loads]) <= enough * count)
            self.model.add(Sum([chosen for _, chosen in loads]) <= len(loads) * count)
            counts[host].append(count)
        for slot in self.slots:
            if slot.function == function:
                for host, chosen in slot.on.items():
                    counts[host].append(chosen)
        return {host: Sum(terms) for host, terms in counts.items()}

    def decisions(self) -> list[cp_model.IntVar]:
        """List the variables that together fix a solution."""
        choices = [*self.on.values(), *(choice for slot in self.slots for choice in (slot.on, slot.users))]
        return [variable for choice in choices for variable in choice.values()]
