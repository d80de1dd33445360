"""The settings of a policy that the model cannot follow, beside whole filters and weighers."""

from __future__ import annotations

import dataclasses


@dataclasses.dataclass(frozen=True)
class Gaps:
    """The notes of an answer name those that bear on it."""

    #: Options under which Nova may refuse any request on some hosts.
    options: tuple[str, ...] = ()
    #: Image properties that this policy has Nova check, beside those that it always does.
    image_properties: frozenset[str] = frozenset()
    #: How many hosts placement offers at most.
    most_candidates: int | None = None
    #: Whether the NUMA filter is only there to stand for the compute node's own refusal.
    lacks_numa_filter: bool = False
    #: Whether the policy is one of ours, and so knows nothing of the operator's settings.
    is_preset: bool = False
    #: The option and the multiplier of each of its weighers that reads what an import may be unable to tell.
    multipliers: tuple[tuple[str, float], ...] = ()
