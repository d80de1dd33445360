"""Counting a server group's members inside Nova, and reserving a place for one more.

A plug-in calls ``Members.count``, which only reads. The resiliency filter judges hosts by that census, and then
calls ``Members.guard`` with those that pass. The rack-spreading weigher calls ``Members.spread``.
docs/admin/races.rst explains why that is safe.
"""

from nfv_scheduler.nova.reservations.census import Census, CountError
from nfv_scheduler.nova.reservations.members import CloudMembers, Members

__all__ = ["Census", "CloudMembers", "CountError", "Members"]
