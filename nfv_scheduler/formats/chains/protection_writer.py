"""Protected placements as a JSON document."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

from nfv_scheduler.formats.chains.placement_writer import placement_document
from nfv_scheduler.formats.parsing.yaml_reader import FORMAT_VERSION
from nfv_scheduler.model.chains.protection import ChainAvailability, LossMethod, Protection


def protection_document(results: Sequence[Protection]) -> dict[str, Any]:
    """Write one result as a placement with its findings, or several as a list."""
    documents = [_result_document(result) for result in results]
    return documents[0] if len(documents) == 1 else {"version": FORMAT_VERSION, "results": documents}


def _result_document(result: Protection) -> dict[str, Any]:
    return {
        "version": FORMAT_VERSION,
        "algorithm": result.algorithm,
        "model": result.placement.model,
        "satisfied": result.satisfied,
        "backups": result.backups,
        "lower_bound": result.lower_bound,
        "optimal": result.optimal,
        "alpha": result.alpha,
        "objective": result.objective,
        "gap": result.gap,
        "cpu_share": result.cpu_share,
        "link_share": result.link_share,
        "seconds": round(result.seconds, 3),
        "availability": {
            chain: _availability_document(reached) for chain, reached in result.availability.items()
        },
        "best_reachable": dict(result.best_reachable),
        "notes": [dataclasses.asdict(note) for note in result.notes],
        **placement_document(result.placement, result.metrics),
    }


def _availability_document(reached: ChainAvailability) -> dict[str, Any]:
    true = reached.true
    return {
        "target": reached.target,
        "met": reached.meets_target,
        "formula": 1 - reached.formula_loss,
        "true": 1 - true.loss,
        "method": true.method,
        "interval": [1 - true.most, 1 - true.least] if true.method == LossMethod.SIMULATION else None,
    }
