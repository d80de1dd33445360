"""What an answer left out."""

import dataclasses
from collections.abc import Iterable

ASSUMPTION = "inventory.assumption"


@dataclasses.dataclass(frozen=True, slots=True)
class Note:
    """One way in which an answer may differ from the real cloud, or from what was asked.

    ``code`` is stable, such as ``policy.filter_not_modelled``. ``text`` is a sentence, and may improve.
    """

    code: str
    text: str


def assumption_notes(assumptions: Iterable[str]) -> list[Note]:
    """Word what was guessed in making an inventory."""
    return [Note(ASSUMPTION, f"This is an estimate: {text}") for text in assumptions]
