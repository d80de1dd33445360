"""Limits, redundancy, and the extra specs that state them."""

import itertools

import pytest

from nfv_scheduler.model.groups.group import Group, Limits, Redundancy, limits_from_specs


@pytest.mark.parametrize(
    "specs, limits",
    [
        ({"hw:cpu_policy": "dedicated"}, Limits()),
        ({"nfv:max_per_host": "2"}, Limits(2)),
        ({"nfv:max_per_rack": " 1 "}, Limits(None, (("rack", 1),))),
        ({"nfv:max_per_zone": "3"}, Limits(None, (("availability_zone", 3),))),
        ({"nfv:redundancy": "3+1", "nfv:replicas": "7"}, Limits(2)),
        ({"nfv:redundancy": "3+1", "nfv:replicas": "9", "nfv:max_per_host": "2"}, Limits(2)),
        ({"nfv:redundancy": "1+1", "nfv:failure_domain": "row"}, Limits(1, (("row", 1),))),
    ],
    ids=str,
)
def test_extra_specs_state_limits(specs, limits):
    assert limits_from_specs(specs) == limits
    assert limits_from_specs(limits.as_specs()) == limits


@pytest.mark.parametrize(
    "specs, cause",
    [
        ({"nfv:max_per_row": "1"}, "is unknown"),
        ({"nfv:max_per_host": "0"}, "cannot be"),
        ({"nfv:replicas": "4"}, "add nfv:redundancy"),
        ({"nfv:failure_domain": "row"}, "add nfv:max_per_domain"),
    ],
    ids=str,
)
def test_a_spec_that_would_be_ignored_is_refused(specs, cause):
    with pytest.raises(ValueError, match=cause):
        limits_from_specs(specs)


def test_the_stricter_of_each_limit_holds():
    first, second = Limits(3, (("rack", 1), ("row", 4))), Limits(2, (("rack", 5),))
    assert first.tightened(second) == second.tightened(first) == Limits(2, (("rack", 1), ("row", 4)))


@pytest.mark.parametrize("active, backup", itertools.product([1, 2, 3], [1, 2]))
def test_a_host_holds_one_replica_of_each_set(active, backup):
    for replicas in range(1, 20):
        sets = len(range(0, replicas, active + backup))
        assert Redundancy(active, backup).max_together(replicas) == sets


def test_anti_affinity_means_one_a_host_unless_it_says_more():
    assert Group("db", "anti-affinity").max_server_per_host == 1
    assert Group("db", "anti-affinity", Limits(3)).max_server_per_host == 3
    assert Group("db", "soft-anti-affinity").max_server_per_host is None


def test_affinity_takes_no_limit():
    with pytest.raises(ValueError, match="drop one"):
        Group("db", "affinity", Limits(2))
