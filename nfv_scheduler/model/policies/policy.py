"""A policy: the scheduler's part of a nova.conf."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence

#: Section, option and value. An option that takes several values has a setting for each.
Setting = tuple[str, str, str]
#: Section and option.
OptionKey = tuple[str, str]


@dataclasses.dataclass(frozen=True)
class Policy:
    """``places`` gives the file and line of each (section, option), for messages."""

    name: str
    settings: tuple[Setting, ...]
    places: Mapping[tuple[str, str], str] = dataclasses.field(default_factory=dict, compare=False)

    def values(self, section: str, option: str) -> list[str]:
        return [value for *key, value in self.settings if key == [section, option]]

    def get(self, section: str, option: str) -> str | None:
        """The last value given, which is the one that Nova uses."""
        values = self.values(section, option)
        return values[-1] if values else None

    def where(self, section: str, option: str) -> str:
        return self.places.get((section, option), self.name)

    def with_setting(self, section: str, option: str, value: str) -> Policy:
        return self.with_values(section, option, [value])

    def with_values(self, section: str, option: str, values: Sequence[str]) -> Policy:
        """Return the policy with these values, or none, in place of all that the option has."""
        others = [setting for setting in self.settings if setting[:2] != (section, option)]
        return dataclasses.replace(self, settings=(*others, *((section, option, value) for value in values)))

    def with_last_value(self, section: str, option: str, value: str | None) -> Policy:
        """Return the policy with the value that Nova uses replaced. None unsets the option."""
        values = [] if value is None else [*self.values(section, option)[:-1], value]
        return self.with_values(section, option, values)
