"""What the public functions accept for an input: a path, or the thing itself.

A ``Template`` is a path too, so it passes wherever that of a workload does.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TypeVar

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats.inventory.inventory_reader import read_inventory
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.formats.policy_reader import read_policy
from nfv_scheduler.formats.workload import demand_reader
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policy import Policy
from nfv_scheduler.model.workload import Trace, Workload
from nfv_scheduler.scheduling.fleet import PACK, SPREAD
from nfv_scheduler.scheduling.policy import settings

Item = TypeVar("Item")


def as_list(items: Item | Sequence[Item]) -> list[Item]:
    """Take one path, name or object wherever several may be given."""
    if isinstance(items, str) or not isinstance(items, Iterable):
        return [items]
    return list(items)


def load_inventory(inventory: PathLike | Inventory) -> Inventory:
    return inventory if isinstance(inventory, Inventory) else read_inventory(inventory)


def load_workload(workload: PathLike | Workload, inventory: Inventory) -> Workload:
    return workload if isinstance(workload, Workload) else demand_reader.read_workload(workload, inventory)


def load_trace(trace: PathLike | Trace | Workload, inventory: Inventory) -> Trace:
    if isinstance(trace, Workload):
        return trace.as_trace()
    if isinstance(trace, Trace):
        return trace
    return demand_reader.read_trace(trace, inventory)


def load_policy(
    policy: PathLike | Policy, cell_strategy: str | None = None, seed: int | None = None
) -> Policy:
    """``cell_strategy`` and ``seed``, where given, replace the policy's own."""
    loaded = policy if isinstance(policy, Policy) else read_policy(policy)
    if cell_strategy is not None:
        check_choice("cell strategy", cell_strategy, (SPREAD, PACK))
        loaded = loaded.with_setting(*settings.PACK_CELLS, str(cell_strategy == PACK))
    if seed is not None:
        loaded = loaded.with_setting("nfv_scheduler", "seed", str(seed))
    return loaded


def check_choice(kind: str, name: str, choices: tuple[str, ...]) -> None:
    if name not in choices:
        raise InputError(f"no {kind} is named {name!r}", fix=suggest(name, choices))
