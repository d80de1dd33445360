import random

import pytest

from nfv_scheduler.chains.checker.instances import check_instances
from nfv_scheduler.chains.host_capacity import HostCapacity
from tests.chains.builders import function, problem, random_problem, site


@pytest.mark.parametrize("seed", range(20))
def test_an_instance_fits_exactly_when_the_checker_allows_it(seed):
    case, rng = random_problem(seed), random.Random(seed)
    capacity, booked = HostCapacity(case), {}
    for step in range(60):
        name, server = rng.choice("fgh"), rng.randrange(len(capacity.servers))
        instance = capacity.instance(str(step), name, server)
        allowed = not check_instances(case, [*booked, instance])[1]
        assert capacity.fits(name)[server] == allowed
        assert (capacity.why_not(name, server) is None) == allowed
        assert (capacity.at_most(name)[server] > 0) == allowed
        if allowed:
            booked[instance] = capacity.book(name, server)
        elif booked:
            capacity.release(booked.pop(rng.choice(list(booked))))


def test_a_site_is_not_one_pool():
    capacity = HostCapacity(problem([], [site("a", 3, 3)], [function("f", 2), function("g", 4)]))
    assert capacity.at_most("f").tolist() == [1, 1]
    with pytest.raises(ValueError, match="g does not fit a0: needs 4 VCPU, 3 free"):
        capacity.book("g", 0)
