"""The paper's integer programs, solved for each arriving slice with CP-SAT.

ILP1 uses the least bandwidth. ILP2 maximises acceptance, so it takes any placement that fits.
"""

from __future__ import annotations

import collections
from collections.abc import Hashable, Iterable

import numpy as np
from ortools.sat.python import cp_model

from nfv_scheduler.chains.routing import UNREACHABLE, Path
from nfv_scheduler.chains.slices.causes import explain
from nfv_scheduler.chains.slices.partial_slice import Holding
from nfv_scheduler.model.chains.slices import Rejection
from nfv_scheduler.search.budget import Budget

# A link, and the nodes that it is crossed from and to.
Arc = tuple[int, int, int]
Sum = cp_model.LinearExpr.sum


class IntegerProgram:
    def __init__(self, budget: Budget, seed: int, least_bandwidth: bool) -> None:
        self._budget, self._least_bandwidth = budget, least_bandwidth
        self._solver = cp_model.CpSolver()
        parameters = self._solver.parameters
        parameters.num_workers = 1
        parameters.random_seed = seed % 2**31
        parameters.catch_sigint_signal = False
        # On models this small, these cost more than the search that they would shorten.
        parameters.cp_model_presolve = False
        parameters.cp_model_probing_level = 0
        parameters.symmetry_level = 0

    def place(self, holding: Holding) -> Rejection | None:
        """Raises TimeoutError if the budget ends before the solver has an answer."""
        program = _Program(holding, self._least_bandwidth)
        while not holding.is_complete:
            self._solver.parameters.max_time_in_seconds = self._budget.remaining
            status = self._solver.solve(program.model)
            if status == cp_model.INFEASIBLE:
                return explain(holding)
            if status == cp_model.MODEL_INVALID:
                raise ValueError(program.model.validate())
            if status != cp_model.OPTIMAL:
                raise TimeoutError
            if not self._solver.value(program.accepted):
                return explain(holding)
            program.book(self._solver)
        return None


class _Program:
    """``on[i][server]`` is the paper's x, ``over[i][arc]`` its y, and ``accepted`` its z."""

    def __init__(self, holding: Holding, least_bandwidth: bool) -> None:
        self._holding, self._books, self._chain = holding, holding.books, holding.chain
        self.model = model = cp_model.CpModel()
        self.accepted = model.new_bool_var("")
        self.on = [{server: model.new_bool_var("") for server in each} for each in self._candidates()]
        self.over = [self._route(leg) for leg in range(self._chain.leg_count)]
        for servers in self.on:
            model.add(Sum(list(servers.values())) == self.accepted)
        self._limit_links()
        self._limit_servers()
        spokes = self._limit_spokes()
        if least_bandwidth:
            model.add(self.accepted == 1)
            # Every leg carries the same traffic, so crossings count for bandwidth.
            model.minimize(Sum([*spokes, *(used for arcs in self.over for used in arcs.values())]))
        else:
            model.maximize(self.accepted)

    def _candidates(self) -> list[list[int]]:
        """For each function, the servers that have room and are not plainly too far away."""
        holding, books = self._holding, self._books
        nodes, here = np.array(books.node_of_site, dtype=np.intp), np.array([holding.source])
        distinct, candidates = self._distinct_servers(), []
        for position in range(len(self._chain.functions)):
            delays = books.graph.fastest.delay_us[np.ix_(here, nodes)].min(axis=0, initial=UNREACHABLE)
            near = delays <= min(holding.limit_us(position), UNREACHABLE - 1)
            servers = holding.candidates(position) & distinct & near[books.room.site_of]
            candidates.append(np.flatnonzero(servers).tolist())
            here = nodes[books.sites_with(servers)]
        return candidates

    def _distinct_servers(self) -> np.ndarray:
        """Of servers in the same state, a slice can use no more than it has functions."""
        books, room, chain = self._books, self._books.room, self._chain
        if not room.is_plain:
            return np.ones(len(room.servers), dtype=bool)
        keep = np.zeros(len(room.servers), dtype=bool)
        nic = np.minimum(books.nic_free, 2 * len(chain.functions) * chain.kbps)
        seen: collections.Counter[Hashable] = collections.Counter()
        for server, state in enumerate(map(tuple, np.column_stack([room.site_of, nic, room.free]).tolist())):
            seen[state] += 1
            keep[server] = seen[state] <= len(chain.functions)
        for function in chain.functions:
            keep[list(books.spare_uses(function, chain.kbps))] = True
        return keep

    def _stop(self, position: int) -> Iterable[tuple[int, cp_model.IntVar]]:
        """The nodes at which a function may be, or before the first the source, or after the last the sink."""
        holding, books = self._holding, self._books
        if position < 0:
            return [(holding.source, self.accepted)]
        if position == len(self.on) and holding.sink is not None:
            return [(holding.sink, self.accepted)]
        return [
            (books.node_of_site[books.room.site_of[server]], x) for server, x in self.on[position].items()
        ]

    def _route(self, leg: int) -> dict[Arc, cp_model.IntVar]:
        """One unit of flow from the leg's start to its end, within its delay."""
        graph, limit = self._books.graph, self._holding.limit_us(leg)
        surplus = collections.defaultdict(list)
        for node, chosen in self._stop(leg - 1):
            surplus[node].append(1 * chosen)
        soonest = graph.fastest.delay_us[list(surplus)].min(axis=0, initial=UNREACHABLE).tolist()
        for node, chosen in self._stop(leg):
            surplus[node].append(-1 * chosen)
        arcs = {}
        for link in np.flatnonzero(self._books.link_free >= self._chain.kbps).tolist():
            for start, end in (graph.link_ends[link], graph.link_ends[link][::-1]):
                if soonest[start] + graph.link_delay_us[link] <= limit:
                    arcs[link, start, end] = used = self.model.new_bool_var("")
                    surplus[start].append(-1 * used)
                    surplus[end].append(1 * used)
        for terms in surplus.values():
            self.model.add(Sum(terms) == 0)
        if limit < UNREACHABLE:
            self.model.add(self._delay(arcs) <= limit)
        return arcs

    def _delay(self, arcs: dict[Arc, cp_model.IntVar]) -> cp_model.LinearExpr:
        delays = [self._books.graph.link_delay_us[link] for link, _, _ in arcs]
        return cp_model.LinearExpr.weighted_sum(list(arcs.values()), delays)

    def _limit_links(self) -> None:
        crossings = collections.defaultdict(list)
        for arcs in self.over:
            for (link, _, _), used in arcs.items():
                crossings[link].append(used)
        for link, uses in crossings.items():
            if len(uses) * self._chain.kbps > self._books.link_free[link]:
                self.model.add(Sum(uses) <= int(self._books.link_free[link]) // self._chain.kbps)
        if self._chain.max_delay_us is not None:
            self.model.add(Sum([self._delay(arcs) for arcs in self.over]) <= self._holding.slack_us)

    def _new_instances(self, function: str) -> dict[int, cp_model.IntVar]:
        """By server, the instances to boot: enough for the uses that running ones cannot take."""
        books, chain = self._books, self._chain
        uses = collections.defaultdict(list)
        for name, servers in zip(chain.functions, self.on):
            for server, chosen in servers.items() if name == function else ():
                uses[server].append(chosen)
        count = chain.functions.count(function)
        per_instance = min(books.uses_per_instance(function, chain.kbps), count)
        spare, at_most = books.spare_uses(function, chain.kbps), books.room.at_most(function)
        booted = {}
        for server, here in uses.items():
            booted[server] = new = self.model.new_int_var(0, min(count, int(at_most[server])), "")
            self.model.add(Sum(here) <= per_instance * new + min(spare.get(server, 0), count))
        return booted

    def _limit_servers(self) -> None:
        room = self._books.room
        taken = collections.defaultdict(list)
        for function in dict.fromkeys(self._chain.functions):
            booted = self._new_instances(function)
            self.model.add(Sum(list(booted.values())) <= room.licences_left(function))
            if (rack_room := room.rack_room(function)) is not None:
                for rack in set(room.rack_of[list(booted)].tolist()):
                    in_rack = [new for server, new in booted.items() if room.rack_of[server] == rack]
                    self.model.add(Sum(in_rack) <= int(rack_room[rack]))
            for server, new in booted.items():
                for resource, amount in enumerate(room.need(function).tolist()):
                    taken[server, resource].append(amount * new)
        for (server, resource), amounts in taken.items():
            # With one function, the bound on its instances says it all.
            if len(amounts) > 1:
                self.model.add(Sum(amounts) <= int(room.free[server, resource]))

    def _limit_spokes(self) -> list[cp_model.IntVar]:
        """A stay on a server crosses its spoke on the way in, and on the way out unless the chain ends."""
        chain, crossings = self._chain, collections.defaultdict(list)
        for leg in range(chain.leg_count):
            before = self.on[leg - 1] if leg else {}
            after = self.on[leg] if leg < len(self.on) else {}
            for server in before.keys() | after.keys():
                if server in before and server in after:
                    crossed = self.model.new_bool_var("")
                    self.model.add(crossed >= before[server] - after[server])
                    self.model.add(crossed >= after[server] - before[server])
                else:
                    crossed = (before if server in before else after)[server]
                crossings[server].append(crossed)
        for server, uses in crossings.items():
            if len(uses) * chain.kbps > self._books.nic_free[server]:
                self.model.add(Sum(uses) <= int(self._books.nic_free[server]) // chain.kbps)
        return [crossed for uses in crossings.values() for crossed in uses]

    def book(self, solver: cp_model.CpSolver) -> None:
        """Book a solution. If a host's NUMA rules refuse it, book nothing and rule it out instead."""
        holding, books = self._holding, self._books
        servers = [next(server for server, x in each.items() if solver.value(x)) for each in self.on]
        for position, server in enumerate(servers):
            if not holding.candidates(position)[server]:
                self._rule_out(servers[: position + 1])
                holding.release()
                return
            holding.extend(self._path(solver, books.node_of_site[books.room.site_of[server]]), server)
        if holding.sink is not None:
            holding.extend(self._path(solver, holding.sink), None)

    def _rule_out(self, servers: list[int]) -> None:
        """Forbid this very sequence of guests on the last server, or every choice so far if peers count."""
        refused, function = servers[-1], self._chain.functions[len(servers) - 1]
        if self._books.problem.functions[function].request.limits.per_domain:
            self.model.add_bool_or([~self.on[position][server] for position, server in enumerate(servers)])
        else:
            there = [(each[refused], server) for each, server in zip(self.on, servers) if refused in each]
            self.model.add_bool_or([~x if server == refused else x for x, server in there])

    def _path(self, solver: cp_model.CpSolver, end: int) -> Path:
        """The next leg, without the loops that ILP2 has no reason to avoid."""
        holding, graph = self._holding, self._books.graph
        costs = [np.inf] * len(graph.link_ends)
        for (link, _, _), used in self.over[holding.position].items():
            if solver.value(used):
                costs[link] = graph.link_delay_us[link]
        return graph.cheapest_paths(holding.node, costs)[end][1]
