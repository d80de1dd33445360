"""A map of racks, hosts and NUMA cells, coloured by what runs there."""

from __future__ import annotations

import collections
import math
from collections.abc import Callable, Collection, Mapping, Sequence

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from nfv_scheduler.model.host import RACK
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.report.html import canvas
from nfv_scheduler.report.html.canvas import Picture
from nfv_scheduler.report.html.host_bars import Fill, HostBars, Shade, device_labels
from nfv_scheduler.report.html.host_sheet import STYLES, Sheet, Tile, letter
from nfv_scheduler.scheduling.cloud import Cloud

_FEWEST_COLUMNS, _MOST_COLUMNS = 5, 10
_MOST_HOSTS, _MOST_LETTERED_HOSTS = 2500, 200
# In points, at the most columns. With fewer, a sheet is shown larger, so it must be shorter.
_SHEET_HEIGHT = 640
_LEGEND_COLUMNS, _LEGEND_ROW_INCHES = 5, 0.25
_CAPTION = (
    "Each NUMA cell has two bars: CPUs above, memory below. A last, single bar is the memory of guests that belong"
    " to no cell. Hatched room is stranded: it is free, but none of these flavors fits there."
)


def host_map(
    inventory: Inventory,
    title: str,
    kind_of: Callable[[Server], str] | None = None,
    marks: Mapping[str, str] | None = None,
    shown: Collection[str] | None = None,
    cell_strategy: str | None = None,
) -> Picture:
    """Draw an inventory's hosts, rack by rack.

    Servers of one ``kind_of`` share a colour. ``marks`` frames hosts and adds a word to their names.
    ``shown`` leaves the other hosts out.
    """
    cloud, marks = Cloud(inventory, cell_strategy or inventory.cell_strategy or "spread"), marks or {}
    kinds = list(map(kind_of or _usual_kind(inventory), inventory.servers))
    colours = _colours(kinds, inventory.servers)
    fills: list[Fill] = [colours.get(kind, Shade.OTHERS) for kind in kinds]
    bars = HostBars(cloud, inventory, fills)

    positions = [position for position, name in enumerate(cloud.names) if shown is None or name in shown]
    # If there are too many to draw, marked hosts are kept first, then those with servers.
    positions.sort(key=lambda position: (cloud.names[position] not in marks, not cloud.servers[position]))
    positions = sorted(positions[:_MOST_HOSTS])
    tiles_by_rack = collections.defaultdict(list)
    for position in positions:
        name, rack = cloud.names[position], cloud.domains(RACK)[position]
        tiles_by_rack[rack or ""].append(Tile(name, marks.get(name), list(bars.of(position))))

    is_lettered = len(positions) <= _MOST_LETTERED_HOSTS
    legend = _legend(colours, Shade.OTHERS in fills, is_lettered)
    sheets = [sheet.svg() for sheet in _sheets(tiles_by_rack, is_lettered) if sheet.height]
    return Picture(title, _caption(inventory, len(positions)), [legend, *sheets])


def _usual_kind(inventory: Inventory) -> Callable[[Server], str]:
    """Tell servers apart by their groups, which stand for components, or by flavor if there are too many."""
    if len({server.group.name for server in inventory.servers if server.group}) > 2 * len(canvas.COLOURS):
        return lambda server: server.flavor.name
    return lambda server: (server.group or server.flavor).name


def _colours(kinds: Sequence[str], servers: Sequence[Server]) -> dict[str, int]:
    """Give the palette's colours to the kinds of server that take the most memory."""
    memory_mib: collections.Counter[str] = collections.Counter()
    for kind, server in zip(kinds, servers):
        memory_mib[kind] += server.flavor.ram_mib
    return {kind: colour for colour, (kind, _) in enumerate(memory_mib.most_common(len(canvas.COLOURS)))}


def _sheets(tiles_by_rack: Mapping[str, Sequence[Tile]], is_lettered: bool) -> list[Sheet]:
    # A small cloud is drawn larger, but not so large that it needs several pages.
    largest_rack = max(map(len, tiles_by_rack.values()), default=0)
    columns = min(_MOST_COLUMNS, max(_FEWEST_COLUMNS, largest_rack, len(tiles_by_rack)))
    sheets = [Sheet(columns, is_lettered)]
    for rack, tiles in tiles_by_rack.items():
        for start in range(0, len(tiles), _MOST_COLUMNS):
            if sheets[-1].height > _SHEET_HEIGHT * columns / _MOST_COLUMNS:
                sheets.append(Sheet(columns, is_lettered))
            # A rack is named at its first row, and again at the top of a sheet.
            is_named = start == 0 or not sheets[-1].height
            sheets[-1].add_row(rack if is_named else None, tiles[start : start + _MOST_COLUMNS])
    return sheets


def _caption(inventory: Inventory, hosts_drawn: int) -> str:
    caption = _CAPTION
    pooled = dict.fromkeys(
        pool.resource.label for host in inventory.hosts for cell in host.cells for pool in cell.pools
    )
    if pooled:
        caption += f" A cell that has {' or '.join(pooled)} has a further bar for them."
    if labels := device_labels(pool for host in inventory.hosts for pool in host.devices):
        caption += f" Thin bars are a cell's PCI devices, those that it has of: {'; '.join(labels)}."
    if left_out := len(inventory.hosts) - hosts_drawn:
        caption += f" {left_out:,} other hosts are not drawn."
    return caption


def _legend(colours: Mapping[str, int], has_others: bool, is_lettered: bool) -> str:
    entries = []
    for kind, colour in colours.items():
        prefix = f"{letter(colour)}: " if is_lettered else ""
        entries.append(Patch(label=prefix + canvas.label(kind, 28), **STYLES[colour]))
    for shade in Shade:
        if shade is not Shade.OTHERS or has_others:
            entries.append(Patch(label=shade.value, **STYLES[shade]))
    rows = math.ceil(len(entries) / _LEGEND_COLUMNS)
    figure = Figure((canvas.WIDTH_INCHES, rows * _LEGEND_ROW_INCHES + 0.1))
    figure.legend(handles=entries, ncols=_LEGEND_COLUMNS, loc="center left", fontsize=8)
    return canvas.svg(figure)
