"""Short ways to make hosts, flavors and requests."""

from nfv_scheduler.model.groups.group import Group, Limits
from nfv_scheduler.model.guests.flavor import Flavor, pinned_flavor
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.host import Cell, Host
from nfv_scheduler.model.inventory import Inventory, Server

GIB = 1024


def host(name, cpus=8, gib=64, cells=1, **fields):
    """A host with equal cells of dedicated CPUs."""
    return Host(name, tuple(Cell(index, gib * GIB, cpus) for index in range(cells)), **fields)


def racks(**hosts_by_rack):
    """racks(a=["a1", "a2"], b=["b1"])"""
    return tuple(host(name, rack=rack) for rack, names in hosts_by_rack.items() for name in names)


def pinned(cpus=1, gib=1, cells=1):
    return pinned_flavor(cpus, gib * GIB, cells)


def flavor(vcpus, gib, specs=None, name="flavor", **fields):
    return Flavor(name, vcpus, int(gib * GIB), extra_specs=specs or {}, **fields)


def group(name="group", per_host=None, policy=None, **per_domain):
    """group("db", per_host=2, rack=3)"""
    return Group(name, policy, Limits(per_host, tuple(sorted(per_domain.items()))))


def request(flavor=None, group=None, name="new", zone=None):
    return Request(name, flavor or pinned(), group, zone)


def inventory(hosts, *servers):
    """Each server is a Server, or (host name, flavor[, group])."""
    listed = [each if isinstance(each, Server) else Server(f"s{n}", *each) for n, each in enumerate(servers)]
    return Inventory(
        tuple(hosts),
        {each.flavor.name: each.flavor for each in listed},
        {each.group.name: each.group for each in listed if each.group},
        tuple(listed),
    )
