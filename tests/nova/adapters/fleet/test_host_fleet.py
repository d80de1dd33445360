"""A rule sees the same free amounts in Nova's host states as in a simulated cloud."""

import pytest

from nfv_scheduler.model.resource import ANY_PAGES, LARGE_PAGES, STANDARD_CLASSES
from nfv_scheduler.scheduling.cloud import Cloud
from tests.random_clouds import random_case


@pytest.mark.parametrize("seed", range(5))
def test_every_resource_is_as_free_as_offline(engine, seed):
    nova = engine(inventory := random_case(seed)[0])
    from nfv_scheduler.nova.adapters.fleet.host_fleet import HostStateFleet

    cloud, in_nova = Cloud(inventory), HostStateFleet([compute.state for compute in nova.computes])
    assert in_nova.cell_resources == cloud.cell_resources
    for resource in (*cloud.cell_resources, LARGE_PAGES, ANY_PAGES, *STANDARD_CLASSES):
        assert in_nova.free(resource).tolist() == cloud.free(resource).tolist(), resource.label
