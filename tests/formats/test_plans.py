"""Whatever a saved plan says of itself, it can be read back."""

import pytest

from nfv_scheduler import Component, Workload, plan, read_plan, to_json, write_result
from nfv_scheduler.formats.results import plan_reader
from tests.builders import group, inventory, pinned, racks

CLOUD = inventory(racks(a=["a1"], b=["b1"]))
KINDS_OF_PLAN = {
    "plain": (1, {}),
    "too-large": (3, {}),
    "with-spares": (1, {"spare_hosts": 1}),
    "with-an-order": (3, {"buy": "a1,price=7", "survive": "host"}),
}


def planned(replicas, options):
    return plan(CLOUD, Workload((Component("vnf", pinned(8), replicas, group()),)), **options)


@pytest.mark.parametrize("kind", KINDS_OF_PLAN)
def test_each_kind_of_plan_reads_back(kind, tmp_path):
    result = planned(*KINDS_OF_PLAN[kind])
    write_result(result, tmp_path / "plan.json")
    assert read_plan(tmp_path / "plan.json").placements == result.placements


def test_the_reader_knows_just_the_keys_that_are_written():
    written = {key for kind in KINDS_OF_PLAN.values() for key in to_json(planned(*kind))}
    assert written == {"placements", *plan_reader._CHECKED_KEYS, *plan_reader._IGNORED_KEYS}
