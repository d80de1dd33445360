"""The paper's integer programs, solved for each arriving slice with CP-SAT.

ILP1 uses the least bandwidth. ILP2 maximises acceptance, so it takes any placement that fits.
"""

from __future__ import annotations

import collections
import math
from collections.abc import Hashable, Iterable

import numpy as np
from ortools.sat.python import cp_model

from nfv_scheduler.chains.layers import least_delays
from nfv_scheduler.chains.routing import NO_DELAY_LIMIT, UNREACHABLE, Path
from nfv_scheduler.chains.slices.causes import explain_or_place
from nfv_scheduler.chains.slices.partial_slice import PartialSlice
from nfv_scheduler.model.chains.placement import ChainRule
from nfv_scheduler.model.chains.slices import Rejection
from nfv_scheduler.search.budget import Budget, OutOfTimeError, in_time
from nfv_scheduler.search.cp_sat import solve_within

# A link, and the nodes that it is crossed from and to.
Arc = tuple[int, int, int]
Sum = cp_model.LinearExpr.sum


class IntegerProgramPlacer:
    """Places each slice by solving a program of its own."""

    def __init__(self, budget: Budget, least_bandwidth: bool) -> None:
        self._budget, self._least_bandwidth = budget, least_bandwidth
        self._solver = cp_model.CpSolver()
        parameters = self._solver.parameters
        # On models this small, these cost more than the search that they would shorten.
        parameters.cp_model_presolve = False
        parameters.cp_model_probing_level = 0
        parameters.symmetry_level = 0

    def place(self, partial: PartialSlice) -> Rejection | None:
        """Place a slice. Raises OutOfTimeError if the budget ends before the solver has an answer."""
        program = _Program(partial, self._least_bandwidth, self._budget)
        while not partial.is_complete:
            self._solver.parameters.max_time_in_seconds = self._budget.remaining
            status = solve_within(self._solver, program.model, self._budget, workers=1)
            if status == cp_model.INFEASIBLE:
                return explain_or_place(partial)
            if status == cp_model.MODEL_INVALID:
                raise ValueError(program.model.validate())
            if status != cp_model.OPTIMAL:
                raise OutOfTimeError
            if not self._solver.value(program.accepted):
                return explain_or_place(partial)
            program.book(self._solver)
        return None


class _Program:
    """One slice's model. ``on[i][host]`` is the paper's x, ``over[i][arc]`` its y, and ``accepted`` its z."""

    def __init__(self, partial: PartialSlice, least_bandwidth: bool, budget: Budget) -> None:
        self._partial, self._usage, self._chain = partial, partial.usage, partial.chain
        # Traffic is counted in the largest unit that divides every leg's.
        self._unit_kbps = math.gcd(*partial.leg_kbps) or 1
        self._units = [kbps // self._unit_kbps for kbps in partial.leg_kbps]
        self.model = model = cp_model.CpModel()
        self.accepted = model.new_bool_var("")
        self.on = [
            {host: model.new_bool_var("") for host in hosts} for hosts in in_time(self._candidates(), budget)
        ]
        self.over = [self._route(leg) for leg in in_time(range(self._chain.leg_count), budget)]
        for hosts in self.on:
            model.add(Sum(list(hosts.values())) == self.accepted)
        self._limit_links()
        self._limit_hosts()
        nics = self._limit_nics()
        if least_bandwidth:
            model.add(self.accepted == 1)
            # A leg with no traffic still prefers the shortest way.
            links = [
                max(1, units) * used for units, arcs in zip(self._units, self.over) for used in arcs.values()
            ]
            model.minimize(Sum([*nics, *links]))
        else:
            model.maximize(self.accepted)

    def _candidates(self) -> list[list[int]]:
        """List, for each function, the hosts that have room and are not plainly too far away."""
        partial, usage = self._partial, self._usage
        nodes, distinct = np.array(usage.indexed.node_of_site, dtype=np.intp), self._distinct_hosts()
        positions = range(len(self._chain.functions))
        with_room = [partial.candidates(position) & distinct for position in positions]
        layers = [np.array([partial.source]), *(nodes[usage.sites_with(hosts)] for hosts in with_room)]
        delays = least_delays(usage.graph.fastest.delay_us, layers, map(partial.limit_us, positions))
        return [
            np.flatnonzero(hosts & np.repeat(delay[nodes] < np.inf, usage.site_sizes)).tolist()
            for hosts, delay in zip(with_room, delays)
        ]

    def _distinct_hosts(self) -> np.ndarray:
        """Mark the hosts worth modelling: of equal hosts, a slice can use no more than it has functions."""
        usage, capacity, chain = self._usage, self._usage.capacity, self._chain
        if not capacity.is_plain:
            return np.ones(len(usage.indexed.hosts), dtype=bool)
        keep = np.zeros(len(usage.indexed.hosts), dtype=bool)
        # NIC room beyond what the whole slice could use makes no difference.
        nic = np.minimum(usage.nic_free, 2 * len(chain.functions) * max(self._partial.leg_kbps))
        site_of = usage.indexed.site_of
        seen: collections.Counter[Hashable] = collections.Counter()
        for host, state in enumerate(map(tuple, np.column_stack([site_of, nic, capacity.free]).tolist())):
            seen[state] += 1
            keep[host] = seen[state] <= len(chain.functions)
        for function, kbps in zip(chain.functions, self._partial.leg_kbps):
            keep[list(usage.spare_uses(function, kbps))] = True
        return keep

    def _leg_end(self, position: int) -> Iterable[tuple[int, cp_model.IntVar]]:
        """List the nodes at which a function may be, each with the variable that puts it there.

        Before the first function comes the source, and after the last the sink.
        """
        partial, usage = self._partial, self._usage
        if position < 0:
            return [(partial.source, self.accepted)]
        if position == len(self.on) and partial.sink is not None:
            return [(partial.sink, self.accepted)]
        return [(usage.indexed.node_of_host[host], chosen) for host, chosen in self.on[position].items()]

    def _route(self, leg: int) -> dict[Arc, cp_model.IntVar]:
        """Model one unit of flow from the leg's start to its end, within its delay."""
        graph, limit = self._usage.graph, self._partial.limit_us(leg)
        # At each node, what enters or starts there less what leaves or ends there. It must come to 0.
        surplus = collections.defaultdict(list)
        for node, chosen in self._leg_end(leg - 1):
            surplus[node].append(1 * chosen)
        soonest = graph.fastest.delay_us[list(surplus)].min(axis=0, initial=UNREACHABLE).tolist()
        for node, chosen in self._leg_end(leg):
            surplus[node].append(-1 * chosen)
        arcs = {}
        for link in np.flatnonzero(self._usage.link_free >= self._partial.leg_kbps[leg]).tolist():
            for start, end in (graph.link_ends[link], graph.link_ends[link][::-1]):
                if soonest[start] + graph.link_delay_us[link] <= limit:
                    arcs[link, start, end] = used = self.model.new_bool_var("")
                    surplus[start].append(-1 * used)
                    surplus[end].append(1 * used)
        for terms in surplus.values():
            self.model.add(Sum(terms) == 0)
        if limit < NO_DELAY_LIMIT:
            self.model.add(self._delay(arcs) <= limit)
        return arcs

    def _delay(self, arcs: dict[Arc, cp_model.IntVar]) -> cp_model.LinearExpr:
        delays = [self._usage.graph.link_delay_us[link] for link, _, _ in arcs]
        return cp_model.LinearExpr.weighted_sum(list(arcs.values()), delays)

    def _limit_channels(
        self, crossings: dict[int, list[tuple[int, cp_model.IntVar]]], free_kbps: np.ndarray
    ) -> None:
        """Keep each link or NIC within its room. A crossing is a leg's units of traffic, and whether it is made."""
        for channel, uses in crossings.items():
            room = int(free_kbps[channel]) // self._unit_kbps
            if sum(units for units, _ in uses) > room:
                self.model.add(Sum([units * used for units, used in uses]) <= room)

    def _limit_links(self) -> None:
        crossings = collections.defaultdict(list)
        for units, arcs in zip(self._units, self.over):
            for (link, _, _), used in arcs.items():
                crossings[link].append((units, used))
        self._limit_channels(crossings, self._usage.link_free)
        if self._chain.max_delay_us is not None:
            self.model.add(Sum([self._delay(arcs) for arcs in self.over]) <= self._partial.slack_us)

    def _new_instances(self, function: str) -> dict[int, cp_model.IntVar]:
        """Model, by host, the instances to boot: enough for the uses that running ones cannot take."""
        usage, chain = self._usage, self._chain
        uses = collections.defaultdict(list)
        for name, hosts in zip(chain.functions, self.on):
            if name == function:
                for host, chosen in hosts.items():
                    uses[host].append(chosen)
        count = chain.functions.count(function)
        # If the chain passes the function with different loads, each counts as the largest.
        kbps = max(kbps for name, kbps in zip(chain.functions, self._partial.leg_kbps) if name == function)
        per_instance = min(usage.uses_per_instance(function, kbps), count)
        spare, at_most = usage.spare_uses(function, kbps), usage.capacity.at_most(function)
        booted = {}
        for host, here in uses.items():
            booted[host] = new = self.model.new_int_var(0, min(count, int(at_most[host])), "")
            self.model.add(Sum(here) <= per_instance * new + min(spare.get(host, 0), count))
        return booted

    def _limit_hosts(self) -> None:
        capacity = self._usage.capacity
        taken = collections.defaultdict(list)
        for function in dict.fromkeys(self._chain.functions):
            booted = self._new_instances(function)
            for cap in capacity.caps[function]:
                # The cap for one host is already the upper bound of its variable.
                if cap.name != ChainRule.MAX_PER_HOST:
                    for hosts, room in cap.domains(booted):
                        self.model.add(Sum([booted[host] for host in hosts]) <= room)
            for host, new in booted.items():
                for resource, amount in enumerate(capacity.need(function).tolist()):
                    taken[host, resource].append(amount * new)
        for (host, resource), amounts in taken.items():
            # With one function, the bound on its instances says it all.
            if len(amounts) > 1:
                self.model.add(Sum(amounts) <= int(capacity.free[host, resource]))

    def _limit_nics(self) -> list[cp_model.LinearExpr]:
        """Limit the NICs' load and return their traffic. A leg crosses a host's NIC if just one end is there."""
        chain, crossings = self._chain, collections.defaultdict(list)
        for leg in range(chain.leg_count):
            before = self.on[leg - 1] if leg else {}
            after = self.on[leg] if leg < len(self.on) else {}
            for host in before.keys() | after.keys():
                if host in before and host in after:
                    crossed = self.model.new_bool_var("")
                    self.model.add(crossed >= before[host] - after[host])
                    self.model.add(crossed >= after[host] - before[host])
                else:
                    crossed = (before if host in before else after)[host]
                crossings[host].append((self._units[leg], crossed))
        self._limit_channels(crossings, self._usage.nic_free)
        return [max(1, units) * crossed for uses in crossings.values() for units, crossed in uses]

    def book(self, solver: cp_model.CpSolver) -> None:
        """Book a solution. If a host's NUMA rules refuse it, book nothing and rule it out instead."""
        partial, usage = self._partial, self._usage
        hosts = [next(host for host, chosen in choice.items() if solver.value(chosen)) for choice in self.on]
        for position, host in enumerate(hosts):
            if not partial.candidates(position)[host]:
                self._rule_out(hosts[: position + 1])
                partial.release()
                return
            partial.extend(self._path(solver, usage.indexed.node_of_host[host]), host)
        if partial.sink is not None:
            partial.extend(self._path(solver, partial.sink), None)

    def _rule_out(self, hosts: list[int]) -> None:
        """Forbid this very sequence of guests on the last host, or every choice so far if peers count."""
        refused, function = hosts[-1], self._chain.functions[len(hosts) - 1]
        if self._usage.capacity.couples_hosts(function):
            self.model.add_bool_or([~self.on[position][host] for position, host in enumerate(hosts)])
        else:
            # At least one function must change whether it is on the refused host.
            there = [(choice[refused], host) for choice, host in zip(self.on, hosts) if refused in choice]
            self.model.add_bool_or([~chosen if host == refused else chosen for chosen, host in there])

    def _path(self, solver: cp_model.CpSolver, end: int) -> Path:
        """Read the next leg from a solution, without the loops that ILP2 has no reason to avoid."""
        partial, graph = self._partial, self._usage.graph
        arcs = self.over[partial.position]
        delays = {
            link: graph.link_delay_us[link] for (link, _, _), used in arcs.items() if solver.value(used)
        }
        return graph.path_over(partial.node, end, delays)
