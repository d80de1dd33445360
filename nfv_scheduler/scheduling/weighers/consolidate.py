"""Use the fewest hosts, but keep a reserve for every flavor in demand."""

from __future__ import annotations

import numpy as np

from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.scheduling.fleet import Fleet, Floats, totals
from nfv_scheduler.scheduling.rules import Weigher
from nfv_scheduler.scheduling.weighers.flavor_mix import MixImpact, exact_product
from nfv_scheduler.scheduling.weighers.ranking import ranks

# A flavor is scarce below this many slots, plus this many for each of its servers.
_RESERVE_SLOTS, _RESERVE_PER_SERVER = 10, 1.5
# In units of the guest's own share of the free room: what an empty host costs, and what the
# smallest one costs beyond the roomiest.
_OPENING, _SMALLNESS = 12.0, 0.3
# Large enough that a scarce slot outweighs every other cost.
_RESERVE = 1e5
# A flavor is running out once it has fewer slots than this for each of its servers.
_RUNNING_OUT = 0.5
# In units of the guest's share of the free room: the gain from joining a host that is sure to stay in use,
# and that from joining the one with the oldest server, which settles near ties.
_STAYING, _SENIORITY = 2.0, 0.04
# A host is sure to stay in use once its load times its seniority comes to this. Beyond it, a larger gain
# would only draw guests onto full hosts at the price of large slots.
_SURE_TO_STAY = 1 / 16


class ConsolidateWeigher(Weigher):
    """Spares scarce slots first, then prefers a host that will stay in use anyway, and opens a large one last."""

    def weigh(self, fleet: Fleet, request: Request) -> Floats:
        impact, is_empty = MixImpact.of(fleet, request), fleet.servers == 0
        opening_cost = _OPENING + _SMALLNESS * _smallness(impact)
        staying_gain = _staying_gain(fleet, request, impact)
        cost = impact.cost() + impact.size * np.where(is_empty, opening_cost, -staying_gain)

        # The share of each flavor's reserve that is missing: 6 slots of a reserve of 24 give 0.75.
        shortage = np.maximum(1 - impact.supply / (_RESERVE_SLOTS + _RESERVE_PER_SERVER * impact.demand), 0)
        if shortage.any():
            # An empty host may take a guest at no loss only by rounding, which is no reason to open it.
            losses = np.maximum(impact.losses, is_empty & (impact.slots > 0))
            cost += _RESERVE * exact_product(shortage / (impact.supply + 1), losses)
            cost += _RESERVE * _last_slot_cost(impact, shortage)
        return ranks(-cost)


def _last_slot_cost(impact: MixImpact, shortage: Floats) -> Floats | float:
    """Price each host's last slot of a flavor that is running out, by how few hosts have one.

    An anti-affinity group needs as many hosts as it has members: 100 slots on 20 hosts take only 20 of them.
    """
    is_running_out = impact.supply < _RUNNING_OUT * impact.demand
    if not is_running_out.any():
        return 0.0
    slots, losses = impact.slots[is_running_out], impact.losses[is_running_out]
    has_slot = slots > 0
    host_prices = shortage[is_running_out] / (has_slot.sum(axis=1) + 1)
    return exact_product(host_prices, (has_slot & (losses >= slots)).astype(float))


def _staying_gain(fleet: Fleet, request: Request, impact: MixImpact) -> Floats:
    """Rate how likely each host is to stay in use, so that a lightly loaded host of young servers may empty.

    Old servers tend to stay. Only the order of the ages matters, and so no clock is needed.
    """
    created = fleet.oldest_created()
    in_use = np.sort(created[fleet.servers > 0])
    # The share of the used hosts whose oldest server is no older than this one's. Equal ages share the highest.
    seniority = 1 - in_use.searchsorted(created) / max(len(in_use), 1)

    # The share of the host's own CPUs and memory that is in use.
    total = np.array([totals.cpus_total(fleet, request.guest), totals.memory_total_mib(fleet)])
    load = (np.maximum(total - impact.free, 0) / np.maximum(total, 1)).mean(axis=0)

    certainty = np.sqrt(np.minimum(seniority * load / _SURE_TO_STAY, 1))
    return _STAYING * certainty + _SENIORITY * seniority


def _smallness(impact: MixImpact) -> Floats:
    """Rate hosts from 0, for the one that holds the most of the demand as it is mixed, to 1 for none of it."""
    wanted = impact.demand @ np.array([[shape.vcpus, shape.ram_mib] for shape in impact.shapes])
    share_held = (impact.free / wanted[:, None]).min(axis=0)
    return 1 - share_held / (share_held.max() or 1.0)
