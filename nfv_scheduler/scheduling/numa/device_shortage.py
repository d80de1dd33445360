"""Which device or network the cells with room lack, in words."""

from __future__ import annotations

import collections
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from nfv_scheduler.model.devices.port import TUNNEL
from nfv_scheduler.model.guests.guest import GuestCell
from nfv_scheduler.scheduling.fleet import Bools
from nfv_scheduler.scheduling.numa.device_fit import DeviceFit


class Lack(NamedTuple):
    """On these hosts, one set of cells has room, and the first thing that it lacks is this."""

    #: Such as ``no VF on n3``.
    text: str
    hosts: Bools


def lacks(fit: DeviceFit, room: Mapping[GuestCell, Bools]) -> Iterator[Lack]:
    """Yield what is wrong with each set of cells that has room and does not suit the guest."""
    asked: collections.Counter[str] = collections.Counter()
    for wish in fit.wishes:
        asked[wish.request.text()] += wish.request.count
    texts = [
        f"no {request.text()}" if asked[request.text()] == 1 else f"too few {request.text(2)}"
        for request in (wish.request for wish in fit.wishes)
    ]
    for chosen, unexplained in fit.sets_with_room(room):
        faults = [(text, taking.missing > 0) for text, taking in zip(texts, fit.takings(chosen))]
        for network, cells in fit.local_networks.items():
            name = "tunnels" if network == TUNNEL else network
            faults.append((f"no vswitch for {name}", ~np.logical_or.reduce(cells & chosen)))
        for text, hosts in faults:
            if (hosts & unexplained).any():
                yield Lack(text, hosts & unexplained)
                unexplained = unexplained & ~hosts
