"""The results of online slice placement as a JSON document."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

from nfv_scheduler.formats.chains.placement_writer import instance_document, legs_document, placement_document
from nfv_scheduler.formats.parsing.yaml_reader import FORMAT_VERSION
from nfv_scheduler.model.chains.slices import SliceDecision, SliceResult


def slices_document(results: Sequence[SliceResult]) -> dict[str, Any]:
    """Write one result at the top level, or several as a list."""
    documents = [_result_document(result) for result in results]
    return documents[0] if len(documents) == 1 else {"version": FORMAT_VERSION, "results": documents}


def _result_document(result: SliceResult) -> dict[str, Any]:
    document = {
        "version": FORMAT_VERSION,
        "algorithm": result.algorithm,
        "blocking": result.blocking,
        "blocking_interval": result.interval,
        "scenario": dataclasses.asdict(result.scenario) if result.scenario else None,
        "runs": len(result.runs),
        "complete": result.complete,
        "requests": result.arrived,
        "rejections": result.rejected,
        "blocking_by_run": [run.blocking for run in result.runs],
        "blocking_by_class": dict(result.blocking_by_class),
        "blocking_by_position": {str(key): share for key, share in result.blocking_by_position.items()},
        "blocking_by_cause": dict(result.blocking_by_cause),
        "cpu_by_tier": dict(result.cpu_by_tier),
        "ram_by_tier": dict(result.ram_by_tier),
        "mean_mbps": result.mean_kbps / 1000,
        "mbps_per_slice": result.kbps_per_slice / 1000,
        "ms_per_request": result.ms_per_request,
        "notes": [dataclasses.asdict(note) for note in result.notes],
    }
    first = result.runs[0]
    if result.scenario is None:
        document["decisions"] = [_decision_document(decision) for decision in first.decisions]
        document["placement"] = (
            placement_document(first.placement, first.metrics) if first.placement else None
        )
    return document


def _decision_document(decision: SliceDecision) -> dict[str, Any]:
    document: dict[str, Any] = {"id": decision.id, "time": decision.time, "accepted": not decision.rejection}
    if decision.rejection:
        return document | dataclasses.asdict(decision.rejection)
    instances = [instance_document(instance) for instance in decision.instances]
    return document | {"instances": instances, "legs": legs_document(decision.legs)}
