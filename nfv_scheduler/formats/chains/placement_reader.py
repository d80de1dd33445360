"""Chain placements, as any chain command prints them or a user writes them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.formats.parsing.value import fold
from nfv_scheduler.formats.parsing.yaml_reader import Node, check_version, read_yaml
from nfv_scheduler.model.chains.placement import (
    Backup,
    ChainPlacement,
    FailureModel,
    Instance,
    Leg,
    Route,
    Spare,
)


class StatedPlacement(NamedTuple):
    """A placement, and the metrics that its file claims for it."""

    placement: ChainPlacement
    metrics: Mapping[str, float]
    #: Whether it is the point that was picked from its front.
    is_picked: bool = False
    #: Whether its file says nothing of the failure model, so that the strict one was assumed.
    lacks_model: bool = False


def read_chain_placements(path: PathLike) -> list[StatedPlacement]:
    """Read one placement, or each point of a front."""
    if str(path).lower().endswith(".sh"):
        raise InputError(
            "this is a script, not a placement", str(path), "give the placement that it was made from"
        )
    root = read_yaml(path)
    entries = _entries(root)
    check_version(entries)
    if "results" in entries:
        raise root.error("this compares several results", "save the result of one algorithm")
    if "front" in entries:
        if not entries["front"].items():
            raise entries["front"].error("the front is empty", "run the search again with looser limits")
        points = [_placement(point) for point in entries["front"].items()]
        picked = entries["picked"].integer() if "picked" in entries else None
        return [point._replace(is_picked=number == picked) for number, point in enumerate(points)]
    return [_placement(entries.get("placement", root))]


def _entries(node: Node) -> dict[str, Node]:
    """Return a mapping's entries. Each command adds findings of its own, so unknown keys are no error."""
    return {fold(key): value for key, value in node.entries().items() if not value.is_null}


def _placement(node: Node) -> StatedPlacement:
    entries = _entries(node)
    if "network" in entries or not {"instances", "chains"} & entries.keys():
        raise node.error("this is not one placement", "save one with a chain command's `--format json`")
    nothing = Node(None, node.path, node.line, "")
    placement = ChainPlacement(
        tuple(_instance(item) for item in entries.get("instances", nothing).items()),
        {name: _route(route) for name, route in entries.get("chains", nothing).entries().items()},
        {name: reason.text() for name, reason in entries.get("rejected", nothing).entries().items()},
        entries["at"].number() if "at" in entries else None,
        _model(entries),
    )
    stated = _entries(entries.get("metrics", nothing))
    keys = (
        "delay_us",
        "hops",
        "instances",
        "cpu",
        "standbys",
        "link_mbps",
        "nic_mbps",
        "cost",
        "worst_delay_us",
    )
    metrics = {key: stated[key].number() for key in keys if key in stated}
    lacks_model = "model" not in entries and placement.model == FailureModel.STRICT
    return StatedPlacement(placement, metrics, lacks_model=lacks_model)


def _model(entries: Mapping[str, Node]) -> FailureModel:
    if "model" in entries:
        return FailureModel(entries["model"].choice(tuple(map(str, FailureModel))))
    # Only release 1's `chain protect` stated availabilities and no model.
    return FailureModel.RELEASE_1 if "availability" in entries else FailureModel.STRICT


def _instance(node: Node) -> Instance:
    fields = node.fields(("id", "function", "site", "server"), ("standby",), {"host": "server"})
    instance_id, function, site, host = (fields[key].text() for key in ("id", "function", "site", "server"))
    return Instance(instance_id, function, site, host, "standby" in fields and fields["standby"].boolean())


def _route(node: Node) -> Route:
    fields = node.fields(("legs",), ("instances", "backups", "spares"))
    instances = fields["instances"].items() if "instances" in fields else []
    backups = fields["backups"].items() if "backups" in fields else []
    spares = fields["spares"].items() if "spares" in fields else []
    return Route(
        tuple(item.text() for item in instances),
        _legs(fields["legs"]),
        tuple(map(_backup, backups)),
        tuple(map(_spare, spares)),
    )


def _spare(node: Node) -> Spare:
    fields = node.fields(("leg", "path"))
    return Spare(fields["leg"].integer(), tuple(stop.text() for stop in fields["path"].items()))


def _backup(node: Node) -> Backup:
    fields = node.fields(("position", "instance", "legs"))
    return Backup(fields["position"].integer(), fields["instance"].text(), _legs(fields["legs"]))


def _legs(node: Node) -> tuple[Leg, ...]:
    return tuple(tuple(stop.text() for stop in leg.items()) for leg in node.items())
