"""Spread a group over racks, with no limit that could refuse a server."""

from __future__ import annotations

import numpy as np

from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.host import RACK
from nfv_scheduler.scheduling.fleet import Fleet, Floats, Ints
from nfv_scheduler.scheduling.rules import Weigher


class RackSpreadWeigher(Weigher):
    """Prefers the racks with the fewest members of the server's group, if that is one to keep apart."""

    def weigh(self, fleet: Fleet, request: Request) -> Floats:
        group = request.group
        if group is None or not group.keeps_apart:
            return np.zeros(fleet.size)
        # Inside Nova, comparing the candidates' racks costs no query, and counting the members does.
        racks = fleet.domains(RACK)
        is_one_rack = racks[0] == racks[-1] and (racks == racks[0]).all()
        if is_one_rack or not fleet.has_members(group):
            return np.zeros(fleet.size)
        places = _places(fleet.members_in_domain(group, RACK))
        # The emptiest racks weigh 1, the next 1/2, then 1/3: they lead by half the scale, however many follow.
        return 1 / (1 + places)


def _places(members_in_rack: Ints) -> Ints:
    """Rank hosts from 0 by the members in their rack, the fewest first. Equal hosts get equal places."""
    # A host in no rack, or in several, has -1. It comes after the racks with no member and before the others.
    crowding = np.where(members_in_rack < 0, 1, 2 * members_in_rack)
    occurs = np.bincount(crowding) > 0
    return (occurs.cumsum() - 1)[crowding]
