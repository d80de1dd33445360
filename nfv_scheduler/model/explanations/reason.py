"""Why a host refuses a request."""

import dataclasses

from nfv_scheduler.model.resource import shortage_text


@dataclasses.dataclass(frozen=True, slots=True)
class Reason:
    """``code`` is stable, such as ``cell.dedicated_cpus``; ``text`` may improve."""

    code: str
    text: str
    needed: int | None = None
    available: int | None = None

    @property
    def shortfall(self) -> float:
        """The share of the needed amount that is missing. It is 1 for what is no amount."""
        if not self.needed or self.available is None:
            return 1.0
        return 1 - max(0, self.available) / self.needed


#: A few words for each of our codes, for summaries over many hosts. A resource brings its own.
_CAUSES = {
    "host.disabled": "host disabled",
    "host.down": "host down",
    "host.source": "the host that it is on",
    "host.zone": "another availability zone",
    "host.trait": "wrong traits",
    "host.aggregate": "aggregate metadata does not match",
    "host.project": "not a host for this project",
    "host.isolated": "isolated aggregate",
    "host.flavor": "kept for other flavors",
    "host.image": "kept for other images",
    "hint.same_host": "not the host that a hint asks for",
    "hint.different_host": "ruled out by a hint",
    "filter.error": "a filter fails the whole request",
    "host.servers": "too many servers on the host",
    "host.devices": "too few PCI devices on the host",
    "host.resource_class": "too little of a resource class in placement",
    "host.providers": "no provider with both the room and the traits",
    "cell.count": "too few NUMA cells",
    "cell.thread_policy": "thread policy cannot be met",
    "cell.shared_set": "too few shared CPUs in a NUMA cell",
    "cell.pages": "too few pages of the right size in a NUMA cell",
    "cell.combined": "CPUs and memory free, but in different NUMA cells",
    "cell.search": "room that Nova's search over NUMA cells misses",
    "cell.devices": "no PCI device near the NUMA cells with room",
    "cell.network": "a network local to NUMA cells without room",
    "claim.alias_policy": "no PCI device near enough for the alias's own policy",
    "claim.cpus": "a build that Nova would pin to the wrong CPUs",
    "claim.devices": "a PF and its own VFs asked for together",
    "filter": "a filter that only Nova runs",
    "move.state": "a state in which Nova does not move it",
    "move.device": "a device with which Nova does not move it",
    "move.page_size": "pages of another size, which a live migration cannot take",
    "move.site_rule": "the site rules do not let it move",
    "move.source_down": "its host is down",
    "group.missing": "a limit with no server group to count",
    "group.affinity": "not the affinity group's host",
    "group.max_per_host": "group's limit per host reached",
    "group.max_per_domain": "group's limit per failure domain reached",
    "group.no_domain": "host in no failure domain",
}


def cause_text(code: str) -> str:
    return _CAUSES.get(code) or shortage_text(code) or code
