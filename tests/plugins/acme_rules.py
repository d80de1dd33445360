"""A third party's rules, written against the exported names alone."""

import numpy as np

from nfv_scheduler import Check, Filter


class SameRack(Filter):
    """A verdict that depends on other hosts: a group stays in the rack where it began."""

    def checks(self, fleet, request):
        if request.group and fleet.has_members(request.group):
            here = fleet.members_in_domain(request.group, "rack") > 0
            yield Check("acme.same_rack", here, lambda host: "the group runs in another rack")


class FewOnOddHosts(Filter):
    """A verdict that tells equal hosts apart, and changes as they fill."""

    def checks(self, fleet, request):
        is_odd = np.array([name[-1] in "13579" for name in fleet.names], dtype=bool)
        yield Check("acme.odd", ~is_odd | (fleet.servers < 2), lambda host: "an odd host takes two servers")
