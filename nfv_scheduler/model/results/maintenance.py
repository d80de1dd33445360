"""A plan for the maintenance of hosts."""

from __future__ import annotations

import dataclasses

from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.results.analysis import Move


@dataclasses.dataclass(frozen=True)
class Wave:
    """Hosts that go down together, once these moves have been made in this order."""

    hosts: tuple[str, ...]
    moves: tuple[Move, ...]


@dataclasses.dataclass(frozen=True)
class Blockage:
    """Why a host cannot be emptied. ``cause`` is a stable code, and ``fix`` says what would free the host."""

    host: str
    #: The server that cannot leave, unless the cause lies with the host.
    server: Server | None
    cause: str
    text: str
    fix: str


@dataclasses.dataclass(frozen=True)
class Maintenance:
    """Every host that was asked for is in one wave, or is blocked.

    No plan for the hosts in ``waves`` has fewer waves than ``lower_bound``.
    """

    waves: tuple[Wave, ...]
    lower_bound: int
    blockages: tuple[Blockage, ...]
    inventory: Inventory = dataclasses.field(repr=False)
    #: Whether no server moves from a finished host to any other kind.
    is_upgrade: bool = False
    #: Whether the time limit or Ctrl-C ended the search.
    timed_out: bool = False
    #: What the answer left out, and which moves come at a cost.
    notes: tuple[Note, ...] = ()

    @property
    def blocked(self) -> tuple[str, ...]:
        """The hosts that are in no wave."""
        return tuple(dict.fromkeys(blockage.host for blockage in self.blockages))

    @property
    def moves(self) -> tuple[Move, ...]:
        return tuple(move for wave in self.waves for move in wave.moves)
