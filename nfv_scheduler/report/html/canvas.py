"""Matplotlib figures as inline SVG, in a style that suits colour-blind readers and print."""

from __future__ import annotations

import contextlib
import dataclasses
import io
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from nfv_scheduler.report.view import printable

#: Okabe and Ito's palette, which stays distinct under every common kind of colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442")
GREY, INK = "#B0B0B0", "#1A1A1A"
WIDTH_INCHES = 10.5

_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (2, 2)))
_MARKERS = "osD^vPX"
# Yellow is too faint for a line.
_LINE_COLOURS = (*COLOURS[:-1], INK)
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "nfv-scheduler",
    "text.parse_math": False,
    "font.size": 10,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "hatch.linewidth": 0.7,
    "legend.frameon": False,
}


@dataclasses.dataclass(frozen=True)
class Picture:
    """A figure of a page. ``sheets`` are its parts in SVG, each about a printed page at most."""

    title: str
    caption: str
    sheets: list[str]


@contextlib.contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def new_figure(height_inches: float) -> Figure:
    return Figure((WIDTH_INCHES, height_inches), layout="constrained")


def svg(figure: Figure) -> str:
    """Draw a figure as an element for a page, with no XML prologue and no date."""
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    text = buffer.getvalue()
    return text[text.index("<svg") :]


def series(index: int, markers: bool = False) -> dict[str, Any]:
    """Style one of several lines, so that it differs from the others in more than colour."""
    # Once the colours repeat, the dashes shift by one, so that the eighth line is unlike the first.
    lap, colour = divmod(index, len(_LINE_COLOURS))
    style = {"color": _LINE_COLOURS[colour], "linestyle": _DASHES[(colour + lap) % len(_DASHES)]}
    if markers:
        style["marker"] = _MARKERS[colour]
    return style


def label(name: object, most: int = 40) -> str:
    """Shorten a user's name to one line of at most ``most`` characters, keeping its start and its end."""
    text = printable(str(name))
    if len(text) > most:
        text = f"{text[: most // 2 - 1]}…{text[-most // 2 :]}"
    # Matplotlib would hide a label that starts with an underscore.
    return f" {text}" if text.startswith("_") else text
