"""The simulated state of a cloud: the books of its compute nodes and of placement."""

from nfv_scheduler.scheduling.cloud.state import Booking, Cloud

__all__ = ["Booking", "Cloud"]
