"""One value of a file, which knows its place and so can word its own errors."""

import contextlib
import datetime
import functools
import math
import re
from collections.abc import Iterable, Iterator
from fractions import Fraction

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing import quantities
from nfv_scheduler.formats.parsing.quantities import DecimalMark

_TRUE = {"true", "yes", "y", "on", "1", "enabled"}
_FALSE = {"false", "no", "n", "off", "0", "disabled"}
# A run of anything but letters and digits.
_PUNCTUATION = re.compile(r"[\W_]+")
# The place between the words of "maxPer", but not within "vCPU".
_CAMEL_CASE = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_MAX_HEADING_LENGTH = 100
_MAX_QUOTED_LENGTH = 60
# Plain digits skip the parser. Longer ones go through it, and it refuses what would be slow to convert.
_MAX_PLAIN_DIGITS = 19


@functools.lru_cache(maxsize=1024)
def fold(name: str) -> str:
    """Reduce a key or keyword to lower case and underscores: "Max per-host" gives ``max_per_host``."""
    return _PUNCTUATION.sub("_", name.lower()).strip("_")


def fold_heading(label: str) -> str:
    """Fold a column's heading, which may also join its words as in ``maxPerHost``."""
    return fold(_CAMEL_CASE.sub("_", label[:_MAX_HEADING_LENGTH]))


def is_plain_integer(text: str) -> bool:
    return text.isdecimal() and len(text) <= _MAX_PLAIN_DIGITS


class Value:
    """What a table's cell and a YAML scalar share. Subclasses give ``text``, ``where`` and ``label``."""

    __slots__ = ()

    def text(self) -> str:
        raise NotImplementedError

    @property
    def where(self) -> str:
        """The value's file and line."""
        raise NotImplementedError

    @property
    def label(self) -> str:
        """The key or column that holds this value."""
        raise NotImplementedError

    @property
    def decimal_mark(self) -> DecimalMark:
        """The file's decimal mark. A table has to read all its rows to tell."""
        return DecimalMark.POINT

    def _mark_if_needed(self) -> DecimalMark:
        return self.decimal_mark if quantities.depends_on_mark(self.text()) else DecimalMark.POINT

    @property
    def unit(self) -> str | None:
        """The unit of memory that the key or column name states."""
        suffix = fold(self.label).rpartition("_")[2]
        return suffix if len(suffix) > 1 and suffix in quantities.MEMORY_UNITS else None

    def error(self, problem: str, fix: str = "") -> InputError:
        return InputError(problem, self.where, fix)

    def invalid(self, cause: str, fix: str) -> InputError:
        """Word an error that quotes the value, such as "cpus 'many' is not a number"."""
        text = self.text()
        if len(text) > _MAX_QUOTED_LENGTH:
            text = text[:_MAX_QUOTED_LENGTH] + "..."
        return self.error(f"{self.label} {text!r} {cause}", fix)

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Report the model's ValueError at this place."""
        try:
            yield
        except ValueError as error:
            raise self.error(str(error)) from None

    def exact(self, whole: bool = False) -> Fraction:
        """Read a number with no rounding. ``whole`` says that a fraction makes no sense here."""
        try:
            return quantities.parse_number(self.text(), self._mark_if_needed(), whole)
        except ValueError as error:
            raise self.invalid(str(error), "write it in plain digits") from None

    def number(self, minimum: float = 0, maximum: float = math.inf) -> float:
        number = float(self.exact())
        self._check_range(number, minimum, maximum)
        return number

    def integer(self, minimum: int = 0, maximum: int = limits.WHOLE_NUMBER) -> int:
        text = self.text()
        number = int(text) if is_plain_integer(text) else self.exact(whole=True)
        if number.denominator != 1:
            raise self.invalid("is not a whole number", "round it")
        self._check_range(number, minimum, maximum)
        return int(number)

    def memory_mib(self, minimum: int = 0, unit: str | None = None, maximum: int = limits.MEMORY_MIB) -> int:
        """Read a size in MiB. A bare number has the unit of its key or column, or else ``unit``."""
        text, unit = self.text(), self.unit or unit
        if unit in ("mb", "mib") and is_plain_integer(text):
            size = int(text)
        else:
            try:
                size = round(quantities.parse_memory_mib(text, unit, self._mark_if_needed()))
            except ValueError as error:
                raise self.invalid(str(error), "write it like 16GiB or 512MiB") from None
        self._check_range(size, minimum, maximum, " MiB")
        return size

    def disk_gib(self) -> int:
        """Read a size in GiB, rounded up. A bare number is in GiB unless its key or column says otherwise."""
        return math.ceil(self.memory_mib(unit="gib", maximum=limits.WHOLE_NUMBER) / 1024)

    def moment(self) -> float:
        """Read a number, or a date and time as seconds since 1970. It is in UTC unless it says otherwise."""
        text = self.text()
        if text.isdecimal() and len(text) < 16:
            return int(text)
        looks_like_date = ":" in text or "/" in text or text.count("-") > 1
        if not looks_like_date:
            return self.number(minimum=-math.inf)
        try:
            moment = datetime.datetime.fromisoformat(text.replace("Z", "+00:00"))
        except ValueError:
            raise self.invalid("is no time", "write a number, or a date like 2025-03-31 14:00:00") from None
        return (moment if moment.tzinfo else moment.replace(tzinfo=datetime.timezone.utc)).timestamp()

    def boolean(self) -> bool:
        word = self.text().lower()
        if word not in _TRUE | _FALSE:
            raise self.invalid("is neither true nor false", "write true or false")
        return word in _TRUE

    def choice(self, choices: Iterable[str]) -> str:
        """Return the choice that the value names, whatever its letter case and punctuation."""
        known = {fold(choice).replace("_", ""): choice for choice in choices}
        word = fold(self.text()).replace("_", "")
        if word not in known:
            raise self.invalid("is unknown", suggest(self.text(), known.values()))
        return known[word]

    def _check_range(self, number: float | Fraction, minimum: float, maximum: float, unit: str = "") -> None:
        if number < minimum:
            raise self.invalid(
                "is negative" if number < 0 else "is too small", f"give {minimum:,}{unit} or more"
            )
        if number > maximum:
            raise self.invalid("is too large", f"the limit is {maximum:,}{unit}")
