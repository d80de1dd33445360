"""Take hosts out of service for a while."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence

from nfv_scheduler.scheduling.fleet import Bools


@contextlib.contextmanager
def hosts_out_of_service(flags: Bools, hosts: Sequence[int]) -> Iterator[None]:
    """Clear these hosts' places in ``cloud.up`` or ``cloud.enabled``, and put them back afterwards."""
    positions = list(hosts)
    before = flags[positions]
    flags[positions] = False
    try:
        yield
    finally:
        flags[positions] = before
