"""The built-in engine decides as Nova's own classes do."""

import pytest

from nfv_scheduler import replay_trace
from tests.agreement.cases import case_of, for_each_seed

pytest.importorskip("nova")


@for_each_seed
def test_both_engines_make_the_same_decisions(seed):
    case = case_of(seed)
    ours = replay_trace(case.empty, case.trace, engine="builtin", **case.settings)
    novas = replay_trace(case.empty, case.trace, engine="nova", **case.settings)
    assert ours.decisions == novas.decisions
