"""Moves as a script that carries them out."""

from __future__ import annotations

from nfv_scheduler.formats.export.move_writer import moves_script
from nfv_scheduler.model.results.analysis import Audit, Rebalancing


def export_moves(result: Rebalancing | Audit, *, cold: bool = False) -> str:
    """Give the shell script of ``rebalance --export shell``, which checks each move before the next.

    :param result: a rebalancing, or an audit for its repairs.
    :param cold: migrate running servers cold too, not live.
    """
    return moves_script(result.repairs if isinstance(result, Audit) else result.moves, cold)
