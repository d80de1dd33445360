"""One move as searches and the verifier know it, and lists of them as users see them."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from nfv_scheduler.model import mobility
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.mobility import Method
from nfv_scheduler.model.results.analysis import Finding, Move, Restart
from nfv_scheduler.model.units import first_names
from nfv_scheduler.search.budget import Budget

_SERVERS_NAMED = 6


class Migration(NamedTuple):
    """A server, by its index in the inventory, goes from the host at one position to another."""

    server: int
    source: int
    destination: int
    method: Method
    #: Whether one failure then takes more of its group than the stated redundancy allows, and than before.
    weakens: bool = False
    reason: str = ""


def as_moves(inventory: Inventory, migrations: Iterable[Migration]) -> tuple[Move, ...]:
    hosts = inventory.hosts
    return tuple(
        Move(
            dataclasses.replace(inventory.servers[migration.server], host=hosts[migration.source].name),
            hosts[migration.destination].name,
            migration.reason,
            migration.method,
            migration.weakens,
        )
        for migration in migrations
    )


def move_notes(inventory: Inventory, moves: Sequence[Move | Restart]) -> Iterator[Note]:
    """Name the running servers that must be stopped to move, and the moves that cost redundancy or may fail."""
    names_by_cause: dict[str, list[str]] = {}
    for move in moves:
        if move.method is Method.COLD and move.server.is_running:
            refusal = mobility.refusal(move.server, Method.LIVE, inventory.aliases)
            cause = refusal.text if refusal else "the destination gives it pages of another size"
            names_by_cause.setdefault(cause, []).append(move.server.name)
    for cause, names in names_by_cause.items():
        yield Note("move.cold", f"A cold migration restarts {_listed(names)}: {cause}.")
    if weakening := [
        f"{move.server.name} to {move.destination}" for move in moves if move.weakens_redundancy
    ]:
        yield Note(
            "move.weakens_redundancy",
            f"For want of another destination, a group loses redundancy by moving {_listed(weakening)}.",
        )
    yield from older_hypervisor_notes(inventory, moves)


def older_hypervisor_notes(inventory: Inventory, moves: Sequence[Move | Restart]) -> Iterator[Note]:
    """Name the live migrations that Nova's conductor refuses for the hosts' versions. 0 is an unknown one."""
    version = {host.name: host.hypervisor_version for host in inventory.hosts}
    if downgrades := [
        f"{move.server.name} to {move.destination}"
        for move in moves
        if move.destination
        and move.method is Method.LIVE
        and 0 < version[move.destination] < version[move.server.host]
    ]:
        yield Note(
            "move.older_hypervisor",
            f"Nova refuses a live migration to an older hypervisor, as in moving {_listed(downgrades)}."
            " Upgrade the destination first, migrate cold, or set"
            " [workarounds] skip_hypervisor_version_check_on_lm.",
        )


def new_finding_notes(before: Iterable[Finding], after: Iterable[Finding]) -> Iterator[Note]:
    """Name the groups in which an audit would find a weakness after the moves that it does not find now."""
    known = {(finding.code, finding.subject) for finding in before}
    if groups := [finding.subject for finding in after if (finding.code, finding.subject) not in known]:
        yield Note(
            "move.new_findings",
            f"Afterwards an audit finds a new single point of failure in {_listed(groups)}; run `rebalance` then.",
        )


def cut_short_note(budget: Budget) -> Note:
    cause = "The search was interrupted" if budget.interrupted else "Time ran out"
    return Note("search.timed_out", f"{cause}, so a longer search may find a better answer.")


def _listed(names: Sequence[str]) -> str:
    return first_names(list(dict.fromkeys(names)), _SERVERS_NAMED)
