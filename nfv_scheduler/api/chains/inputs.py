"""What the chain functions accept for an input: a path, or the thing itself."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Sequence

from nfv_scheduler.api.arguments.inputs import load_policy
from nfv_scheduler.chains.nova_policy import under_policy
from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.chains.mo_vnfcp_reader import read_mo_vnfcp
from nfv_scheduler.formats.chains.placement_reader import StatedPlacement, read_chain_placements
from nfv_scheduler.formats.chains.problem_reader import read_chain_problem
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.model.chains.pareto import FrontPoint, ParetoFront
from nfv_scheduler.model.chains.placement import ChainPlacement
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.chains.protection import Protection
from nfv_scheduler.model.chains.slices import SliceResult
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.units import counted

LOG = logging.getLogger(__name__)

#: Whatever holds one placement or several.
Placed = PathLike | ChainPlacement | FrontPoint | ParetoFront | Protection | SliceResult


def load_problem(
    file: PathLike | ChainProblem,
    inventory: PathLike | Inventory | None = None,
    trace: PathLike | None = None,
    policy: PathLike | Policy | None = None,
) -> ChainProblem:
    """Read a chain file or a folder in the Pareto paper's format, and put it under the policy."""
    loaded_policy = None if policy is None else load_policy(policy)
    if isinstance(file, ChainProblem):
        if inventory or trace:
            raise InputError("a problem has its own hosts and chains", fix="drop the inventory and the trace")
        problem = file
    elif os.path.isdir(file):
        if inventory or trace:
            raise InputError("a folder has its own servers and chains", str(file), "drop the other files")
        problem = read_mo_vnfcp(file)
    else:
        problem = read_chain_problem(file, inventory, trace, loaded_policy)
    if problem.inventory and problem.inventory.assumptions:
        LOG.warning("the inventory rests on assumptions, so the room on its hosts is an estimate")
    return problem if loaded_policy is None else under_policy(problem, loaded_policy)


def load_placements(placed: Placed) -> list[StatedPlacement]:
    """Return one placement, or each point of a front. Only a file states metrics that need a check."""
    picked = None
    if isinstance(placed, ChainPlacement):
        placements = [placed]
    elif isinstance(placed, FrontPoint | Protection):
        placements = [placed.placement]
    elif isinstance(placed, ParetoFront):
        placements, picked = [point.placement for point in placed.points], placed.picked
    elif isinstance(placed, SliceResult):
        placements = [run.placement for run in placed.runs[:1] if run.placement]
    else:
        return read_chain_placements(placed)
    if not placements:
        raise InputError("this result holds no placement", fix="give one that does")
    return [StatedPlacement(placement, {}, number == picked) for number, placement in enumerate(placements)]


def only_or_picked(points: Sequence[StatedPlacement]) -> ChainPlacement | None:
    """Return the one placement that these stand for, or None for a front with no picked point."""
    return next((point.placement for point in points if point.is_picked or len(points) == 1), None)


def load_chosen_placement(placed: Placed) -> ChainPlacement:
    """Return a lone placement, or the picked point of a front."""
    placement = only_or_picked(load_placements(placed))
    if placement is None:
        fix = "save one, with `chain pareto FILE --front FRONT --pick knee --save POINT`"
        raise InputError("this is a whole front, with no point picked", name_of(placed), fix)
    return placement


def load_one_placement(problem: ChainProblem, placed: Placed) -> ChainPlacement:
    """Return a lone or picked placement, which has only chains of this problem."""
    placement = load_chosen_placement(placed)
    for chain in placement.chains:
        if chain not in problem.chain_by_id:
            raise InputError(f"chain {chain} is not in the chain file", name_of(placed), "list it there too")
    return placement


def without_protection(problem: ChainProblem) -> tuple[ChainProblem, tuple[Note, ...]]:
    """Set the targets aside for a solver that adds no backups, with a note if a chain has any."""
    asking = sum(map(problem.asks_for_protection, problem.chains))
    if not asking:
        return problem, ()
    text = (
        f"This adds no backups, so it sets aside the availability targets of {counted(asking, 'chain')}."
        " `chain protect --keep` meets them."
    )
    return problem.without_targets(), (Note("chain.targets_set_aside", text),)


def name_of(source: object) -> str:
    """Name an input in a message: a path by itself, and an object by its kind."""
    if isinstance(source, str | os.PathLike):
        return str(source)
    return f"the {type(source).__name__}"


def chosen_algorithms(wanted: str | Sequence[str], known: Iterable[str]) -> list[str]:
    """List the algorithms asked for, each once, with ``all`` spelled out."""
    known_names = [str(name) for name in known]
    names = []
    for name in [wanted] if isinstance(wanted, str) else wanted:
        names += known_names if name == "all" else [str(name)]
    for name in names or [""]:
        if name not in known_names:
            raise InputError(f"there is no algorithm {name!r}", fix=suggest(name, known_names))
    return list(dict.fromkeys(names))


def check_runs(runs: int) -> None:
    if not 1 <= runs <= limits.RUNS:
        raise InputError(f"the number of runs is {runs}", fix=f"give 1 to {limits.RUNS:,}")
