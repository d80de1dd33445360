"""A map of racks, hosts and NUMA cells, coloured by what runs there."""

from __future__ import annotations

import collections
import itertools
import math
import string
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from numpy.typing import NDArray

from nfv_scheduler.model.guest import GuestCell
from nfv_scheduler.model.host import RACK
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.resource import Resource
from nfv_scheduler.report.html import canvas
from nfv_scheduler.report.html.canvas import Picture
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.cloud.unusable import UnusableRoom

_COLUMNS, _MOST_HOSTS, _MOST_LETTERED = 10, 2500, 200
# In points, from the top left.
_TILE, _BAR, _GAP, _NAME, _MARGIN, _SHEET = 68, 6.5, 2, 11, 72, 640
_OTHER, _FREE, _STRANDED, _MARKED = "others", "free", "stranded", "marked"
_STYLES: dict[Any, dict[str, Any]] = {
    _FREE: {"facecolor": "white", "edgecolor": "#777777", "linewidth": 0.4},
    _STRANDED: {"facecolor": "white", "edgecolor": canvas.INK, "linewidth": 0, "hatch": "//////"},
    _OTHER: {"facecolor": canvas.GREY, "edgecolor": "white", "linewidth": 0.4},
    **{
        n: {"facecolor": colour, "edgecolor": "white", "linewidth": 0.4}
        for n, colour in enumerate(canvas.COLOURS)
    },
    _MARKED: {"facecolor": "none", "edgecolor": canvas.INK, "linewidth": 1.4},
}
_CAPTION = (
    "Each NUMA cell has two bars: CPUs above, memory below. A last, single bar is the memory of guests that belong"
    " to no cell. Hatched room is stranded: it is free, but none of these flavors fits there."
)


class _Bar(NamedTuple):
    """Shares of one resource, by the key of their style."""

    parts: list[tuple[Any, float]]
    starts_cell: bool


def host_map(
    inventory: Inventory,
    title: str,
    kind_of: Callable[[Server], str] | None = None,
    marks: Mapping[str, str] | None = None,
    shown: Collection[str] | None = None,
    cell_strategy: str = "spread",
) -> Picture:
    """``marks`` frames hosts and adds a word to their names. ``shown`` leaves the other hosts out."""
    cloud, marks = Cloud(inventory, cell_strategy), marks or {}
    kinds = [*map(kind_of or _usual_kind(inventory), inventory.servers)]
    memory: collections.Counter[str] = collections.Counter()
    for kind, server in zip(kinds, inventory.servers):
        memory[kind] += server.flavor.ram_mib
    keys = {kind: n for n, (kind, _) in enumerate(memory.most_common(len(canvas.COLOURS)))}
    bars = _Bars(cloud, inventory, [keys.get(kind, _OTHER) for kind in kinds])

    wanted = [host for host, name in enumerate(cloud.names) if shown is None or name in shown]
    # If there are too many to draw, marked hosts are kept first, then those with servers.
    wanted.sort(key=lambda host: (cloud.names[host] not in marks, not cloud.servers[host]))
    hosts = sorted(wanted[:_MOST_HOSTS])
    by_rack = collections.defaultdict(list)
    for host in hosts:
        by_rack[cloud.domains(RACK)[host]].append(host)
    # A small cloud is drawn larger, but not so large that it needs several pages.
    columns = min(_COLUMNS, max(5, *map(len, by_rack.values()), len(by_rack), 0))
    sheets = [_Sheet(columns, len(hosts) <= _MOST_LETTERED)]
    for rack, own in by_rack.items():
        for start in range(0, len(own), _COLUMNS):
            if sheets[-1].height > _SHEET * columns / _COLUMNS:
                sheets.append(_Sheet(columns, sheets[0].is_lettered))
            names = [cloud.names[host] for host in own[start : start + _COLUMNS]]
            tiles = [(name, marks.get(name), list(bars.of(cloud.position[name]))) for name in names]
            sheets[-1].add_row(None if start and sheets[-1].height else rack or "", tiles)
    left_out = len(inventory.hosts) - len(hosts)
    caption = _CAPTION
    pooled = dict.fromkeys(
        pool.resource.label for host in inventory.hosts for cell in host.cells for pool in cell.pools
    )
    if pooled:
        caption += f" A cell that has {' or '.join(pooled)} has a further bar for them."
    if left_out:
        caption += f" {left_out:,} other hosts are not drawn."
    legend = _legend(keys, len(memory) > len(keys), sheets[0].is_lettered)
    return Picture(title, caption, [legend, *(sheet.svg() for sheet in sheets if sheet.height)])


def _usual_kind(inventory: Inventory) -> Callable[[Server], str]:
    """A group stands for a component, unless there are too many to tell apart."""
    if len({server.group.name for server in inventory.servers if server.group}) > 2 * len(canvas.COLOURS):
        return lambda server: server.flavor.name
    return lambda server: (server.group or server.flavor).name


def _legend(keys: Mapping[str, int], has_others: bool, is_lettered: bool) -> str:
    styles: list[tuple[str, Any]] = []
    for kind, key in keys.items():
        letter = f"{string.ascii_uppercase[key]}: " if is_lettered else ""
        styles.append((letter + canvas.label(kind, 28), key))
    if has_others:
        styles.append((_OTHER, _OTHER))
    styles += [(_FREE, _FREE), (_STRANDED, _STRANDED)]
    figure = Figure((canvas.WIDTH_INCHES, 0.25 * math.ceil(len(styles) / 5) + 0.1))
    figure.legend(
        handles=[Patch(label=text, **_STYLES[key]) for text, key in styles],
        ncols=5,
        loc="center left",
        fontsize=8,
    )
    return canvas.svg(figure)


class _Bars:
    """The bars of each host. ``keys`` has the style of each of the inventory's servers."""

    def __init__(self, cloud: Cloud, inventory: Inventory, keys: Sequence[Any]) -> None:
        self._cloud = cloud
        flavors = {server.flavor for server in inventory.servers} | set(inventory.flavors.values())
        room = UnusableRoom(cloud, flavors)
        self._unusable: dict[Resource | str, NDArray[Any]] = {
            "cpus": room.cpus(),
            "memory": room.memory_mib(),
            **{resource: room.of(resource) for resource in cloud.pool_resources},
        }
        # With no flavor to judge by, no room is called unusable.
        if not flavors:
            self._unusable = {bar: np.zeros_like(amounts) for bar, amounts in self._unusable.items()}
        self._guest_cells: dict[tuple[int, int], list[tuple[Any, GuestCell]]] = collections.defaultdict(list)
        self._floating_mib: dict[int, list[tuple[Any, int]]] = collections.defaultdict(list)
        for key, booking in sorted(zip(keys, cloud.initial), key=lambda pair: str(pair[0])):
            for guest_cell, claim in zip(booking.request.guest.cells, booking.claims):
                self._guest_cells[booking.host, claim.cell].append((key, guest_cell))
            if not booking.claims:
                self._floating_mib[booking.host].append((key, booking.request.shape.ram_mib))

    def of(self, position: int) -> Iterator[_Bar]:
        host = self._cloud.hosts[position]
        for index in range(len(host.cells)):
            yield from self._of_cell(position, index)
        if floating := self._floating_mib.get(position):
            yield _Bar(_shares(floating, host.memory_mib), starts_cell=True)

    def _of_cell(self, position: int, index: int) -> Iterator[_Bar]:
        host = self._cloud.hosts[position]
        cell = host.cells[index]
        guests = self._guest_cells.get((position, cell.id), [])

        def bar(kind: Resource | str, total: int, unlisted: float, amounts: list[float]) -> _Bar:
            parts = [(key, amount) for (key, _), amount in zip(guests, amounts)]
            parts += [(_OTHER, unlisted), (_STRANDED, self._unusable[kind][index, position])]
            return _Bar(_shares(parts, total), starts_cell=kind == "cpus")

        yield bar(
            "cpus",
            cell.dedicated_cpus + cell.shared_cpus,
            cell.used_dedicated_cpus + cell.used_shared_vcpus / host.cpu_ratio,
            [guest.dedicated_cpus + guest.shared_vcpus / host.cpu_ratio for _, guest in guests],
        )
        unlisted_mib = sum(pool.used_mib for pool in cell.pages)
        yield bar("memory", cell.memory_mib, unlisted_mib, [guest.memory_mib for _, guest in guests])
        for pool in cell.pools:
            amounts: list[float] = [guest.needs.get(pool.resource, 0) for _, guest in guests]
            yield bar(pool.resource, pool.total, pool.used, amounts)


def _shares(parts: list[tuple[Any, Any]], total: float) -> list[tuple[Any, float]]:
    """An overfilled bar is squeezed to fit, and a crowded one has a part for each colour."""
    if len(parts) > 12:
        parts = [
            (key, sum(amount for _, amount in own))
            for key, own in itertools.groupby(parts, lambda part: part[0])
        ]
    whole = max(total, sum(amount for _, amount in parts), 1e-9)
    return [(key, amount / whole) for key, amount in parts if amount > 0]


class _Sheet:
    """All rectangles of one style make one path, which keeps a map of thousands of hosts small."""

    def __init__(self, columns: int, is_lettered: bool) -> None:
        self._width = _MARGIN + columns * _TILE
        self.is_lettered, self.height = is_lettered, 0.0
        self._rectangles: dict[Any, list[list[tuple[float, float]]]] = collections.defaultdict(list)
        self._texts: list[tuple[float, float, str, dict[str, Any]]] = []

    def add_row(self, rack: str | None, tiles: Sequence[tuple[str, str | None, list[_Bar]]]) -> None:
        # A new rack starts a little lower.
        top = self.height + (4 if rack is None else 10)
        if rack:
            self._texts.append(
                (2, top + _NAME + _BAR, canvas.label(rack, 13), {"fontsize": 8, "fontweight": "bold"})
            )
        for column, (name, mark, bars) in enumerate(tiles):
            left, y = _MARGIN + column * _TILE, top + _NAME - _GAP
            text = f"{canvas.label(name, 15 - len(mark))} {mark}" if mark else canvas.label(name, 17)
            self._texts.append(
                (left, top + 4, text, {"fontsize": 6.5, "fontweight": "bold" if mark else "normal"})
            )
            for bar in bars:
                if bar.starts_cell:
                    y += _GAP
                self._add_bar(left, y, bar)
                y += _BAR
            if mark:
                self._add(_MARKED, left - 2, top - 1, _TILE - 2, y - top + 3)
            self.height = max(self.height, y + 3)

    def _add_bar(self, left: float, top: float, bar: _Bar) -> None:
        width = _TILE - 6
        self._add(_FREE, left, top, width, _BAR)
        for key, share in bar.parts:
            self._add(key, left, top, share * width, _BAR)
            if self.is_lettered and isinstance(key, int) and share * width > 5 and bar.starts_cell:
                style = {"fontsize": 5, "ha": "center", "color": "white" if key == 0 else "black"}
                self._texts.append(
                    (left + share * width / 2, top + _BAR / 2, string.ascii_uppercase[key], style)
                )
            left += share * width

    def _add(self, key: Any, left: float, top: float, width: float, height: float) -> None:
        right, bottom, left = round(left + width, 1), top + height, round(left, 1)
        self._rectangles[key].append(
            [(left, top), (right, top), (right, bottom), (left, bottom), (left, top)]
        )

    def svg(self) -> str:
        figure = Figure((self._width / 72, self.height / 72))
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, self._width), ylim=(self.height, 0))
        axes.set_axis_off()
        outline = [Path.MOVETO, Path.LINETO, Path.LINETO, Path.LINETO, Path.CLOSEPOLY]
        for key, style in _STYLES.items():
            if rectangles := self._rectangles.get(key):
                path = Path(
                    [corner for corners in rectangles for corner in corners], outline * len(rectangles)
                )
                axes.add_artist(PathPatch(path, **style))
        for x, y, text, style in self._texts:
            axes.text(x, y, text, va="center_baseline", **style)
        return canvas.svg(figure)
