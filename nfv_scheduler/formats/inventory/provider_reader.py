"""A host's providers in placement, and what a server holds of them."""

from __future__ import annotations

import re
from collections.abc import Mapping

from nfv_scheduler.errors import suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.devices.provider import STANDARD_NAMES, Allocation, Provider, Stock
from nfv_scheduler.model.host import Host

#: What a server's ``allocations`` call the host's own ``resources``.
ROOT = "(host)"

# Placement stores its amounts in 32 bits.
_MAX_AMOUNT = 2**31 - 1
_AMOUNT_KEYS = {"used": 0, "reserved": 0, "max_unit": 1, "min_unit": 1, "step_size": 1}


def read_traits(node: Node) -> frozenset[str]:
    """Read a list of traits, or text with commas or spaces between them: no trait holds either."""
    return frozenset(trait for item in node.items() for trait in item.text().replace(",", " ").split())


def read_providers(fields: Mapping[str, Node]) -> tuple[Provider, ...]:
    """Read a host's own ``resources``, and then its ``providers``."""
    providers = [Provider("", _stocks(fields["resources"]))] if "resources" in fields else []
    for entry in fields["providers"].items() if "providers" in fields else ():
        limits.enforce(len(providers) + 1, limits.PROVIDERS_PER_HOST, "providers in a host", entry.where)
        stated = entry.fields(("name",), ("resources", "traits"))
        if stated["name"].text() in ("", ROOT):
            raise entry.error("a provider needs a name of its own", "give it one")
        traits = read_traits(stated["traits"]) if "traits" in stated else frozenset()
        stocks = _stocks(stated["resources"]) if "resources" in stated else ()
        providers.append(Provider(stated["name"].text(), stocks, traits))
    return tuple(providers)


def _stocks(node: Node) -> tuple[Stock, ...]:
    stocks = []
    for name, entry in node.entries().items():
        if name in STANDARD_NAMES:
            raise entry.error(
                f"{name} cannot be listed here", "it follows from the host's cells, memory and disk"
            )
        if not re.fullmatch(r"[A-Z0-9_]+", name):
            raise entry.error(f"{name[:60]!r} is not a resource class", "write it like VGPU or CUSTOM_FPGA")
        fields = {"total": entry}
        if entry.is_mapping:
            fields = entry.fields(
                ("total",), (*_AMOUNT_KEYS, "allocation_ratio"), {"ratio": "allocation_ratio"}
            )
        amounts = {
            key: fields[key].integer(least, _MAX_AMOUNT)
            for key, least in _AMOUNT_KEYS.items()
            if key in fields
        }
        ratio = fields["allocation_ratio"].number(0, 1000) if "allocation_ratio" in fields else 1.0
        stocks.append(Stock(name, fields["total"].integer(0, _MAX_AMOUNT), ratio=ratio, **amounts))
    return tuple(stocks)


def read_allocations(node: Node, host: Host) -> tuple[Allocation, ...]:
    """Read the amounts that a server holds, by provider and class."""
    providers = {provider.name or ROOT: provider for provider in host.providers}
    allocations = []
    for name, entry in node.entries().items():
        if name not in providers:
            fix = suggest(name, providers) if providers else "list its providers, or leave these out"
            raise entry.error(f"host {host.name} has no provider {name[:60]!r}", fix)
        classes = [stock.resource_class for stock in providers[name].stocks]
        for resource_class, amount in entry.entries().items():
            if resource_class not in classes:
                raise amount.error(
                    f"provider {name} has no {resource_class[:60]}", suggest(resource_class, classes)
                )
            allocations.append(
                Allocation(providers[name].name, resource_class, amount.integer(0, _MAX_AMOUNT))
            )
    return tuple(allocations)
