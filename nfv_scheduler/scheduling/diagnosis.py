"""Sum up why hosts refuse a request."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nfv_scheduler.model.explanations.reason import Reason
from nfv_scheduler.scheduling.fleet import Bools, Floats
from nfv_scheduler.scheduling.rules import Check


def hosts_by_cause(checks: Sequence[Check]) -> dict[str, int]:
    """Count the hosts that each cause rules out, commonest first. A host may have several."""
    failing: dict[str, Bools] = {}
    for check in checks:
        failing[check.code] = failing.get(check.code, False) | ~check.passes
    counts = {code: int(hosts.sum()) for code, hosts in failing.items() if hosts.any()}
    return dict(sorted(counts.items(), key=lambda pair: -pair[1]))


def distances(checks: Sequence[Check], size: int) -> Floats:
    """Say how far each host is from passing: the share missing of each amount, and 1 for any other fault."""
    total = np.zeros(size)
    for check in checks:
        if check.needed and check.available is not None:
            # A host with 6 of 8 CPUs is a quarter away.
            share_missing = 1 - np.maximum(check.available, 0) / check.needed
            total += np.where(check.passes, 0, share_missing)
        else:
            total += ~check.passes
    return total


def reasons_of(checks: Sequence[Check], host: int) -> list[Reason]:
    """List one host's reasons. Two filters that check the same thing give one."""
    return list(dict.fromkeys(check.reason(host) for check in checks if not check.passes[host]))
