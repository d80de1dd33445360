"""Fronts and studies as JSON documents."""

from __future__ import annotations

import dataclasses
from typing import Any

from nfv_scheduler.formats import output
from nfv_scheduler.formats.chains.placement_writer import placement_document
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.formats.parsing.yaml_reader import FORMAT_VERSION
from nfv_scheduler.model.chains.pareto import FrontPoint, Objectives, ParetoFront, ParetoStudy, Quotients


def front_document(front: ParetoFront) -> dict[str, Any]:
    return {
        "version": FORMAT_VERSION,
        "algorithm": front.algorithm,
        "bounds": _named(front.bounds),
        "found": front.found,
        "landmarks": dict(front.landmarks),
        "picked": front.picked,
        "history": [dataclasses.asdict(indicators) for indicators in front.history],
        "proven_infeasible": front.proven_infeasible,
        "obstacles": [dataclasses.asdict(obstacle) for obstacle in front.obstacles],
        "notes": [dataclasses.asdict(note) for note in front.notes],
        "front": [point_document(point) for point in front.points],
    }


def point_document(point: FrontPoint) -> dict[str, Any]:
    return {**placement_document(point.placement, point.metrics), "weighted_sum": point.weighted_sum}


def write_point(path: PathLike, point: FrontPoint) -> None:
    """Save one point's placement: as YAML if the name ends so, or else as JSON."""
    output.write_document(path, point_document(point), usual_form="json")


def study_document(study: ParetoStudy) -> dict[str, Any]:
    runs = [
        {
            "bounds": _named(run.bounds),
            "front": [_named(point) for point in run.front],
            "viterbi": _named(run.baseline),
            "quotients": _named(run.quotients),
        }
        for run in study.runs
    ]
    return {
        "version": FORMAT_VERSION,
        "algorithm": study.algorithm,
        "quotients": _named(study.mean),
        "runs": runs,
    }


def _named(values: Objectives | Quotients | None) -> dict[str, Any] | None:
    return None if values is None else values._asdict()
