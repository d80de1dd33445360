"""Use the fewest hosts, but keep a reserve for every flavor in demand."""

from __future__ import annotations

import numpy as np

from nfv_scheduler.model.request import Request
from nfv_scheduler.scheduling.fleet import Fleet, Floats
from nfv_scheduler.scheduling.rules import Weigher
from nfv_scheduler.scheduling.weighers.flavor_mix import Outlook, exact_product
from nfv_scheduler.scheduling.weighers.ranking import ranks

# A flavor is scarce below this many slots, plus this many for each of its servers.
_RESERVE_SLOTS, _RESERVE_PER_SERVER = 10, 1.5
# In units of the guest's own share of the free room: what an empty host costs, and what the
# smallest one costs beyond the roomiest.
_OPENING, _SMALLNESS = 12.0, 0.3
_RESERVE = 1e5


class ConsolidateWeigher(Weigher):
    """Spares scarce slots first, then prefers a used host to an empty one, and a large one to a small one."""

    def weigh(self, fleet: Fleet, request: Request) -> Floats:
        outlook, is_empty = Outlook.of(fleet, request.flavor), fleet.servers == 0
        size = (np.array([request.flavor.vcpus, request.flavor.ram_mib]) / outlook.free_in_all).mean()
        cost = outlook.cost() + is_empty * size * (_OPENING + _SMALLNESS * _smallness(outlook))

        shortage = 1 - outlook.supply / (_RESERVE_SLOTS + _RESERVE_PER_SERVER * outlook.demand)
        if (shortage > 0).any():
            # An empty host may take a guest at no loss only by rounding, which is no reason to open it.
            losses = np.maximum(outlook.losses, is_empty & (outlook.slots > 0))
            cost += _RESERVE * exact_product(np.maximum(shortage, 0) / (outlook.supply + 1), losses)
        return ranks(-cost)


def _smallness(outlook: Outlook) -> Floats:
    """From 0 for the host that holds the most of the demand as it is mixed, to 1 for one that holds none."""
    wanted = outlook.demand @ np.array([[each.vcpus, each.ram_mib] for each in outlook.flavors])
    holds = (outlook.free / wanted[:, None]).min(axis=0)
    return 1 - holds / (holds.max() or 1.0)
