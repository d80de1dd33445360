"""Lists of moves for the terminal."""

from __future__ import annotations

from collections.abc import Sequence

from nfv_scheduler.formats.export.move_writer import goes_cold, move_commands
from nfv_scheduler.model.results.analysis import Finding, Fit, FitStatus, Goal, Move, Rebalancing
from nfv_scheduler.model.units import counted
from nfv_scheduler.report.view import Table, View, shortened

_COMMANDS_SHOWN = 20


def rebalancing_view(result: Rebalancing, cold: bool = False) -> View:
    moves, count = moves_table(result.moves, cold=cold), len(result.moves)
    if result.fit:
        headline = _fit_headline(result, result.fit)
    elif result.goal is Goal.CONSOLIDATE:
        headline = _consolidation_headline(result)
    else:
        headline = _repair_headline(result)
    if result.timed_out:
        headline += " The search was cut short."
    remaining = findings_table(result.remaining if result.goal is Goal.REPAIR else (), "Not repaired")
    notes = [
        f"{server.name} on {server.host} has no destination." for server in result.stuck[:_COMMANDS_SHOWN]
    ]
    if len(result.stuck) > _COMMANDS_SHOWN:
        notes.append(f"... and {len(result.stuck) - _COMMANDS_SHOWN:,} more have none")
    notes += [note.text for note in result.notes]
    if count:
        notes.append(
            "Nothing was run. Run these in order, or save a script that checks each with --export shell:"
        )
        notes += [command for move in result.moves[:_COMMANDS_SHOWN] for command in move_commands(move, cold)]
        if count > _COMMANDS_SHOWN:
            notes.append(f"... and {count - _COMMANDS_SHOWN:,} more moves")
    return View(headline, [shortened(moves), shortened(remaining)], notes, moves)


def findings_table(findings: Sequence[Finding], title: str = "") -> Table:
    return Table(("code", "finding"), [[finding.code, finding.text] for finding in findings], title)


def moves_table(moves: Sequence[Move], title: str = "", cold: bool = False) -> Table:
    rows = [
        [
            move.server.name,
            move.server.host,
            move.destination,
            move.reason,
            "cold" if goes_cold(move, cold) else "live",
        ]
        for move in moves
    ]
    return Table(("server", "from", "to", "why", "method"), rows, title)


def _repair_headline(result: Rebalancing) -> str:
    moves = counted(len(result.moves), "move")
    if not result.findings_before:
        return "There is nothing to repair."
    if result.remaining:
        return f"After {moves}, {len(result.remaining):,} of {counted(result.findings_before, 'finding')} remain."
    return f"Every finding is repaired by {moves}, {_quality(result)}."


def _consolidation_headline(result: Rebalancing) -> str:
    saved = len(result.emptied) - len(result.opened)
    quality = "the most possible" if saved == result.bound else f"and at most {result.bound:,} can be"
    headline = f"{counted(saved, 'host')} saved by {counted(len(result.moves), 'move')}, {quality}."
    if result.opened:
        headline += f" It empties {len(result.emptied):,} and opens {len(result.opened):,}."
    return headline


def _fit_headline(result: Rebalancing, fit: Fit) -> str:
    wanted, now = f"{fit.wanted:,} of {fit.flavor.name}", f"Without moves there is room for {fit.before:,}."
    if fit.status is FitStatus.IMPOSSIBLE:
        return f"It is impossible to make room for {wanted}: {fit.why_impossible}. {now}"
    if fit.status is FitStatus.NOT_FOUND:
        least = counted(result.bound, "move")
        return f"No way was found to make room for {wanted}. One may exist, of at least {least}. {now}"
    if not result.moves:
        return f"No move is needed: there is room for {fit.before:,} of {fit.flavor.name}."
    moves = counted(len(result.moves), "move")
    return f"There is room for {fit.after:,} of {fit.flavor.name} after {moves}, {_quality(result)}. {now}"


def _quality(result: Rebalancing) -> str:
    if len(result.moves) == result.bound:
        return "the fewest possible"
    return f"and at least {result.bound:,} {'is' if result.bound == 1 else 'are'} needed"
