"""Chains drawn on their network."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import networkx
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from nfv_scheduler.model.chains.placement import ChainPlacement, Leg
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.report.html import canvas
from nfv_scheduler.report.html.canvas import Picture

_CHAINS_DRAWN, _NODES_NAMED = 6, 150
# In points: the size of names, and about the width of one letter of them.
_FONT_SIZE, _LETTER_WIDTH = 8, 5.2
# Where a name may stand, in order of preference: above, below, right and left of its node.
_SIDES = ((0, 1), (0, -1), (1, 0), (-1, 0))


def network_map(problem: ChainProblem, placement: ChainPlacement, title: str) -> Picture:
    positions = _node_positions(problem)
    figure = canvas.new_figure(_height_inches(positions) if problem.network.coordinates else 6.2)
    axes = figure.subplots()
    axes.set_axis_off()
    if problem.network.coordinates:
        axes.set_aspect("equal")
    use = collections.Counter(
        frozenset(hop) for route in placement.chains.values() for hop in _hops(route.legs)
    )
    links = [(link.a, link.b) for link in problem.network.links]
    # The busiest link is 12 points wider than an idle one, once it carries six chains or more.
    widths = [0.6 + 12 * use[frozenset(link)] / max(6, *use.values(), 0) for link in links]
    axes.add_collection(
        LineCollection(
            [[positions[a], positions[b]] for a, b in links], colors="#D9D9D9", linewidths=widths, zorder=0
        )
    )

    longest = sorted(placement.chains, key=lambda name: -len(_hops(placement.chains[name].legs)))[
        :_CHAINS_DRAWN
    ]
    handles = []
    for index, name in enumerate(longest):
        route, style = placement.chains[name], canvas.series(index, markers=True)
        shift = 0.007 * (index + 1)
        detours = [leg for backup in route.backups for leg in backup.legs]
        detours += [spare.path for spare in route.spares]
        for legs, width, dashes in ((route.legs, 2.0, "-"), (detours, 1.0, ":")):
            lines = [_beside(positions, hop, shift) for hop in _hops(legs)]
            axes.add_collection(
                LineCollection(lines, colors=style["color"], linewidths=width, linestyles=dashes, zorder=1)
            )
            if dashes == "-":
                # Each chain has its marker at another point along the link.
                for start, end in lines:
                    point = start + (end - start) * (0.3 + 0.08 * index)
                    axes.plot(*point, marker=style["marker"], color=style["color"], markersize=5)
        handles.append(Line2D([], [], label=canvas.label(name, 20), **{**style, "linestyle": "-"}))
    tallies = _tallies(placement)
    _draw_nodes(axes, positions, tallies)
    axes.margins(0.07)
    if handles:
        figure.legend(handles=handles, loc="outside right upper")
    # Sites with instances are named first, then the nodes that traffic passes.
    passed = {node for link in use for node in link}
    by_rank = sorted(positions, key=lambda node: (node not in tallies, node not in passed))
    named = _name_nodes(axes, positions, tallies, by_rank[:_NODES_NAMED])
    caption = "A link is wider the more chains use it. Squares are sites with instances; + counts standbys."
    if any(route.backups or route.spares for route in placement.chains.values()):
        caption += " Dotted lines are the detours to backups, and spare paths."
    if len(longest) < len(placement.chains):
        caption += f" The {len(longest)} longest of {len(placement.chains):,} chains are drawn."
    if named < len(positions):
        caption += " Names that have no room are left out."
    return Picture(title, caption, [canvas.svg(figure)])


def _hops(legs: Sequence[Leg]) -> list[tuple[str, str]]:
    return [hop for leg in legs for hop in itertools.pairwise(leg)]


def _node_positions(problem: ChainProblem) -> dict[str, Any]:
    graph = networkx.Graph()
    graph.add_nodes_from(problem.network.nodes)
    graph.add_edges_from((link.a, link.b) for link in problem.network.links)
    if len(set(problem.network.coordinates.values())) > 1:
        return _positions_on_earth(graph, problem.network.coordinates)
    # networkx needs SciPy for its spring layout from 500 nodes on.
    if len(graph) >= 500:
        return networkx.circular_layout(graph)
    return networkx.spring_layout(
        graph, pos=networkx.spectral_layout(graph) if len(graph) > 60 else None, seed=1, iterations=200
    )


def _positions_on_earth(
    graph: networkx.Graph, coordinates: Mapping[str, tuple[float, float]]
) -> dict[str, Any]:
    """Project coordinates onto -1 to 1, north up. A node without any goes among its neighbours."""
    latitude, longitude = np.array(list(coordinates.values())).T
    # A network across the Pacific is narrower when longitudes run from 0 to 360.
    if np.ptp(longitude % 360) < np.ptp(longitude):
        longitude %= 360
    points = np.column_stack([longitude * np.cos(np.radians(latitude.mean())), latitude])
    points -= points.mean(axis=0)
    positions = dict(zip(coordinates, points / (np.abs(points).max() or 1)))
    # Outwards from the nodes that have a place. The nudge parts a node from its only neighbour.
    for layer in list(networkx.bfs_layers(graph, list(coordinates)))[1:]:
        for turn, node in enumerate(layer):
            placed = [positions[neighbour] for neighbour in graph[node] if neighbour in positions]
            positions[node] = np.mean(placed, axis=0) + 0.06 * np.array([np.cos(turn), np.sin(turn)])
    return {node: positions.get(node, np.array([-1.1, -1.1])) for node in graph}


def _beside(positions: Mapping[str, Any], hop: tuple[str, str], shift: float) -> Any:
    """Return a link's ends, moved to the left of its traffic, so that chains do not hide each other."""
    ends = np.array([positions[node] for node in hop])
    along = ends[1] - ends[0]
    return ends + shift * np.array([-along[1], along[0]]) / (np.hypot(*along) or 1)


def _height_inches(positions: Mapping[str, Any]) -> float:
    """Make room for a country that is taller than wide, up to a printed page."""
    width, height = np.ptp(list(positions.values()), axis=0)
    return float(np.clip(8 * height / (width or 1e-9), 4, 10)) if len(positions) > 12 else 6.2


def _tallies(placement: ChainPlacement) -> dict[str, str]:
    """Write each site's instances, such as 5+2 for five primaries and two standbys."""
    counts = collections.Counter((instance.site, instance.standby) for instance in placement.instances)
    return {
        site: f"{counts[site, False]}+{counts[site, True]}"
        if counts[site, True]
        else f"{counts[site, False]}"
        for site, _ in counts
    }


def _draw_nodes(axes: Any, positions: Mapping[str, Any], tallies: Mapping[str, str]) -> None:
    box = {"boxstyle": "square,pad=0.3", "facecolor": "white", "edgecolor": canvas.INK}
    for node, point in positions.items():
        axes.plot(*point, marker="o", markersize=6, color="white", markeredgecolor=canvas.INK, zorder=2)
        if node in tallies:
            axes.text(
                *point, tallies[node], ha="center", va="center", bbox=box, fontsize=_FONT_SIZE, zorder=4
            )


def _name_nodes(
    axes: Any, positions: Mapping[str, Any], tallies: Mapping[str, str], nodes: Sequence[str]
) -> int:
    """Write each name where it hides no node and no earlier name, and return how many were written."""
    # The layout must be final before room can be measured.
    axes.figure.draw_without_rendering()
    axes.figure.set_layout_engine("none")
    centres = {
        node: axes.transData.transform(point) * 72 / axes.figure.dpi for node, point in positions.items()
    }
    reach = {
        node: _half_size(tallies[node]) + 3 if node in tallies else np.full(2, 3.5) for node in positions
    }
    taken = [Bbox([centres[node] - reach[node], centres[node] + reach[node]]) for node in positions]
    backing = {"boxstyle": "square,pad=0.05", "facecolor": "white", "edgecolor": "none", "alpha": 0.75}
    written = 0
    for node in nodes:
        name = canvas.label(node, 20)
        half = _half_size(name)
        offsets = [np.array(side) * (reach[node] + half + 1.5) for side in _SIDES]
        boxes = [Bbox([centres[node] + offset - half, centres[node] + offset + half]) for offset in offsets]
        clashes = [box.count_overlaps(taken) for box in boxes]
        best = clashes.index(min(clashes))
        # A site with instances is named whatever it hides.
        if clashes[best] and node not in tallies:
            continue
        taken.append(boxes[best])
        written += 1
        axes.annotate(
            name,
            positions[node],
            offsets[best],
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=_FONT_SIZE,
            bbox=backing,
        )
    return written


def _half_size(text: str) -> Any:
    return np.array([len(text) * _LETTER_WIDTH, _FONT_SIZE + 1]) / 2
