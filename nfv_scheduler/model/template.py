"""A Heat template with what ``openstack stack create`` would be given beside it."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping, Sequence


@dataclasses.dataclass(frozen=True)
class Template:
    """Stands wherever the path of a workload does. Later environments win, and ``parameters`` over all.

    ``physnets`` gives the physnet, or ``tunnel``, of each network that a template, a VNFD or a sheet names.
    """

    path: str | os.PathLike[str]
    environments: Sequence[str | os.PathLike[str]] = ()
    parameters: Mapping[str, str] = dataclasses.field(default_factory=dict, hash=False)
    physnets: Mapping[str, str] = dataclasses.field(default_factory=dict, hash=False)

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def __str__(self) -> str:
        return os.fspath(self.path)
