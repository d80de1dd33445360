import random

import pytest

from nfv_scheduler.chains.checker.instances import check_instances
from nfv_scheduler.chains.host_capacity import Room
from tests.chains.builders import function, problem, random_problem, site


@pytest.mark.parametrize("seed", range(20))
def test_an_instance_fits_exactly_when_the_checker_allows_it(seed):
    case, rng = random_problem(seed), random.Random(seed)
    room, booked = Room(case), {}
    for step in range(60):
        name, server = rng.choice("fgh"), rng.randrange(len(room.servers))
        instance = room.instance(str(step), name, server)
        allowed = not check_instances(case, [*booked, instance])[1]
        assert room.fits(name)[server] == allowed
        assert (room.why_not(name, server) is None) == allowed
        assert (room.at_most(name)[server] > 0) == allowed
        if allowed:
            booked[instance] = room.book(name, server)
        elif booked:
            room.release(booked.pop(rng.choice(list(booked))))


def test_a_site_is_not_one_pool():
    room = Room(problem([], [site("a", 3, 3)], [function("f", 2), function("g", 4)]))
    assert room.at_most("f").tolist() == [1, 1]
    with pytest.raises(ValueError, match="g does not fit a0: needs 4 VCPU, 3 free"):
        room.book("g", 0)
