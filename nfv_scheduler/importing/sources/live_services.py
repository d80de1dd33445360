"""What Neutron, Glance and Cinder know of the servers. An import goes on without any of them."""

from __future__ import annotations

from nfv_scheduler.importing.facts import Facts
from nfv_scheduler.importing.sources import forms
from nfv_scheduler.importing.sources.api_client import Service, fetch_all
from nfv_scheduler.importing.sources.records import device_records, image_records
from nfv_scheduler.search.budget import Progress


def read_ports(facts: Facts, neutron: Service, progress: Progress | None) -> None:
    for page in neutron.pages("/networks", "networks"):
        for record in forms.document_records(page, f"{neutron.where}, /networks"):
            if record.has("provider_network_type", "segments"):  # Only an administrator sees these.
                device_records.add_network(facts, record, "")
    for page in neutron.pages("/ports", "ports"):
        for record in forms.document_records(page, f"{neutron.where}, /ports"):
            if record.text("device_id") in facts.servers:
                device_records.add_port(facts, record, "")
    facts.has_all_ports = True
    # An exported copy may list a port that has been detached since.
    for server_id, cached in facts.cached_ports.items():
        facts.cached_ports[server_id] = tuple(known for known in cached if known.id in facts.ports)


def read_images(facts: Facts, glance: Service, progress: Progress | None) -> None:
    def fetch(image_id: str) -> object:
        return glance.get(f"/images/{image_id}", may_vanish=True)

    for _, body in fetch_all(fetch, wanted_images(facts), "images", progress):
        for record in forms.document_records(body, f"{glance.where}, /images"):
            image_records.add_image(facts, record, "")


def wanted_images(facts: Facts) -> list[str]:
    """List the images of the servers whose request spec no export has."""
    servers = (server for server_id, server in facts.servers.items() if server_id not in facts.request_specs)
    return sorted({server.image_id for server in servers if server.image_id})


def read_volumes(facts: Facts, cinder: Service, progress: Progress | None) -> None:
    """Read the image properties that each root volume has kept."""
    for page in cinder.pages("/volumes/detail", "volumes", all_tenants="1"):
        for volume in forms.document_records(page, f"{cinder.where}, /volumes"):
            for attachment in volume.nested_list("attachments"):
                server = facts.servers.get(attachment.text("server_id") or "")
                if server and server.boots_from_volume and attachment.text("device") == server.root_device:
                    server.root_volume = volume.required("id")
                    properties = volume.mapping("volume_image_metadata") or {}
                    facts.images[server.root_volume] = image_records.image_properties(properties)


def wants_volumes(facts: Facts) -> bool:
    return any(
        server.boots_from_volume and server.host and server_id not in facts.request_specs
        for server_id, server in facts.servers.items()
    )
