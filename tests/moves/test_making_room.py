"""Adding up what servers hold rules out only those sets that would not make room."""

import itertools

import pytest

from nfv_scheduler import replay_trace
from nfv_scheduler.moves.making_room import _fits_without, _Shortfalls
from nfv_scheduler.moves.relocation import Relocation
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.policy.build import build_pipeline
from tests.random_clouds import random_case


@pytest.mark.parametrize("seed", range(5))
def test_no_set_that_is_ruled_out_makes_room(seed):
    empty, trace = random_case(seed, hosts=3, events=80)
    inventory = replay_trace(empty, trace).final
    state, ruled_out = Relocation(inventory, Cloud(inventory), build_pipeline()), 0
    for request in {request.flavor: request for request in trace.requests}.values():
        shortfalls = _Shortfalls(state, request)
        for host, servers in list(state.on_host.items()):
            for leaving in itertools.islice(itertools.combinations(sorted(servers), 2), 15):
                if not shortfalls.may_be_met(host, leaving):
                    ruled_out += 1
                    assert not _fits_without(state, request, host, leaving, whole_policy=False)
    assert ruled_out
