import itertools
import random

import pytest

from nfv_scheduler.chains.checker.instances import check_instances
from nfv_scheduler.chains.host_assignment import HostAssigner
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


@pytest.mark.parametrize("seed", range(10))
def test_a_site_or_a_host_takes_instances_exactly_when_some_choice_of_hosts_passes_the_checker(seed):
    case = random_problem(seed)
    indexed = IndexedProblem(case)
    assigner = HostAssigner(HostCapacity(indexed), list(case.functions.values()))

    def passes(names, hosts):
        return not check_instances(case, list(map(InstanceNamer(indexed).new_instance, names, hosts)))[1]

    for counts in itertools.product(range(3), range(3), range(2)):
        names = [name for name, count in zip(assigner.names, counts) for _ in range(count)]
        for number, site_hosts in enumerate(indexed.hosts_at):
            hosts = range(site_hosts.start, site_hosts.stop)
            choices = itertools.product(hosts, repeat=len(names))
            fits = any(passes(names, choice) for choice in choices)
            assert (assigner.assignment(number, counts) is not None) == fits
            for host in hosts:
                assert assigner.host_takes(host, counts) == passes(names, [host] * len(names))


def test_a_site_is_not_one_pool():
    capacity = HostCapacity(
        IndexedProblem(problem([], [site("a", 3, 3)], [function("f", 2), function("g", 4)]))
    )
    assert capacity.at_most("f").tolist() == [1, 1]
    with pytest.raises(ValueError, match="g does not fit a0: needs 4 VCPU, 3 free"):
        capacity.book("g", 0)
