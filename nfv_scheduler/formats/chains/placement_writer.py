"""Chain placements, and the checker's verdict, as JSON documents."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from nfv_scheduler.formats.parsing.yaml_reader import FORMAT_VERSION
from nfv_scheduler.model.chains.availability import ChainAvailability, LossMethod
from nfv_scheduler.model.chains.placement import (
    ChainMetrics,
    ChainPlacement,
    ChainVerdict,
    FailureModel,
    Instance,
    Leg,
    Route,
)


def placement_document(placement: ChainPlacement, metrics: ChainMetrics | None = None) -> dict[str, Any]:
    document: dict[str, Any] = {
        "version": FORMAT_VERSION,
        "instances": [instance_document(instance) for instance in placement.instances],
        "chains": {chain_id: _route_document(route) for chain_id, route in placement.chains.items()},
        "rejected": dict(placement.rejected),
    }
    if placement.at is not None:
        document["at"] = placement.at
    if placement.model != FailureModel.STRICT:
        document["model"] = placement.model
    if metrics is not None:
        document["metrics"] = metrics_document(metrics)
    return document


def instance_document(instance: Instance) -> dict[str, Any]:
    document = {
        "id": instance.id,
        "function": instance.function,
        "site": instance.site,
        "server": instance.host,
    }
    return {**document, "standby": True} if instance.standby else document


def legs_document(legs: Sequence[Leg]) -> list[list[str]]:
    return [list(leg) for leg in legs]


def _route_document(route: Route) -> dict[str, Any]:
    document: dict[str, Any] = {"instances": list(route.instances), "legs": legs_document(route.legs)}
    if route.backups:
        document["backups"] = [
            {"position": backup.position, "instance": backup.instance, "legs": legs_document(backup.legs)}
            for backup in route.backups
        ]
    if route.spares:
        document["spares"] = [{"leg": spare.leg, "path": list(spare.path)} for spare in route.spares]
    return document


def metrics_document(metrics: ChainMetrics) -> dict[str, Any]:
    return {
        "delay_us": metrics.delay_us,
        "hops": metrics.hops,
        "instances": metrics.instances,
        "cpu": metrics.cpu,
        "standbys": metrics.standbys,
        "link_mbps": metrics.link_kbps / 1000,
        "nic_mbps": metrics.nic_kbps / 1000,
        "cost": metrics.cost,
        "worst_delay_us": metrics.worst_delay_us,
        "slowest_chain": metrics.slowest_chain,
        "cpu_by_site": dict(metrics.cpu_by_site),
        "mbps_by_link": {load.link: load.kbps / 1000 for load in metrics.link_loads},
    }


def availability_document(availability: Mapping[str, ChainAvailability]) -> dict[str, Any]:
    return {
        chain: {
            "target": reached.target,
            "met": reached.meets_target,
            "formula": 1 - reached.formula_loss,
            "true": 1 - reached.true.loss,
            "method": reached.true.method,
            "interval": None
            if reached.true.method == LossMethod.ENUMERATION
            else [1 - reached.true.most, 1 - reached.true.least],
        }
        for chain, reached in availability.items()
    }


def verdicts_document(verdicts: Sequence[ChainVerdict]) -> dict[str, Any]:
    """Write one placement's verdict at the top level, or a front's as a list."""
    documents = [
        {
            "valid": verdict.valid,
            "violations": [
                {"rule": violation.rule, "subject": violation.subject, "detail": violation.detail}
                for violation in verdict.violations
            ],
            "metrics": metrics_document(verdict.metrics),
            "chain_delay_us": dict(verdict.chain_delay_us),
            "model": verdict.model,
            "availability": availability_document(verdict.availability),
            "notes": [dataclasses.asdict(note) for note in verdict.notes],
        }
        for verdict in verdicts
    ]
    if len(documents) == 1:
        return {"version": FORMAT_VERSION, **documents[0]}
    return {
        "version": FORMAT_VERSION,
        "valid": all(verdict.valid for verdict in verdicts),
        "front": documents,
    }
