"""The errors that bad input, a minimal install and a dead worker raise."""

import difflib
from collections.abc import Iterable

#: The modules that only a whole install has. A minimal one, for Nova's own environment, may lack any of them.
_WHOLE_INSTALL = ("jinja2", "matplotlib", "moocore", "networkx", "ortools", "prettytable", "python_calamine")


class InputError(Exception):
    """Input that cannot be used: where it is, what is wrong and what to do."""

    def __init__(self, problem: str, where: str = "", fix: str = "") -> None:
        super().__init__(problem, where, fix)
        self.problem, self.where, self.fix = problem, where, fix

    def __str__(self) -> str:
        place = f"{self.where}: " if self.where else ""
        advice = f"; {self.fix}" if self.fix else ""
        return f"{place}{self.problem}{advice}"


class WorkerError(RuntimeError):
    """A process that ran part of the work has died."""


def minimal_install_error(error: BaseException) -> InputError | None:
    """Return what to tell the user if the error comes from a library that a minimal install leaves out."""
    module = (error.name or "").partition(".")[0] if isinstance(error, ModuleNotFoundError) else ""
    if module not in _WHOLE_INSTALL:
        return None
    return InputError(
        f"this needs {module}, which a minimal install leaves out",
        fix="install the whole tool with `pip install .`, in an environment of its own",
    )


def suggest(word: str, known: Iterable[str], shown: int = 20) -> str:
    """The fix for an unknown name: its likely spelling, or else the choices."""
    names = list(known)
    close = difflib.get_close_matches(word[:200], names[:5000], n=1, cutoff=0.7)
    if close:
        return f"did you mean {close[0]!r}?"
    if not names:
        return "none is defined"
    return f"use one of {', '.join(names[:shown])}{', ...' if len(names) > shown else ''}"
