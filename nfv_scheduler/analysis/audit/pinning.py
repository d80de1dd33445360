"""Servers that are pinned to the same CPUs."""

from __future__ import annotations

from collections.abc import Iterator

from nfv_scheduler.model.pinning import pin_clashes
from nfv_scheduler.model.results.analysis import Finding
from nfv_scheduler.moves.relocation import Relocation


def pinning_findings(state: Relocation) -> Iterator[Finding]:
    """Yield a finding for each set of servers that share CPUs. A server that has moved has new ones."""
    moved = {(move.server.name, move.server.id) for move in state.moves}
    with_cpus = {
        id(server): server for server in state.inventory.servers for claim in server.cells if claim.cpus
    }
    staying = (server for server in with_cpus.values() if (server.name, server.id) not in moved)
    for clash in pin_clashes(staying):
        text = f"{clash}; migrate all but one, so that Nova pins them anew"
        yield Finding("pinning.overlap", clash.host, text, (clash.host,))
