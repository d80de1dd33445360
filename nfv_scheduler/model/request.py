"""One server to place."""

from __future__ import annotations

import dataclasses
from uuid import NAMESPACE_OID, UUID, uuid5

from nfv_scheduler.model.flavor import Flavor
from nfv_scheduler.model.group import Group, Limits


@dataclasses.dataclass(frozen=True, slots=True)
class Request:
    """Inside Nova, ``name`` is the instance's UUID."""

    name: str
    flavor: Flavor
    group: Group | None = None
    zone: str | None = None

    @property
    def uuid(self) -> str:
        """The same in every engine, so seed any random choice from this."""
        try:
            return str(UUID(self.name))
        except ValueError:
            return str(uuid5(NAMESPACE_OID, self.name))

    @property
    def limits(self) -> Limits:
        """The stricter of the group's and the flavor's."""
        return self.group.limits.tightened(self.flavor.limits) if self.group else self.flavor.limits
