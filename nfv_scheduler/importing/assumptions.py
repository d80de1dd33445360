"""What an import had to guess, in words."""

import collections

from nfv_scheduler.model.explanations.assumption import depends_on_subjects
from nfv_scheduler.model.units import name_some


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

    def subjects(self) -> dict[str, tuple[str, ...]]:
        """Give all the names that a sentence stands for, where they decide which answers it bears on."""
        return {
            text.replace("{}", name_some(names, noun)): tuple(sorted(names))
            for (text, noun), names in self._subjects.items()
            if noun and depends_on_subjects(text)
        }
