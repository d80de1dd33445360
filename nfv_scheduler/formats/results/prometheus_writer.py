"""Headroom in Prometheus's text format, for a textfile collector."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

from nfv_scheduler.model.results.analysis import Headroom

_PREFIX = "nfv_scheduler_"
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})

_Sample = tuple[Mapping[str, str], float]


def headroom_metrics(result: Headroom) -> str:
    """Write gauges with no timestamps, which the collector refuses. The inventory's time is a gauge of its own."""
    # A series may stand only once, though a flavor can be asked for twice.
    rooms = {room.flavor.name: room for room in result.flavors}.values()
    survive = {"survive": result.survive} if result.survive else {}
    by_flavor = [({"flavor": room.flavor.name, **survive}, room) for room in rooms]
    lines = [
        *_gauge(
            "headroom_servers",
            "How many more servers of the flavor fit, if nothing else is booted.",
            [(labels, room.fits) for labels, room in by_flavor],
        ),
        *_gauge(
            f"headroom_{result.by}_servers",
            f"How many more servers of the flavor fit in one {result.by}.",
            [
                (labels | {str(result.by): part}, count)
                for labels, room in by_flavor
                for part, count in room.by_part.items()
            ],
        ),
        *_gauge(
            "headroom_by_totals_servers",
            "What the totals of the hosts that the flavor may use suggest, with no host lost.",
            [(labels, room.by_totals) for labels, room in by_flavor],
        ),
        *_gauge(
            "headroom_is_upper_bound",
            "1 if the flavor asks for something that was not counted.",
            [(labels, int(bool(result.inventory.left_out(room.flavor)))) for labels, room in by_flavor],
        ),
        *_gauge(
            "headroom_notes", "The notes that say what the answer left out.", [(survive, len(result.notes))]
        ),
        *_gauge(
            "inventory_timestamp_seconds",
            "When the inventory was taken, in seconds since 1970.",
            [] if result.inventory_time is None else [({}, int(result.inventory_time))],
        ),
    ]
    return "".join(f"{line}\n" for line in lines)


def _gauge(name: str, meaning: str, samples: Iterable[_Sample]) -> Iterator[str]:
    for turn, (labels, value) in enumerate(samples):
        if turn == 0:
            yield f"# HELP {_PREFIX}{name} {meaning}"
            yield f"# TYPE {_PREFIX}{name} gauge"
        pairs = ",".join(f'{key}="{text.translate(_ESCAPES)}"' for key, text in labels.items())
        yield f"{_PREFIX}{name}{{{pairs}}} {value}" if pairs else f"{_PREFIX}{name} {value}"
