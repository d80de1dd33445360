"""Replays as JSON documents."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

from nfv_scheduler.formats.parsing.yaml_reader import FORMAT_VERSION
from nfv_scheduler.formats.policy_writer import policy_text
from nfv_scheduler.model.results.replay import Decision, Replay
from nfv_scheduler.model.results.sweep import Sweep


def replay_document(replay: Replay) -> dict[str, Any]:
    return {
        "version": FORMAT_VERSION,
        "policy": replay.policy,
        "engine": replay.engine,
        "cell_strategy": replay.cell_strategy,
        "accepted": replay.accepted,
        "rejected": replay.rejected,
        "first_rejection": replay.first_rejection,
        "peak_hosts": replay.peak_hosts,
        "mean_hosts": round(replay.mean_hosts, 6),
        "rejected_cpus": replay.rejected_cpus,
        "groups_in_one_rack": replay.groups_in_one_rack,
        "groups_to_spread": replay.spread.groups,
        "mean_share_in_one_rack": round(replay.spread.mean_share_in_one_rack, 6),
        **_extras(replay),
        "reasons": replay.reasons,
        "limit_breaks": replay.limit_breaks,
        **dataclasses.asdict(replay.waste),
        "seconds": round(replay.seconds, 6),
        "skipped": list(replay.skipped),
        "assumptions": list(replay.final.assumptions),
        "notes": [dataclasses.asdict(note) for note in replay.notes],
        "decisions": [_decision(decision) for decision in replay.decisions],
    }


def comparison_document(replays: Sequence[Replay]) -> dict[str, Any]:
    return {"version": FORMAT_VERSION, "results": [replay_document(replay) for replay in replays]}


def sweep_document(sweep: Sweep) -> dict[str, Any]:
    variants = [
        {
            "policy": variant.policy.name,
            **{figure: _finite(dataclasses.asdict(variant.estimate(figure))) for figure in sweep.figures},
            "runs": [_finite(run) for run in variant.runs],
        }
        for variant in sweep.variants
    ]
    best = sweep.ranked[0].policy
    return {
        "version": FORMAT_VERSION,
        "goal": sweep.goal,
        "best": best.name,
        "fragment": policy_text(best),
        "sweep": variants,
        "assumptions": list(sweep.assumptions),
        "notes": [dataclasses.asdict(note) for note in sweep.notes],
    }


def _extras(replay: Replay) -> dict[str, Any]:
    extras: dict[str, Any] = {}
    if fleet := replay.smallest_fleet:
        extras.update(smallest_fleet=fleet.hosts, smallest_fleet_cpus=fleet.cpus)
        if fleet.rejection:
            extras["smallest_fleet_rejection"] = _decision(fleet.rejection)
    if replay.growth:
        extras["growth"] = dataclasses.asdict(replay.growth)
    return extras


def _finite(figures: Mapping[str, float | None]) -> dict[str, float | None]:
    """JSON has no infinity, so a figure that a run lacks is null."""
    return {name: None if value == math.inf else value for name, value in figures.items()}


def _decision(decision: Decision) -> dict[str, Any]:
    document = {"name": decision.name, "host": decision.host, "cells": list(decision.cells)}
    if decision.reason:
        document["reason"] = decision.reason
    return document
