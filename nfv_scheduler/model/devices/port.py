"""A server's network ports, and what each asks of a host."""

from __future__ import annotations

import dataclasses
import re

from nfv_scheduler.model.devices import device
from nfv_scheduler.model.devices.device import DeviceRequest, DeviceType, NumaPolicy
from nfv_scheduler.model.devices.provider import RequestGroup
from nfv_scheduler.model.text_enum import TextEnum

#: Stands for every VXLAN, GRE and Geneve network, in place of a physnet's name.
TUNNEL = "<tunnel>"
TUNNEL_TYPES = ("vxlan", "gre", "geneve")
#: The most ports that one server may have.
MAX_PORTS = 256

EGRESS_KBPS, INGRESS_KBPS = "NET_BW_EGR_KILOBIT_PER_SEC", "NET_BW_IGR_KILOBIT_PER_SEC"
_ANY_KPPS = "NET_PACKET_RATE_KILOPACKET_PER_SEC"
_EGRESS_KPPS, _INGRESS_KPPS = (
    "NET_PACKET_RATE_EGR_KILOPACKET_PER_SEC",
    "NET_PACKET_RATE_IGR_KILOPACKET_PER_SEC",
)
#: The resource class for each amount and direction that a rule of a QoS policy guarantees.
QOS_CLASSES = {
    ("min_kbps", "egress"): EGRESS_KBPS,
    ("min_kbps", "ingress"): INGRESS_KBPS,
    ("min_kpps", "any"): _ANY_KPPS,
    ("min_kpps", "egress"): _EGRESS_KPPS,
    ("min_kpps", "ingress"): _INGRESS_KPPS,
}
#: What files and flags call the classes that a port's QoS policy asks for.
RESOURCE_WORDS = {
    "egress_kbps": EGRESS_KBPS,
    "ingress_kbps": INGRESS_KBPS,
    "kpps": _ANY_KPPS,
    "egress_kpps": _EGRESS_KPPS,
    "ingress_kpps": _INGRESS_KPPS,
}


class VnicType(TextEnum):
    """Neutron's ``binding:vnic_type``. All but ``normal`` take a PCI device."""

    NORMAL = "normal"
    DIRECT = "direct"
    MACVTAP = "macvtap"
    VIRTIO_FORWARDER = "virtio-forwarder"
    DIRECT_PHYSICAL = "direct-physical"
    VDPA = "vdpa"
    REMOTE_MANAGED = "remote-managed"


_DEVICE_TYPE_OF = {VnicType.DIRECT_PHYSICAL: DeviceType.PF, VnicType.VDPA: DeviceType.VDPA}


@dataclasses.dataclass(frozen=True)
class Port:
    """``network`` is a physnet's name, or ``TUNNEL``. ``trusted`` is that of Neutron's ``binding:profile``.

    ``resources`` has the classes and amounts that a minimum bandwidth or packet rate asks of placement.
    """

    network: str
    vnic_type: VnicType = VnicType.NORMAL
    numa_policy: NumaPolicy | None = None
    trusted: bool | None = None
    resources: tuple[tuple[str, int], ...] = ()
    #: The name of its network, if a descriptor gave one. Only exports use it.
    neutron_network: str | None = dataclasses.field(default=None, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "vnic_type", VnicType(self.vnic_type))
        if self.numa_policy is not None:
            object.__setattr__(self, "numa_policy", NumaPolicy(self.numa_policy))
        object.__setattr__(self, "resources", tuple(sorted(pair for pair in self.resources if pair[1])))

    @property
    def physnet(self) -> str | None:
        return None if self.network == TUNNEL else self.network

    @property
    def text(self) -> str:
        """What ``parse_port`` reads."""
        words = {name: word for word, name in RESOURCE_WORDS.items()}
        options = [f"{words.get(name, name)}={amount}" for name, amount in self.resources]
        if self.trusted is not None:
            options.insert(0, "trusted" if self.trusted else "trusted=false")
        parts = [network_text(self.network), self.vnic_type, self.numa_policy]
        if self.numa_policy is None:
            parts = parts[:1] if self.vnic_type is VnicType.NORMAL and not options else parts[:2]
        return "+".join([":".join(map(str, parts)), *options])

    def device_request(self, flavor_policy: NumaPolicy | None) -> DeviceRequest | None:
        """Return what it asks of the host's pools, if anything. Its own policy beats the flavor's."""
        if self.vnic_type is VnicType.NORMAL:
            return None
        spec: dict[str, object] = {
            device.PHYSNET: self.physnet,
            device.REMOTE_MANAGED: self.vnic_type is VnicType.REMOTE_MANAGED,
        }
        if self.vnic_type in _DEVICE_TYPE_OF:
            spec[device.TYPE] = _DEVICE_TYPE_OF[self.vnic_type]
        if self.trusted is not None:
            spec[device.TRUSTED] = self.trusted
        return DeviceRequest(1, (device.make_spec(spec),), self.numa_policy or flavor_policy)

    @property
    def request_groups(self) -> tuple[RequestGroup, ...]:
        """What Neutron asks of placement: bandwidth of a NIC on the physnet, and packet rate of an agent."""
        bandwidth = tuple(pair for pair in self.resources if pair[0] in (EGRESS_KBPS, INGRESS_KBPS))
        packet_rate = tuple(pair for pair in self.resources if pair not in bandwidth)
        vnic_trait = (_custom_trait(f"VNIC_TYPE_{self.vnic_type}"), True)
        network_trait = _custom_trait(
            f"PHYSNET_{self.physnet}" if self.physnet else "NETWORK_TUNNEL_PROVIDER"
        )
        groups = (
            RequestGroup(bandwidth, ((network_trait, True), vnic_trait)),
            RequestGroup(packet_rate, (vnic_trait,)),
        )
        return tuple(group for group in groups if group.amounts)


def _custom_trait(name: str) -> str:
    return "CUSTOM_" + re.sub("[^0-9A-Z]+", "_", name.upper())


def parse_network(text: str) -> str:
    """Read ``tunnel`` or a physnet's name. A physnet that is itself called so is written ``physnet=tunnel``."""
    name = text.strip()
    if name.lower() == "tunnel":
        return TUNNEL
    name = name.removeprefix("physnet=")
    if not re.fullmatch(r"[^\s,;:]+", name):
        raise ValueError(f"{text[:40]!r} is not a network; write one physnet's name, or tunnel")
    return name


def network_text(network: str) -> str:
    """The inverse of ``parse_network``."""
    if network == TUNNEL:
        return "tunnel"
    return f"physnet={network}" if network.lower() == "tunnel" else network


def parse_vnic_type(text: str) -> VnicType:
    word = text.strip().lower().replace("_", "-")
    if word not in tuple(VnicType):
        raise ValueError(f"a port's vNIC type cannot be {text[:40]!r}; use one of {', '.join(VnicType)}")
    return VnicType(word)


# What people type beside a port's name, and which would pass for the physnet of one more ordinary port:
# a count ("2", "x2"), a word, a type in brackets or after a sign ("n3=direct"), or an option with no type.
_NO_PHYSNET = re.compile(
    r"[x×*]?[0-9]+[x×*]?|[x×*&+]|and|yes|true|.*[()*].*|(?!physnet=).*[=/](direct.*|sr-?iov)|.*\+.*=.*",
    re.IGNORECASE,
)
_COUNTED = re.compile(r"[0-9]+[×*].*")


def parse_port(text: str) -> Port:
    """Read ``PHYSNET[:VNIC_TYPE[:NUMA_POLICY]]``, where ``tunnel`` may stand for the physnet.

    Options may follow the type or the policy, as in ``left:direct+trusted+egress_kbps=1000000``.

    :param text: One port.
    :raises ValueError: If the text is no port.
    """
    network, colon, tail = text.partition(":")
    kind, *options = tail.split("+")
    rest = kind.split(":") if colon else []
    if (_COUNTED if colon else _NO_PHYSNET).fullmatch(network.strip()):
        raise ValueError(f"{text[:40]!r} is not a port; give each port's physnet and type, like left:direct")
    if len(rest) > 2 or not network.strip():
        raise ValueError(f"{text[:40]!r} is not a port; write PHYSNET[:VNIC_TYPE[:NUMA_POLICY]], or tunnel")
    if not rest and network.strip().lower() in tuple(VnicType):
        raise ValueError(f"the port {text[:40]!r} names no physnet; write it like left:{text.strip()}")
    vnic_type = parse_vnic_type(rest[0]) if rest else VnicType.NORMAL
    policy = device.parse_numa_policy(rest[1].strip().lower(), "a port's NUMA policy") if rest[1:] else None
    trusted, resources = None, {}
    for option in options:
        key, _, value = option.strip().partition("=")
        if key.lower() == "trusted" and value.lower() in ("", "true", "false"):
            trusted = value.lower() != "false"
        elif (key.lower() in RESOURCE_WORDS or re.fullmatch("[A-Z0-9_]+", key)) and re.fullmatch(
            "[0-9]{1,12}", value
        ):
            resources[RESOURCE_WORDS.get(key.lower(), key)] = int(value)
        else:
            known = ", ".join(f"{word}=N" for word in RESOURCE_WORDS)
            raise ValueError(f"a port has no option {option[:40]!r}; use trusted, {known}")
    return Port(parse_network(network), vnic_type, policy, trusted, tuple(resources.items()))


def parse_ports(text: str) -> tuple[Port, ...]:
    """Read ports with spaces, commas or semicolons between them."""
    words = re.findall(r"[^\s,;]+", re.sub(" ?([:+=]) ?", r"\1", " ".join(text.split())))
    if len(words) > MAX_PORTS:
        raise ValueError(f"a server may have at most {MAX_PORTS} ports")
    return tuple(map(parse_port, words))
