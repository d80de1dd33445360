"""Nova's filters for the hints that name other servers."""

from __future__ import annotations

import collections
import copy
import types
from collections.abc import Iterator, Mapping, Sequence

from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.scheduling.cloud.placement_view import PlacementView
from nfv_scheduler.scheduling.rules import Check, Dependence, Filter


class HintFilter(Filter):
    """Its verdicts are fixed for as long as the named servers stay where they are. See ``Pipeline.among``."""

    depends_on = Dependence.FIXED_FACTS
    #: The field of ``Hints`` that it reads.
    hint: str

    def named(self, request: Request) -> tuple[str, ...]:
        return getattr(request.hints, self.hint)

    def among(self, requests: Sequence[Request]) -> HintFilter:
        """Return the filter for planning these servers, some of which name others."""
        changed = copy.copy(self)
        changed.depends_on = Dependence.ANYTHING
        return changed


class SameHostFilter(HintFilter):
    hint = "same_host"

    def checks(self, fleet: PlacementView, request: Request) -> Iterator[Check]:  # type: ignore[override]
        if names := self.named(request):
            problem = f"the hint same_host asks for the host of {' or '.join(names)}"
            yield Check("hint.same_host", fleet.holds_any(names), lambda _: problem)


class DifferentHostFilter(HintFilter):
    hint = "different_host"
    #: By a planned server's name, the planned servers whose hint names it.
    _named_by: Mapping[str, Sequence[str]] = types.MappingProxyType({})

    def among(self, requests: Sequence[Request]) -> HintFilter:
        """Keep each pair apart whichever boots first, or a plan could dodge the hint by its order."""
        named_by = collections.defaultdict(list)
        for request in requests:
            for name in self.named(request):
                named_by[name].append(request.name)
        changed = copy.copy(self)
        changed.depends_on, changed._named_by = Dependence.ANYTHING, dict(named_by)
        return changed

    def checks(self, fleet: PlacementView, request: Request) -> Iterator[Check]:  # type: ignore[override]
        if names := (*self.named(request), *self._named_by.get(request.name, ())):

            def describe(host: int) -> str:
                name = next((name for name in names if fleet.holds_any([name])[host]), names[0])
                return f"the hint different_host rules out the host of {name}"

            yield Check("hint.different_host", ~fleet.holds_any(names), describe)
