"""Amounts in words."""

from collections.abc import Collection, Sequence


def memory_text(mib: float) -> str:
    """``512 MiB``, ``16 GiB``, ``1.5 TiB``."""
    for unit, size in (("TiB", 1024**2), ("GiB", 1024)):
        if abs(mib) >= size:
            return f"{round(mib / size, 2):g} {unit}"
    return f"{int(mib)} MiB"


def page_text(size_kib: int) -> str:
    return f"{size_kib} KiB" if size_kib < 1024 else memory_text(size_kib // 1024)


def counted(count: int, noun: str, plural: str = "") -> str:
    """``1 host``, ``1,200 hosts``."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def first_names(names: Sequence[str], most: int) -> str:
    """List names, and say how many are left out if there are more than ``most``."""
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def name_some(names: Collection[str], noun: str, shown: int = 3) -> str:
    """Name the first few of many: ``host a``, or ``5 hosts (a, b, c, ...)``."""
    first = sorted(set(names))[:shown]
    if len(names) == 1:
        return f"{noun} {first[0]}"
    if len(names) > len(first):
        first.append("...")
    return f"{counted(len(names), noun)} ({', '.join(first)})"
