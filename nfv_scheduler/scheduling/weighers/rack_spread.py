"""Spread a group over racks, with no limit that could refuse a server."""

from __future__ import annotations

import numpy as np

from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.host import RACK
from nfv_scheduler.scheduling.fleet import Fleet, Floats, Ints
from nfv_scheduler.scheduling.rules import Weigher

#: A host in no rack, or in several, comes after the racks with no member and before the others.
_UNKNOWN_RACK = 0.5


class RackSpreadWeigher(Weigher):
    """Prefers the racks with the fewest members of the server's group, if that is one to keep apart."""

    def weigh(self, fleet: Fleet, request: Request) -> Floats:
        group = request.group
        if group is None or not group.keeps_apart:
            return np.zeros(fleet.size)
        # Inside Nova, comparing the candidates' racks costs no query, and counting the members does.
        if _is_one_rack(fleet) or not fleet.has_members(group):
            return np.zeros(fleet.size)
        return _weights(fleet.members_in_domain(group, RACK))


def _is_one_rack(fleet: Fleet) -> bool:
    # The two ends mostly settle it.
    first, last = fleet.subset(np.array([0, fleet.size - 1])).domains(RACK)
    return bool(first == last and (fleet.domains(RACK) == first).all())


def _weights(members_in_rack: Ints) -> Floats:
    """Weigh hosts by the members in their rack. A host in no rack, or in several, has -1."""
    # Each count that occurs gets a weight, which the hosts then look up by their count plus one.
    rows = members_in_rack + 1
    counts = (np.bincount(rows).nonzero()[0] - 1).tolist()
    weight_of = np.zeros(counts[-1] + 2)
    for place, count in enumerate(sorted(counts, key=lambda count: _UNKNOWN_RACK if count < 0 else count)):
        # The emptiest racks weigh 1, the next 1/2, then 1/3: they lead by half the scale, however many follow.
        weight_of[count + 1] = 1 / (1 + place)
    return weight_of.take(rows)
