"""Small changes after which a refused request is seen to fit."""

from __future__ import annotations

import bisect
import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from nfv_scheduler.model.devices.device import POLICY_SPEC, NumaPolicy
from nfv_scheduler.model.groups.group import AFFINITY, PREFIX, SOFT_AFFINITY, Group, Limits
from nfv_scheduler.model.groups.group_rules import AtMost
from nfv_scheduler.model.guests import guest as guests
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.guest import PageSize
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.host import HYPERTHREADING, domain_word
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.mobility import Method
from nfv_scheduler.model.results.analysis import Fix, Move
from nfv_scheduler.model.units import memory_text
from nfv_scheduler.moves.making_room import fewest_migrations
from nfv_scheduler.moves.migration import as_moves
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.pipeline import Pipeline

_OPTIONAL_SPECS = ("hw:cpu_thread_policy", "hw:emulator_threads_policy")

#: Says whether any host passes a request.
_Fits = Callable[[Request], bool]


class _Change(NamedTuple):
    """Another request to try, with the code and the text of its fix."""

    code: str
    text: str
    request: Request


def find_fixes(
    inventory: Inventory, cloud: Cloud, pipeline: Pipeline, request: Request, nearest_first: Sequence[int]
) -> Iterator[Fix]:
    """Yield the changes that help, each alone, the least disruptive first."""

    def fits(other: Request) -> bool:
        return _suits_image(other) and bool(pipeline.passes(cloud, other).any())

    yield from _hosts_returned_to_service(cloud, pipeline, request)
    changes = (
        _looser_groups(cloud, request, fits),
        _looser_requests(request),
        _smaller_flavors(request, fits),
    )
    for change in itertools.chain(*changes):
        changed = change.request.with_default_zone(pipeline.schedule_zone)
        if _suits_image(changed) and (host := pipeline.select(cloud, changed)) is not None:
            yield Fix(change.code, change.text, cloud.names[host])
    if found := fewest_migrations(inventory, cloud, pipeline, request, nearest_first):
        moves = as_moves(inventory, found.migrations)
        text = f"migrate {' and '.join(map(_move_text, moves))}"
        yield Fix("fix.migrate", text, cloud.names[found.host], moves)


def _move_text(move: Move) -> str:
    remarks = []
    if move.method is Method.COLD:
        remarks.append("cold")
    if move.weakens_redundancy:
        remarks.append("its group loses redundancy")
    text = f"{move.server.name} to {move.destination}"
    return f"{text} ({'; '.join(remarks)})" if remarks else text


def _suits_image(request: Request) -> bool:
    """Say whether Nova takes a changed flavor with the request's image."""
    try:
        request.flavor.with_image(request.image)
    except ValueError:
        return False
    return True


def _hosts_returned_to_service(cloud: Cloud, pipeline: Pipeline, request: Request) -> Iterator[Fix]:
    for flags, code, text in (
        (cloud.enabled, "fix.enable_host", "enable {}"),
        (cloud.up, "fix.start_host", "bring {} up"),
    ):
        before = flags.copy()
        flags[:] = True
        host = pipeline.select(cloud, request)
        flags[:] = before
        if host is not None:
            yield Fix(code, text.format(cloud.names[host]), cloud.names[host])


def _looser_groups(cloud: Cloud, request: Request, fits: _Fits) -> Iterator[_Change]:
    group = request.group
    if group is None:
        if request.limits:
            in_group = dataclasses.replace(request, group=Group("new"))
            yield _Change("fix.add_group", "boot it in a server group", in_group)
    elif group.policy == AFFINITY:
        soft = dataclasses.replace(group, policy=SOFT_AFFINITY)
        yield _Change("fix.soften_policy", "use soft-affinity", dataclasses.replace(request, group=soft))
    else:
        members = cloud.member_counts(group.name).total
        for rule in request.limits.rules:
            with_limit = functools.partial(_with_limit, request, group, rule.key)
            # A limit above the number of members binds nothing, so there is no use in going further.
            limits = range(rule.count + 1, max(members, rule.count) + 2)
            if (enough := _first_that_fits(limits, with_limit, fits)) is not None:
                yield _Change(
                    "fix.raise_limit", f"allow {enough} per {domain_word(rule.key)}", with_limit(enough)
                )


def _with_limit(request: Request, group: Group, key: str, count: int) -> Request:
    """Return the request with one limit changed. All its limits go to the group, so that none stays behind."""
    rules = (AtMost(key, count) if rule.key == key else rule for rule in request.limits.rules)
    flavor = _with_specs(
        request.flavor, {spec: None for spec in request.flavor.extra_specs if spec.startswith(PREFIX)}
    )
    return dataclasses.replace(
        request, flavor=flavor, group=dataclasses.replace(group, limits=Limits.of(rules))
    )


def _looser_requests(request: Request) -> Iterator[_Change]:
    if request.zone:
        anywhere = dataclasses.replace(request, zone=None)
        yield _Change("fix.any_zone", f"do not ask for zone {request.zone}", anywhere)
    for text, specs in _spec_changes(request):
        # A change may give a flavor that Nova would refuse, such as 3 vCPUs over 2 cells.
        with contextlib.suppress(ValueError):
            changed = dataclasses.replace(request, flavor=_with_specs(request.flavor, specs))
            yield _Change("fix.change_flavor", text, changed)


def _spec_changes(request: Request) -> Iterator[tuple[str, dict[str, str | None]]]:
    guest = request.guest
    for key in request.flavor.extra_specs:
        # Nova matches a key with no scope against aggregates.
        selects_hosts = key.startswith(("trait:", "aggregate_instance_extra_specs:")) or ":" not in key
        if (selects_hosts and key != f"trait:{HYPERTHREADING}") or key in _OPTIONAL_SPECS:
            yield f"drop {key} from the flavor", {key: None}
    for count in sorted({len(guest.cells) * 2, len(guest.cells) // 2} - {0}):
        yield f"set hw:numa_nodes={count}", {"hw:numa_nodes": str(count)}
    if guest.cells and guest.devices and guest.device_policy != NumaPolicy.PREFERRED:
        yield f"set {POLICY_SPEC}=preferred", {POLICY_SPEC: NumaPolicy.PREFERRED.value}
    if guest.cells and guest.page_size != PageSize.ANY:
        yield "set hw:mem_page_size=any", {"hw:mem_page_size": PageSize.ANY.value}


def _smaller_flavors(request: Request, fits: _Fits) -> Iterator[_Change]:
    """Yield the most vCPUs that fit, then the most memory."""
    flavor, guest = request.flavor, request.guest
    # Each guest cell shrinks by one vCPU, or by one page: at least 256 MiB, and 1 GiB if its size is open.
    cells = max(1, len(guest.cells))
    page_mib = max(256, guest.page_size // 1024) if isinstance(guest.page_size, int) else 1024

    def with_vcpus(vcpus: int) -> Request:
        return dataclasses.replace(request, flavor=_resized(flavor, vcpus, flavor.ram_mib))

    def with_ram(ram_mib: int) -> Request:
        return dataclasses.replace(request, flavor=_resized(flavor, flavor.vcpus, ram_mib))

    with contextlib.suppress(ValueError):
        if vcpus := _first_that_fits(_multiples_below(flavor.vcpus, cells), with_vcpus, fits):
            yield _Change("fix.shrink_flavor", f"shrink the flavor to {vcpus} vCPUs", with_vcpus(vcpus))
    with contextlib.suppress(ValueError):
        if mib := _first_that_fits(_multiples_below(flavor.ram_mib, cells * page_mib), with_ram, fits):
            yield _Change("fix.shrink_flavor", f"shrink the flavor to {memory_text(mib)}", with_ram(mib))


def _multiples_below(size: int, step: int) -> range:
    """Return the positive multiples of ``step`` that are less than ``size``, the largest first."""
    return range((size - 1) // step * step, 0, -step)


def _first_that_fits(values: range, request_with: Callable[[int], Request], fits: _Fits) -> int | None:
    """Search by halving, since each value asks less than the one before it."""
    index = bisect.bisect_left(values, True, key=lambda value: fits(request_with(value)))
    return values[index] if index < len(values) else None


def _with_specs(flavor: Flavor, changes: dict[str, str | None]) -> Flavor:
    """Return the flavor with these extra specs set, or dropped where the value is None."""
    specs = {**flavor.extra_specs, **changes}
    return dataclasses.replace(
        flavor, extra_specs={key: value for key, value in specs.items() if value is not None}
    )


def _resized(flavor: Flavor, vcpus: int, ram_mib: int) -> Flavor:
    specs = dict(flavor.extra_specs)
    if guests.spec_count(specs, "resources:PCPU"):
        specs["resources:PCPU"] = str(flavor.resources.pcpus - flavor.vcpus + vcpus)
    return dataclasses.replace(flavor, vcpus=vcpus, ram_mib=ram_mib, extra_specs=specs)
