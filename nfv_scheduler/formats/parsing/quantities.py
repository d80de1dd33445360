"""Numbers and sizes as people type them. Each function raises ValueError with the cause."""

import enum
import functools
import re
from fractions import Fraction

#: MiB in one of each unit. As in Nova, GB means GiB.
MEMORY_UNITS = {
    f"{prefix}{suffix}": Fraction(1024) ** power
    for power, prefix in enumerate("kmgt", start=-1)
    for suffix in ("", "b", "i", "ib", "o")
}

#: No guest or cell has this many GiB, so a size with no unit that reaches it is in MiB.
SURELY_MIB = 4096

_MAX_NUMBER_LENGTH = 60
# A space, apostrophe or underscore between thousands: 131 072.
_SPACING = re.compile(r"(?<=\d)[\s'’_](?=\d{3}(?!\d))")
# 12, 1.5, .5 or 1e3.
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?")
# By the mark: a whole number in groups of three, such as 131,072 or 131.072.
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
# A number and the letters after it: 16 GiB.
_WITH_UNIT = re.compile(r"(.*?[\d.])\s*([a-zA-Z]+)")
# By the decimal mark: numbers that can be read in no other way, such as 3,5 or 0,250 or 1.024,5 or 1.048.576.
_SHOWS_MARK = {
    mark: re.compile(
        rf"[+-]?(?:\d+\{mark}(?:\d{{1,2}}|\d{{4,}})|0\{mark}\d+|\d{{1,3}}(?:\{other}\d{{3}})+(?:\{mark}\d+|\{other}\d{{3}}))"
        r"\s*[a-zA-Z]*"
    )
    for mark, other in (",.", ".,")
}
_DOUBTFUL = re.compile(r"[.,]\d{3}(?!\d)")


class DecimalMark(enum.Enum):
    """What parts a file's whole numbers from their fractions. The other mark then groups thousands."""

    POINT = "."
    COMMA = ","
    UNKNOWN = "?"


def mark_shown_by(text: str) -> DecimalMark:
    for mark, pattern in _SHOWS_MARK.items():
        if mark in text and pattern.fullmatch(text[:_MAX_NUMBER_LENGTH]):
            return DecimalMark(mark)
    return DecimalMark.UNKNOWN


def depends_on_mark(text: str) -> bool:
    """Say whether the text may be read in two ways, as 1.200 may."""
    return bool(_DOUBTFUL.search(text))


def parse_number(text: str, decimal_mark: DecimalMark = DecimalMark.POINT, whole: bool = False) -> Fraction:
    """Parse a number exactly.

    ``whole`` says that a fraction makes no sense here, which can settle what 1.024 means in a file whose
    ``decimal_mark`` is unknown.
    """
    if len(text) > _MAX_NUMBER_LENGTH:
        raise ValueError("is not a number")
    digits = _SPACING.sub("", text.strip().lstrip("'").replace("−", "-"))
    if "," in digits and "." in digits:
        # With both marks, the last one is the decimal point: 1,024.5 or 1.024,5.
        thousands, point = (",", ".") if digits.rfind(",") < digits.rfind(".") else (".", ",")
        head, _, tail = digits.rpartition(point)
        if _GROUPED[thousands].fullmatch(head):
            digits = f"{head.replace(thousands, '')}.{tail}"
    elif mark := next((mark for mark, grouped in _GROUPED.items() if grouped.fullmatch(digits)), None):
        digits = digits.replace(mark, "" if _marks_thousands(digits, mark, decimal_mark, whole) else ".")
    else:
        digits = digits.replace(",", ".")
    if not _PLAIN.fullmatch(digits):
        raise ValueError("is not a number")
    return Fraction(digits)


def _marks_thousands(digits: str, mark: str, decimal_mark: DecimalMark, whole: bool) -> bool:
    """Tell whether the mark in a number like 1.024 separates thousands."""
    if digits.count(mark) > 1:
        return True
    if decimal_mark is not DecimalMark.UNKNOWN:
        return mark != decimal_mark.value
    # 1.024 is no whole number if the mark is a decimal point, but 4.000 is one either way.
    if whole and not digits.endswith("000"):
        return True
    raise ValueError(f"is ambiguous: {mark!r} may mark thousands or decimals")


def keys_with_units(*names: str) -> list[str]:
    """List the keys that may hold a size: ``ram``, ``ram_mb``, ``ram_gib`` and so on."""
    return [f"{name}{unit}" for name in names for unit in ("", "_mb", "_mib", "_gb", "_gib")]


@functools.lru_cache(maxsize=4096)
def parse_memory_mib(text: str, unit: str | None, decimal_mark: DecimalMark = DecimalMark.POINT) -> Fraction:
    """Parse a size such as ``16GiB``. ``unit`` is that of a bare number, or None if one must be written."""
    if match := _WITH_UNIT.fullmatch(text.strip()[:80]):
        text, unit = match.groups()
        if unit.lower() not in MEMORY_UNITS:
            raise ValueError(f"has the unknown unit {unit!r}")
    scale = MEMORY_UNITS[(unit or "mib").lower()]
    number = parse_number(text, decimal_mark, whole=scale <= 1)
    if unit is None and number:
        raise ValueError("has no unit")
    return number * scale
