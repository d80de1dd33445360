"""What an answer about ports, devices and providers must say beside it."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from nfv_scheduler.model.devices.port import EGRESS_KBPS, INGRESS_KBPS, VnicType
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.scheduling.cloud import Cloud, provider_books
from nfv_scheduler.scheduling.filters.pci import PciFilter
from nfv_scheduler.scheduling.numa.device_fit import requests_of
from nfv_scheduler.scheduling.pipeline import Pipeline


def device_notes(cloud: Cloud, pipeline: Pipeline, kinds: Collection[Request]) -> Iterator[Note]:
    """``kinds`` needs only one request of each flavor, image and ports."""
    with_devices = [request for request in kinds if requests_of(cloud, request.guest)]
    if with_devices and not cloud.has_devices:
        text = "No host lists PCI devices, so a guest that needs one fits nowhere. List them, or import pci_stats."
        yield Note("inventory.devices_unknown", text)
    has_pci_filter = any(isinstance(rule, PciFilter) for rule in pipeline.filters)
    if not has_pci_filter and any(not request.guest.cells for request in with_devices):
        yield Note(
            "policy.no_pci_filter",
            "The policy lacks PciPassthroughFilter, so Nova sends a guest with no NUMA topology to hosts without"
            " its devices, and gives up after a few. For such a guest this is an upper bound.",
        )
    yield from _provider_notes(cloud, kinds)


def _provider_notes(cloud: Cloud, kinds: Collection[Request]) -> Iterator[Note]:
    ports = {port for request in kinds for port in request.ports}
    if unlisted := sorted(
        {name for port in ports for name, _ in port.resources} - set(cloud.resource_classes)
    ):
        text = f"This is an upper bound: a port asks for {', '.join(unlisted)}, which no host lists."
        yield Note("port.not_modelled", text)
    guaranteed = {
        name for port in ports if port.vnic_type is not VnicType.NORMAL for name, _ in port.resources
    }
    if guaranteed & {EGRESS_KBPS, INGRESS_KBPS} & set(cloud.resource_classes):
        yield Note(
            "port.bandwidth_apart",
            "Bandwidth and VFs are counted apart, as Nova's scheduler counts them. The compute node then wants the"
            " VF on the NIC that placement chose, so a build that passes here may fail there.",
        )
    asked = {name for request in kinds for name in provider_books.class_totals(cloud, request.shape)}
    for name in sorted(asked):
        if ((cloud.stock_class == cloud.resource_classes.index(name)).sum(axis=0) > 1).any():
            text = f"Where several providers of a host have {name}, placement may take any. The first is assumed."
            yield Note("provider.choice_assumed", text)
