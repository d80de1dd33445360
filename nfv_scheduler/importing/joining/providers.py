"""A host's tree of providers, for the resource classes beyond the four standard ones."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Iterator, Mapping, Sequence

from nfv_scheduler.formats import limits
from nfv_scheduler.importing import commands
from nfv_scheduler.importing.assumptions import Assumptions
from nfv_scheduler.importing.device_facts import FreePool
from nfv_scheduler.importing.facts import ProviderFacts, ResourceFacts
from nfv_scheduler.model.devices import device
from nfv_scheduler.model.devices.provider import Allocation, Provider, Stock
from nfv_scheduler.model.host import Host
from nfv_scheduler.model.inventory import Server

#: A host's providers by name. Its own has none.
Tree = Mapping[str, ProviderFacts]

ROOT = ""
_PCI_PROVIDER_TRAIT = "COMPUTE_MANAGED_PCI_DEVICE"


def with_providers(
    host: Host, tree: Tree, servers: Sequence[Server], assumptions: Assumptions
) -> tuple[Host, list[Server]]:
    """Give a host its providers, and its servers their allocations. What is left over counts as used."""
    stocked = {name: known for name, known in tree.items() if known.other_resources or known.traits}
    if not any(known.other_resources for known in stocked.values()) and stocked.keys() <= {ROOT}:
        return host, list(servers)
    limits.enforce(len(stocked), limits.PROVIDERS_PER_HOST, "providers", f"host {host.name}")
    unexplained = collections.Counter(
        {
            (name, resource_class): resource.used or 0
            for name, known in stocked.items()
            for resource_class, resource in known.other_resources.items()
            if resource.total is not None
        }
    )
    holding = []
    for server in servers:
        allocations = tuple(_allocations(server, stocked, unexplained, assumptions))
        holding.append(dataclasses.replace(server, allocations=allocations) if allocations else server)
    providers = []
    for name, known in sorted(stocked.items()):
        stocks = tuple(
            _stock(resource_class, resource, max(0, unexplained[name, resource_class]))
            for resource_class, resource in sorted(known.other_resources.items())
            if resource.total is not None
        )
        if stocks or name != ROOT:
            providers.append(Provider(name, stocks, frozenset(known.traits or () if name else ())))
    return dataclasses.replace(host, providers=tuple(providers)), holding


def _stock(resource_class: str, known: ResourceFacts, used: int) -> Stock:
    total = known.total or 0
    # Placement's default for the most in one request is the largest integer, which binds only past the total.
    max_unit = None if known.max_unit in (None, total) else known.max_unit
    ratio = known.ratio or 1.0
    if max_unit and max_unit > total and ratio <= 1:
        max_unit = None
    return Stock(
        resource_class,
        total,
        used,
        known.reserved or 0,
        ratio,
        max_unit,
        known.min_unit or 1,
        known.step_size or 1,
    )


def _allocations(
    server: Server, tree: Tree, unexplained: collections.Counter[tuple[str, str]], assumptions: Assumptions
) -> Iterator[Allocation]:
    """Yield what the server holds, and take it off the unexplained use."""
    stated = [
        Allocation(name, resource_class, amount)
        for name, known in tree.items()
        for resource_class, amount in (known.allocations or {}).get(server.id or "", {}).items()
        if (name, resource_class) in unexplained
    ]
    for allocation in stated:
        unexplained[allocation.provider, allocation.resource_class] -= allocation.amount
    if stated:
        yield from stated
        return
    for group in server.request.shape.groups:
        for resource_class, amount in group.amounts:
            names = [
                name
                for name, known in tree.items()
                if (name, resource_class) in unexplained
                and all((trait in (known.traits or ())) == is_required for trait, is_required in group.traits)
            ]
            if len(names) > 1:
                text = "The providers of {} are inferred from what each has in use."
                assumptions.add_once(f"{text} Export: {commands.ALLOCATIONS}", "server", server.name)
            if names:
                name = max(names, key=lambda name: unexplained[name, resource_class])
                unexplained[name, resource_class] -= amount
                yield Allocation(name, resource_class, amount)


def with_placement_tags(free: FreePool, providers: Mapping[str, ProviderFacts]) -> FreePool:
    """Add the class and the traits by which an alias may ask for a pool. ``providers`` go by UUID."""
    known = providers.get(free.provider or "")
    if known is None or len(known.other_resources) != 1:
        return free
    tags = {device.RESOURCE_CLASS: next(iter(known.other_resources))}
    if traits := sorted((known.traits or set()) - {_PCI_PROVIDER_TRAIT}):
        tags[device.TRAITS] = ",".join(traits)
    return free._replace(pool=dataclasses.replace(free.pool, tags=(*free.pool.tags, *tags.items())))
