"""Spread a group over racks, with no limit that could refuse a server."""

from __future__ import annotations

import numpy as np

from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.host import RACK
from nfv_scheduler.scheduling.fleet import Fleet, Floats, Ints
from nfv_scheduler.scheduling.rules import Weigher
from nfv_scheduler.scheduling.weighers.ranking import ranks

#: A host in no rack, or in several, comes after the racks with no member and before the others.
_UNKNOWN_RACK = 0.5


class RackSpreadWeigher(Weigher):
    """Prefers the racks with the fewest members of the server's group, if that is one to keep apart."""

    def weigh(self, fleet: Fleet, request: Request) -> Floats:
        group = request.group
        if group is None or not group.keeps_apart:
            return np.zeros(fleet.size)
        # Inside Nova, comparing the candidates' racks costs no query, and counting the members does.
        racks = fleet.domains(RACK)
        if (racks == racks[0]).all() or not fleet.has_members(group):
            return np.zeros(fleet.size)
        places = ranks(crowding(fleet.members_in_domain(group, RACK)))
        # The emptiest racks weigh 1, the next 1/2, then 1/3: they lead by half the scale, however many follow.
        return 1 / (1 + places)


def crowding(members_in_rack: Ints) -> Floats:
    """Turn the members in each host's rack, or -1 for a host in none, into a figure of which less is better."""
    return np.where(members_in_rack < 0, _UNKNOWN_RACK, members_in_rack)
