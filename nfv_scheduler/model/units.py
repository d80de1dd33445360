"""Amounts in words."""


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
