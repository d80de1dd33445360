"""The hosts that may be ordered, as ``--buy`` names or describes them."""

from __future__ import annotations

import re
from collections.abc import Sequence

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.inventory.flag_reader import shape_of, shape_parts
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.offer import LEAST_PRICE, MOST_PRICE, Offer

_FLAG = "--buy"
_MOST_OFFERS = 32
_MOST_NEW_RACKS = 200
_TERMS = ("name", "price", "rack", "racks", "zone")


def read_offers(stated: Sequence[str | Offer], inventory: Inventory) -> list[Offer]:
    """Read offers such as ``cmp-01,price=9000`` or ``cells=2,cpus=32,ram=128GiB,aggregates=dpdk,zone=az1``."""
    limits.enforce(len(stated), _MOST_OFFERS, "shapes", _FLAG)
    offers, is_priced = [], set()
    for entry in stated:
        if isinstance(entry, Offer):
            offers.append(entry)
            continue
        host_name, values = shape_parts(entry, inventory, _FLAG)
        terms = {key: values.pop(key) for key in _TERMS if key in values}
        is_priced.add("price" in terms)
        # Without a name of its own, a shape is known by its text, less the terms of sale.
        name = ",".join(
            part for part in entry.split(",") if part.partition("=")[0].strip().lower() not in _TERMS
        )
        offers.append(_offer(name.strip(), host_name, values, terms, inventory))
    if len(is_priced) > 1:
        raise InputError("some shapes have a price and some have none", _FLAG, "add price=N to each")
    return offers


def _offer(
    name: str, host_name: str | None, values: dict[str, Node], terms: dict[str, Node], inventory: Inventory
) -> Offer:
    if "rack" in terms and "racks" in terms:
        raise InputError(
            "it has both rack and racks", _FLAG, "name racks with rack=, or count new ones with racks="
        )
    zone = terms["zone"].text() if "zone" in terms else None
    try:
        return Offer(
            terms["name"].text() if "name" in terms else name,
            shape_of(host_name, values, inventory, _FLAG),
            terms["price"].number(LEAST_PRICE, MOST_PRICE) if "price" in terms else 1,
            tuple(dict.fromkeys(re.findall(r"[^\s+]+", terms["rack"].text()))) if "rack" in terms else (),
            terms["racks"].integer(1, _MOST_NEW_RACKS) if "racks" in terms else 0,
            zone,
        )
    except ValueError as error:
        raise InputError(str(error), _FLAG) from None
