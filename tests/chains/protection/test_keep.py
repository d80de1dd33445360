import dataclasses

import pytest

from nfv_scheduler import InputError, protect_chains
from nfv_scheduler.chains.checker import check_placement
from nfv_scheduler.model.chains.network import Site, SiteHost
from nfv_scheduler.model.chains.placement import ChainPlacement, Instance, Route
from nfv_scheduler.model.chains.problem import Chain
from tests.chains.availability.test_availability import Case
from tests.chains.builders import function, problem, site
from tests.chains.failure_simulator import FailureSimulator
from tests.chains.protection.test_protection import short_searches, with_failures  # noqa: F401

LEGS = (("a",), ("a", "b"))
RUNNING = ChainPlacement((Instance("f-0", "f", "a", "a1"),), {"old": Route(("f-0",), LEGS)})


def waves(*names, link_kbps=99, hosts=3, target=0.99999):
    chains = [Chain(name, "a", ("f",), 10, "b", min_availability=target) for name in names]
    sites = [site("a", *[1] * hosts, availability=0.999)]
    return problem([("a", "b", link_kbps, 1)], sites, [function("f", throughput_kbps=20)], chains)


def test_a_kept_chain_gains_a_backup_and_a_second_wave_uses_the_spare_throughput():
    [first] = protect_chains(waves("old"), keep=RUNNING)
    assert first.satisfied and first.placement.instances[0] == RUNNING.instances[0]
    assert [instance.id for instance in first.placement.instances] == ["f-0", "f-1"]
    [second] = protect_chains(waves("old", "new", hosts=3), keep=first)
    assert second.satisfied and second.placement.instances == first.placement.instances
    assert second.placement.chains["new"] == second.placement.chains["old"] == first.placement.chains["old"]


def test_kept_bandwidth_and_reservations_count():
    [first] = protect_chains(waves("old", link_kbps=25), keep=RUNNING)
    [second] = protect_chains(waves("new", "old", link_kbps=25), keep=first)
    assert list(second.placement.rejected) == ["new"] and second.placement.chains == first.placement.chains


@pytest.mark.parametrize("second_host", ["a0", "a1"])
def test_backups_need_no_room_on_the_nics_of_their_neighbours(second_host):
    # One leg in and one out fill the NIC of each host of a primary.
    chain = Chain("x", "a", ("f", "g"), 10, "a", min_availability=0.99999)
    sites = [site("a", 2, 1, 1, 1, availability=0.999, nic_kbps=20)]
    case = problem([], sites, [function("f"), function("g")], [chain])
    instances = Instance("f-0", "f", "a", "a0"), Instance("g-0", "g", "a", second_host)
    kept = ChainPlacement(instances, {"x": Route(("f-0", "g-0"), (("a",),) * 3)})
    [result] = protect_chains(case, keep=kept)
    assert result.satisfied
    assert max(FailureSimulator(case, result.placement).peak_kbps().values()) == 20


def test_a_kept_chain_that_cannot_reach_its_target_stays_and_is_named():
    [result] = protect_chains(waves("old", hosts=2, target=0.999999999), keep=RUNNING)
    assert result.placement.chains == RUNNING.chains and result.short_chains == ["old"]
    assert result.best_reachable["old"] == pytest.approx(0.999999)


@pytest.mark.parametrize(
    ("case", "words"),
    [(waves("new"), "old is not in the chain file"), (waves("old", link_kbps=5), "link a-b")],
)
def test_a_placement_that_does_not_fit_the_file_is_refused(case, words):
    with pytest.raises(InputError, match=words):
        protect_chains(case, keep=RUNNING)


def test_the_checker_notices_a_move():
    moved = dataclasses.replace(RUNNING, instances=(Instance("f-0", "f", "a", "a0"),))
    case = dataclasses.replace(waves("old", target=None), kept=RUNNING)
    assert [violation.rule for violation in check_placement(case, moved).violations] == ["kept"]


@pytest.mark.parametrize("seed", range(8))
def test_nothing_moves_and_no_kept_target_is_lost(seed):
    case, model = with_failures(seed), "strict" if seed % 4 else "paper"
    wave = dataclasses.replace(case, chains=case.chains[:2])
    [first] = protect_chains(wave, algorithm="auto" if seed % 3 else "none", model=model, seed=seed)
    for second in protect_chains(
        case, keep=first, algorithm=["auto", "rcg", "dedicated"], model=model, seed=seed
    ):
        old, new = first.placement, second.placement
        assert new.instances[: len(old.instances)] == old.instances
        for chain, route in old.chains.items():
            assert (new.chains[chain].instances, new.chains[chain].legs) == (route.instances, route.legs)
        assert set(second.short_chains) <= set(first.short_chains)
        truth = FailureSimulator(case, new, paper=model == "paper").losses()
        assert {chain: reached.true.loss for chain, reached in second.availability.items()} == pytest.approx(
            truth
        )


def test_a_kept_chain_that_cannot_be_protected_is_explained():
    chain = Chain("x", "a", ("f",), 1, min_availability=0.999)
    case = problem([], [site("a", 1, availability=0.99)], [function("f")], [chain])
    kept = ChainPlacement((Instance("f-0", "f", "a", "a0"),), {"x": Route(("f-0",), (("a",),))})
    [result] = protect_chains(case, keep=kept, time_limit=0.3)
    [note] = result.notes
    assert result.short_chains == ["x"] and note.text.startswith("x is kept as it was: its target is 0.999")


def just_enough(spare_hosts, *new):
    """Four primaries with one standby reach 0.9774, though the bound that a search plans with gives 0.9765."""
    case = Case([0.9] * 5, [[(n, [0])] for n in range(4)], [4], target=0.977, model="strict")
    hosts = [SiteHost(f"h{n}", {"VCPU": 1}, availability=0.9) for n in range(5 + spare_hosts)]
    chains = (*case.problem.chains, *new)
    return dataclasses.replace(
        case.problem, sites={"s": Site("s", tuple(hosts))}, chains=chains
    ), case.placement


@pytest.mark.parametrize("algorithm", ["auto", "exact"])
def test_nothing_is_added_to_a_placement_that_meets_every_target(algorithm):
    case, kept = just_enough(2)
    [result] = protect_chains(case, keep=kept, algorithm=algorithm, time_limit=1)
    assert result.placement == kept and result.optimal and result.gap == 0


def test_a_kept_chain_that_meets_its_target_is_not_said_to_fall_short():
    case, kept = just_enough(0, Chain("new", "s", (), 1, "s"))
    [result] = protect_chains(case, keep=kept, time_limit=1)
    assert result.satisfied and not result.notes and not result.best_reachable


def test_what_overloads_a_nic_only_under_the_other_model_is_refused_with_that_cause():
    chain = Chain("x", "a", ("f", "g"), 10, "a", min_availability=0.99999)
    sites = [site("a", 1, 1, 1, 1, availability=0.999, nic_kbps=20)]
    case = problem([], sites, [function("f"), function("g")], [chain])
    [strict] = protect_chains(case, time_limit=1)
    with pytest.raises(InputError, match="give the --model"):
        protect_chains(case, keep=strict, model="paper")
