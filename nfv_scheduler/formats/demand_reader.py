"""Tell a file's kind of demand by its content, and read it: a trace, a workload, or a vendor's descriptor."""

from __future__ import annotations

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import trace_reader, workload_reader
from nfv_scheduler.formats.document import read_document
from nfv_scheduler.formats.table_reader import columns_found
from nfv_scheduler.formats.text import PathLike
from nfv_scheduler.formats.value import fold
from nfv_scheduler.formats.yaml_reader import Node
from nfv_scheduler.model.inventory import Inventory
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
    document = read_document(path)
    if isinstance(document, Node):
        if "events" in map(fold, document.entries()):
            return trace_reader.trace_from_yaml(document, inventory)
        return workload_reader.workload_from_yaml(document, inventory)
    found = columns_found(document, (*trace_reader.COLUMNS, workload_reader.REPLICAS))
    if "action" in found or ("time" in found and "replicas" not in found):
        return trace_reader.trace_from_table(document, inventory)
    return workload_reader.workload_from_table(document, inventory)
