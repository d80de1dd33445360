"""A third party's rules, written against the exported names alone."""

import numpy as np
from oslo_config import cfg

from nfv_scheduler import Check, Dependence, Filter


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


class KeepSpareCPUs(Filter):
    """A rule with an option of its own, which allows a shortcut."""

    own_options = (cfg.IntOpt("spare", default=2, min=0),)
    depends_on = Dependence.OWN_HOST

    def checks(self, fleet, request):
        needed = request.flavor.vcpus + self.options.own["spare"]
        yield Check.at_least("acme.spare", "dedicated CPUs", needed, fleet.dedicated_free.sum(axis=0))


class Roomiest(Filter):
    """A verdict that compares the hosts that it is shown."""

    def checks(self, fleet, request):
        free = fleet.dedicated_free.sum(axis=0)
        yield Check("acme.roomiest", free == free.max(), lambda host: f"{fleet.names[host]} has less room")


class Traits(Filter):
    """At fault: it reads what Nova's scheduler does not know."""

    def checks(self, fleet, request):
        yield Check("acme.fast", np.array([not traits for traits in fleet.traits]), lambda host: "slow")


class Scribbler(Filter):
    """At fault: it changes the fleet."""

    def checks(self, fleet, request):
        fleet.servers[0] = 0
        return []
