"""The bandwidth that is held in reserve for detours and spare paths."""

from __future__ import annotations

import collections
from collections.abc import Iterator, Sequence

from nfv_scheduler.chains.availability.exposure import Claimant, Exposure
from nfv_scheduler.chains.checker.routes import links_of
from nfv_scheduler.chains.checker.traffic import Traffic, nics_crossed
from nfv_scheduler.model.chains.placement import Backup, Instance

# A link by its number, or a NIC by its site and host.
_Channel = int | tuple[str, str]
_Needs = collections.Counter[_Channel]
# A chain's primaries, with None at each end for its source and its sink.
_Stops = Sequence[Instance | None]


def reserve(exposure: Exposure, traffic: Traffic) -> None:
    """Book spares in full. A standby takes over one claimant at a time, so it reserves the most that one needs."""
    needs: dict[tuple[str, Claimant], _Needs] = collections.defaultdict(collections.Counter)
    for chain_id, route in exposure.routes.items():
        kbps_by_leg = exposure.problem.chain_by_id[chain_id].kbps_by_leg
        stops = [None, *(exposure.instances[instance_id] for instance_id in route.instances), None]
        for backup in route.backups:
            claimant = exposure.uses[chain_id][backup.position].claimant
            for leg, channel in _detour_channels(exposure, stops, backup):
                needs[backup.instance, claimant][channel] += kbps_by_leg[leg]
        for spare in route.spares:
            for link in links_of(exposure.problem.network, spare.path):
                traffic.link_kbps[link] += kbps_by_leg[spare.leg]

    reserved: dict[str, _Needs] = collections.defaultdict(collections.Counter)
    for (standby, _), need in needs.items():
        # The union of two counters keeps the larger count.
        reserved[standby] |= need
    for peaks in reserved.values():
        for channel, kbps in peaks.items():
            if isinstance(channel, int):
                traffic.link_kbps[channel] += kbps
            else:
                traffic.nic_kbps[channel] += kbps


def _detour_channels(exposure: Exposure, stops: _Stops, backup: Backup) -> Iterator[tuple[int, _Channel]]:
    """Yield each leg of a detour with each channel on which its standby must reserve for it."""
    standby = exposure.instances[backup.instance]
    neighbours = stops[backup.position], stops[backup.position + 2]
    for leg, (path, neighbour) in enumerate(zip(backup.legs, neighbours), backup.position):
        for link in links_of(exposure.problem.network, path):
            yield leg, link
        for nic in nics_crossed(neighbour, standby):
            # On a neighbour's NIC the detour takes the place of the leg, unless that neighbour was on the
            # failed host too. The paper's model books both.
            if nic == (standby.site, standby.host) or not exposure.parts.is_strict:
                yield leg, nic
