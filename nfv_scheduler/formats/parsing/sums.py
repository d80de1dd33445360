"""Tell a row that sums up those above it by its numbers, whatever it is called."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Iterable, Iterator, Set
from typing import NamedTuple, TypeVar

from nfv_scheduler.errors import InputError

LOG = logging.getLogger(__name__)

Row = TypeVar("Row")

_SUM_WORD = re.compile(
    r"\b(?:all|overall|in all|together|combined|tot|totale?s?|totaal|totalt|summ?[aen]?|somme|gesamt\w*|insgesamt)\b"
    r"|Σ|∑|итого|всего|合计|合計|总计",
    re.IGNORECASE,
)


class Figures(NamedTuple):
    """What a row of components states. ``filled`` has the columns in which it has a value."""

    name: str
    where: str
    replicas: int
    cpus: int
    ram_mib: int
    filled: Set[object]


def without_sums(rows: Iterable[Row], figures_of: Callable[[Row], Figures]) -> Iterator[Row]:
    """Skip the rows whose count and sizes are the sums of the block above, or of all rows above."""
    block, whole = _Sums(), _Sums()
    for row in rows:
        try:
            figures = figures_of(row)
        except (InputError, KeyError):
            yield row  # It has no plain size, or a fault that its reader will name.
            continue
        summed = next((sums for sums in (block, whole) if sums.equal(figures)), None)
        if summed and _is_sum(figures, summed):
            block = _Sums()
            continue
        block.add(figures)
        whole.add(figures)
        yield row


def _is_sum(figures: Figures, above: _Sums) -> bool:
    """Flavors double in size, so numbers alone can mislead. A sum also says so, or leaves a column empty."""
    where, name = figures.where, figures.name
    if _SUM_WORD.search(name) or not above.always_filled <= figures.filled:
        LOG.warning("%s: skipping the row %r as a sum; if it is a component, move it up", where, name)
        return True
    LOG.warning(
        "%s: reading %r as a component, though it sums up the rows above; or call it Total", where, name
    )
    return False


class _Sums:
    def __init__(self) -> None:
        self._rows = self._replicas = 0
        # CPUs and memory: the sum of each column, and that over all replicas.
        self._of_columns = self._of_replicas = (0, 0)
        self.always_filled: Set[object] = frozenset()

    def add(self, row: Figures) -> None:
        self.always_filled = self.always_filled & row.filled if self._rows else row.filled
        self._rows += 1
        self._replicas += row.replicas
        cpus, ram_mib = self._of_columns
        self._of_columns = cpus + row.cpus, ram_mib + row.ram_mib
        cpus, ram_mib = self._of_replicas
        self._of_replicas = cpus + row.replicas * row.cpus, ram_mib + row.replicas * row.ram_mib

    def equal(self, row: Figures) -> bool:
        has_sizes = (row.cpus, row.ram_mib) in (self._of_columns, self._of_replicas)
        return self._rows > 1 and row.replicas == self._replicas and has_sizes
