"""The image properties that each server was booted with, from the best record that the exports have."""

from __future__ import annotations

from collections.abc import Sequence

from nfv_scheduler.importing import commands
from nfv_scheduler.importing.assumptions import Assumptions
from nfv_scheduler.importing.facts import Facts, ImageProperties
from nfv_scheduler.importing.sources.records.image_records import shapes_guest
from nfv_scheduler.model.guests.image import Image
from nfv_scheduler.model.host import HYPERTHREADING, Host
from nfv_scheduler.model.inventory import Server

# The libvirt driver adds its own choice of these to a server's copy. The scheduler never sees that.
_DRIVER_DEFAULTS = frozenset(
    {
        "hw_cdrom_bus",
        "hw_disk_bus",
        "hw_input_bus",
        "hw_machine_type",
        "hw_pointer_model",
        "hw_video_model",
        "hw_vif_model",
    }
)
# The keys of an aggregate's metadata that Nova compares with an image.
_IMAGE_KEY_PREFIXES = ("trait:", "hw_", "os_", "img_")


def without_shape(image: Image) -> Image:
    properties = image.properties
    return Image({key: value for key, value in properties.items() if not shapes_guest([key])})


class Images:
    """Builds each distinct image once."""

    def __init__(self, facts: Facts) -> None:
        self._facts = facts
        self._built: dict[frozenset[tuple[str, str]], Image] = {}

    def of(self, server_id: str) -> Image:
        properties = self._properties(server_id)
        key = frozenset(properties.items())
        if key not in self._built:
            self._built[key] = Image(properties)
        return self._built[key]

    def _properties(self, server_id: str) -> ImageProperties:
        facts = self._facts
        booted, today = facts.booted_image(server_id), self._of_today(server_id) or {}
        if booted is None:
            return today
        if server_id in self._facts.request_specs:
            return booted
        properties = {
            key: value for key, value in booted.items() if key not in _DRIVER_DEFAULTS or key in today
        }
        if server_id in facts.stored_images:
            return properties
        # The API leaves out the traits and the format.
        return properties | {
            key: value for key, value in today.items() if key.startswith(("trait:", "disk_"))
        }

    def _of_today(self, server_id: str) -> ImageProperties | None:
        """Return what Glance, or the volume that the server boots from, has now."""
        server = self._facts.servers[server_id]
        return self._facts.images.get(server.root_volume or server.image_id or "")

    def note_guesses(
        self, servers: Sequence[Server], hosts: Sequence[Host], assumptions: Assumptions
    ) -> None:
        """List the servers whose image is not known for sure, in a cloud where it can change an answer."""
        keys = {key for host in hosts for key in host.metadata if key.startswith(_IMAGE_KEY_PREFIXES)}
        hosts_differ = bool(keys) or len({host.traits - {HYPERTHREADING} for host in hosts}) > 1
        with_stray_pins = {
            host.name for host in hosts if any(cell.used_dedicated_cpus for cell in host.cells)
        }
        for server in servers:
            server_id = server.id or ""
            is_stored = server_id in self._facts.stored_images
            if server_id in self._facts.request_specs or (is_stored and keys.isdisjoint(_DRIVER_DEFAULTS)):
                continue
            is_booted_known = self._facts.booted_image(server_id) is not None
            may_be_pinned = (
                server.host in with_stray_pins
                and not is_booted_known
                and self._facts.servers[server_id].cells is None
                and not server.flavor.with_image(server.image).guest.is_pinned
            )
            if not (hosts_differ or may_be_pinned):
                continue
            today = self._of_today(server_id)
            if today is not None and not is_booted_known and (may_be_pinned or shapes_guest(today)):
                text = (
                    "The image of {} is taken to be unchanged since the boot, and so to decide what it holds."
                )
            elif today is not None:
                text = "The image of {} is taken to be unchanged since the boot."
            elif is_booted_known:
                text = "The image of {} is taken to ask for no trait, bus or machine type."
            else:
                doubt = ", beside pinned CPUs that no server is known to hold" if may_be_pinned else ""
                text = f"The image properties of {{}} are unknown, and taken as none{doubt}."
            assumptions.add(f"{text} Export: {commands.REQUEST_SPECS}", "server", server.name)
