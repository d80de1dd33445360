"""Kills hosts, racks, sites and links, and walks the reserved routes. It uses nothing of the package but its model."""

import collections
import functools
import itertools
import math

from nfv_scheduler.model.chains.network import Rack


class FailureSimulator:
    """A part is ("host", (site, name)), ("rack", name), ("site", name) or ("link", the set of its ends)."""

    def __init__(self, problem, placement, paper=False):
        self.problem, self.placement, self.paper = problem, placement, paper
        self.instances = {instance.id: instance for instance in placement.instances}
        self.links = {frozenset((link.a, link.b)): link for link in problem.network.links}
        self.parts, self.depends = {}, {}
        for instance in placement.instances:
            host = problem.hosts[instance.site, instance.server]
            around = {("host", (instance.site, host.name)): host}
            if host.rack:
                around["rack", host.rack] = problem.racks.get(host.rack, Rack())
            if not paper:
                around["site", instance.site] = problem.sites[instance.site]
            self.depends[instance.id] = around
            self.parts |= around
        if not paper:
            self.parts |= {("link", ends): link for ends, link in self.links.items()}
        self.chances = {part: 1 - it.availability for part, it in self.parts.items() if it.availability < 1}
        self.functions_on = collections.defaultdict(list)
        for chain, route in placement.chains.items():
            for position, primary in enumerate(route.instances):
                for part in self.depends[primary]:
                    self.functions_on[part].append((chain, position))
        self.walk = functools.cache(self._walk)

    def waiting(self, failed):
        """Group the functions whose primaries are down by what one standby takes over."""
        groups = collections.defaultdict(list)
        for chain, position in sorted({use for part in failed for use in self.functions_on[part]}):
            primary = self.placement.chains[chain].instances[position]
            groups[primary, (chain, position) if self.paper else None].append((chain, position))
        return groups

    def running(self, failed, order):
        """Return the walk of each chain that is up when the groups of ``waiting`` ask for standbys in this order."""
        groups, holder, serving, lost = self.waiting(failed), {}, collections.defaultdict(list), set()
        for group in order:
            for chain, position in groups[group]:
                for backup in self.placement.chains[chain].backups:
                    if (
                        backup.position == position
                        and failed.isdisjoint(self.depends[backup.instance])
                        and holder.setdefault(backup.instance, group) == group
                    ):
                        serving[chain].append(backup)
                        break
                else:
                    lost.add(chain)
        cut = frozenset(ends for kind, ends in failed if kind == "link")
        served = (chain for chain in self.placement.chains if chain not in lost)
        walks = {chain: self.walk(chain, frozenset(serving.get(chain, ())), cut) for chain in served}
        return {chain: walk for chain, walk in walks.items() if self.paper or walk is not None}

    def lost_chains(self, failed, order):
        return self.placement.chains.keys() - self.running(failed, order).keys()

    def _walk(self, chain_id, backups, cut):
        """Walk a chain from stop to stop. Return each leg's links and NICs, or None if it is cut off or too slow."""
        chain, route = self.problem.chain_by_id[chain_id], self.placement.chains[chain_id]
        reserved = [[leg] for leg in route.legs]
        for spare in route.spares:
            reserved[spare.leg].append(spare.path)
        serving = [self.instances[primary] for primary in route.instances]
        for backup in sorted(backups, key=lambda backup: backup.position):
            serving[backup.position] = self.instances[backup.instance]
            for number, leg in enumerate(backup.legs, backup.position):
                reserved[number].append(leg)
        stops = [(chain.source, None), *((it.site, it.server) for it in serving), (chain.sink, None)]
        total, walk = sum(self.problem.functions[name].delay_us for name in chain.functions), []
        for number, (paths, (start, end)) in enumerate(zip(reserved, itertools.pairwise(stops))):
            ways = [[]] if start[0] == end[0] else []
            for path in paths:
                steps = [frozenset(step) for step in itertools.pairwise(path)]
                if (path[0], path[-1]) == (start[0], end[0]) and cut.isdisjoint(steps):
                    ways.append(steps)
            steps, limit = min(ways, key=self._delay, default=None), chain.leg_limit_us(number)
            if steps is None or (limit is not None and self._delay(steps) > limit):
                return None
            total += self._delay(steps)
            walk.append(steps + [stop for stop in (start, end) if stop[1] and start != end])
        return walk if chain.max_delay_us is None or total <= chain.max_delay_us else None

    def _delay(self, steps):
        return sum(self.links[step].delay_us for step in steps)

    def states(self, most_failures=None):
        """Yield each set of failed parts, or only the small ones, with each order of failing and its chance."""
        all_up = math.prod(1 - q for q in self.chances.values())
        for count in range(1 + (most_failures or len(self.chances))):
            for failed in map(set, itertools.combinations(self.chances, count)):
                chance = all_up * math.prod(self.chances[part] / (1 - self.chances[part]) for part in failed)
                for order, share in self.orders(failed):
                    yield failed, order, chance * share

    def peak_kbps(self):
        """Return the most that each link, by its ends, and each NIC, by its site and host, ever carries."""
        peaks = collections.Counter()
        for failed, order, _ in self.states():
            loads = collections.Counter()
            for chain, walk in self.running(failed, order).items():
                for kbps, channels in zip(self.problem.chain_by_id[chain].kbps_by_leg, walk):
                    for channel in channels:
                        loads[channel] += kbps
            peaks |= loads
        return peaks

    def repair_rate(self, group):
        """The mean of the rates at which a primary's host, rack and site are repaired, weighted by downtime."""
        around = [(1 - it.availability, 1 / it.mttr_h) for it in self.depends[group[0]].values()]
        downtime = sum(down for down, _ in around)
        if self.paper:
            return sum(down * rate for down, rate in around) / downtime
        return math.prod(rate ** (down / downtime) for down, rate in around)

    def orders(self, failed):
        """Yield each order in which the failed primaries can have failed, the earliest first, with its chance."""
        groups = self.waiting(failed)
        wanted = {
            group: {
                backup.instance
                for chain, position in uses
                for backup in self.placement.chains[chain].backups
                if backup.position == position
            }
            for group, uses in groups.items()
        }
        rivals = [
            one for one in groups if any(wanted[one] & wanted[other] for other in groups if other != one)
        ]
        for order in itertools.permutations(rivals):
            # Of those down so far, each is the latest in proportion to its rate of repair.
            rates = [self.repair_rate(group) for group in order]
            chance = math.prod(rate / total for rate, total in zip(rates, itertools.accumulate(rates)))
            yield [*order, *(group for group in groups if group not in rivals)], chance

    def losses(self, most_failures=None):
        """Return each chain's unavailability over every state, or over those with few enough parts down."""
        losses = dict.fromkeys(self.placement.chains, 0.0)
        for failed, order, chance in self.states(most_failures):
            for chain in self.lost_chains(failed, order):
                losses[chain] += chance
        return losses

    def sampled_losses(self, samples, rng):
        """Estimate each chain's unavailability from random states, for parts that fail often."""
        counts = collections.Counter()
        for _ in range(samples):
            failed = {part for part, chance in self.chances.items() if rng.random() < chance}
            order = sorted(self.waiting(failed), key=lambda group: -rng.expovariate(self.repair_rate(group)))
            counts.update(self.lost_chains(failed, order))
        return {chain: counts[chain] / samples for chain in self.placement.chains}
