"""Protected placements, and what failures do to them, as JSON documents."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

from nfv_scheduler.formats.chains.placement_writer import availability_document, placement_document
from nfv_scheduler.formats.parsing.yaml_reader import FORMAT_VERSION
from nfv_scheduler.model.chains.availability import ChainFate, ChainWhatIf
from nfv_scheduler.model.chains.protection import Protection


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
        "availability": availability_document(result.availability),
        "lacking": {chain: violation.detail for chain, violation in result.lacking.items()},
        "best_reachable": dict(result.best_reachable),
        "notes": [dataclasses.asdict(note) for note in result.notes],
        **placement_document(result.placement, result.metrics),
    }


def chain_what_if_document(result: ChainWhatIf) -> dict[str, Any]:
    outages = [
        {
            "failed": [part._asdict() for part in outage.failed],
            "instances": list(outage.instances),
            "lost": outage.chains(ChainFate.LOST),
            "at_risk": outage.chains(ChainFate.AT_RISK),
            "chains": [dataclasses.asdict(impact) for impact in outage.impacts],
        }
        for outage in result.outages
    ]
    return {
        "version": FORMAT_VERSION,
        "survived": result.is_survived,
        "outages": outages,
        "notes": [dataclasses.asdict(note) for note in result.notes],
    }
