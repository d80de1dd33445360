"""Read the input files as model objects, and save model objects as files that every command reads."""

from __future__ import annotations

from nfv_scheduler.api.arguments import inputs
from nfv_scheduler.formats import output
from nfv_scheduler.formats.inventory.writers.inventory_writer import inventory_document
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.formats.policy_writer import policy_text
from nfv_scheduler.formats.results import plan_reader
from nfv_scheduler.formats.workload.demand_writer import trace_document, workload_document
from nfv_scheduler.model.groups.site_rules import SiteRules
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.results.plan import StatedPlan
from nfv_scheduler.model.workload import Trace, Workload

_NO_INVENTORY = Inventory(())


def read_inventory(path: PathLike, rules: PathLike | SiteRules | None = None) -> Inventory:
    """Read hosts and their servers from YAML, JSON, CSV or a workbook.

    :param rules: site rules to put it under. They then hold in every function that it is given to.
    :raises InputError: if the file cannot be read, or is ambiguous.
    """
    return inputs.load_inventory(path, rules=rules)


def read_workload(path: PathLike, inventory: PathLike | Inventory = _NO_INVENTORY) -> Workload:
    """Read a workload in one of our forms, or from a vendor's descriptor.

    :param path: the file, or a :class:`Template` with its values.
    :param inventory: defines the flavors and groups that the file only names.
    :raises InputError: if the file cannot be read, or is ambiguous.
    """
    return inputs.load_workload(path, inputs.load_inventory(inventory))


def read_trace(path: PathLike, inventory: PathLike | Inventory = _NO_INVENTORY) -> Trace:
    """Read creates and deletes. A workload gives the creates of its replicas.

    :param inventory: defines the flavors and groups that the file only names.
    :raises InputError: if the file cannot be read, or is ambiguous.
    """
    return inputs.load_trace(path, inputs.load_inventory(inventory))


def read_policy(name_or_path: PathLike) -> Policy:
    """Get a preset by its name, or read the scheduler's part of a nova.conf.

    :raises InputError: if it is neither.
    """
    return inputs.load_policy(name_or_path)


def read_rules(path: PathLike) -> SiteRules:
    """Read a file of site rules, for the argument ``rules`` of other functions.

    :raises InputError: if the file cannot be read, or is ambiguous.
    """
    return inputs.load_rules(path)


def read_plan(path: PathLike) -> StatedPlan:
    """Read a plan from JSON, YAML or CSV, for :func:`verify_plan`. Nothing that it claims is checked yet.

    :raises InputError: if the file cannot be read.
    """
    return plan_reader.read_plan(path)


def write_inventory(inventory: Inventory, path: PathLike) -> None:
    """Save an inventory as YAML or JSON, by the ending of ``path``.

    :raises InputError: for another ending, or if the file cannot be written. An old file then stays whole.
    """
    output.write_document(path, inventory_document(inventory))


def write_workload(workload: Workload, path: PathLike) -> None:
    """Save a workload with its flavors and groups, as :func:`write_inventory` saves an inventory."""
    output.write_document(path, workload_document(workload))


def write_trace(trace: Trace, path: PathLike) -> None:
    """Save a trace with its flavors and groups, as :func:`write_inventory` saves an inventory."""
    output.write_document(path, trace_document(trace))


def write_policy(policy: Policy, path: PathLike) -> None:
    """Save a policy as a nova.conf fragment. It replaces the file, and merges nothing.

    :raises InputError: if the file cannot be written.
    """
    output.write_text(path, policy_text(policy))
