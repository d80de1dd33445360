"""A descriptor names networks, and hosts know physnets. The user maps one to the other; none is guessed."""

from __future__ import annotations

import dataclasses
import logging
import re
from collections.abc import Mapping, Sequence

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.model.devices.port import MAX_PORTS, Port, VnicType, parse_network
from nfv_scheduler.model.inventory import Inventory

LOG = logging.getLogger(__name__)

_FLAG = "--physnet"


class Physnets:
    """Puts a descriptor's ports on their physnets, and remembers what its reader had to leave out."""

    def __init__(self, mapping: Mapping[str, str], inventory: Inventory) -> None:
        try:
            self._mapped = {
                network: [parse_network(physnet) for physnet in physnets.split(",")]
                for network, physnets in mapping.items()
            }
        except ValueError as error:
            raise InputError(str(error), _FLAG) from None
        self._has_devices = any(host.devices for host in inventory.hosts)
        self._has_local_networks = any(cell.networks for host in inventory.hosts for cell in host.cells)
        self._seen: set[str] = set()
        # A warning's text, with the first place that it applies to.
        self._warnings: dict[str, str] = {}

    def ports(
        self, like: Port, names: Sequence[str], where: str, count: int = 1, stated: str | None = None
    ) -> list[Port]:
        """Return ``count`` ports that are ``like`` this one, but for their physnet.

        Their network goes by any of ``names``. ``stated`` is its physnet, if the descriptor itself tells.
        An ordinary port of unknown physnet is left out.
        """
        self._seen.update(names)
        physnets = next((self._mapped[name] for name in names if name in self._mapped), None)
        physnets = physnets or ([stated] if stated else self._unmapped(like, names[0], where))
        if not physnets:
            return []
        if count > MAX_PORTS:
            raise InputError(f"a server may have at most {MAX_PORTS} ports", where, "correct the count")
        if count % len(physnets):
            problem = f"the ports on {names[0]!r} cannot be shared evenly among {len(physnets)} physnets"
            raise InputError(problem, where, f"give {_FLAG} one physnet for it")
        return [dataclasses.replace(like, network=physnet) for physnet in physnets] * (count // len(physnets))

    def _unmapped(self, port: Port, network: str, where: str) -> list[str]:
        problem = f"the physnet of {network[:80]!r} is unknown"
        fix = f"give {_FLAG} '{network[:80]}=PHYSNET'"
        if port.vnic_type is VnicType.NORMAL:
            if self._has_local_networks:
                self.warn(f"{problem}, so its ports are taken to suit any cell; {fix}, or =tunnel", where)
            return []
        if self._has_devices:
            raise InputError(f"{problem}, and a {port.vnic_type} port needs it", where, fix)
        # With no device anywhere, the answer is the same for every physnet.
        self.warn(f"{problem}, and no host has a device for a {port.vnic_type} port; {fix}", where)
        word = re.sub(r"[\s,;:]+", "-", network)
        return [f"physnet-of-{word}"]

    def leave_out_ordinary_port(self, error: InputError) -> None:
        """Note that the network of a port with no device cannot be worked out, if that can matter."""
        if self._has_local_networks:
            self.warn(f"a port is taken to suit any cell, as its network is unknown: {error}", "")

    def warn(self, text: str, where: str) -> None:
        self._warnings.setdefault(text, where)

    @property
    def assumptions(self) -> tuple[str, ...]:
        return tuple(f"{where}: {text}" if where else text for text, where in self._warnings.items())

    def report(self) -> None:
        """Warn once of each port that was left out, and of each mapping that no port used."""
        for text in self.assumptions:
            LOG.warning("%s", text)
        for network in self._mapped:
            if network not in self._seen:
                fix = suggest(network, sorted(self._seen)) if self._seen else "drop it"
                LOG.warning("%s: no port is on the network %r; %s", _FLAG, network, fix)
