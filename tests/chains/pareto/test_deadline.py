"""A search for a front stops wherever it is when time runs out."""

import itertools
import random

import pytest

from nfv_scheduler import pareto_front, verify_chains
from nfv_scheduler.chains.pareto.placing import site_choice
from nfv_scheduler.chains.pareto.placing.problem import ParetoProblem
from nfv_scheduler.chains.pareto.search import Deadline
from nfv_scheduler.model.chains.problem import Chain
from nfv_scheduler.search.budget import Budget
from tests.chains.builders import function, problem, random_links, random_problem, site


@pytest.mark.parametrize("algorithm", ["auto", "psa", "viterbi"])
def test_time_may_run_out_at_any_poll(monkeypatch, algorithm):
    nodes = list("abcde")
    links = [(a, b, 100, delay) for a, b, _, delay in random_links(random.Random(1), nodes, 3)]
    chains = [Chain(a + b, a, ("f",), 2, b) for a, b in itertools.combinations(nodes, 2)]
    case = problem(links, [site(name, 4) for name in nodes], [function("f", throughput_kbps=5)], chains)
    has_points = []
    for polls in (0, 3, 9, 20, 30, 45, 70, 200):
        left = itertools.count(polls, -1)
        monkeypatch.setattr(Budget, "remaining", property(lambda _, left=left: float(next(left) > 0)))
        monkeypatch.setattr(Deadline, "remaining", Budget.remaining)
        front = pareto_front(case, algorithm=algorithm, jobs=1)
        monkeypatch.undo()
        has_points.append(bool(front.points))
        assert not front.proven_infeasible
        if front.points:
            assert all(verdict.valid for verdict in verify_chains(case, front))
        else:
            assert [note.code for note in front.notes] == ["search.timed_out"]
    assert not has_points[0] and has_points[-1]


@pytest.mark.parametrize("seed", range(10))
def test_many_sites_give_the_same_choice_as_few(monkeypatch, seed):
    case = random_problem(seed)
    together = site_choice.fastest_routes(ParetoProblem(case))
    monkeypatch.setattr(site_choice, "MANY_SITES", 0)
    assert site_choice.fastest_routes(ParetoProblem(case)) == together
