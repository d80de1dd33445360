"""Prove by counting whom an outage strands, which is far quicker than restarting its servers.

A restart changes one host. So if more hosts take a server now than there are servers to restart, one of those
hosts is still untouched when its turn comes, whatever the order and whatever the weighers chose. And a server that
no host takes before the first restart finds none later.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from nfv_scheduler.model import mobility
from nfv_scheduler.model.groups.group_rules import AtMost
from nfv_scheduler.model.guests.request import NO_HINTS, Request, kind_of
from nfv_scheduler.model.mobility import Method
from nfv_scheduler.moves.relocation import Relocation
from nfv_scheduler.moves.spread import Spread
from nfv_scheduler.scheduling.filters.resiliency import GroupFilter
from nfv_scheduler.scheduling.fleet.aggregate_match import is_numeric
from nfv_scheduler.scheduling.numa import cell_search
from nfv_scheduler.scheduling.pipeline import Pipeline


class AmpleRoom:
    """Counts on a cloud whose servers are where the inventory lists them."""

    def __init__(self, state: Relocation) -> None:
        self._state, self._cloud = state, state.cloud
        self._can_count = state.pipeline.treats_equal_hosts_alike
        filters = state.pipeline.for_moves.filters
        self._without_groups = Pipeline([rule for rule in filters if not isinstance(rule, GroupFilter)])
        self._takers: dict[Hashable, int] = {}
        self._closed_to_group: dict[str, int] = {}
        self._domain_sizes: dict[str, tuple[int, int, int]] = {}

    def doubtful(self, displaced: Sequence[int], lost_hosts: int) -> list[int]:
        """List those that are not sure of a host that keeps their group's limits and redundancy.

        Call it while no host is taken out of service.
        """
        needed = lost_hosts + len(displaced)
        return [server for server in displaced if not self._can_count or self._sure_hosts(server) < needed]

    def fits_nowhere(self, server: int) -> bool:
        """Say whether no host takes a server, wherever the others go. The lost hosts must be out of service."""
        request = self._state.bookings[server].request
        # Nova's search for these may find room on a host only once that is fuller.
        is_erratic = cell_search.can_mislead(request.guest) or request.guest.depends_on_devices
        # One host on which such a spec is no number fails the request, but only until another filter drops it.
        may_fail_whole = any(is_numeric(wanted) for _, wanted in request.shape.aggregate_specs)
        if not self._can_count or is_erratic or may_fail_whole or request.hints:
            return False
        return not self._without_groups.passes(self._cloud, request).any()

    def _sure_hosts(self, index: int) -> int:
        """Return how many hosts, at least, take the server wherever the rest of its group is."""
        inventory, request = self._state.inventory, self._state.bookings[index].request
        if request.hints != NO_HINTS or mobility.refusal(
            inventory.servers[index], Method.EVACUATE, inventory.aliases
        ):
            return 0
        if request.group is None:
            return self._hosts_that_take(request)
        name = request.group.name
        if name not in self._closed_to_group:
            self._closed_to_group[name] = self._most_hosts_closed(self._state.spreads[name])
        return self._hosts_that_take(request) - self._closed_to_group[name]

    def _hosts_that_take(self, request: Request) -> int:
        kind = kind_of(request)
        if kind not in self._takers:
            self._takers[kind] = int(self._without_groups.passes(self._cloud, request).sum())
        return self._takers[kind]

    def _most_hosts_closed(self, spread: Spread) -> int:
        """Return the most hosts that the other members of a group can close to one of them."""
        closed = 0
        for rule in (*spread.rules, *spread.redundancy_limits):
            if not isinstance(rule, AtMost):
                return self._cloud.size
            largest, outside, most_per_host = self._sizes_of(rule.key)
            # Five other members fill at most two domains that take two each, if a host is in one domain.
            full_domains = (len(spread.members) - 1) * most_per_host // rule.count
            closed += outside + full_domains * largest
        return closed

    def _sizes_of(self, key: str) -> tuple[int, int, int]:
        """Count the hosts of the largest domain, the hosts in none or in several, and the most domains of a host."""
        if key not in self._domain_sizes:
            largest = max(map(len, self._cloud.hosts_by_domain(key).values()), default=0)
            outside = (~self._cloud.has_domain(key)).nonzero()[0].tolist()
            most_per_host = max([1, *(len(self._cloud.topology.domains(host, key)) for host in outside)])
            self._domain_sizes[key] = largest, len(outside), most_per_host
        return self._domain_sizes[key]
