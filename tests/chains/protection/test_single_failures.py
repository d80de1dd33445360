"""Racks and sites with no availability of their own, which backups must outlive all the same."""

import dataclasses

import pytest

from nfv_scheduler import chain_what_if, protect_chains, verify_chains
from nfv_scheduler.model.chains.problem import Chain
from tests.chains.builders import function, problem, site
from tests.chains.protection.test_protection import short_searches  # noqa: F401


def star(across_us, rack=None, **wishes):
    """Two functions fit the hub on a host each, and their backups only in the west and the east."""
    links = [("hub", "west", 99, 3), ("hub", "east", 99, 3), ("west", "east", 99, across_us)]
    sites = [site("hub", 1, 1, availability=0.999, rack=rack)]
    sites += [site(name, 1, availability=0.999) for name in ("west", "east")]
    chain = Chain("c", "hub", ("f", "g"), 1, "hub", 8, min_availability=0.99999, **wishes)
    return problem(links, sites, [function("f"), function("g")], [chain])


def protected(case, keep=None):
    [result] = protect_chains(case, keep=keep, time_limit=1)
    return result


def bare_hub():
    """Both primaries at the hub, with backups that no path joins."""
    case = star(2)
    [bare] = protect_chains(case, algorithm="none", time_limit=1)
    placement = protected(case, bare).placement
    assert [instance.site for instance in placement.instances if not instance.standby] == ["hub", "hub"]
    assert not placement.chains["c"].spares
    return placement


@pytest.mark.parametrize(
    ("change", "rule", "kind"),
    [({"rack": "r"}, "backup_delay", "rack"), ({"remote_backup": True}, "backup_site", "site")],
)
def test_backups_are_joined_for_a_rack_and_for_a_site_that_they_are_to_outlive(change, rule, kind):
    case = star(2, **change)
    [verdict] = verify_chains(case, bare_hub())
    assert [violation.rule for violation in verdict.violations] == [rule]

    [bare] = protect_chains(case, algorithm="none", time_limit=1)
    result = protected(case, bare)
    assert result.satisfied and chain_what_if(case, result, each=kind).is_survived


def test_a_kept_chain_whose_remote_backups_cannot_be_joined_in_time_falls_short():
    result = protected(star(9, remote_backup=True), bare_hub())
    assert not result.satisfied and "when site hub fails" in result.lacking["c"].detail


def test_a_remote_backup_that_primaries_of_one_site_share_is_noted():
    sites = [site("hub", 1, 1, availability=0.999), site("west", 1, 1, availability=0.999)]
    chains = [Chain(name, "hub", ("f",), 1, "hub") for name in "xy"]
    case = problem([("hub", "west", 99, 3)], sites, [function("f")], chains)
    bare = protected(case)
    case = dataclasses.replace(case, functions={"f": function("f", remote_backup=True)})
    for algorithm, codes in (("auto", ["availability.remote_backup_shared"]), ("dedicated", [])):
        [result] = protect_chains(case, keep=bare, algorithm=algorithm, time_limit=1)
        assert result.satisfied and [note.code for note in result.notes] == codes
        assert chain_what_if(case, result, each="site").is_survived == (not codes)
