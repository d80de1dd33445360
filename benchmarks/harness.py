"""What the benchmarks share: the data's place, clocks, and the report of targets."""

import dataclasses
import logging
import os
import pathlib
import resource
import sys
import time
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from nfv_scheduler.report.view import Table, View, terminal_text

Result = TypeVar("Result")


def shared(*parts: str) -> pathlib.Path:
    """A path in the folder of public data beside the checkout."""
    path = pathlib.Path(__file__).resolve().parents[2].joinpath("shared", *parts)
    if not path.exists():
        sys.exit(f"this benchmark needs {path}")
    return path


@dataclasses.dataclass(frozen=True)
class Timed(Generic[Result]):
    result: Result
    seconds: float
    cpu_seconds: float


def timed(function: Callable[..., Result], *args: Any, **kwargs: Any) -> Timed[Result]:
    wall, cpu = time.perf_counter(), time.process_time()
    result = function(*args, **kwargs)
    return Timed(result, time.perf_counter() - wall, time.process_time() - cpu)


def hide_warnings() -> None:
    """Random inputs draw them by the hundred."""
    logging.getLogger("nfv_scheduler").setLevel(logging.ERROR)


def peak_memory_mib() -> int:
    """The peak of this process, or of its largest finished child."""
    return (
        max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
        // 1024
    )


def show(title: str, columns: list[str], rows: list[list[Any]]) -> None:
    print(terminal_text(View(title, [Table(columns, rows)])), flush=True)


class Targets:
    """Collects each target with what was measured. End with ``sys.exit(targets.finish())``."""

    def __init__(self) -> None:
        self._rows: list[list[str]] = []

    def check(self, target: str, measured: str, met: bool) -> None:
        self._rows.append([target, measured, "met" if met else "MISSED"])

    def finish(self) -> int:
        title = f"Targets ({os.cpu_count()} cores, load average {os.getloadavg()[0]:.1f})"
        show(title, ["target", "measured", "verdict"], self._rows)
        return int(any(row[2] != "met" for row in self._rows))


def run_parts(*parts: Callable[[Targets], None]) -> int:
    """Run the parts that the command line names, or else all. Returns the exit status."""
    named = {part.__name__: part for part in parts}
    targets = Targets()
    for name in sys.argv[1:] or named:
        named[name](targets)
    return targets.finish()
