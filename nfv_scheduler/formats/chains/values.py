"""Bandwidths, delays and resources as chain files state them."""

from __future__ import annotations

from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing.value import Value, fold
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.chains.network import UNLIMITED

_NO_VALUE = {"none", "null", "-", "–", "—", "~"}
_NO_LIMIT = {"unlimited", "inf", ".inf"}
_CLASS_ALIASES = {
    **dict.fromkeys(("CPU", "CPUS", "VCPUS", "CORES"), "VCPU"),
    **dict.fromkeys(("RAM_MB", "RAM_MIB", "MEMORY_MIB", "RAM_GB", "MEMORY_GB", "RAM", "MEMORY"), "MEMORY_MB"),
    **dict.fromkeys(("DISK", "DISK_GIB"), "DISK_GB"),
    "PCPUS": "PCPU",
}


def is_blank(value: Value) -> bool:
    return (isinstance(value, Node) and value.is_null) or value.text().lower() in _NO_VALUE


def is_no_limit(value: Value) -> bool:
    return is_blank(value) or value.text().lower() in _NO_LIMIT


def kbps(mbps: Value) -> int:
    return round(mbps.number(maximum=UNLIMITED // 1000) * 1000)


def capacity_kbps(mbps: Value) -> int:
    return UNLIMITED if is_no_limit(mbps) else kbps(mbps)


def delay_us(value: Value) -> int:
    return round(value.number(maximum=limits.DELAY_US))


def limit_us(value: Value | None) -> int | None:
    return None if value is None or is_no_limit(value) else delay_us(value)


def availability(value: Value) -> float:
    """Read a share such as 0.999, or a percentage written with its sign."""
    # "0,999" and "99,999%" can only be decimals here.
    text = value.text().replace(",", ".")
    number = Node(text.removesuffix("%"), value.where, 0, value.label).exact()
    share = float(number / 100 if text.endswith("%") else number)
    if not 0 < share <= 1:
        raise value.invalid("is not above 0 and at most 1", "write it like 0.999 or 99.9%")
    return share


def price(value: Value) -> float:
    return value.number(maximum=limits.WHOLE_NUMBER)


def positive(value: Value) -> float:
    number = value.number()
    if not number:
        raise value.invalid("is zero", "give a number above 0")
    return number


def resources(node: Node) -> dict[str, int]:
    """Read amounts by Placement resource class."""
    amounts: dict[str, int] = {}
    for key, amount in node.entries().items():
        name = _CLASS_ALIASES.get(fold(key).upper(), fold(key).upper())
        if name in amounts:
            raise amount.error(f"{key!r} states {name} a second time", "keep one")
        if name == "MEMORY_MB":
            amounts[name] = amount.memory_mib()
        else:
            amounts[name] = amount.disk_gib() if name == "DISK_GB" else amount.integer()
    return amounts
