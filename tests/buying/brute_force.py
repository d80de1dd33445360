"""The least price of a tiny order, by packing the workload on every order in turn."""

import dataclasses
import itertools
import random

from nfv_scheduler import Cell, Host, Offer
from tests.builders import GIB
from tests.planning.brute_force import fewest_hosts, tiny_case

RACKS = ("a", "b", "c")
MOST_HOSTS = 4


def tiny_order(seed):
    """A cloud of one or two hosts, a workload, and two offers for some of three racks."""
    inventory, workload = tiny_case(seed)
    draw = random.Random(-seed)
    used = {server.host for server in inventory.servers}
    hosts = sorted(inventory.hosts, key=lambda host: host.name not in used)[: draw.randint(1, 2)]
    offers = []
    for name in ("x", "y"):
        cpus, gib = draw.randint(4, 10), draw.randint(4, 10)
        shape = Host(name, tuple(Cell(cell, gib * GIB, cpus) for cell in range(draw.randint(1, 2))))
        offers.append(
            Offer(name, shape, draw.randint(4, 19) / 2, tuple(draw.sample(RACKS, draw.randint(2, 3))))
        )
    return dataclasses.replace(inventory, hosts=tuple(hosts)), workload, offers


def least_price(inventory, workload, offers):
    """Return the least price, or None if no order of a few hosts fits, and the price up to which that is exact."""
    kinds = [(offer, rack) for offer in offers for rack in offer.racks]
    orders = [
        order
        for size in range(MOST_HOSTS + 1)
        for order in itertools.combinations_with_replacement(kinds, size)
    ]
    exact_up_to = (MOST_HOSTS + 1) * min(offer.price for offer in offers)
    for order in sorted(orders, key=lambda order: sum(offer.price for offer, _ in order)):
        added = [
            dataclasses.replace(offer.shape, name=f"n{turn}", rack=rack)
            for turn, (offer, rack) in enumerate(order)
        ]
        if fewest_hosts(dataclasses.replace(inventory, hosts=(*inventory.hosts, *added)), workload):
            return sum(offer.price for offer, _ in order), exact_up_to
    return None, exact_up_to


def agrees(result, price, exact_up_to):
    """Say whether a plan's order is proven to be the cheapest, at the price that brute force allows."""
    if not result.fits:
        return price is None and result.proven_impossible
    if price is not None and price <= exact_up_to:
        return result.order.optimal and result.order.price == price
    return result.order.optimal and exact_up_to <= result.order.price <= (price or result.order.price)
