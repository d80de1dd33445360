"""A nova.conf with a preset merged into it."""

from __future__ import annotations

import dataclasses


@dataclasses.dataclass(frozen=True)
class OptionChange:
    """One option that differs from the file as it was read: ``what`` happened to it, and ``why``."""

    section: str
    option: str
    what: str
    why: str

    def __str__(self) -> str:
        return f"[{self.section}] {self.option}: {self.what}. {self.why}"


@dataclasses.dataclass(frozen=True)
class Configuration:
    """``text`` is the whole file, passwords included. ``notes`` name what is left for the operator to decide."""

    policy: str
    mode: str
    text: str = dataclasses.field(repr=False)
    changes: tuple[OptionChange, ...]
    notes: tuple[str, ...]
