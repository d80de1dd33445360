"""Standbys, and where a use runs."""

from __future__ import annotations

from typing import NamedTuple

from nfv_scheduler.chains.availability.loss_bound import Cover
from nfv_scheduler.model.chains.placement import Instance


class Standby(Cover):
    """A possible standby on a host. It runs while it has users, and always if it is ``kept``.

    ``is_apart`` says whether it and the primaries that it protects are all on different hosts.
    """

    __slots__ = ("function", "is_apart", "kept", "kept_users", "users")

    def __init__(self, function: str, host: int, kept: Instance | None = None) -> None:
        super().__init__(host)
        self.function, self.kept = function, kept
        #: The uses that it already protects, whether or not their chains are placed.
        self.kept_users: dict[int, UsePlacement] = {}
        self.users: dict[int, UsePlacement] = {}
        self.is_apart = True

    def refresh(self, shares_primaries: bool) -> None:
        """Bring the claims up to date after a change to ``users``."""
        placements = (self.kept_users | self.users if self.kept else self.users).values()
        self.claims, primaries = dict(placements), len(placements)
        if shares_primaries and len(self.claims) < primaries:
            for host, standbys in placements:
                self.add_claim(host, standbys)
            primaries = len({(host, standbys[0]) for host, standbys in placements})
        self.is_apart = self.host not in self.claims and len(self.claims) == primaries

    @property
    def spares_kept_users(self) -> bool:
        """Whether it has no new user while a kept one is not placed, which would harm that one unnoticed."""
        return self.kept_users.keys() <= self.users.keys() or self.users.keys() <= self.kept_users.keys()


class UsePlacement(NamedTuple):
    """Where a use runs, and what backs it up.

    Where primaries are shared, the uses on one host that have the same first standby are in one instance.
    """

    host: int
    standbys: tuple[Standby, ...] = ()
