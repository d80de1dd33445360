"""One row or object of an export. Each output format spells lists, mappings and nothing in its own way."""

from __future__ import annotations

import ast
import datetime
import functools
import json
import math
import re
import warnings
from collections.abc import Mapping
from typing import Any

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing.value import fold

EXPORT_AGAIN = "export it again, and do not edit it"

_NO_VALUE = frozenset(("", "None", "NULL", "null", "\\N"))
# key='value', key='value': a value may hold commas and quotes, so it ends only before another key.
_QUOTED_PAIR = re.compile(r"\s*([^=']{1,255})='(.{0,4096}?)'(?:, ?(?=[^=']{1,255}=')|$)", re.DOTALL)
# The "key=" of key=value, key=value.
_BARE_PAIR = re.compile(r"(?:^|,? )([\w:.-]{1,255})=")
_MAX_LITERAL_LENGTH = 2**22

# Every record of a listing has the same keys.
_folded = functools.lru_cache(maxsize=4096)(fold)


#: The pattern of a UUID as Nova writes it.
UUID = r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}"


class UnreadFormError(InputError):
    """An export in a form that we know and do not read."""


class Record:
    """The fields of a row or object, by their folded names.

    A field has different names in the client, the API and the database. So each method takes several, reads
    the first that the record has, and returns None if it has none.
    """

    __slots__ = ("fields", "original", "where")

    def __init__(self, fields: Mapping[str, Any], where: str) -> None:
        self.fields = {_folded(key): value for key, value in fields.items()}
        #: The fields by their names as written.
        self.original = fields
        self.where = where

    def has(self, *names: str) -> bool:
        """Tell whether the record has any of these fields."""
        return any(name in self.fields for name in names)

    @property
    def is_deleted(self) -> bool:
        """Whether the record is marked as deleted. The database marks a row with its id."""
        mark = (self.text("deleted", "is_deleted") or "0").lower()
        return mark not in ("0", "false") or bool(self.text("deleted_at"))

    @property
    def is_of_silent_cell(self) -> bool:
        """Whether it is the stub that Nova lists for a service or a server in a Nova cell that is down."""
        return self.fields.get("status") == "UNKNOWN"

    def error(self, problem: str) -> InputError:
        return InputError(problem, self.where, EXPORT_AGAIN)

    def _find(self, names: tuple[str, ...]) -> tuple[str, object]:
        """Return the first field's name and value. Any spelling of "no value" becomes empty text."""
        for name in names:
            if name in self.fields:
                value = self.fields[name]
                if isinstance(value, str):
                    value = value.strip()
                    return name, "" if value in _NO_VALUE else value
                return name, "" if value is None else value
        return "", None

    def text(self, *names: str) -> str | None:
        """Read a field as text, which is empty where the export says that there is no value."""
        name, value = self._find(names)
        if isinstance(value, dict | list):
            raise self.error(f"{name} is not one value")
        return None if value is None else str(value)

    def name(self, *names: str) -> str | None:
        """Read a name of the user's choice, for which the word "None" is as good as any."""
        value = next((self.fields[name] for name in names if name in self.fields), None)
        return (value.strip() if isinstance(value, str) else self.text(*names)) or None

    def required(self, *names: str) -> str:
        if value := self.text(*names):
            return value
        raise self.error(f"{names[0]} is empty")

    def number(self, *names: str, maximum: float = limits.WHOLE_NUMBER) -> float | None:
        if not (text := self.text(*names)):
            return None
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not 0 <= number <= maximum:
            raise self.error(f"{self._find(names)[0]} {text[:40]!r} is not a number from 0 to {maximum:,}")
        return number

    def integer(self, *names: str, maximum: int = limits.WHOLE_NUMBER) -> int | None:
        number = self.number(*names, maximum=maximum)
        if number is not None and not number.is_integer():
            raise self.error(f"{self._find(names)[0]} {number} is not a whole number")
        return None if number is None else int(number)

    def time(self, *names: str) -> float | None:
        """Read a time as seconds since 1970. Nova's times are in UTC."""
        if not (text := self.text(*names)):
            return None
        try:
            moment = datetime.datetime.fromisoformat(text.replace("Z", "+00:00"))
            return moment.replace(tzinfo=moment.tzinfo or datetime.timezone.utc).timestamp()
        except ValueError:
            raise self.error(f"{self._find(names)[0]} {text[:40]!r} is not a date and time") from None

    def items(self, *names: str) -> list[str] | None:
        """Read a list, which a table spells with commas."""
        name, value = self._find(names)
        if value is None:
            return None
        if isinstance(value, str):
            value = self._literal(name, value) if value.startswith("[") else value.split(",")
        if not isinstance(value, list):
            raise self.error(f"{name} is not a list")
        return [text for item in value if (text := str(item).strip())]

    def first_item(self, *names: str) -> str | None:
        items = self.items(*names)
        return items[0] if items else None

    def mapping(self, *names: str) -> dict[str, Any] | None:
        name, value = self._find(names)
        if isinstance(value, str):
            value = self._literal(name, value) if value.startswith("{") else _parse_pairs(value)
            if value is None:
                raise self.error(f"{name} is cut short, or is no list of keys and values")
        if value is not None and not isinstance(value, dict):
            raise self.error(f"{name} is no list of keys and values")
        return value

    def strings(self, *names: str) -> dict[str, str] | None:
        """Read a mapping whose values are text."""
        mapping = self.mapping(*names)
        return None if mapping is None else {str(key): _as_text(value) for key, value in mapping.items()}

    def nested(self, fields: object) -> Record:
        """Wrap an object inside this record, plain or as Nova serialises its own."""
        if isinstance(fields, dict):
            fields = fields.get("nova_object.data", fields)
        if not isinstance(fields, dict):
            raise self.error("a nested value is not what Nova writes")
        return Record({str(key): value for key, value in fields.items()}, self.where)

    def part(self, name: str) -> Record:
        """Read a field that holds an object. One that is absent or empty gives a record with no fields."""
        return self.nested(self.mapping(name) or {})

    def nested_list(self, name: str) -> list[Record]:
        listed = self._find((name,))[1] or []
        if isinstance(listed, str) and listed.startswith("["):
            listed = self._literal(name, listed)
        if not isinstance(listed, list):
            raise self.error(f"{name} is not a list")
        return [self.nested(item) for item in listed]

    def _literal(self, name: str, text: str) -> object:
        """Parse JSON from the database, or the Python literal that the client puts in CSV."""
        try:
            return json.loads(text)
        except (ValueError, RecursionError):
            pass
        limits.enforce(len(text), _MAX_LITERAL_LENGTH, f"characters in {name}", self.where)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return ast.literal_eval(text)
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            raise self.error(f"{name} is cut short or damaged") from None


def _as_text(value: object) -> str:
    """Spell a value as text. Nova returns each scheduler hint as a list of one."""
    if isinstance(value, list):
        return ",".join(map(str, value))
    return "" if value is None else str(value)


def _parse_pairs(text: str) -> dict[str, str] | None:
    """Parse a table's spelling of a mapping, or return None. Scheduler hints come without the quotes."""
    if "='" not in text:
        # Splitting gives what precedes the first key, and then keys and values in turn.
        before, *parts = _BARE_PAIR.split(text)
        return None if before else dict(zip(parts[::2], parts[1::2]))
    pairs, position = {}, 0
    while match := _QUOTED_PAIR.match(text, position):
        pairs[match[1]], position = match[2], match.end()
    return pairs if position == len(text) else None
