"""One sheet of the host map: rows of tiles, a tile for each host."""

from __future__ import annotations

import collections
import string
from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from nfv_scheduler.report.html import canvas
from nfv_scheduler.report.html.host_bars import Bar, Fill, Shade

# Lengths are in points, and positions are measured from the top left.
_POINTS_PER_INCH = 72
_RACK_NAME_WIDTH = 72
_TILE_WIDTH = 68
_BAR_WIDTH = 62
_BAR_HEIGHT = 6.5
_THIN_BAR_HEIGHT = 3.0
_HOST_NAME_HEIGHT = 11
_GAP_BETWEEN_CELLS = 2
_GAP_BETWEEN_ROWS = 4
_GAP_BETWEEN_RACKS = 10
_NARROWEST_LETTERED_PART = 5

#: How each fill is drawn, in the order of drawing.
STYLES: dict[Fill, dict[str, Any]] = {
    Shade.FREE: {"facecolor": "white", "edgecolor": "#777777", "linewidth": 0.4},
    Shade.UNUSABLE: {"facecolor": "white", "edgecolor": canvas.INK, "linewidth": 0, "hatch": "//////"},
    Shade.OTHERS: {"facecolor": canvas.GREY, "edgecolor": "white", "linewidth": 0.4},
    **{
        number: {"facecolor": colour, "edgecolor": "white", "linewidth": 0.4}
        for number, colour in enumerate(canvas.COLOURS)
    },
}
_FRAME_STYLE: dict[str, Any] = {"facecolor": "none", "edgecolor": canvas.INK, "linewidth": 1.4}
_RECTANGLE_CODES = [Path.MOVETO, Path.LINETO, Path.LINETO, Path.LINETO, Path.CLOSEPOLY]

_Outline = list[tuple[float, float]]


class Tile(NamedTuple):
    """A host. If it has a mark, that word follows its name and the tile is framed."""

    name: str
    mark: str | None
    bars: list[Bar]


class _Text(NamedTuple):
    x: float
    y: float
    text: str
    style: dict[str, Any]


def letter(colour: int) -> str:
    """Return the letter that stands for a colour, for print in black and white."""
    return string.ascii_uppercase[colour]


class Sheet:
    """Collects rectangles and text. Those of one fill make one path, which keeps a map of thousands of hosts small."""

    def __init__(self, columns: int, is_lettered: bool) -> None:
        self.height = 0.0
        self._width = _RACK_NAME_WIDTH + columns * _TILE_WIDTH
        self._is_lettered = is_lettered
        self._rectangles: dict[Fill, list[_Outline]] = collections.defaultdict(list)
        self._frames: list[_Outline] = []
        self._texts: list[_Text] = []

    def add_row(self, rack: str | None, tiles: Sequence[Tile]) -> None:
        """Add a row that starts a rack, whose name may be empty, or with None one that goes on with the last."""
        top = self.height + (_GAP_BETWEEN_ROWS if rack is None else _GAP_BETWEEN_RACKS)
        if rack:
            style = {"fontsize": 8, "fontweight": "bold"}
            self._texts.append(_Text(2, top + _HOST_NAME_HEIGHT + _BAR_HEIGHT, canvas.label(rack, 13), style))
        for column, tile in enumerate(tiles):
            self._add_tile(_RACK_NAME_WIDTH + column * _TILE_WIDTH, top, tile)

    def _add_tile(self, left: float, top: float, tile: Tile) -> None:
        if tile.mark:
            text, weight = f"{canvas.label(tile.name, 15 - len(tile.mark))} {tile.mark}", "bold"
        else:
            text, weight = canvas.label(tile.name, 17), "normal"
        self._texts.append(_Text(left, top + 4, text, {"fontsize": 6.5, "fontweight": weight}))
        bottom = top + _HOST_NAME_HEIGHT - _GAP_BETWEEN_CELLS
        for bar in tile.bars:
            if bar.starts_cell:
                bottom += _GAP_BETWEEN_CELLS
            height = _THIN_BAR_HEIGHT if bar.is_thin else _BAR_HEIGHT
            self._add_bar(left, bottom, height, bar)
            bottom += height
        if tile.mark:  # The frame stands a point or two clear of the name and the bars.
            self._frames.append(_outline(left - 2, top - 1, _BAR_WIDTH + 4, bottom - top + 3))
        self.height = max(self.height, bottom + 3)

    def _add_bar(self, left: float, top: float, height: float, bar: Bar) -> None:
        self._rectangles[Shade.FREE].append(_outline(left, top, _BAR_WIDTH, height))
        for fill, share in bar.parts:
            width = share * _BAR_WIDTH
            self._rectangles[fill].append(_outline(left, top, width, height))
            if (
                self._is_lettered
                and isinstance(fill, int)
                and width > _NARROWEST_LETTERED_PART
                and bar.starts_cell
                and not bar.is_thin
            ):
                # Only the first colour is too dark for black letters.
                style = {"fontsize": 5, "ha": "center", "color": "white" if fill == 0 else "black"}
                self._texts.append(_Text(left + width / 2, top + _BAR_HEIGHT / 2, letter(fill), style))
            left += width

    def svg(self) -> str:
        figure = Figure((self._width / _POINTS_PER_INCH, self.height / _POINTS_PER_INCH))
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, self._width), ylim=(self.height, 0))
        axes.set_axis_off()
        layers = [(self._rectangles[fill], style) for fill, style in STYLES.items()]
        for outlines, style in (*layers, (self._frames, _FRAME_STYLE)):
            if outlines:
                corners = [corner for outline in outlines for corner in outline]
                axes.add_artist(PathPatch(Path(corners, _RECTANGLE_CODES * len(outlines)), **style))
        for x, y, text, style in self._texts:
            axes.text(x, y, text, va="center_baseline", **style)
        return canvas.svg(figure)


def _outline(left: float, top: float, width: float, height: float) -> _Outline:
    """List a rectangle's corners, rounded so that the SVG stays short."""
    left, right, bottom = round(left, 1), round(left + width, 1), top + height
    return [(left, top), (right, top), (right, bottom), (left, bottom), (left, top)]
