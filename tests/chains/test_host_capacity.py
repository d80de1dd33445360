import random

import pytest

from nfv_scheduler.chains.checker.instances import check_instances
from nfv_scheduler.chains.host_capacity import HostCapacity
from nfv_scheduler.chains.indexed_problem import IndexedProblem, InstanceNamer
from tests.chains.builders import function, problem, random_problem, site


@pytest.mark.parametrize("seed", range(20))
def test_an_instance_fits_exactly_when_the_checker_allows_it(seed):
    case, rng = random_problem(seed), random.Random(seed)
    indexed = IndexedProblem(case)
    capacity, namer, booked = HostCapacity(indexed), InstanceNamer(indexed), {}
    for _ in range(60):
        name, host = rng.choice("fgh"), rng.randrange(len(indexed.hosts))
        instance = namer.new_instance(name, host)
        allowed = not check_instances(case, [*booked, instance])[1]
        assert capacity.fits(name)[host] == allowed
        assert (capacity.why_not(name, host) is None) == allowed
        assert (capacity.at_most(name)[host] > 0) == allowed
        if allowed:
            booked[instance] = capacity.book(name, host)
        elif booked:
            capacity.release(booked.pop(rng.choice(list(booked))))


def test_a_site_is_not_one_pool():
    capacity = HostCapacity(
        IndexedProblem(problem([], [site("a", 3, 3)], [function("f", 2), function("g", 4)]))
    )
    assert capacity.at_most("f").tolist() == [1, 1]
    with pytest.raises(ValueError, match="g does not fit a0: needs 4 VCPU, 3 free"):
        capacity.book("g", 0)
