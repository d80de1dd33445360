"""How many copies of a request a host's free resources hold, by division."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nfv_scheduler.model.groups.group_rules import ANY_NUMBER
from nfv_scheduler.model.guests.guest import Guest, ThreadPolicy
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.scheduling.cloud import provider_books
from nfv_scheduler.scheduling.cloud.placement_view import PlacementView
from nfv_scheduler.scheduling.filters.numa import NUMAFilter
from nfv_scheduler.scheduling.fleet import Bools, Fleet, Ints, Objects
from nfv_scheduler.scheduling.numa import cell_fit, cell_search
from nfv_scheduler.scheduling.numa.device_fit import DeviceFit
from nfv_scheduler.scheduling.pipeline import Pipeline
from nfv_scheduler.scheduling.rules import Dependence

_DIVISIBLE = (Dependence.FIXED_FACTS, Dependence.RESOURCES, Dependence.GROUP_RULES)


class HostCounts(NamedTuple):
    """How many copies each host takes, and the code of the cause that then stops it."""

    counts: Ints
    causes: Objects


def can_divide(fleet: PlacementView, pipeline: Pipeline, request: Request) -> Bools:
    """Say on which hosts neither the compute node's choices nor a further filter can change the quotient."""
    guest = request.guest
    # The compute node knows nothing of the strict check, and may take a cell that fails it.
    is_strict = any(rule.strict_small_pages for rule in pipeline.filters if isinstance(rule, NUMAFilter))
    if (
        any(rule.depends_on not in _DIVISIBLE for rule in pipeline.filters)
        or (is_strict and not guest.needs_free_pages)
        or cell_search.can_mislead(guest)
        or provider_books.counted_groups(fleet, request.shape)
        or guest.thread_policy == ThreadPolicy.REQUIRE
    ):
        return np.zeros(fleet.size, dtype=bool)
    # A guest of one cell fills each host cell on its own. One as wide as the host takes from all alike.
    is_simple = (fleet.cell_count == len(guest.cells)) | (len(guest.cells) <= 1)
    return is_simple & ~DeviceFit(fleet, guest).binds if guest.depends_on_devices else is_simple


def by_totals(hosts: PlacementView, request: Request) -> Ints:
    """Return the copies that each host's totals in placement suggest, whatever its cells."""
    return np.min([copies for _, copies in _host_quotients(hosts, request)], axis=0)


def divide(hosts: PlacementView, request: Request) -> HostCounts:
    """Count the copies on hosts for which ``can_divide`` holds. The scarcest resource decides."""
    codes, quotients = zip(*_host_quotients(hosts, request), *_cell_quotients(hosts, request.guest))
    table = np.array(quotients)
    return HostCounts(table.min(axis=0), np.array(codes, dtype=object)[table.argmin(axis=0)])


def _host_quotients(hosts: PlacementView, request: Request) -> Iterator[tuple[str, Ints]]:
    for resource, amount in request.needs.items():
        yield resource.code, np.maximum(hosts.allocatable(resource), 0) // amount
    for name, amount in provider_books.class_totals(hosts, request.shape).items():
        yield "host.resource_class", provider_books.class_left(hosts, name) // amount


def _cell_quotients(hosts: Fleet, guest: Guest) -> Iterator[tuple[str, Ints]]:
    """Yield the copies that each resource of the cells allows alone, then those that all allow together."""
    if not guest.cells:
        return
    needs = list(cell_fit.needs(hosts, guest, guest.cells[0]))
    by_need = [_copies_in_cells(need) for need in needs]
    for need, by_cell in zip(needs, by_need):
        yield need.code, _copies_on_hosts(hosts, guest, by_cell)
    yield "cell.combined", _copies_on_hosts(hosts, guest, np.min(by_need, axis=0))


def _copies_in_cells(need: cell_fit.Need) -> Ints:
    if need.is_used_up and need.amount:
        return np.maximum(need.available, 0) // need.amount
    return np.where(need.available >= need.amount, ANY_NUMBER, 0)


def _copies_on_hosts(hosts: Fleet, guest: Guest, by_cell: Ints) -> Ints:
    if len(guest.cells) == 1:
        return by_cell.sum(axis=0)
    is_absent = np.arange(len(by_cell))[:, None] >= hosts.cell_count
    return np.where(is_absent, ANY_NUMBER, by_cell).min(axis=0)
