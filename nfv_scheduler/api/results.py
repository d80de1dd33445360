"""Any result as the JSON, the table or the page that its command gives."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Callable, Sequence
from typing import Any

from nfv_scheduler.formats import output
from nfv_scheduler.formats.chains import pareto_writer, placement_writer, protection_writer, slices_writer
from nfv_scheduler.formats.inventory.writers.inventory_writer import inventory_document
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.formats.results import analysis_writer, plan_writer, replay_writer
from nfv_scheduler.formats.results.maintenance_writer import maintenance_document
from nfv_scheduler.formats.workload.demand_writer import trace_document, workload_document
from nfv_scheduler.model.chains.availability import ChainWhatIf
from nfv_scheduler.model.chains.pareto import FrontPoint, ParetoFront, ParetoStudy
from nfv_scheduler.model.chains.placement import ChainPlacement, ChainVerdict
from nfv_scheduler.model.chains.protection import Protection
from nfv_scheduler.model.chains.slices import SliceResult
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.results.analysis import Audit, Explanation, Headroom, Rebalancing, WhatIf
from nfv_scheduler.model.results.configuration import Configuration
from nfv_scheduler.model.results.maintenance import Maintenance
from nfv_scheduler.model.results.plan import Plan, PlanVerdict
from nfv_scheduler.model.results.replay import Replay
from nfv_scheduler.model.results.sweep import Sweep
from nfv_scheduler.model.workload import Trace, Workload
from nfv_scheduler.report import capacity, planning, resilience
from nfv_scheduler.report.chains.pareto import front_view, study_view
from nfv_scheduler.report.chains.protection import protection_view
from nfv_scheduler.report.chains.slices import slices_view
from nfv_scheduler.report.chains.verdicts import verdicts_view
from nfv_scheduler.report.chains.what_if import chain_what_if_view
from nfv_scheduler.report.importing import import_view
from nfv_scheduler.report.maintenance import maintenance_view
from nfv_scheduler.report.moves import rebalancing_view
from nfv_scheduler.report.outages import what_if_view
from nfv_scheduler.report.replay import comparison_view, replay_view
from nfv_scheduler.report.sweep import sweep_view
from nfv_scheduler.report.view import View, terminal_text


@dataclasses.dataclass(frozen=True)
class _Forms:
    """How one kind of result becomes a JSON document, and a view if it has one."""

    document: Callable[[Any], dict[str, Any]]
    view: Callable[[Any], View] | None = None


_OF_ONE = {
    Inventory: _Forms(inventory_document, import_view),
    Configuration: _Forms(lambda result: {"version": 1, **dataclasses.asdict(result)}),
    Workload: _Forms(workload_document),
    Trace: _Forms(trace_document),
    Replay: _Forms(replay_writer.replay_document, replay_view),
    Sweep: _Forms(replay_writer.sweep_document, sweep_view),
    Plan: _Forms(plan_writer.plan_document, planning.plan_view),
    PlanVerdict: _Forms(plan_writer.verdict_document, planning.verdict_view),
    Headroom: _Forms(analysis_writer.headroom_document, capacity.headroom_view),
    Explanation: _Forms(analysis_writer.explanation_document, capacity.explanation_view),
    Audit: _Forms(analysis_writer.audit_document, resilience.audit_view),
    WhatIf: _Forms(analysis_writer.what_if_document, what_if_view),
    Rebalancing: _Forms(analysis_writer.rebalancing_document, rebalancing_view),
    Maintenance: _Forms(maintenance_document, maintenance_view),
    ParetoFront: _Forms(pareto_writer.front_document, front_view),
    ParetoStudy: _Forms(pareto_writer.study_document, study_view),
    FrontPoint: _Forms(pareto_writer.point_document),
    ChainWhatIf: _Forms(protection_writer.chain_what_if_document, chain_what_if_view),
    ChainPlacement: _Forms(placement_writer.placement_document),
}
_OF_A_LIST = {
    Replay: _Forms(replay_writer.comparison_document, comparison_view),
    Plan: _Forms(plan_writer.plans_document, planning.plans_view),
    ChainVerdict: _Forms(placement_writer.verdicts_document, verdicts_view),
    Protection: _Forms(protection_writer.protection_document, protection_view),
    SliceResult: _Forms(slices_writer.slices_document, slices_view),
}


def to_json(result: object) -> dict[str, Any]:
    """Give the document that the result's command prints with ``--format json``, ready for ``json.dump``.

    :param result: anything that an exported function returns, or one item of a list that it returns.
    :raises TypeError: for any other object.
    """
    forms, result = _forms_of(result)
    # Through text, so that tuples and enums come back as the lists and strings that a script would read.
    return json.loads(output.json_text(forms.document(result)))


def to_text(result: object) -> str:
    """Give the table that the result's command prints.

    :raises TypeError: for an object that no command prints as a table.
    """
    return terminal_text(_view_of(result))


def write_result(result: object, path: PathLike) -> None:
    """Save the document of :func:`to_json` as YAML or JSON, by the ending of ``path``.

    :raises InputError: for another ending, or if the file cannot be written.
    """
    output.write_document(path, to_json(result))


def write_report(result: object, path: PathLike) -> None:
    """Save the HTML page that ``--report`` gives. A result without pictures gets its tables alone.

    :raises TypeError: for an object that no command prints as a table.
    :raises InputError: if the file cannot be written.
    """
    from nfv_scheduler.report.html.page import page_text

    view = _view_of(result)
    if type(result) in _OF_A_LIST:
        result = [result]
    output.write_text(path, page_text(view, list(result) if isinstance(result, Sequence) else result))


def _view_of(result: object) -> View:
    forms, argument = _forms_of(result)
    if forms.view is None:
        raise TypeError(f"a {type(result).__name__} has no table; use to_json")
    return forms.view(argument)


def _forms_of(result: object) -> tuple[_Forms, Any]:
    """Find the forms of a result, and the argument that they take."""
    if type(result) in _OF_ONE:
        return _OF_ONE[type(result)], result
    items = list(result) if isinstance(result, Sequence) else [result]
    if items and type(items[0]) in _OF_A_LIST:
        return _OF_A_LIST[type(items[0])], items
    raise TypeError(f"this {type(result).__name__} is no result of nfv_scheduler")
