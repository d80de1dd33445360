"""Pictures of a maintenance plan."""

from __future__ import annotations

import collections
from collections.abc import Iterator

from matplotlib.patches import Rectangle

from nfv_scheduler.model.groups.topology import Topology
from nfv_scheduler.model.host import RACK
from nfv_scheduler.model.mobility import Method
from nfv_scheduler.model.results.maintenance import Maintenance
from nfv_scheduler.report.html import canvas
from nfv_scheduler.report.html.canvas import Picture

_HOSTS_A_ROW, _ROWS_A_SHEET, _MOST_SHEETS = 24, 30, 3
_BLOCKED = "x"


def of_maintenance(result: Maintenance) -> Iterator[Picture]:
    if result.waves:
        yield Picture("Moves by wave", "A cold move restarts its server.", [_moves_by_wave(result)])
    rows = _rows_of_hosts(result)
    caption = (
        f"Each box is a host, in the inventory's order, with its wave. {_BLOCKED} marks one that is in none."
    )
    if hidden := sum(len(marks) for _, marks in rows[_ROWS_A_SHEET * _MOST_SHEETS :]):
        caption += f" {hidden:,} further hosts are not drawn."
    starts = range(0, min(len(rows), _ROWS_A_SHEET * _MOST_SHEETS), _ROWS_A_SHEET)
    sheets = [_sheet(rows[start : start + _ROWS_A_SHEET], len(result.waves)) for start in starts]
    yield Picture("The waves, rack by rack", caption, sheets)


def _moves_by_wave(result: Maintenance) -> str:
    numbers = range(1, len(result.waves) + 1)
    cold = [sum(move.method is Method.COLD for move in wave.moves) for wave in result.waves]
    live = [len(wave.moves) - own for wave, own in zip(result.waves, cold)]
    figure = canvas.new_figure(2.4)
    axes = figure.subplots()
    axes.bar(numbers, live, color=canvas.COLOURS[0], label="live")
    axes.bar(numbers, cold, bottom=live, color=canvas.COLOURS[1], hatch="//", label="cold")
    axes.set(xlabel="wave", ylabel="moves", xlim=(0.4, len(numbers) + 0.6))
    axes.locator_params(integer=True, min_n_ticks=1)
    figure.legend(loc="outside right upper")
    return canvas.svg(figure)


def _rows_of_hosts(result: Maintenance) -> list[tuple[str, list[int | str | None]]]:
    """Return each row's label and each of its hosts' wave, which is None for a host that was not asked for."""
    hosts = result.inventory.hosts
    marks: dict[str, int | str] = dict.fromkeys(result.blocked, _BLOCKED)
    marks.update((host, number) for number, wave in enumerate(result.waves, 1) for host in wave.hosts)
    topology, by_rack = Topology.of(hosts), collections.defaultdict(list)
    for position, host in enumerate(hosts):
        by_rack[topology.domain(position, RACK) or "no rack"].append(marks.get(host.name))
    return [
        (rack, own[start : start + _HOSTS_A_ROW])
        for rack, own in by_rack.items()
        for start in range(0, len(own), _HOSTS_A_ROW)
        if any(own[start : start + _HOSTS_A_ROW])
    ]


def _sheet(rows: list[tuple[str, list[int | str | None]]], waves: int) -> str:
    figure = canvas.new_figure(0.2 + 0.32 * len(rows))
    axes = figure.subplots()
    for row, (_, marks) in enumerate(rows):
        for column, mark in enumerate(marks):
            colour, strength = canvas.GREY, 0.15
            if isinstance(mark, int):
                colour, strength = canvas.COLOURS[0], 0.1 + 0.55 * mark / waves
            elif mark:
                colour, strength = canvas.COLOURS[5], 0.7
            axes.add_artist(
                Rectangle((column, row - 0.42), 0.92, 0.84, color=colour, alpha=strength, linewidth=0)
            )
            if mark:
                axes.text(
                    column + 0.46, row, str(mark), ha="center", va="center", fontsize=9, in_layout=False
                )
    axes.set_yticks(range(len(rows)), [canvas.label(rack, 24) for rack, _ in rows])
    axes.set(xlim=(0, _HOSTS_A_ROW), ylim=(len(rows) - 0.5, -0.5), xticks=[])
    axes.tick_params(left=False)
    axes.spines[:].set_visible(False)
    return canvas.svg(figure)
