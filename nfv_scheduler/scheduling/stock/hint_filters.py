"""Nova's filters for the hints that name other servers."""

from __future__ import annotations

import copy
from collections.abc import Iterator

from nfv_scheduler.model.request import Request
from nfv_scheduler.scheduling.cloud.placement_view import PlacementView
from nfv_scheduler.scheduling.rules import Check, Dependence, Filter


class HintFilter(Filter):
    """Its verdicts are fixed for as long as the named servers stay where they are. See ``Pipeline.among``."""

    depends_on = Dependence.FIXED_FACTS
    #: The field of ``Hints`` that it reads.
    hint: str

    def named(self, request: Request) -> tuple[str, ...]:
        return getattr(request.hints, self.hint)

    def with_no_promise(self) -> HintFilter:
        """Return the filter for a search in which the named servers come, go or move."""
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

    def checks(self, fleet: PlacementView, request: Request) -> Iterator[Check]:  # type: ignore[override]
        if names := self.named(request):

            def describe(host: int) -> str:
                name = next((name for name in names if fleet.holds_any([name])[host]), names[0])
                return f"the hint different_host rules out the host of {name}"

            yield Check("hint.different_host", ~fleet.holds_any(names), describe)
