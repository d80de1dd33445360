"""Why each host refuses a request."""

from __future__ import annotations

import collections
from collections.abc import Sequence

import numpy as np

from nfv_scheduler.analysis.fixes import find_fixes
from nfv_scheduler.analysis.notes import request_notes
from nfv_scheduler.model.guests.guest import Guest
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.results.analysis import Explanation
from nfv_scheduler.moves.migration import older_hypervisor_notes
from nfv_scheduler.scheduling import diagnosis
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.numa import cell_fit, device_shortage
from nfv_scheduler.scheduling.numa.device_fit import DeviceFit
from nfv_scheduler.scheduling.pipeline import Pipeline
from nfv_scheduler.scheduling.rules import Check

_DEVICE_CODES = ("host.devices", "cell.devices", "cell.network")


def explain(
    inventory: Inventory, cloud: Cloud, pipeline: Pipeline, request: Request, *, is_listed: bool = False
) -> Explanation:
    """Give every host's reasons, the nearest miss first, and fixes if no host passes.

    ``is_listed`` says that the request is that of one of the inventory's servers.
    """
    checks = list(pipeline.checks(cloud, request))
    nearest_first = diagnosis.distances(checks, cloud.size).argsort(kind="stable").tolist()
    chosen = pipeline.select(cloud, request)
    fixes = tuple(find_fixes(inventory, cloud, pipeline, request, nearest_first)) if chosen is None else ()
    moves = [move for fix in fixes for move in fix.moves]
    notes = request_notes(
        cloud,
        pipeline,
        [request, *(move.server.request for move in moves)],
        depends_on_weights=chosen is not None,
        has_choice=bool(np.logical_and.reduce([check.passes for check in checks]).sum() > 1),
        only_boots=not (is_listed or moves),
        falls_short=chosen is None and not fixes,
    )
    return Explanation(
        request,
        chosen=None if chosen is None else cloud.names[chosen],
        reasons={cloud.names[host]: tuple(diagnosis.reasons_of(checks, host)) for host in nearest_first},
        causes=diagnosis.hosts_by_cause(checks),
        fixes=fixes,
        inventory=inventory,
        notes=(*notes, *older_hypervisor_notes(inventory, moves)),
        locality=_locality(cloud, request.guest, checks),
    )


def _locality(cloud: Cloud, guest: Guest, checks: Sequence[Check]) -> str | None:
    """Say how much room is out of reach of the guest's devices and networks, on hosts that nothing else rules out."""
    if not (guest.cells and guest.depends_on_devices):
        return None
    hosts = np.logical_and.reduce([check.passes for check in checks if check.code not in _DEVICE_CODES])
    fit = DeviceFit(cloud, guest)
    room = {cell: cells & hosts for cell, cells in cell_fit.room_by_kind(cloud, guest).items()}
    lacking: collections.Counter[str] = collections.Counter()
    if len(guest.cells) == 1:
        unit, fitting = (
            "cell",
            sum(int((has_room & fit.suits(cell)).sum()) for cell, has_room in fit.sets_with_room(room)),
        )
        for text, where in device_shortage.lacks(fit, room):
            lacking[text] += int(where.sum())
    else:
        # A wider guest has several sets of cells on a host, so each host counts once, by its first.
        is_counted = fit.fits(room)
        unit, fitting = "host", int(is_counted.sum())
        for text, where in device_shortage.lacks(fit, room):
            lacking[text] += int((where & ~is_counted).sum())
            is_counted |= where
    parts = [
        f"{count:,} more {f'{unit} has' if count == 1 else f'{unit}s have'} the CPUs but {text}"
        for text, count in lacking.most_common()
        if count
    ]
    return "; ".join([f"{fitting:,} {'fits' if fitting == 1 else 'fit'}", *parts]) if parts else None
