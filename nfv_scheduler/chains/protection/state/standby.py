"""Standbys, and where a use runs."""

from __future__ import annotations

from typing import NamedTuple

from nfv_scheduler.chains.availability.loss_bound import Cover


class Standby(Cover):
    """A possible standby on a host. It runs while it has users.

    ``is_apart`` says whether it and the primaries that it protects are all on different hosts.
    """

    __slots__ = ("function", "is_apart", "users")

    def __init__(self, function: str, host: int) -> None:
        super().__init__(host)
        self.function = function
        self.users: dict[int, UsePlacement] = {}
        self.is_apart = True

    def refresh(self, shares_primaries: bool) -> None:
        """Bring the claims up to date after a change to ``users``."""
        self.claims = dict(self.users.values())
        primaries = len(self.users)
        if shares_primaries and len(self.claims) < primaries:
            for host, standbys in self.users.values():
                self.add_claim(host, standbys)
            primaries = len({(host, standbys[0]) for host, standbys in self.users.values()})
        self.is_apart = self.host not in self.claims and len(self.claims) == primaries


class UsePlacement(NamedTuple):
    """Where a use runs, and what backs it up.

    Where primaries are shared, the uses on one host that have the same first standby are in one instance.
    """

    host: int
    standbys: tuple[Standby, ...] = ()
