"""A base for closed sets of words."""

import enum


class TextEnum(str, enum.Enum):
    """An enum whose members compare, print, format and serialise as their text, on Python 3.10 too."""

    def __str__(self) -> str:
        return self.value

    def __format__(self, format_spec: str) -> str:
        return format(self.value, format_spec)

    def __repr__(self) -> str:
        return repr(self.value)
