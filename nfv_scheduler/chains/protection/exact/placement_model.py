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

from nfv_scheduler.chains.protection.state.host_loads import quotas
from nfv_scheduler.chains.protection.state.problem import Ground

Sum = cp_model.LinearExpr.sum
Choice = dict[int, cp_model.IntVar]

# A chain's allowance, in the units of its losses.
_ALLOWANCE = 100_000
# The solver wants the ranges of all variables together to fit 64 bits.
_LARGEST_PRODUCT = 2**50


class Slot:
    """A standby that may be opened: ``on`` by server, and ``users`` by use."""

    def __init__(self, model: cp_model.CpModel, function: str, servers: list[int], uses: list[int]) -> None:
        self.function = function
        self.is_open = model.new_bool_var("")
        self.on = {server: model.new_bool_var("") for server in servers}
        self.users = {use: model.new_bool_var("") for use in uses}
        model.add(Sum(list(self.on.values())) == self.is_open)
        model.add_max_equality(self.is_open, list(self.users.values()))


class PlacementModel:
    """``on[use][server]`` is the paper's y; a slot's ``on`` and ``users`` are its y' and U."""

    def __init__(self, ground: Ground, chains: Sequence[int], slot_counts: Mapping[str, int]) -> None:
        self.ground, self.chains = ground, chains
        self.model = model = cp_model.CpModel()
        self._one = int(min(1e7, 1e4 / min(filter(None, ground.down), default=1.0)))
        uses = [use for chain in chains for use in ground.demands[chain].uses]
        self.on = {use: {server: model.new_bool_var("") for server in self._in_reach(use)} for use in uses}
        for choice in self.on.values():
            model.add_exactly_one(choice.values())
        self.slots: list[Slot] = []
        self._misses: dict[int, list[cp_model.IntVar]] = {use: [] for use in uses}
        for function, count in slot_counts.items():
            self._add_slots(function, count)
        self.backups = Sum([slot.is_open for slot in self.slots])
        self._limit_servers()
        for chain in chains:
            if ground.demands[chain].allowance < 1:
                self._meet_target(chain)

    def _in_reach(self, use: int) -> list[int]:
        chain, _, function = self.ground.uses[use]
        demand, delay_us = self.ground.demands[chain], self.ground.delay_us
        ends = [demand.source] if demand.sink is None else [demand.source, demand.sink]
        homes = self.ground.homes[function]
        return [
            each
            for node in homes
            if sum(delay_us[node][n] for n in ends) <= demand.slack_us
            for each in homes[node]
        ]

    def _add_slots(self, function: str, count: int) -> None:
        model, uses = self.model, [use for use in self.ground.uses_of[function] if use in self.on]
        servers = sorted({server for use in uses for server in self.on[use]})
        slots = [Slot(model, function, servers, uses) for _ in range(count if servers else 0)]
        for earlier, later in itertools.pairwise(slots):
            model.add_implication(later.is_open, earlier.is_open)
        for slot in slots:
            self._separate_racks(slot)
            self._share(slot)
        # Not in the paper: a use's backups are on different servers.
        for one, other in itertools.combinations(slots, 2):
            together = model.new_bool_var("")
            for server in servers:
                model.add_bool_or([~one.on[server], ~other.on[server], together])
            for use in uses:
                model.add_bool_or([~one.users[use], ~other.users[use], ~together])
        self.slots += slots

    def _separate_racks(self, slot: Slot) -> None:
        racks = collections.defaultdict(list)
        for server in slot.on:
            racks[self.ground.rack_of[server]].append(server)
        for servers, (use, is_user) in itertools.product(racks.values(), slot.users.items()):
            inside = [
                choice[each] for choice in (slot.on, self.on[use]) for each in servers if each in choice
            ]
            self.model.add(Sum(inside) + is_user <= 2)

    def _share(self, slot: Slot) -> None:
        """Keep a standby and its users on different servers, and bound each user's chance of missing it."""
        model, ground, one = self.model, self.ground, self._one
        down = {server: math.floor(ground.down[server] * one) for server in slot.on}
        present: dict[int, Choice] = {server: {} for server in slot.on}
        for use, is_user in slot.users.items():
            for server, is_there in self.on[use].items():
                present[server][use] = both = model.new_bool_var("")
                model.add_bool_or([~is_there, ~is_user, both])
                model.add_bool_and([is_there, is_user]).only_enforce_if(both)
        has_user = {server: model.new_bool_var("") for server in slot.on}
        for server, users in present.items():
            model.add_exactly_one([*users.values(), ~has_user[server]])
            model.add_implication(has_user[server], ~slot.on[server])

        own = self._picked(slot.on, down)
        miss_on = {}
        for server in slot.on:
            hours = ground.repair_h
            weights = {
                n: int(down[n] * hours[n] / (hours[n] + hours[server])) for n in slot.on if n != server
            }
            taken = self._equal_to(
                Sum([weight * has_user[n] for n, weight in weights.items()]), sum(weights.values())
            )
            miss_on[server] = own + self._product(one - own, taken, one, sum(weights.values()))
        rivalry = self._least_rivalry(slot, down)
        for use, is_user in slot.users.items():
            # At most one: a backup that is always missed may as well not be used.
            miss = model.new_int_var(min(down.values()), one, "")
            model.add(miss == one).only_enforce_if(~is_user)
            for server in self.on[use]:
                model.add(miss == miss_on[server]).only_enforce_if(present[server][use])
            others = Sum([each for rival, each in rivalry.items() if rival != use])
            model.add(miss >= own + others).only_enforce_if(is_user)
            self._misses[use].append(miss)

    def _least_rivalry(self, slot: Slot, down: dict[int, int]) -> dict[int, cp_model.IntVar]:
        """What each use adds to the others' miss, at least. It is implied, but prunes before servers are known."""
        hours = [self.ground.repair_h[server] for server in slot.on]
        share = min(hours) / (min(hours) + max(hours)) * (1 - max(down.values()) / self._one)
        # Less 2, for the roundings in the miss itself.
        least = {server: max(0, int(share * down[server]) - 2) for server in slot.on}
        rivalry = {}
        for use, is_user in slot.users.items():
            own = self._picked(self.on[use], least)
            rivalry[use] = self.model.new_int_var(0, max(least.values()), "")
            self.model.add(rivalry[use] == own).only_enforce_if(is_user)
        return rivalry

    def _picked(self, choice: Choice, values: dict[int, int]) -> cp_model.IntVar:
        """The value of the chosen server."""
        domain = cp_model.Domain.from_values([values[server] for server in choice] or [0])
        variable = self.model.new_int_var_from_domain(domain, "")
        for server, chosen in choice.items():
            self.model.add(variable == values[server]).only_enforce_if(chosen)
        return variable

    def _equal_to(self, expression: Any, most: int) -> cp_model.IntVar:
        variable = self.model.new_int_var(0, most, "")
        self.model.add(variable == expression)
        return variable

    def _product(self, one: Any, other: Any, divisor: int, most: int) -> cp_model.IntVar:
        """Rounded down."""
        whole = self.model.new_int_var(0, (most + 1) * divisor, "")
        part = self.model.new_int_var(0, most, "")
        self.model.add_multiplication_equality(whole, [one, other])
        self.model.add_linear_constraint(whole - part * divisor, 0, divisor - 1)
        return part

    def _meet_target(self, chain: int) -> None:
        demand = self.ground.demands[chain]
        certain = _ALLOWANCE / (demand.allowance * (1 + 1e-8))
        total: Any = 0
        for use in demand.uses:
            ceiling = _LARGEST_PRODUCT // self._one
            down = {n: int(min(self.ground.down[n] * certain, ceiling)) for n in self.on[use]}
            most = max(down.values(), default=0)
            loss = self._picked(self.on[use], down)
            for miss in self._misses[use]:
                loss = self._product(loss, miss, self._one, most)
            self.model.add(loss <= _ALLOWANCE)
            # Times when two functions are down together count once.
            overlap = self._product(total, loss, int(certain), _ALLOWANCE) if certain < _ALLOWANCE**2 else 0
            total = self._equal_to(total + loss - overlap, _ALLOWANCE + len(demand.uses))

    def _limit_servers(self) -> None:
        ground, model = self.ground, self.model
        taken = collections.defaultdict(list)
        for name in ground.uses_of:
            function, instances = ground.problem.functions[name], self._instances(name)
            for domains, limit in quotas(ground, function):
                for domain in dict.fromkeys(domains[server] for server in instances):
                    model.add(Sum([count for n, count in instances.items() if domains[n] == domain]) <= limit)
            for (server, count), (resource, amount) in itertools.product(
                instances.items(), function.resources.items()
            ):
                taken[server, resource].append(amount * count)
        for (server, resource), amounts in taken.items():
            model.add(Sum(amounts) <= ground.room.servers[server].resources.get(resource, 0))

    def _instances(self, function: str) -> dict[int, Any]:
        """By server. Primaries that can share are counted as if their traffic could be split."""
        ground, throughput = self.ground, self.ground.problem.functions[function].throughput_kbps
        primaries = collections.defaultdict(list)
        counts: dict[int, list[Any]] = collections.defaultdict(list)
        for use in ground.uses_of[function]:
            for server, chosen in self.on.get(use, {}).items():
                primaries[server].append((ground.demands[ground.uses[use].chain].kbps, chosen))
        for server, loads in primaries.items():
            if throughput is None:
                counts[server] += [chosen for _, chosen in loads]
                continue
            count = self.model.new_int_var(0, len(loads), "")
            enough = min(throughput, sum(kbps for kbps, _ in loads))
            self.model.add(Sum([kbps * chosen for kbps, chosen in loads]) <= enough * count)
            self.model.add(Sum([chosen for _, chosen in loads]) <= len(loads) * count)
            counts[server].append(count)
        for slot in self.slots:
            for server, chosen in slot.on.items() if slot.function == function else ():
                counts[server].append(chosen)
        return {server: Sum(terms) for server, terms in counts.items()}

    def decisions(self) -> list[cp_model.IntVar]:
        choices = [*self.on.values(), *(each for slot in self.slots for each in (slot.on, slot.users))]
        return [variable for choice in choices for variable in choice.values()]
