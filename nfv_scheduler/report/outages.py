"""The loss or the drain of hosts for the terminal: first the groups that suffer, and then the servers."""

from __future__ import annotations

from collections.abc import Sequence

from nfv_scheduler.model.explanations.reason import cause_text
from nfv_scheduler.model.results.analysis import GroupLoss, Outage, Restart, WhatIf
from nfv_scheduler.model.units import counted, first_names
from nfv_scheduler.report.view import Table, View, shortened

_NAMES_IN_A_SENTENCE = 8
_NAMES_IN_A_CELL = 6
_NAMES_IN_AN_ORDER = 40
_RESTART_COLUMNS = ("server", "from", "to", "why not")


def what_if_view(result: WhatIf) -> View:
    outages, is_drain = result.outages, result.is_drain
    rows = [[outage.name, *_restart_row(restart)] for outage in outages for restart in outage.restarts]
    records = Table(("outage", *_RESTART_COLUMNS), rows)
    notes = [note.text for note in result.notes]
    if len(outages) > 1:
        return View(_summary(outages, is_drain), [shortened(_overview(outages, is_drain))], notes, records)

    outage = outages[0]
    if outage.better_order:
        order = first_names(_names(outage.better_order), _NAMES_IN_AN_ORDER)
        notes.insert(0, f"Another order saves more, and strands {_fewest_stranded(outage):,}: {order}.")
    restarted = [restart for restart in outage.restarts if restart.destination]
    tables = [
        _groups_table(() if is_drain else outage.groups),
        Table(
            ("server", "from", "why"),
            [[restart.server.name, restart.server.host, _why(restart)] for restart in outage.stranded],
            "Stranded",
        ),
        Table(
            _RESTART_COLUMNS[:3],
            [_restart_row(restart)[:3] for restart in restarted],
            f"{'Migrated' if is_drain else 'Restarted'}, in name order",
        ),
    ]
    headline = f"{'Draining' if is_drain else 'Losing'} {outage.name} {_effects(outage, is_drain)}"
    return View(headline, [shortened(table) for table in tables], notes, records)


def _effects(outage: Outage, is_drain: bool) -> str:
    """Word what an outage does, to follow its subject."""
    short = _below_need(outage, is_drain)
    effects = []
    if down := [loss.group for loss in short if not loss.surviving]:
        effects.append(f"takes down {counted(len(down), 'group')}: {first_names(down, _NAMES_IN_A_SENTENCE)}")
    if weak := [loss.group for loss in short if loss.surviving]:
        names = first_names(weak, _NAMES_IN_A_SENTENCE)
        effects.append(f"leaves too few members in {counted(len(weak), 'group')}: {names}")
    stranded = f"strands {len(outage.stranded):,} of {counted(outage.displaced, 'server')}"
    if outage.stranded:
        stranded += f": {first_names(_names(outage.stranded), _NAMES_IN_A_SENTENCE)}"
    return ". It ".join([*effects, stranded]) + "."


def _summary(outages: Sequence[Outage], is_drain: bool) -> str:
    stranding = sum(bool(outage.stranded) for outage in outages)
    weakening = sum(bool(_below_need(outage, is_drain)) for outage in outages)
    if weakening:
        summary = (
            f"{weakening:,} of {len(outages):,} cases take a group below its need,"
            f" and {stranding:,} strand a server."
        )
    else:
        summary = f"{stranding:,} of {len(outages):,} cases strand a server."
    if weakening or stranding:
        worst = max(outages, key=lambda outage: _harm(outage, is_drain))
        verb = "Draining" if is_drain else "Losing"
        summary += f" {verb} {worst.name} is the worst: it {_effects(worst, is_drain)}"
    return summary


def _groups_table(losses: Sequence[GroupLoss]) -> Table:
    def state(loss: GroupLoss) -> str:
        if not loss.is_below_need:
            return "holds"
        return "below its need" if loss.surviving else "down"

    worst_first = sorted(losses, key=lambda loss: (not loss.is_below_need, loss.surviving > 0))
    rows = [
        [loss.group, state(loss), loss.members, loss.surviving, loss.needed, loss.surviving + loss.restarted]
        for loss in worst_first
    ]
    return Table(("group", "state", "members", "survive", "needed", "after restarts"), rows)


def _overview(outages: Sequence[Outage], is_drain: bool) -> Table:
    columns = ["case", "servers", "stranded", "in the best order found"]
    if not is_drain:
        columns.append("groups below their need")
    rows = []
    for outage in sorted(outages, key=lambda outage: _harm(outage, is_drain), reverse=True):
        row: list[object] = [outage.name, outage.displaced, len(outage.stranded), _fewest_stranded(outage)]
        if not is_drain:
            row.append(first_names([loss.group for loss in outage.below_need], _NAMES_IN_A_CELL) or None)
        rows.append(row)
    return Table(columns, rows)


def _below_need(outage: Outage, is_drain: bool) -> Sequence[GroupLoss]:
    return () if is_drain else outage.below_need


def _harm(outage: Outage, is_drain: bool) -> tuple[int, int]:
    """Rank an outage by the groups that it leaves too small, and then by the servers that it strands."""
    return len(_below_need(outage, is_drain)), len(outage.stranded)


def _fewest_stranded(outage: Outage) -> int:
    return sum(restart.destination is None for restart in outage.best_order)


def _restart_row(restart: Restart) -> list[str | None]:
    return [restart.server.name, restart.server.host, restart.destination, _why(restart)]


def _why(restart: Restart) -> str | None:
    if not restart.cause:
        return None
    if restart.nearest_miss:
        return f"nearest is {restart.nearest_miss}"
    return restart.refusal or cause_text(restart.cause)


def _names(restarts: Sequence[Restart]) -> list[str]:
    return [restart.server.name for restart in restarts]
