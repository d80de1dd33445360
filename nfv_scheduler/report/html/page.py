"""Put a view and its result's pictures on one page."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import jinja2

from nfv_scheduler.model.chains.pareto import ParetoFront
from nfv_scheduler.model.chains.protection import Protection
from nfv_scheduler.model.chains.slices import SliceResult
from nfv_scheduler.model.results.analysis import Audit, WhatIf
from nfv_scheduler.model.results.maintenance import Maintenance
from nfv_scheduler.model.results.plan import Plan
from nfv_scheduler.model.results.replay import Replay
from nfv_scheduler.model.results.sweep import Sweep
from nfv_scheduler.report.chains import pictures as chain_pictures
from nfv_scheduler.report.html import canvas, cloud_pictures, replay_pictures
from nfv_scheduler.report.html.wave_pictures import of_maintenance
from nfv_scheduler.report.view import View, cell_text, heading_text, printable

_PICTURES: dict[type, Callable[[Any], Iterable[canvas.Picture]]] = {
    Replay: replay_pictures.of_replays,
    Sweep: replay_pictures.of_sweep,
    Plan: cloud_pictures.of_plans,
    Audit: cloud_pictures.of_audit,
    WhatIf: cloud_pictures.of_what_if,
    Maintenance: of_maintenance,
    SliceResult: chain_pictures.of_slices,
    ParetoFront: chain_pictures.of_front,
    Protection: chain_pictures.of_protections,
}


def page_text(view: View, result: object) -> str:
    """Write a view as an HTML page, with the pictures of its result, or of a list of results side by side."""
    kind = type(result[0] if isinstance(result, list) else result)
    pictures = []
    if kind in _PICTURES:
        with canvas.styled():
            pictures = list(_PICTURES[kind](result))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(cell=cell_text, heading=heading_text, printable=printable)
    return environment.get_template("page.html").render(view=view, pictures=pictures)
