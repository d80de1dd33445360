"""A maintenance plan as a JSON document."""

from __future__ import annotations

from typing import Any

from nfv_scheduler.formats.results.analysis_writer import answer_document, move_document
from nfv_scheduler.model.results.maintenance import Blockage, Maintenance


def maintenance_document(result: Maintenance) -> dict[str, Any]:
    return answer_document(
        result.inventory,
        result.notes,
        lower_bound=result.lower_bound,
        optimal=len(result.waves) == result.lower_bound and not result.blocked,
        upgrade=result.is_upgrade,
        timed_out=result.timed_out,
        blocked=result.blocked,
        blockages=[_blockage(blockage) for blockage in result.blockages],
        waves=[
            {"hosts": wave.hosts, "moves": [move_document(move, result.inventory) for move in wave.moves]}
            for wave in result.waves
        ],
    )


def _blockage(blockage: Blockage) -> dict[str, Any]:
    server = blockage.server
    return {
        "host": blockage.host,
        "server": server and server.name,
        "id": server and server.id,
        "cause": blockage.cause,
        "text": blockage.text,
        "fix": blockage.fix,
    }
