"""Everything that can fail, in numbers."""

from __future__ import annotations

import collections
import math
from collections.abc import Iterable

from nfv_scheduler.model.chains.availability import Part, PartKind, unavailability
from nfv_scheduler.model.chains.network import Rack
from nfv_scheduler.model.chains.placement import FailureModel
from nfv_scheduler.model.chains.problem import ChainProblem


def any_of(chances: Iterable[float]) -> float:
    """Return the chance that at least one of some independent events happens."""
    total = 0.0
    for chance in chances:
        total += (1 - total) * chance
    return total


class Parts:
    """The hosts as the problem lists them, then the racks and sites, which are *domains*, then the links."""

    def __init__(self, problem: ChainProblem, model: FailureModel) -> None:
        self.is_strict = model == FailureModel.STRICT
        self.names: list[Part] = []
        #: By part, the share of the time that it is down by itself.
        self.chance: list[float] = []
        self._hours: list[float] = []

        self.host_number = {key: number for number, key in enumerate(problem.hosts)}
        namesakes = collections.Counter(name for _, name in problem.hosts)
        for (site_name, name), host in problem.hosts.items():
            unique_name = name if namesakes[name] == 1 else f"{site_name}/{name}"
            self._add(PartKind.HOST, unique_name, host.availability, host.mttr_h)
        racks: dict[str | None, int] = {}
        for name in dict.fromkeys(host.rack for host in problem.hosts.values() if host.rack):
            rack = problem.racks.get(name, Rack())
            racks[name] = self._add(PartKind.RACK, name, rack.availability, rack.mttr_h)
        sites = {
            name: self._add(PartKind.SITE, name, site.availability if self.is_strict else 1, site.mttr_h)
            for name, site in problem.sites.items()
        }
        self.first_link = len(self.names)
        for link in problem.network.links:
            self._add(PartKind.LINK, link.name, link.availability if self.is_strict else 1)
        self.links_fail = any(self.chance[self.first_link :])
        self.domains_fail = any(self.chance[len(problem.hosts) : self.first_link])

        #: By host, the parts that would take it down: itself, its rack if it has one, and its site.
        self.around = [
            (number, racks[host.rack], sites[site]) if host.rack else (number, sites[site])
            for number, ((site, _), host) in enumerate(problem.hosts.items())
        ]
        #: By host, those of them that ever fail.
        self.threats = [tuple(part for part in around if self.chance[part]) for around in self.around]
        #: By host, the share of the time that it is down for any cause, and its mean time to repair.
        self.down = [any_of(self.chance[part] for part in threats) for threats in self.threats]
        self.repair_h = [self._mean_hours(host) for host in range(len(self.around))]

    def _add(self, kind: PartKind, name: str, availability: float, hours: float = 1.0) -> int:
        self.names.append(Part(kind, name))
        self.chance.append(unavailability(availability))
        self._hours.append(hours)
        return len(self.names) - 1

    def site_of(self, host: int) -> int:
        return self.around[host][-1]

    def has_mixed_repairs(self, host: int) -> bool:
        """Say whether the parts that can take a host down differ in their time to repair."""
        return len({self._hours[part] for part in self.threats[host]}) > 1

    def _mean_hours(self, host: int) -> float:
        threats = self.threats[host]
        if not self.has_mixed_repairs(host):
            return self._hours[threats[0] if threats else host]
        downtime = sum(self.chance[part] for part in threats)
        if not self.is_strict:
            # All the time down, over the number of outages.
            return downtime / sum(self.chance[part] / self._hours[part] for part in threats)
        # A rival meets an outage in proportion to its length, and the odds of being first go by ratios of times.
        # So this is the geometric mean, weighted by downtime.
        return math.exp(sum(self.chance[part] * math.log(self._hours[part]) for part in threats) / downtime)
