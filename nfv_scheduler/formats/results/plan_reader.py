"""A plan as we write it, in JSON or CSV, or as someone has edited it."""

from __future__ import annotations

import collections
import itertools
import re
from collections.abc import Iterable, Iterator

from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing.document import Record, read_document
from nfv_scheduler.formats.parsing.table_reader import Column, parse_table
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.formats.parsing.value import Value
from nfv_scheduler.formats.parsing.yaml_reader import Node, check_version
from nfv_scheduler.model.results.plan import Placement, StatedPlan

_COLUMNS = (
    Column("component", ("name",), required=True),
    Column("replica"),
    Column("host", required=True),
    Column("cells", ("cell",)),
)
# What a plan says of itself. The verifier checks the first keys, and has no use for the others.
# tests/formats/test_plans.py holds them to the keys that are written.
_CHECKED_KEYS = ("hosts_used", "lower_bound", "optimal", "cell_strategy", "policy")
_IGNORED_KEYS = (
    *("version", "algorithm", "fits", "proven_impossible", "simple_bound", "cv_cpus", "cv_ram", "seconds"),
    *("obstacles", "survival", "assumptions", "unplaced", "notes", "opened"),
    *("buy", "price", "price_lower_bound", "price_optimal"),
)


def read_plan(path: PathLike) -> StatedPlan:
    document = read_document(path)
    if not isinstance(document, Node):
        # A replica that is left over has a row with no host.
        return StatedPlan(
            _placements(row for row in parse_table(document, _COLUMNS, is_ours=True) if "host" in row)
        )
    if "results" in document.entries():
        raise document.error("this file compares several plans", "save one, with a single --algorithm")
    fields = document.fields(("placements",), (*_CHECKED_KEYS, *_IGNORED_KEYS))
    check_version(fields)
    return StatedPlan(
        _placements(
            node.fields(("component", "host"), ("replica", "cells")) for node in fields["placements"].items()
        ),
        fields["hosts_used"].integer() if "hosts_used" in fields else None,
        fields["lower_bound"].integer() if "lower_bound" in fields else None,
        fields["optimal"].boolean() if "optimal" in fields else None,
        fields["cell_strategy"].choice(("spread", "pack")) if "cell_strategy" in fields else None,
        fields["policy"].text() if "policy" in fields else None,
    )


def _placements(records: Iterable[Record]) -> tuple[Placement, ...]:
    # Replicas with no number are numbered in the order of their rows.
    numbers: dict[str, Iterator[int]] = collections.defaultdict(itertools.count)
    placements: list[Placement] = []
    for record in records:
        name = record["component"].text()
        limits.enforce(len(placements) + 1, limits.REPLICAS, "placements", record["component"].where)
        replica = record["replica"].integer() if "replica" in record else next(numbers[name])
        cells = _cells(record["cells"]) if "cells" in record else None
        placements.append(Placement(name, replica, record["host"].text(), cells))
    return tuple(placements)


def _cells(value: Value) -> tuple[int, ...]:
    if isinstance(value, Node) and value.is_list:
        return tuple(item.integer() for item in value.items())
    # What stands between brackets, spaces, commas and semicolons: "0 1" and "[0, 1]" are the same.
    words = re.findall(r"[^][\s,;]+", value.text())
    if words == [value.text()]:
        return (value.integer(),)
    if not all(word.isdecimal() and len(word) < 10 for word in words):
        raise value.invalid("is not a list of cells", "write their ids like 0 1")
    return tuple(map(int, words))
