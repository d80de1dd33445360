"""What an import had to guess, in words."""

import collections
from collections.abc import Collection

from nfv_scheduler.model.units import counted


class Assumptions:
    """Collects guesses, so that one made for a thousand hosts is told once."""

    def __init__(self) -> None:
        self._subjects: dict[tuple[str, str], list[str]] = collections.defaultdict(list)

    def add(self, text: str, noun: str = "", name: str = "") -> None:
        """Note a guess about the ``noun`` called ``name``. ``{}`` in the text is where those are named."""
        self._subjects[text, noun].append(name)

    def add_once(self, text: str, noun: str, name: str) -> None:
        """Note a guess that may be made for several parts of one subject in a row, such as a server's ports."""
        if self._subjects[text, noun][-1:] != [name]:
            self.add(text, noun, name)

    def texts(self) -> tuple[str, ...]:
        return tuple(
            text.replace("{}", name_some(names, noun)) for (text, noun), names in self._subjects.items()
        )


def name_some(names: Collection[str], noun: str, shown: int = 3) -> str:
    """Name the first few of many: ``host a``, or ``5 hosts (a, b, c, ...)``."""
    first = sorted(set(names))[:shown]
    if len(names) == 1:
        return f"{noun} {first[0]}"
    if len(names) > len(first):
        first.append("...")
    return f"{counted(len(names), noun)} ({', '.join(first)})"
