"""The answers to an operator's questions as JSON documents."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

from nfv_scheduler.formats.export.move_writer import goes_cold
from nfv_scheduler.formats.parsing.yaml_reader import FORMAT_VERSION
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.mobility import Method
from nfv_scheduler.model.results.analysis import (
    Audit,
    Explanation,
    Fit,
    Fix,
    GroupLoss,
    Headroom,
    Move,
    Outage,
    Rebalancing,
    Restart,
    WhatIf,
)


def answer_document(inventory: Inventory, notes: Sequence[Note], **fields: Any) -> dict[str, Any]:
    return {
        "version": FORMAT_VERSION,
        **fields,
        "assumptions": list(inventory.assumptions),
        "notes": [dataclasses.asdict(note) for note in notes],
    }


def headroom_document(result: Headroom) -> dict[str, Any]:
    rooms = [
        {
            "flavor": room.flavor.name,
            "fits": room.fits,
            "by_host": room.by_host,
            "limited_by": room.limited_by,
            "by_totals": room.by_totals,
            "upper_bound": bool(result.inventory.left_out(room.flavor)),
            "usable_hosts": room.usable_hosts,
            **({f"by_{result.by}": room.by_part} if result.by else {}),
            **({"without_loss": room.without_loss, "worst_loss": room.worst_loss} if result.survive else {}),
        }
        for room in result.flavors
    ]
    return answer_document(result.inventory, result.notes, survive=result.survive, headroom=rooms)


def explanation_document(result: Explanation) -> dict[str, Any]:
    return answer_document(
        result.inventory,
        result.notes,
        server=result.server.name if result.server else None,
        flavor=result.request.flavor.name,
        fits=result.fits,
        upper_bound=bool(result.inventory.left_out(result.request.flavor)),
        chosen=result.chosen,
        nearest_miss=result.nearest_miss,
        causes=result.causes,
        locality=result.locality,
        fixes=[_fix(fix, result.inventory) for fix in result.fixes],
        hosts=[
            {"host": host, "reasons": [dataclasses.asdict(reason) for reason in reasons]}
            for host, reasons in result.reasons.items()
        ],
    )


def audit_document(result: Audit) -> dict[str, Any]:
    findings = [dataclasses.asdict(finding) for finding in result.findings]
    return answer_document(
        result.inventory,
        result.notes,
        findings=findings,
        repairs=[move_document(move, result.inventory) for move in result.repairs],
        accepted=[dataclasses.asdict(finding) for finding in result.accepted],
    )


def what_if_document(result: WhatIf) -> dict[str, Any]:
    return answer_document(
        result.inventory,
        result.notes,
        drain=result.is_drain,
        outages=[_outage(outage, result.inventory, result.is_drain) for outage in result.outages],
    )


def rebalancing_document(result: Rebalancing, cold: bool = False) -> dict[str, Any]:
    return answer_document(
        result.final,
        result.notes,
        goal=result.goal.value,
        moves=[move_document(move, result.final, cold) for move in result.moves],
        bound=result.bound,
        emptied=result.emptied,
        opened=result.opened,
        remaining=[dataclasses.asdict(finding) for finding in result.remaining],
        stuck=[_server(server, result.final) for server in result.stuck],
        timed_out=result.timed_out,
        fit=result.fit and _fit(result.fit),
    )


def _fit(fit: Fit) -> dict[str, Any]:
    return {
        "flavor": fit.flavor.name,
        "wanted": fit.wanted,
        "before": fit.before,
        "after": fit.after,
        "status": fit.status,
        "why_impossible": fit.why_impossible,
    }


def _server(server: Server, inventory: Inventory) -> dict[str, Any]:
    remark = {"upper_bound": True} if inventory.left_out(server.flavor) else {}
    return {"server": server.name, "id": server.id, "source": server.host, **remark}


def move_document(move: Move, inventory: Inventory, cold: bool = False) -> dict[str, Any]:
    if goes_cold(move, cold):
        move = dataclasses.replace(move, method=Method.COLD)
    return {
        **_server(move.server, inventory),
        "destination": move.destination,
        "reason": move.reason,
        **_manner(move),
    }


def _manner(move: Move | Restart) -> dict[str, Any]:
    return {"method": move.method, "weakens_redundancy": move.weakens_redundancy}


def _fix(fix: Fix, inventory: Inventory) -> dict[str, Any]:
    return {
        "code": fix.code,
        "text": fix.text,
        "host": fix.host,
        "moves": [move_document(move, inventory) for move in fix.moves],
    }


def _restart(restart: Restart, inventory: Inventory) -> dict[str, Any]:
    why = {"cause": restart.cause, "nearest_miss": restart.nearest_miss} if restart.cause else {}
    if restart.refusal:
        why["refusal"] = restart.refusal
    return {
        **_server(restart.server, inventory),
        "destination": restart.destination,
        **_manner(restart),
        **why,
    }


def _group_loss(loss: GroupLoss) -> dict[str, Any]:
    return {
        "group": loss.group,
        "members": loss.members,
        "surviving": loss.surviving,
        "restarted": loss.restarted,
        "needed": loss.needed,
    }


def _outage(outage: Outage, inventory: Inventory, is_drain: bool) -> dict[str, Any]:
    return {
        "name": outage.name,
        "hosts": outage.hosts,
        "below_need": [] if is_drain else [loss.group for loss in outage.below_need],
        "stranded": [restart.server.name for restart in outage.stranded],
        "restarts": [_restart(restart, inventory) for restart in outage.restarts],
        "groups": [_group_loss(loss) for loss in outage.groups],
        "better_order": [_restart(restart, inventory) for restart in outage.better_order],
    }
