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
# In units of the guest's share of the free room: the gain from joining a full host that is sure to stay in use.
_STAYING = 6.0


class ConsolidateWeigher(Weigher):
    """Spares scarce slots first, then prefers a host that will stay in use anyway, and opens a large one last."""

    def weigh(self, fleet: Fleet, request: Request) -> Floats:
        impact, is_empty = MixImpact.of(fleet, request), fleet.servers == 0
        opening_cost = _OPENING + _SMALLNESS * _smallness(impact)
        staying_gain = _STAYING * np.sqrt(_staying_load(fleet, request, impact))
        cost = impact.cost() + impact.size * np.where(is_empty, opening_cost, -staying_gain)

        # The share of each flavor's reserve that is missing: 6 slots of a reserve of 24 give 0.75.
        shortage = 1 - impact.supply / (_RESERVE_SLOTS + _RESERVE_PER_SERVER * impact.demand)
        if (shortage > 0).any():
            # An empty host may take a guest at no loss only by rounding, which is no reason to open it.
            losses = np.maximum(impact.losses, is_empty & (impact.slots > 0))
            slot_prices = np.maximum(shortage, 0) / (impact.supply + 1)
            cost += _RESERVE * exact_product(slot_prices, losses)
        return ranks(-cost)


def _staying_load(fleet: Fleet, request: Request, impact: MixImpact) -> Floats:
    """Estimate how much of each host's load will last, as a share of an average host.

    Old servers tend to stay, so the load counts in full on the host with the oldest server, and hardly at all
    on the one that came into use last. Only the order of the ages matters, and so no clock is needed.
    """
    created = fleet.oldest_created()
    in_use = np.sort(created[fleet.servers > 0])
    # The share of the used hosts whose oldest server is no older than this one's.
    seniority = 1 - in_use.searchsorted(created) / max(len(in_use), 1)

    total = np.array([totals.cpus_total(fleet, request.guest), totals.memory_total_mib(fleet)])
    load = np.maximum(total - impact.free, 0) / np.maximum(total.mean(axis=1), 1)[:, None]
    return seniority * load.mean(axis=0)


def _smallness(impact: MixImpact) -> Floats:
    """Rate hosts from 0, for the one that holds the most of the demand as it is mixed, to 1 for none of it."""
    wanted = impact.demand @ np.array([[shape.vcpus, shape.ram_mib] for shape in impact.shapes])
    share_held = (impact.free / wanted[:, None]).min(axis=0)
    return 1 - share_held / (share_held.max() or 1.0)
