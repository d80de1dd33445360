"""Kills hosts, racks, sites and links, and walks the reserved routes. It uses nothing of the package but its model."""

import collections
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

    def waiting(self, failed):
        """Group the functions whose primaries are down by what one standby takes over."""
        groups = collections.defaultdict(list)
        for chain, route in self.placement.chains.items():
            for position, primary in enumerate(route.instances):
                if not failed.isdisjoint(self.depends[primary]):
                    groups[primary, (chain, position) if self.paper else None].append((chain, position))
        return groups

    def lost_chains(self, failed, order):
        """Return the chains that are down when the groups of ``waiting`` ask for standbys in this order."""
        groups, holder, serving, lost = self.waiting(failed), {}, {}, set()
        for group in order:
            for chain, position in groups[group]:
                for backup in self.placement.chains[chain].backups:
                    is_up = failed.isdisjoint(self.depends[backup.instance])
                    if (
                        backup.position == position
                        and is_up
                        and holder.setdefault(backup.instance, group) == group
                    ):
                        serving[chain, position] = backup
                        break
                else:
                    lost.add(chain)
        if self.paper:
            return lost
        return {
            chain
            for chain in self.placement.chains
            if chain in lost or self.delay(chain, serving, failed) is None
        }

    def delay(self, chain_id, serving, failed):
        """Walk a chain from stop to stop. Return its delay, or None if it is cut off or too slow."""
        chain, route = self.problem.chain_by_id[chain_id], self.placement.chains[chain_id]
        reserved = [[leg] for leg in route.legs]
        for spare in route.spares:
            reserved[spare.leg].append(spare.path)
        stops = [chain.source]
        for position, primary in enumerate(route.instances):
            backup = serving.get((chain_id, position))
            stops.append(self.instances[backup.instance if backup else primary].site)
            for number, leg in enumerate(backup.legs if backup else (), position):
                reserved[number].append(leg)
        total = sum(self.problem.functions[name].delay_us for name in chain.functions)
        for number, (start, end) in enumerate(zip(stops, [*stops[1:], chain.sink][: len(reserved)])):
            delays = [0] if start == end else []
            for path in reserved[number]:
                steps = [frozenset(step) for step in itertools.pairwise(path)]
                if (path[0], path[-1]) == (start, end) and not any(
                    ("link", step) in failed for step in steps
                ):
                    delays.append(sum(self.links[step].delay_us for step in steps))
            limit = chain.leg_limit_us(number)
            if not delays or (limit is not None and min(delays) > limit):
                return None
            total += min(delays)
        return total if chain.max_delay_us is None or total <= chain.max_delay_us else None

    def repair_rate(self, group):
        """A primary's outages in an hour, over the share of the time that it is down."""
        around = self.depends[group[0]].values()
        return sum((1 - it.availability) / it.mttr_h for it in around) / sum(
            1 - it.availability for it in around
        )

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
        losses, all_up = (
            dict.fromkeys(self.placement.chains, 0.0),
            math.prod(1 - q for q in self.chances.values()),
        )
        for count in range(1 + (most_failures or len(self.chances))):
            for failed in map(set, itertools.combinations(self.chances, count)):
                chance = all_up * math.prod(self.chances[part] / (1 - self.chances[part]) for part in failed)
                for order, share in self.orders(failed):
                    for chain in self.lost_chains(failed, order):
                        losses[chain] += chance * share
        return losses

    def sampled_losses(self, samples, rng):
        """Estimate each chain's unavailability from random states, for parts that fail often."""
        counts = collections.Counter()
        for _ in range(samples):
            failed = {part for part, chance in self.chances.items() if rng.random() < chance}
            order = sorted(self.waiting(failed), key=lambda group: -rng.expovariate(self.repair_rate(group)))
            counts.update(self.lost_chains(failed, order))
        return {chain: counts[chain] / samples for chain in self.placement.chains}
