"""Counting a server group's members inside Nova, and reserving a place for one more.

A filter calls ``count`` once per pass, judges hosts by the census, then calls ``guard`` with those that pass.
docs/admin/races.rst explains why that is safe.
"""

from nfv_scheduler.nova.reservations.census import Census, CountError
from nfv_scheduler.nova.reservations.members import CloudMembers, Members

__all__ = ["Census", "CloudMembers", "CountError", "Members"]
