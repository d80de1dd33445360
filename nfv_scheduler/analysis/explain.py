"""Why a request fits nowhere, and the smallest changes that are seen to help."""

from __future__ import annotations

import bisect
import contextlib
import dataclasses
import itertools
from collections.abc import Callable, Iterator, Sequence

from nfv_scheduler.model import guest as guests
from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.model.group import PREFIX, Group, Limits
from nfv_scheduler.model.host import HYPERTHREADING, domain_word
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.request import Request
from nfv_scheduler.model.results.analysis import Explanation, Fix
from nfv_scheduler.model.units import memory_text
from nfv_scheduler.moves import restart
from nfv_scheduler.scheduling import diagnosis
from nfv_scheduler.scheduling.cloud import Booking, Cloud
from nfv_scheduler.scheduling.pipeline import Pipeline

_NEAR_HOSTS = 10
_MOST_TRIES_A_HOST = 200


def explain(inventory: Inventory, cloud: Cloud, pipeline: Pipeline, request: Request) -> Explanation:
    checks = list(pipeline.checks(cloud, request))
    order = diagnosis.distances(checks, cloud.size).argsort(kind="stable").tolist()
    chosen = pipeline.select(cloud, request)
    return Explanation(
        request,
        None if chosen is None else cloud.names[chosen],
        {cloud.names[host]: tuple(diagnosis.reasons_of(checks, host)) for host in order},
        diagnosis.hosts_by_cause(checks),
        tuple(_Fixes(inventory, cloud, pipeline, request).all(order)) if chosen is None else (),
        inventory,
    )


class _Fixes:
    def __init__(self, inventory: Inventory, cloud: Cloud, pipeline: Pipeline, request: Request) -> None:
        self._inventory, self._cloud, self._pipeline, self._request = inventory, cloud, pipeline, request

    def all(self, nearest_first: Sequence[int]) -> Iterator[Fix]:
        """The least disruptive first."""
        yield from self._returning_a_host()
        for code, text, request in itertools.chain(self._looser_limits(), self._other_requests()):
            if (host := self._pipeline.select(self._cloud, request)) is not None:
                yield Fix(code, text, self._cloud.names[host])
        yield from self._moving_servers(nearest_first[:_NEAR_HOSTS])

    def _fits(self, request: Request) -> bool:
        return bool(self._pipeline.passes(self._cloud, request).any())

    def _returning_a_host(self) -> Iterator[Fix]:
        cloud = self._cloud
        for flags, code, text in (
            (cloud.enabled, "fix.enable_host", "enable {}"),
            (cloud.up, "fix.start_host", "bring {} up"),
        ):
            before = flags.copy()
            flags[:] = True
            host = self._pipeline.select(cloud, self._request)
            flags[:] = before
            if host is not None:
                yield Fix(code, text.format(cloud.names[host]), cloud.names[host])

    def _looser_limits(self) -> Iterator[tuple[str, str, Request]]:
        request, limits = self._request, self._request.limits
        if request.group is None:
            if limits:
                yield (
                    "fix.add_group",
                    "boot it in a server group",
                    dataclasses.replace(request, group=Group("new")),
                )
            return
        group, most = request.group, int(self._cloud.members(request.group).sum()) + 1
        flavor = _with_specs(
            request.flavor, {key: None for key in request.flavor.extra_specs if key.startswith(PREFIX)}
        )

        def loosened(key: str | None, limit: int) -> Request:
            per_domain = tuple((each, limit if each == key else old) for each, old in limits.per_domain)
            looser = Limits(limits.per_host if key else limit, per_domain)
            return dataclasses.replace(
                request, flavor=flavor, group=dataclasses.replace(group, limits=looser)
            )

        for key, limit in ((None, limits.per_host), *limits.per_domain):
            if limit and not (flavor != request.flavor and group.policy == "affinity"):
                candidates = range(limit + 1, max(most, limit + 1) + 1)
                index = bisect.bisect_left(candidates, True, key=lambda each: self._fits(loosened(key, each)))
                enough, word = candidates[min(index, len(candidates) - 1)], domain_word(key or "host")
                yield "fix.raise_limit", f"allow {enough} per {word}", loosened(key, enough)
        if group.policy == "affinity":
            soft = dataclasses.replace(request, group=dataclasses.replace(group, policy="soft-affinity"))
            yield "fix.soften_policy", "use soft-affinity", soft

    def _other_requests(self) -> Iterator[tuple[str, str, Request]]:
        request, flavor = self._request, self._request.flavor
        if request.zone:
            yield (
                "fix.any_zone",
                f"do not ask for zone {request.zone}",
                dataclasses.replace(request, zone=None),
            )
        for text, change in self._flavor_changes(flavor):
            with contextlib.suppress(ValueError):
                yield (
                    "fix.change_flavor",
                    text,
                    dataclasses.replace(request, flavor=_with_specs(flavor, change)),
                )
        width = max(1, len(flavor.guest.cells))
        page_mib = max(
            256, flavor.guest.page_size // 1024 if isinstance(flavor.guest.page_size, int) else 1024
        )
        yield from self._shrunk(
            flavor.vcpus, width, lambda size: _resized(flavor, size, flavor.ram_mib), "{} vCPUs".format
        )
        yield from self._shrunk(
            flavor.ram_mib, width * page_mib, lambda size: _resized(flavor, flavor.vcpus, size), memory_text
        )

    @staticmethod
    def _flavor_changes(flavor: Flavor) -> Iterator[tuple[str, dict[str, str | None]]]:
        guest = flavor.guest
        for key in flavor.extra_specs:
            is_wish = key.startswith(("trait:", "aggregate_instance_extra_specs:")) or ":" not in key
            if (is_wish and key != f"trait:{HYPERTHREADING}") or key in (
                "hw:cpu_thread_policy",
                "hw:emulator_threads_policy",
            ):
                yield f"drop {key} from the flavor", {key: None}
        for count in {len(guest.cells) * 2, len(guest.cells) // 2} - {0}:
            yield f"set hw:numa_nodes={count}", {"hw:numa_nodes": str(count)}
        if guest.cells and guest.page_size != guests.ANY:
            yield "set hw:mem_page_size=any", {"hw:mem_page_size": guests.ANY}

    def _shrunk(
        self, size: int, step: int, resize: Callable[[int], Flavor], text: Callable[[int], str]
    ) -> Iterator[tuple[str, str, Request]]:
        sizes = range((size - 1) // step * step, 0, -step)

        def smaller(each: int) -> Request:
            return dataclasses.replace(self._request, flavor=resize(each))

        with contextlib.suppress(ValueError, IndexError):
            largest = sizes[bisect.bisect_left(sizes, True, key=lambda each: self._fits(smaller(each)))]
            yield "fix.shrink_flavor", f"shrink the flavor to {text(largest)}", smaller(largest)

    def _moving_servers(self, hosts: Sequence[int]) -> Iterator[Fix]:
        """The fewest servers, up to three, whose migration makes room on one of these hosts."""
        cloud = self._cloud
        on_host: dict[int, list[int]] = {host: [] for host in hosts}
        for index, booking in enumerate(cloud.initial):
            on_host.get(booking.host, []).append(index)
        for count, host in itertools.product((1, 2, 3), hosts):
            smallest_first = sorted(
                on_host[host], key=lambda index: cloud.initial[index].request.flavor.ram_mib
            )
            for chosen in itertools.islice(itertools.combinations(smallest_first, count), _MOST_TRIES_A_HOST):
                if moved := self._after_moving([cloud.initial[index] for index in chosen], host):
                    steps = (
                        f"{self._inventory.servers[index].name} to {cloud.names[to]}"
                        for index, to in zip(chosen, moved)
                    )
                    yield Fix("fix.migrate", f"migrate {' and '.join(steps)}", cloud.names[host])
                    return

    def _after_moving(self, bookings: Sequence[Booking], host: int) -> list[int] | None:
        cloud, pipeline, view = self._cloud, self._pipeline, slice(host, host + 1)
        for booking in bookings:
            cloud.release(booking)
        would_help = pipeline.passes(cloud.subset(view), self._request)[0]
        for booking in bookings:
            cloud.restore(booking)
        if not would_help:
            return None
        with restart.cleared(cloud.enabled, [host]):
            moved = [each for each in restart.restart(cloud, pipeline, bookings) if each]
        if len(moved) < len(bookings):
            return None
        # Their new places may count against the request's own limits.
        for before, after in zip(bookings, moved):
            restart.move_back(cloud, after, before)
        helps = pipeline.passes(cloud.subset(view), self._request)[0]
        for before, after in zip(bookings, moved):
            restart.move_back(cloud, before, after)
        return [each.host for each in moved] if helps else None


def _with_specs(flavor: Flavor, changes: dict[str, str | None]) -> Flavor:
    specs = {**flavor.extra_specs, **changes}
    return dataclasses.replace(
        flavor, extra_specs={key: value for key, value in specs.items() if value is not None}
    )


def _resized(flavor: Flavor, vcpus: int, ram_mib: int) -> Flavor:
    specs = dict(flavor.extra_specs)
    if guests.spec_count(specs, "resources:PCPU"):
        specs["resources:PCPU"] = str(flavor.resources.pcpus - flavor.vcpus + vcpus)
    return dataclasses.replace(flavor, vcpus=vcpus, ram_mib=ram_mib, extra_specs=specs)
