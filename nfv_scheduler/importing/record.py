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

AGAIN = "export it again, and do not edit it"

_NOTHING = frozenset(("", "None", "NULL", "null", "\\N"))
# key='value', key='value': a value may hold commas and quotes, so it ends only before another key.
_QUOTED_PAIR = re.compile(r"\s*([^=']{1,255})='(.{0,4096}?)'(?:, ?(?=[^=']{1,255}=')|$)", re.DOTALL)
_BARE_PAIR = re.compile(r"(?:^|,? )([\w:.-]{1,255})=")
_MAX_LITERAL = 2**22

_folded = functools.lru_cache(maxsize=4096)(fold)


class Record:
    """Each reader takes the first of several names that the record has, and gives None if it has none."""

    __slots__ = ("fields", "where")

    def __init__(self, fields: Mapping[str, Any], where: str) -> None:
        self.fields = {_folded(key): value for key, value in fields.items()}
        self.where = where

    def has(self, *names: str) -> bool:
        return any(name in self.fields for name in names)

    def error(self, problem: str) -> InputError:
        return InputError(problem, self.where, AGAIN)

    def _find(self, names: tuple[str, ...]) -> tuple[str, Any]:
        for name in names:
            if name in self.fields:
                value = self.fields[name]
                value = value.strip() if isinstance(value, str) else value
                return name, "" if value is None or (isinstance(value, str) and value in _NOTHING) else value
        return "", None

    def text(self, *names: str) -> str | None:
        """Empty where the export says that there is none."""
        name, value = self._find(names)
        if isinstance(value, dict | list):
            raise self.error(f"{name} is not one value")
        return None if value is None else str(value)

    def name(self, *names: str) -> str | None:
        """Text of the user's choice, which may well be ``None``."""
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
        """Seconds since 1970. Nova's times are in UTC."""
        if not (text := self.text(*names)):
            return None
        try:
            moment = datetime.datetime.fromisoformat(text.replace("Z", "+00:00"))
            return moment.replace(tzinfo=moment.tzinfo or datetime.timezone.utc).timestamp()
        except ValueError:
            raise self.error(f"{self._find(names)[0]} {text[:40]!r} is not a date and time") from None

    def items(self, *names: str) -> list[str] | None:
        name, value = self._find(names)
        if isinstance(value, str):
            value = self._literal(name, value) if value.startswith("[") else value.split(",")
        if value is not None and not isinstance(value, list):
            raise self.error(f"{name} is not a list")
        return None if value is None else [text for each in value if (text := str(each).strip())]

    def mapping(self, *names: str) -> dict[str, Any] | None:
        name, value = self._find(names)
        if isinstance(value, str):
            value = self._literal(name, value) if value.startswith("{") else _pairs(value)
            if value is None:
                raise self.error(f"{name} is cut short, or is no list of keys and values")
        if value is not None and not isinstance(value, dict):
            raise self.error(f"{name} is no list of keys and values")
        return value

    def strings(self, *names: str) -> dict[str, str] | None:
        """A mapping of text. Nova returns each scheduler hint as a list of one."""
        mapping = self.mapping(*names)
        return None if mapping is None else {str(key): _lone(value) for key, value in mapping.items()}

    def inner(self, fields: Any) -> Record:
        """An object inside this record, plain or as Nova serialises its own."""
        if not isinstance(fields, dict) or not isinstance(
            data := fields.get("nova_object.data", fields), dict
        ):
            raise self.error("a nested value is not what Nova writes")
        return Record({str(key): value for key, value in data.items()}, self.where)

    def inners(self, name: str) -> list[Record]:
        listed = self.fields.get(name) or []
        if not isinstance(listed, list):
            raise self.error(f"{name} is not a list")
        return [self.inner(each) for each in listed]

    def _literal(self, name: str, text: str) -> Any:
        """JSON from the database, or the Python literal that the client puts in CSV."""
        try:
            return json.loads(text)
        except (ValueError, RecursionError):
            pass
        limits.enforce(len(text), _MAX_LITERAL, f"characters in {name}", self.where)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return ast.literal_eval(text)
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            raise self.error(f"{name} is cut short or damaged") from None


def _lone(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(str, value))
    return "" if value is None else str(value)


def _pairs(text: str) -> dict[str, str] | None:
    """A table's spelling of a mapping. Scheduler hints come without the quotes."""
    if "='" not in text:
        before, *parts = _BARE_PAIR.split(text)
        return None if before else dict(zip(parts[::2], parts[1::2]))
    pairs, position = {}, 0
    while match := _QUOTED_PAIR.match(text, position):
        pairs[match[1]], position = match[2], match.end()
    return pairs if position == len(text) else None
