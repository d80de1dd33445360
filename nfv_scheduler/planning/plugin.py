"""What another package's planning algorithm may rely on."""

from typing import Protocol

from nfv_scheduler.scheduling.fleet import Bools


class Packing(Protocol):
    """The plan under construction. Replicas are numbered in the workload's order, and hosts in the inventory's."""

    #: The number of replicas to place.
    replicas: int

    def hosts_for(self, replica: int) -> Bools:
        """Return the hosts that have room for the replica and that its group's rules allow."""

    def put(self, replica: int, host: int) -> object:
        """Place the replica on a host.

        :raises ValueError: unless ``hosts_for`` has the host.
        """
