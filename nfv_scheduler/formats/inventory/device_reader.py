"""PCI devices, aliases, local networks and ports, in YAML and in tables."""

from __future__ import annotations

import dataclasses
import functools
import re
from collections.abc import Mapping

from nfv_scheduler.errors import suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing.settings import setting_texts
from nfv_scheduler.formats.parsing.value import Value
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.devices import alias, device, port
from nfv_scheduler.model.devices.device import Alias, DevicePool, DeviceType
from nfv_scheduler.model.devices.port import Port
from nfv_scheduler.model.host import Host

#: A pool states its size under the key of its type.
COUNT_KEYS = {
    "vfs": DeviceType.VF,
    "pfs": DeviceType.PF,
    "cards": DeviceType.PCI,
    "vdpa": DeviceType.VDPA,
}
_FLAG_TAGS = (device.TRUSTED, device.REMOTE_MANAGED, device.LIVE_MIGRATABLE)
_ID_KEYS = ("vendor_id", "product_id")
_POOL_KEYS = (
    *COUNT_KEYS,
    "physnet",
    *_ID_KEYS,
    "used",
    "address",
    "pf",
    "pf_product_id",
    "tags",
    *_FLAG_TAGS,
)
_PHYSNET_ALIASES = {"physical_network": "physnet", "network": "physnet"}
# What people put in a table's cell that has nothing to say.
_NOTHING = ("", "-", "none", "no", "n/a")


def read_cell_devices(fields: Mapping[str, Node], cell_ids: range) -> list[DevicePool]:
    """Read the ``devices`` and ``vfs`` of an entry that stands for these cells."""
    pools = []
    for cell_id in cell_ids:
        for number, entry in enumerate(fields["devices"].items() if "devices" in fields else ()):
            stated = entry.fields((), _POOL_KEYS, _PHYSNET_ALIASES)
            if "address" in stated and len(cell_ids) > 1:
                raise entry.error("one address cannot be on several cells", "list each cell on its own")
            pools += _pools(entry, stated, cell_id, f"nic-{cell_id}.{number}")
        if "vfs" in fields:
            pools += read_vfs(fields["vfs"], cell_id)
    return pools


def read_host_devices(node: Node) -> list[DevicePool]:
    """Read a host's own ``devices``. Each is on the ``cell`` that it names, or on none."""
    pools = []
    for number, entry in enumerate(node.items()):
        stated = entry.fields((), (*_POOL_KEYS, "cell"), _PHYSNET_ALIASES)
        pools += _pools(
            entry, stated, stated["cell"].integer() if "cell" in stated else None, f"nic-{number}"
        )
    return pools


def _pools(
    entry: Node, fields: Mapping[str, Node], cell_id: int | None, own_address: str
) -> list[DevicePool]:
    """Read one entry: a pool, after its PF if that is on offer too."""
    count_keys = [key for key in COUNT_KEYS if key in fields]
    if len(count_keys) != 1:
        raise entry.error("a pool of devices needs one size", f"give one of {', '.join(COUNT_KEYS)}")
    total = fields[count_keys[0]].integer(0, limits.DEVICES_PER_POOL)
    used = fields["used"].integer() if "used" in fields else 0
    if used > total:
        raise entry.error(
            f"{used} devices are used of {total}", f"`{count_keys[0]}` counts the used ones too"
        )
    tags = setting_texts(fields["tags"]) if "tags" in fields else {}
    tags |= {key: str(fields[key].boolean()).lower() for key in _FLAG_TAGS if key in fields}
    with entry.blamed():
        ids = {
            key: alias.check_id(fields[key].text(), key)
            for key in (*_ID_KEYS, "pf_product_id")
            if key in fields
        }
    pool = DevicePool(
        total,
        COUNT_KEYS[count_keys[0]],
        cell_id,
        fields["physnet"].text() if "physnet" in fields else None,
        ids.get("vendor_id"),
        ids.get("product_id"),
        used,
        fields["address"].text() if "address" in fields else None,
        tuple(tags.items()),
    )
    if not (fields["pf"].boolean() if "pf" in fields else "pf_product_id" in ids):
        return [pool]
    if pool.type not in (DeviceType.VF, DeviceType.VDPA):
        raise entry.error("only VFs and vDPA devices have a PF", "drop `pf`")
    pool = dataclasses.replace(pool, address=pool.address or own_address)
    return [
        dataclasses.replace(pool, total=1, type=DeviceType.PF, product_id=ids.get("pf_product_id"), used=0),
        pool,
    ]


def read_vfs(value: Value, cell_id: int) -> list[DevicePool]:
    """Read the short form of a cell's VFs, such as ``left=16 right=16``: one pool a NIC port."""
    if isinstance(value, Node) and value.is_mapping:
        pairs = [(name, node.integer(0, limits.DEVICES_PER_POOL)) for name, node in value.entries().items()]
    else:
        pairs = []
        for word in _words(value):
            match = re.fullmatch(r"([^=:]+)[=:]([0-9]{1,9})", word)
            if not match and word != "0":
                raise value.invalid("does not give each physnet's VFs", "write it like left=16 right=16")
            if match:
                limits.enforce(int(match[2]), limits.DEVICES_PER_POOL, "VFs in a pool", value.where)
                pairs.append((match[1], int(match[2])))
    return [DevicePool(count, cell=cell_id, physnet=physnet) for physnet, count in pairs]


def read_networks(value: Value) -> frozenset[str]:
    """Read the networks that are local to a cell."""
    words = [word for word in _words(value) if word.lower() not in ("+", "&", "and")]
    if any(word.isdecimal() or word.lower() in ("yes", "true") for word in words):
        raise value.invalid("does not name each network", "list physnets, or tunnel")
    with value.blamed():
        return frozenset(map(port.parse_network, words))


def _words(value: Value) -> list[str]:
    """Split a list, or text with spaces, commas or semicolons in it."""
    texts = [item.text() for item in value.items()] if isinstance(value, Node) else [value.text()]
    # Spaces around a sign belong to no word.
    joined = re.sub(r"\s*([=:])\s*", r"\1", " ".join(" ".join(texts).split()))
    return [] if joined.lower() in _NOTHING else re.findall(r"[^\s,;]+", joined)


def read_aliases(node: Node | None) -> dict[str, Alias]:
    """Read aliases by name, each with one definition or a list of alternatives, or as a list of definitions."""
    aliases: dict[str, Alias] = {}
    if node is None:
        return aliases
    named = [("", entry) for entry in node.items()] if node.is_list else list(node.entries().items())
    for name, entry in named:
        for definition in entry.items() or [entry]:
            fields = definition.fields(() if name else ("name",), alias.KEYS, {"dev_type": "device_type"})
            own_name = name or fields.pop("name").text()
            if not fields:
                raise definition.error(
                    f"alias {own_name} is not described", "give its vendor_id and product_id"
                )
            with definition.blamed():
                alias.add_definition(aliases, own_name, {key: value.text() for key, value in fields.items()})
    return aliases


def read_ports(value: Value) -> tuple[Port, ...]:
    """Read a list of ports, each as text or as a mapping, or text that holds several."""
    ports: list[Port] = []
    items: list[Value] = [*value.items()] if isinstance(value, Node) else [value]
    for item in items:
        with item.blamed():
            ports += (
                [_described_port(item)] if isinstance(item, Node) and item.is_mapping else _ports(item.text())
            )
        limits.enforce(len(ports), port.MAX_PORTS, "ports on a server", item.where)
    return tuple(ports)


@functools.lru_cache(maxsize=4096)
def _ports(text: str) -> tuple[Port, ...]:
    return () if text.lower() in (*_NOTHING, "0") else port.parse_ports(text)


def _described_port(node: Node) -> Port:
    keys = ("vnic_type", "numa_policy", "trusted", *port.RESOURCE_WORDS)
    fields = node.fields(("physnet",), keys, _PHYSNET_ALIASES | {"numa_affinity_policy": "numa_policy"})
    return Port(
        port.parse_network(fields["physnet"].text()),
        port.parse_vnic_type(fields["vnic_type"].text()) if "vnic_type" in fields else port.VnicType.NORMAL,
        device.parse_numa_policy(fields["numa_policy"].text().lower()) if "numa_policy" in fields else None,
        fields["trusted"].boolean() if "trusted" in fields else None,
        tuple((name, fields[word].integer()) for word, name in port.RESOURCE_WORDS.items() if word in fields),
    )


def pool_names(host: Host) -> list[str]:
    """Name each of a host's pools as a server refers to it: by its address, or else by its place in Nova's order."""
    names = [
        f"{pool.address}/pf" if pool.type is DeviceType.PF else f"{pool.address}" for pool in host.devices
    ]
    return [
        name if pool.address and names.count(name) == 1 else f"pool-{position}"
        for position, (pool, name) in enumerate(zip(host.devices, names))
    ]


def read_held_devices(node: Node, host: Host) -> tuple[int, ...]:
    """Read the pool of each device that a server holds."""
    names = pool_names(host)
    for item in node.items():
        if item.text() not in names:
            fix = suggest(item.text(), names) if names else "list its devices, or leave these out"
            raise item.error(f"host {host.name} has no pool of devices {item.text()[:60]!r}", fix)
    return tuple(names.index(item.text()) for item in node.items())
