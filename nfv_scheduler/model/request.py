"""One server to place."""

from __future__ import annotations

import dataclasses

from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.model.group import Group, Limits


@dataclasses.dataclass(frozen=True, slots=True)
class Request:
    """``name`` seeds any random choice; inside Nova it is the instance's UUID."""

    name: str
    flavor: Flavor
    group: Group | None = None
    zone: str | None = None

    @property
    def limits(self) -> Limits:
        """The stricter of the group's and the flavor's."""
        return self.group.limits.tightened(self.flavor.limits) if self.group else self.flavor.limits
