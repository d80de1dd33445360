"""Read chain files and placements as model objects."""

from __future__ import annotations

from nfv_scheduler.api.chains import inputs
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.model.chains.placement import ChainPlacement
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.inventory import Inventory


def read_chains(
    path: PathLike, *, inventory: PathLike | Inventory | None = None, trace: PathLike | None = None
) -> ChainProblem:
    """Read a chain file, or a folder in the Pareto paper's format.

    :param inventory: replaces the file's own ``inventory``.
    :param trace: a file of chains that replaces the file's own ``chains``.
    :raises InputError: if a file cannot be read, or is ambiguous.
    """
    return inputs.load_problem(path, inventory, trace)


def read_chain_placements(path: PathLike) -> list[ChainPlacement]:
    """Read one placement, or each point of a front.

    :raises InputError: if the file cannot be read.
    """
    return [stated.placement for stated in inputs.load_placements(path)]
