"""Plans and their verdicts as JSON documents."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

from nfv_scheduler.formats.parsing.yaml_reader import FORMAT_VERSION
from nfv_scheduler.model.results.plan import Order, Plan, PlanVerdict


def plan_document(plan: Plan) -> dict[str, Any]:
    return {
        "version": FORMAT_VERSION,
        "algorithm": plan.algorithm,
        "hosts_used": plan.hosts_used,
        "lower_bound": plan.lower_bound,
        "optimal": plan.optimal,
        "fits": plan.fits,
        "proven_impossible": plan.proven_impossible,
        "simple_bound": plan.simple_bound,
        "cell_strategy": plan.cell_strategy,
        "policy": plan.policy and plan.policy.name,
        "cv_cpus": plan.variation["cpu"],
        "cv_ram": plan.variation["ram"],
        "seconds": round(plan.seconds, 6),
        "obstacles": [dataclasses.asdict(obstacle) for obstacle in plan.obstacles],
        "survival": plan.survival and dataclasses.asdict(plan.survival),
        "opened": plan.opened,
        **(_order(plan.order, plan.fits) if plan.order else {}),
        "assumptions": list(plan.before.assumptions),
        "notes": [dataclasses.asdict(note) for note in plan.notes],
        "placements": [
            {
                "component": placement.component,
                "replica": placement.replica,
                "host": placement.host,
                "cells": placement.cells,
            }
            for placement in plan.placements
        ],
        "unplaced": [{"component": left.component, "replica": left.replica} for left in plan.unplaced],
    }


def _order(order: Order, fits: bool) -> dict[str, Any]:
    purchases = [
        {
            "host": purchase.host.name,
            "shape": purchase.shape,
            "rack": purchase.host.rack,
            "zone": purchase.host.zone,
            "price": purchase.price,
        }
        for purchase in order.purchases
    ]
    return {
        "buy": purchases,
        "price": order.price,
        "price_lower_bound": order.lower_bound,
        "price_optimal": fits and order.optimal,
    }


def plans_document(plans: Sequence[Plan]) -> dict[str, Any]:
    return {"version": FORMAT_VERSION, "results": [plan_document(plan) for plan in plans]}


def verdict_document(verdict: PlanVerdict) -> dict[str, Any]:
    return {
        "version": FORMAT_VERSION,
        "valid": verdict.valid,
        "placed": verdict.placed,
        "hosts_used": verdict.hosts_used,
        "faults": [dataclasses.asdict(fault) for fault in verdict.faults],
        "notes": [dataclasses.asdict(note) for note in verdict.notes],
    }
