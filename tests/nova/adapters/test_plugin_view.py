"""What another package's filter and weigher see, offline and on Nova's own objects."""

import sys

import pytest
import stevedore

from nfv_scheduler.api.replay import replay_trace
from nfv_scheduler.model.policies.presets import PRESETS
from tests.builders import host, inventory, pinned, request
from tests.random_clouds import random_case

pytest.importorskip("nova")

RULES = """
import numpy as np
from oslo_config import cfg
from nfv_scheduler import Check, Filter, Fleet, Weigher

SEEN = []
BY_HOST = [name for name, kind in Fleet.__annotations__.items() if kind in ("Ints", "Floats")]

class Spy(Filter, Weigher):
    own_options = [cfg.IntOpt("number", default=1)]

    def checks(self, fleet, request):
        yield Check("spy.any", np.full(fleet.size, self.options.own["number"] == 7), str)

    def weigh(self, fleet, request):
        arrays = {name: getattr(fleet, name) for name in BY_HOST if name != "huge_free_mib"}
        seen = {
            # A fleet has as many rows of cells as its widest host, candidate or not.
            name: [np.trim_zeros(np.ravel(array[..., host]), "b").tolist() for host in range(fleet.size)]
            for name, array in arrays.items()
        }
        seen.update(names=list(fleet.names), racks=list(fleet.domains("rack")), guest=request.guest.cells)
        seen.update(own=dict(self.options.own), has_states=hasattr(fleet, "states"))
        seen.update(is_writable=any(array.flags.writeable for array in arrays.values()))
        if group := request.group:
            seen.update(members=list(fleet.members(group)), has_members=fleet.has_members(group))
            seen.update(in_rack=list(fleet.members_in_domain(group, "rack")))
        SEEN.append(seen)
        return np.zeros(fleet.size)
"""


@pytest.fixture
def policy(write, tmp_path, monkeypatch):
    write("spy.py", RULES)
    write("spy-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: spy\nVersion: 1\n")
    write(
        "spy-1.dist-info/entry_points.txt",
        "[nfv_scheduler.filters]\nSpy=spy:Spy\n[nfv_scheduler.weighers]\nSpy=spy:Spy\n",
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(stevedore.ExtensionManager, "ENTRY_POINT_CACHE", {})
    policy = PRESETS["nfv"].with_setting("nfv_scheduler", "weighers", "Spy:1")
    filters = policy.get("filter_scheduler", "enabled_filters")
    policy = policy.with_setting("filter_scheduler", "enabled_filters", f"{filters},Spy")
    yield policy.with_setting("nfv_scheduler.spy", "number", "7")
    sys.modules.pop("spy", None)


@pytest.mark.parametrize("seed", range(2))
def test_the_same_read_only_fleet_and_options_in_both_engines(policy, seed):
    seen = {}
    for engine in ("builtin", "nova"):
        replay_trace(*random_case(seed, hosts=12), policy, engine=engine)
        seen[engine], sys.modules["spy"].SEEN = sys.modules["spy"].SEEN, []
    assert len(seen["nova"]) == len(seen["builtin"]) > 5
    for offline, in_nova in zip(seen["builtin"], seen["nova"]):
        assert in_nova == offline
        assert (in_nova["own"], in_nova["is_writable"], in_nova["has_states"]) == (
            {"number": 7},
            False,
            False,
        )


@pytest.mark.parametrize("limit", ["1", "many"], ids=["group-deleted", "malformed"])
def test_a_faulty_limit_is_no_reason_for_another_packages_filter_to_refuse(policy, engine, limit):
    nova = engine(inventory([host("one")]), policy)
    spec = nova.spec(request(pinned(1)))
    spec.scheduler_hints = {"nfv:max_per_host": [limit]}
    assert nova.scheduler.host_manager.filter_obj_map["Spy"].filter_all([nova.computes[0].state], spec)
