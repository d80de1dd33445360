"""The ports that a row of a dimensioning sheet lists, such as ``OAM, 2 x N3 (SR-IOV)``."""

from __future__ import annotations

import re

from nfv_scheduler.formats import limits
from nfv_scheduler.formats.descriptors.physnets import Physnets
from nfv_scheduler.formats.descriptors.sheets.columns import NO, YES, Role, SheetValue
from nfv_scheduler.model.devices.port import MAX_PORTS, Port, VnicType

#: What vendors call each vNIC type. The first that matches counts.
_TYPE_WORDS = {
    VnicType.DIRECT_PHYSICAL: r"direct[ _-]physical|(?:pci[ -]?)?pass[ -]?through|pci[ -]?pt|pfs?",
    VnicType.DIRECT: r"sr[ -]?iov(?: vfs?)?|direct|vfs?",
    VnicType.MACVTAP: "macvtap",
    VnicType.VDPA: "vdpa",
    VnicType.VIRTIO_FORWARDER: "virtio[ _-]forwarder",
    VnicType.NORMAL: r"normal|virtio|(?:ovs[ -]?)?dpdk|ovs|vhost[ -]?user",
}
# A word within a name, as in "sriov-a", is no type.
_TYPE_PATTERNS = {
    vnic_type: re.compile(rf"(?<![\w.-])(?:{words})(?![\w.-])", re.IGNORECASE)
    for vnic_type, words in _TYPE_WORDS.items()
}
_TYPE_OF_COLUMN = {Role.VFS: VnicType.DIRECT, Role.PFS: VnicType.DIRECT_PHYSICAL, Role.PORTS: VnicType.NORMAL}
_FILLER = re.compile(r"[():]|(?<!\S)(?:on|ports?|v?nics?)(?!\S)", re.IGNORECASE)
# "2 x N3", "N3 x 2", "N3=2", "N3" or "2", once the type and the filler are out.
_COUNT_AND_NETWORK = re.compile(
    r"(?:(?P<before>\d{1,9})(?:\.0+)?(?: ?[x×*])?(?: |$))?(?P<network>[\w./-]+)?"
    r"(?:(?: [x×*]| ?=) ?(?P<after>\d{1,9}))?",
    re.IGNORECASE,
)
_MOST_CHARACTERS = 4096


def mentions_device(text: str) -> bool:
    """Tell whether some prose speaks of SR-IOV or passthrough."""
    return bool(re.search(r"\bsr[ -]?iov\b|\bpass[ -]?through\b", text, re.IGNORECASE))


def ports_of(columns: list[tuple[Role, SheetValue]], physnets: Physnets) -> tuple[Port, ...]:
    """Read a row's columns of ports, from left to right."""
    ports = []
    for role, value in columns:
        limits.enforce(len(value.text()), _MOST_CHARACTERS, "characters of ports", value.where)
        for entry in re.split(r"[,;+]| and ", ",".join(value.lines())):
            if entry.strip() and entry.strip().lower() not in NO:
                ports += _entry(entry.strip(), _TYPE_OF_COLUMN[role], value, physnets)
        limits.enforce(len(ports), MAX_PORTS, "ports of a server", value.where)
    return tuple(ports)


def _entry(entry: str, vnic_type: VnicType, value: SheetValue, physnets: Physnets) -> list[Port]:
    """Read one entry of a list. Ports that name no network go by the heading of their column."""
    rest = "" if entry.lower() in YES - {"1"} else entry
    for named_type, pattern in _TYPE_PATTERNS.items():
        if pattern.search(rest):
            vnic_type, rest = named_type, pattern.sub(" ", rest)
            break
    match = _COUNT_AND_NETWORK.fullmatch(" ".join(_FILLER.sub(" ", rest).split()))
    if not match or (match["before"] and match["after"]):
        if vnic_type is not VnicType.NORMAL:
            raise value.invalid("is no list of ports", "write it like 2 x N3 (SR-IOV), N6 (SR-IOV)")
        physnets.warn(f"ignoring {entry[:40]!r} under {value.label!r}, which is no port", value.where)
        return []
    count, network = match["before"] or match["after"], match["network"]
    if not count and not network and vnic_type is not VnicType.NORMAL:
        physnets.warn(f"{entry[:40]!r} under {value.label!r} is taken as one port", value.where)
    like = Port("", vnic_type, neutron_network=network)
    return physnets.ports(like, [network or " ".join(value.label.split())], value.where, int(count or 1))
