"""The routing part of the exact model: one unit of flow for each leg and each half of a detour."""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

from nfv_scheduler.chains.protection.exact.placement_model import Choice, PlacementModel, Slot, Sum
from nfv_scheduler.chains.routing import NO_DELAY_LIMIT, Path


class End(NamedTuple):
    """Where a leg starts or ends: on a host that is to be chosen, or at a fixed node."""

    hosts: Choice
    node: int | None = None


class Flow(NamedTuple):
    """One leg's variables. ``arcs`` is keyed by a link and the node it is entered from, ``crossings`` by channel."""

    arcs: dict[tuple[int, int], cp_model.IntVar]
    crossings: dict[int, Any]
    delay_us: Any


class RouteModel:
    """Adds routes, delay limits and bandwidth to a placement model."""

    def __init__(self, placing: PlacementModel) -> None:
        self._placing, self._model, self._indexed = placing, placing.model, placing.indexed
        indexed = self._indexed
        self._link_count = indexed.link_count
        self._channel_kbps = indexed.channel_kbps
        # A detour can cross a channel twice. A NIC wider than all traffic together needs no variables.
        self._heaviest = max((2 * demand.kbps for demand in indexed.demands), default=0)
        self._all_kbps = self._heaviest * (len(indexed.uses) + len(indexed.demands) + len(placing.slots))
        self._loads: dict[int, list[Any]] = collections.defaultdict(list)
        self._reserved: dict[tuple[Slot, int], cp_model.IntVar] = {}
        # In the unit that divides every chain's traffic, which keeps the numbers small.
        self.unit_kbps = math.gcd(*(demand.kbps for demand in indexed.demands)) or 1
        self.legs: dict[int, list[Flow]] = {}
        self.detours: dict[tuple[int, Slot], list[Flow]] = {}
        for chain in placing.chains:
            self._add_chain(chain)
        for channel, loads in self._loads.items():
            self._model.add(Sum(loads) <= self._channel_kbps[channel] // self.unit_kbps)
        self.link_units = Sum(
            [load for channel, loads in self._loads.items() if channel < self._link_count for load in loads]
        )

    def _add_chain(self, chain: int) -> None:
        demand, always = self._indexed.demands[chain], self._model.new_constant(1)
        units = demand.kbps // self.unit_kbps
        ends = [End({}, demand.source), *(End(self._placing.on[use]) for use in demand.uses)]
        if demand.sink is not None:
            ends.append(End({}, demand.sink))
        self.legs[chain] = legs = self._flows(ends, demand.leg_limits_us, always)
        self._limit_delay(legs, demand.slack_us)
        for leg in legs:
            for channel, crossed in leg.crossings.items():
                self._loads[channel].append(units * crossed)
        for (position, use), slot in itertools.product(enumerate(demand.uses), self._placing.slots):
            if use in slot.users:
                via = [ends[position], End(slot.on), *ends[position + 2 : position + 3]]
                self.detours[use, slot] = detour = self._flows(
                    via, demand.leg_limits_us[position:], slot.users[use]
                )
                self._limit_delay([*legs[:position], *detour, *legs[position + 2 :]], demand.slack_us)
                for channel in sorted({channel for half in detour for channel in half.crossings}):
                    crossed = Sum([half.crossings.get(channel, 0) for half in detour])
                    self._model.add(self._reservation(slot, channel) >= units * crossed)

    def _limit_delay(self, flows: Sequence[Flow], most_us: int) -> None:
        if most_us < NO_DELAY_LIMIT:
            self._model.add(Sum([flow.delay_us for flow in flows]) <= most_us)

    def _reservation(self, slot: Slot, channel: int) -> cp_model.IntVar:
        """Return the variable for what a standby reserves on a channel: the most that one user needs."""
        if (slot, channel) not in self._reserved:
            self._reserved[slot, channel] = self._model.new_int_var(0, self._heaviest // self.unit_kbps, "")
            self._loads[channel].append(self._reserved[slot, channel])
        return self._reserved[slot, channel]

    def _flows(self, ends: list[End], limits_us: Sequence[int], needed: cp_model.IntVar) -> list[Flow]:
        flows = [self._flow(start, end, needed) for start, end in itertools.pairwise(ends)]
        for flow, limit in zip(flows, limits_us):
            self._limit_delay([flow], limit)
        return flows

    def _flow(self, start: End, end: End, needed: cp_model.IntVar) -> Flow:
        """Model one unit of flow between two ends, if ``needed``, and the NICs that it crosses."""
        self._placing.poll()
        model, indexed, graph = self._model, self._indexed, self._indexed.graph
        surplus: dict[int, list[Any]] = collections.defaultdict(list)
        for side, sign in ((start, 1), (end, -1)):
            if side.node is not None:
                surplus[side.node].append(sign)
            for host, chosen in side.hosts.items():
                surplus[indexed.node_of_host[host]].append(sign * chosen)
        arcs, crossings = {}, dict[int, Any]()
        for link, (a, b) in enumerate(graph.link_ends):
            arcs[link, a], arcs[link, b] = there, back = model.new_bool_var(""), model.new_bool_var("")
            model.add_at_most_one([there, back, ~needed])
            surplus[a].append(back - there)
            surplus[b].append(there - back)
            crossings[link] = there + back
        for terms in surplus.values():
            model.add(Sum(terms) == 0).only_enforce_if(needed)
        delay_us = Sum([graph.link_delay_us[link] * crossed for link, crossed in crossings.items()])
        for host in sorted({*start.hosts, *end.hosts}):
            if self._channel_kbps[self._link_count + host] < self._all_kbps:
                crossings[self._link_count + host] = crossed = model.new_bool_var("")
                change = start.hosts.get(host, 0) - end.hosts.get(host, 0)
                model.add(crossed >= change).only_enforce_if(needed)
                model.add(crossed >= -change).only_enforce_if(needed)
        return Flow(arcs, crossings, delay_us)

    def paths(
        self, solver: cp_model.CpSolver, flows: Sequence[Flow], nodes: Sequence[int]
    ) -> tuple[Path, ...]:
        """Read the solved flows between these nodes, without any loops."""
        paths = []
        for flow, (start, end) in zip(flows, itertools.pairwise(nodes), strict=True):
            used = {link for (link, _), arc in flow.arcs.items() if solver.value(arc)}
            paths.append(self._indexed.graph.path_over(start, end, dict.fromkeys(used, 1.0)))
        return tuple(paths)

    def hint(self, flows: Sequence[Flow], paths: Sequence[Path]) -> None:
        for flow, path in itertools.zip_longest(flows, paths):
            walked = set(zip(path.links, path.nodes)) if path else set()
            for key, arc in flow.arcs.items():
                self._model.add_hint(arc, key in walked)
