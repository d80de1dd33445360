"""Why each host refuses one server of the inventory."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

from nfv_scheduler.analysis.explain import explain
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.results.analysis import Explanation
from nfv_scheduler.moves.scheduler_view import pipeline_for_move
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.fleet import Fleet
from nfv_scheduler.scheduling.pipeline import Pipeline
from nfv_scheduler.scheduling.rules import Check, Filter


def explain_boot(
    inventory: Inventory, cloud: Cloud, pipeline: Pipeline, server: Server, request: Request
) -> Explanation:
    """Explain the request of a server that has no host."""
    result = explain(inventory, cloud, pipeline, request, is_listed=True)
    notes = result.notes
    if result.fits and server.status.upper() == "ERROR":
        text = (
            f"{server.name} fits now. Since it failed, the cloud may have changed; or its build failed on the"
            " hosts that were chosen, or Nova has another policy."
        )
        notes = (Note("server.fits_now", text), *notes)
    return dataclasses.replace(result, server=server, notes=notes)


def explain_move(inventory: Inventory, cloud: Cloud, pipeline: Pipeline, server: Server) -> Explanation:
    """Explain which other hosts the scheduler would offer a server. The cloud must not count it as a peer."""
    for_move = pipeline_for_move(pipeline, server.request)
    elsewhere = dataclasses.replace(for_move, filters=[_LeavesItsHost(server), *for_move.filters])
    return dataclasses.replace(
        explain(inventory, cloud, elsewhere, server.request, is_listed=True), server=server
    )


class _LeavesItsHost(Filter):
    """Refuses one server its own host. A fix may move other servers, and it passes those."""

    def __init__(self, server: Server) -> None:
        self._server = server

    def checks(self, fleet: Fleet, request: Request) -> Iterator[Check]:
        if (request.name, request.id) == (self._server.name, self._server.id):
            yield Check("host.source", fleet.names != self._server.host, lambda _: "it is on this host now")
