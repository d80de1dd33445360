"""A maintenance plan for the terminal."""

from __future__ import annotations

from nfv_scheduler.model.mobility import Method
from nfv_scheduler.model.results.maintenance import Maintenance, Wave
from nfv_scheduler.model.units import counted, first_names
from nfv_scheduler.report.view import Table, View, shortened

_HOSTS_NAMED = 6


def maintenance_view(result: Maintenance) -> View:
    blocked = Table(
        ("host", "server", "why", "what would free it"),
        [[item.host, item.server and item.server.name, item.text, item.fix] for item in result.blockages],
        "Blocked",
    )
    waves = Table(
        ("wave", "hosts", "moves", "cold", "which hosts"),
        [[number, *_wave_row(wave)] for number, wave in enumerate(result.waves, 1)],
    )
    moves = Table(
        ("wave", "server", "from", "to", "method", "why"),
        [
            [number, move.server.name, move.server.host, move.destination, move.method.value, move.reason]
            for number, wave in enumerate(result.waves, 1)
            for move in wave.moves
        ],
        "Moves, in order",
    )
    notes = [note.text for note in result.notes]
    if result.waves:
        notes.append("Nothing was run. --export shell writes a script that does it all, and can be resumed.")
    return View(
        _headline(result), [shortened(blocked), shortened(waves), shortened(moves)], notes, _records(result)
    )


def _headline(result: Maintenance) -> str:
    hosts, waves = sum(len(wave.hosts) for wave in result.waves), len(result.waves)
    sentences = []
    if unplanned := sum(blockage.cause == "search.timed_out" for blockage in result.blockages):
        sentences.append(f"Time ran out with {counted(unplanned, 'host')} in no wave.")
    if blocked := len(result.blocked) - unplanned:
        sentences.append(f"{counted(blocked, 'host')} cannot be emptied.")
    if waves:
        quality = f"at least {result.lower_bound:,} {'is' if result.lower_bound == 1 else 'are'} needed"
        if waves == result.lower_bound:
            quality = "the fewest possible"
        moves = counted(len(result.moves), "move")
        sentences.append(f"{counted(hosts, 'host')} in {counted(waves, 'wave')} ({quality}), with {moves}.")
    return " ".join(sentences)


def _wave_row(wave: Wave) -> list[object]:
    names = first_names(wave.hosts, _HOSTS_NAMED)
    return [len(wave.hosts), len(wave.moves), sum(move.method is Method.COLD for move in wave.moves), names]


def _records(result: Maintenance) -> Table:
    """List every step in order, so that CSV has the hosts too."""
    rows: list[list[object]] = []
    for number, wave in enumerate(result.waves, 1):
        for move in wave.moves:
            rows.append(
                [number, move.method.value, move.server.host, move.server.name, move.destination, move.reason]
            )
        rows += [[number, "maintain", host, None, None, None] for host in wave.hosts]
    for item in result.blockages:
        rows.append([None, "blocked", item.host, item.server and item.server.name, None, item.text])
    return Table(("wave", "action", "host", "server", "to", "why"), rows)
