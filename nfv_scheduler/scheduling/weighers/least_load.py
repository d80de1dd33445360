"""The packing paper's LEAST-LOAD."""

from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.ordering import resources_of
from nfv_scheduler.scheduling.fleet import Fleet, Floats, totals
from nfv_scheduler.scheduling.rules import Weigher
from nfv_scheduler.scheduling.weighers.ranking import ranks


class LeastLoadWeigher(Weigher):
    """Prefers the host with the most free of the sorting rule's first resource, then of its second."""

    def weigh(self, fleet: Fleet, request: Request) -> Floats:
        free = {"cpu": totals.cpus_free(fleet, request.guest), "ram": totals.memory_free_mib(fleet)}
        return ranks(*(free[resource] for resource in resources_of(self.options.sorting_rule)))
