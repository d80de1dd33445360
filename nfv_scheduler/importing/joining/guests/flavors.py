"""The cloud's flavors, and the one that each server runs with."""

from __future__ import annotations

import dataclasses
import logging

from nfv_scheduler.formats.inventory.flavor_reader import warn_of_unmodelled
from nfv_scheduler.importing import commands
from nfv_scheduler.importing.assumptions import Assumptions
from nfv_scheduler.importing.facts import Facts, FlavorFacts, FlavorSizes, ServerFacts
from nfv_scheduler.importing.joining.guests.images import without_shape
from nfv_scheduler.importing.topology import ServerCell
from nfv_scheduler.model.guests import guest as guests
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.guest import CpuPolicy, ThreadPolicy
from nfv_scheduler.model.guests.image import NO_IMAGE, Image
from nfv_scheduler.model.host import LARGEST_SMALL_PAGE_KIB

LOG = logging.getLogger(__name__)


class Flavors:
    """Builds each distinct flavor once. One that Nova would refuse is left out, with a warning."""

    def __init__(self, facts: Facts, assumptions: Assumptions) -> None:
        self._assumptions = assumptions
        self._built: dict[tuple[object, ...], Flavor | None] = {}
        self.by_name = self._listed(facts)
        self._by_id = {known.id: self.by_name.get(known.name) for known in facts.flavors.values()}

    def of(self, server: ServerFacts) -> Flavor | None:
        """Find a server's flavor. It keeps the one that it was made from, even if that has changed since."""
        own_copy = server.flavor
        if own_copy and (own_copy.extra_specs is not None or own_copy.name not in self.by_name):
            return self._build(own_copy)
        name_or_id = own_copy.name if own_copy else server.flavor_name
        if not name_or_id:
            return None
        return self.by_name.get(name_or_id) or self._by_id.get(name_or_id)

    def as_placed(
        self, flavor: Flavor, image: Image, cells: tuple[ServerCell, ...] | None
    ) -> tuple[Flavor, Image]:
        """Return a flavor and an image that ask for the cells that the server has, if those are known.

        The image may be unknown, or have changed since the boot. What it asked for then goes into the flavor.
        """
        if self._explains(flavor, image, cells):
            return flavor, image
        if cells:
            flavor = self._with_specs(flavor, _specs_from_image(flavor.guest, cells))
        for reduced in (without_shape(image), NO_IMAGE):
            if self._explains(flavor, reduced, None):
                break
        if cells is None or reduced is NO_IMAGE:
            text = "Nova would refuse {} with the image of one of its servers, so part of that image is left out."
            self._assumptions.add_once(f"{text} Export: {commands.REQUEST_SPECS}", "flavor", flavor.name)
        return flavor, reduced

    @staticmethod
    def _explains(flavor: Flavor, image: Image, cells: tuple[ServerCell, ...] | None) -> bool:
        try:
            guest = flavor.with_image(image).guest
        except ValueError:
            return False
        if not cells:
            return cells is None or not guest.cells
        is_pinned = any(cell.cpus for cell in cells)
        return not _specs_from_image(guest, cells) and (is_pinned or not guest.is_pinned)

    def _with_specs(self, flavor: Flavor, specs: dict[str, str]) -> Flavor:
        if not specs:
            return flavor
        sizes = FlavorSizes(
            flavor.vcpus, flavor.ram_mib, flavor.disk_gib, flavor.ephemeral_gib, flavor.swap_mib
        )
        extra_specs = tuple(sorted({**flavor.extra_specs, **specs}.items()))
        return self._build(FlavorFacts(flavor.name, sizes, extra_specs=extra_specs)) or flavor

    def _listed(self, facts: Facts) -> dict[str, Flavor]:
        listed = facts.flavors
        if not listed and not facts.is_live:
            listed = {server.flavor.name: server.flavor for server in facts.servers.values() if server.flavor}
        flavors = {
            name: dataclasses.replace(flavor, id=listed[name].id)
            for name in sorted(listed)
            if (flavor := self._build(listed[name]))
        }
        for flavor in flavors.values():
            warn_of_unmodelled(flavor, "import")
        return flavors

    def _build(self, known: FlavorFacts) -> Flavor | None:
        key = (known.name, known.sizes, known.extra_specs)
        if key not in self._built:
            if known.extra_specs is None:
                text = f"The extra specs of {{}} are unknown, and taken as none. Export: {commands.FLAVORS}"
                self._assumptions.add(text, "flavor", known.name)
            try:
                self._built[key] = Flavor(known.name, *known.sizes, dict(known.extra_specs or ()))
            except ValueError as error:
                LOG.warning("left out %s", error)
                self._built[key] = None
        return self._built[key]


def _specs_from_image(guest: guests.Guest, cells: tuple[ServerCell, ...]) -> dict[str, str]:
    """Return the extra specs that explain how a server's cells differ from what its flavor asks for."""
    specs = {}
    page_size_kib = cells[0].page_size_kib
    # Pinning or a page size gives a guest one cell without its asking.
    implies_a_cell = bool(guest.cells or cells[0].cpus or page_size_kib)
    if len(cells) != max(1, len(guest.cells)) or not implies_a_cell:
        specs["hw:numa_nodes"] = str(len(cells))
    if not guest.is_pinned and any(cell.cpus for cell in cells):
        specs["hw:cpu_policy"] = CpuPolicy.DEDICATED
    if (
        cells[0].thread_policy in (ThreadPolicy.ISOLATE, ThreadPolicy.REQUIRE)
        and guest.thread_policy == ThreadPolicy.PREFER
    ):
        specs["hw:cpu_thread_policy"] = str(cells[0].thread_policy)
    if guest.page_size is None and page_size_kib:
        is_huge = page_size_kib > LARGEST_SMALL_PAGE_KIB
        if is_huge or not guest.cells:
            specs["hw:mem_page_size"] = str(page_size_kib)
    return specs
