"""Nova's filters that compare a request with the metadata of a host's aggregates.

A host's values for a key are those of all its aggregates, split at commas.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping

import numpy as np

from nfv_scheduler.conf import Options
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.scheduling.fleet import Bools, Fleet
from nfv_scheduler.scheduling.fleet.aggregate_match import hosts_matching, hosts_with_no_number, is_numeric
from nfv_scheduler.scheduling.rules import Check, Dependence, Filter
from nfv_scheduler.scheduling.stock.prefilters import PROJECT_KEY

FLAVOR_KEY = "instance_type"

Metadata = Mapping[str, frozenset[str]]
_VALUES_NAMED = 4


class AggregateInstanceExtraSpecsFilter(Filter):
    """The host must match each of the flavor's extra specs that has this filter's prefix, or none."""

    depends_on = Dependence.FIXED_FACTS

    def checks(self, fleet: Fleet, request: Request) -> Iterator[Check]:
        for key, wanted in request.shape.aggregate_specs:
            yield _aggregate_has(fleet, key, wanted)

    def failure_among(self, fleet: Fleet, request: Request, candidates: Bools) -> str | None:
        """Say why Nova's filter raises an error on one of these hosts, which fails the whole request."""
        specs = request.shape.aggregate_specs
        if not any(is_numeric(wanted) for _, wanted in specs):
            return None
        for key, wanted in specs:
            matching = hosts_matching(fleet, key, wanted)
            if is_numeric(wanted):
                for host in (candidates & ~matching & hosts_with_no_number(fleet, key)).nonzero()[0]:
                    return f"Nova fails the whole request, because {key} is no number on {fleet.names[host]}"
            candidates = candidates & matching
        return None


def _aggregate_has(fleet: Fleet, key: str, wanted: str) -> Check:
    problem = f"the host is in no aggregate with {key}={wanted}"
    return Check("host.aggregate", hosts_matching(fleet, key, wanted), lambda _: problem)


class AggregateMultiTenancyIsolation(Filter):
    """A host that names projects takes only those. It confines no project."""

    depends_on = Dependence.FIXED_FACTS

    def checks(self, fleet: Fleet, request: Request) -> Iterator[Check]:
        yield _admits(fleet, "host.project", "project", projects_named, request.project)


def projects_named(metadata: Metadata) -> frozenset[str]:
    return frozenset().union(*(values for key, values in metadata.items() if key.startswith(PROJECT_KEY)))


class AggregateTypeAffinityFilter(Filter):
    """A host that names flavors takes only those. It confines no flavor."""

    depends_on = Dependence.FIXED_FACTS

    def checks(self, fleet: Fleet, request: Request) -> Iterator[Check]:
        yield _admits(fleet, "host.flavor", "flavor", _values_of(FLAVOR_KEY), request.flavor.name)


class AggregateImagePropertiesIsolation(Filter):
    """Where a host names values for an image property that starts with ``prefix``, an image may have no other."""

    depends_on = Dependence.FIXED_FACTS

    def __init__(self, options: Options, prefix: str = "") -> None:
        super().__init__(options)
        self._prefix = prefix

    def checks(self, fleet: Fleet, request: Request) -> Iterator[Check]:
        for key, value in request.image.parsed.items():
            if key.startswith(self._prefix):
                yield _admits(fleet, "host.image", f"images with {key}", _values_of(key), value)


def _values_of(key: str) -> Callable[[Metadata], frozenset[str]]:
    return lambda metadata: metadata.get(key, frozenset())


def _admits(
    fleet: Fleet, code: str, what: str, named_in: Callable[[Metadata], frozenset[str]], value: str | None
) -> Check:
    """Check that a host names the value, or names none at all."""

    def compute(hosts: Fleet) -> Bools:
        return np.array([not named or value in named for named in map(named_in, hosts.metadata)], dtype=bool)

    def describe(host: int) -> str:
        named = sorted(named_in(fleet.metadata[host]))
        more = " or others" if len(named) > _VALUES_NAMED else ""
        return f"the host is kept for {what} {' or '.join(named[:_VALUES_NAMED])}{more}"

    key: Hashable = (code, what, value)
    return Check(code, fleet.per_host(key, compute, fixed=True), describe)
