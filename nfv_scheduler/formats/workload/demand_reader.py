"""Tell a file's kind of demand by its content, and read it: a trace, a workload, or a vendor's descriptor."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats.descriptors.files import DescriptorFiles, warn_of_repeats
from nfv_scheduler.formats.descriptors.heat import reader as heat
from nfv_scheduler.formats.descriptors.heat.environment import is_template
from nfv_scheduler.formats.descriptors.physnets import Physnets
from nfv_scheduler.formats.descriptors.sheets import reader as sheet
from nfv_scheduler.formats.descriptors.sheets.columns import find_header
from nfv_scheduler.formats.descriptors.vnfds import sol001, sol006
from nfv_scheduler.formats.descriptors.vnfds.tosca import is_tosca
from nfv_scheduler.formats.parsing.document import parse_document, warn_of_case_twins
from nfv_scheduler.formats.parsing.grid import Grid
from nfv_scheduler.formats.parsing.table_reader import columns_found
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.formats.parsing.value import fold
from nfv_scheduler.formats.parsing.yaml_reader import Node, Repeat
from nfv_scheduler.formats.workload import trace_reader, workload_reader
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.template import Template
from nfv_scheduler.model.workload import Trace, Workload


def read_trace(path: PathLike, inventory: Inventory) -> Trace:
    demand = _read(path, inventory)
    return demand.as_trace() if isinstance(demand, Workload) else demand


def read_workload(path: PathLike, inventory: Inventory) -> Workload:
    demand = _read(path, inventory)
    if isinstance(demand, Trace):
        raise InputError(
            "this is a trace, not a workload", str(path), "list components, each with its replicas"
        )
    return demand


def _read(path: PathLike, inventory: Inventory) -> Trace | Workload:
    source = path if isinstance(path, Template) else Template(path)
    files = DescriptorFiles()
    physnets = Physnets(source.physnets, inventory)
    demand = _from_document(_parse(files.entry(str(source)), files), source, inventory, physnets, files)
    physnets.report()
    members = demand.components if isinstance(demand, Workload) else demand.requests
    names = dict.fromkeys(member.group.name for member in members if member.group)
    warn_of_case_twins([*inventory.groups, *names], "groups", source.path)
    networks = dict.fromkeys(port.network for member in members for port in member.ports)
    if networks:
        warn_of_case_twins([*inventory.physnets, *networks], "physnets", source.path)
    return dataclasses.replace(demand, assumptions=(*demand.assumptions, *physnets.assumptions))


def _from_document(
    document: Node | Sequence[Grid],
    source: Template,
    inventory: Inventory,
    physnets: Physnets,
    files: DescriptorFiles,
) -> Trace | Workload:
    if isinstance(document, Node) and is_template(document):
        return heat.read_stack(document, source, inventory, physnets, files)
    if isinstance(document, Node) and is_tosca(document) and not source.environments:
        return sol001.read_vnfd(document, source.parameters, inventory, physnets, files)
    if isinstance(document, Node) and sol006.is_sol006(document) and not source.environments:
        return sol006.read_vnfd(document, source.parameters, inventory, physnets)
    if source.environments or source.parameters:
        raise InputError("this is no Heat template", str(source), "drop --environment and --parameter")
    if isinstance(document, Node):
        return dataclasses.replace(_from_yaml(document, inventory), assumptions=_assumptions(document))
    return _from_tables(document, inventory, physnets)


def _parse(path: str, files: DescriptorFiles) -> Node | Sequence[Grid]:
    """Parse a file. Only a vendor's descriptor may repeat a key."""
    data = files.read_bytes(path)
    trace_reader.check_length(data, path)
    repeats: list[Repeat] = []
    document = parse_document(data, path, repeats)
    if repeats and isinstance(document, Node):
        if not (is_template(document) or is_tosca(document) or sol006.is_sol006(document)):
            raise repeats[0].error()
        warn_of_repeats(repeats)
    return document


def _from_yaml(document: Node, inventory: Inventory) -> Trace | Workload:
    keys = set(map(fold, document.entries()))
    if "events" in keys:
        return trace_reader.trace_from_yaml(document, inventory)
    if keys & {"resource_registry", "parameter_defaults"} or keys == {"parameters"}:
        raise document.error("this is a Heat environment", "name the template, and this with --environment")
    if keys & {"awstemplateformatversion", "heattemplateformatversion"}:
        raise document.error("this is a CloudFormation template, which is not read", "write it as a HOT")
    return workload_reader.workload_from_yaml(document, inventory)


def _assumptions(document: Node) -> tuple[str, ...]:
    lists = [node for key, node in document.entries().items() if fold(key) == "assumptions"]
    return tuple(item.text() for node in lists for item in node.items())


def _from_tables(tables: Sequence[Grid], inventory: Inventory, physnets: Physnets) -> Trace | Workload:
    trace_columns = columns_found(tables, (*trace_reader.COLUMNS, workload_reader.REPLICAS))
    if "action" in trace_columns or ("time" in trace_columns and "replicas" not in trace_columns):
        return trace_reader.trace_from_table(tables, inventory)
    # A table that both readers could take is ours, unless it has a column that only vendors use.
    if header := find_header(tables):
        our_columns = columns_found(tables, workload_reader.COLUMNS)
        is_short_form = {"name", "replicas"} <= our_columns and (
            "flavor" in our_columns or {"cpus", "ram_mb"} <= our_columns
        )
        if header.has_vendor_columns or not is_short_form:
            return sheet.read_sheet(header, inventory, physnets)
    return workload_reader.workload_from_table(tables, inventory)
