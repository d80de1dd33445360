"""A fleet's free amounts, and that rules and books go by a request's shape."""

import pytest

from nfv_scheduler.model import resource as table
from nfv_scheduler.model.explanations.reason import cause_text
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.host import Cell, Host, PagePool
from nfv_scheduler.model.policies.presets import PRESETS
from nfv_scheduler.model.resource import Pool, Resource, Scope
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.policy.build import build_pipeline
from tests.builders import GIB, flavor, host, inventory, pinned, request

CELL = Cell(
    0, 32 * GIB, 8, 4, pages=(PagePool(4, 16 * GIB), PagePool(2048, 4 * GIB), PagePool(2**20, 12 * GIB))
)
HOST = Host("h", (CELL,), disk_gib=100, cpu_ratio=2.0, ram_ratio=1.5)
MIXED = flavor(
    3, 2, {"hw:cpu_policy": "mixed", "hw:cpu_dedicated_mask": "0-1", "hw:mem_page_size": "1GB"}, disk_gib=10
)


def test_a_guest_cell_lists_its_memory_under_the_cell_and_under_its_pages():
    assert request(MIXED).guest.cells[0].needs == {
        table.DEDICATED_CPUS: 2,
        table.SHARED_VCPUS: 1,
        table.CELL_MEMORY: 2 * GIB,
        table.pages(2**20): 2 * GIB,
    }


@pytest.mark.parametrize(
    ("resource", "free"),
    [
        (table.DEDICATED_CPUS, 6),
        (table.SHARED_VCPUS, 7),
        (table.CELL_MEMORY, 46 * GIB),
        (table.SMALL_PAGES, 16 * GIB),
        (table.pages(2048), 4 * GIB),
        (table.pages(2**20), 10 * GIB),
        (table.pages(64), 0),
        (table.LARGE_PAGES, 14 * GIB),
        (table.ANY_PAGES, 30 * GIB),
        (table.HOST_VCPUS, 7),
        (table.HOST_PCPUS, 6),
        (table.HOST_MEMORY, 46 * GIB),
        (table.HOST_DISK, 90),
    ],
    ids=lambda value: getattr(value, "label", ""),
)
def test_what_is_free_after_one_server(resource, free):
    cloud = Cloud(inventory([host("other"), HOST], ("h", MIXED)))
    assert cloud.free(resource)[..., 1].item() == free
    assert cloud.subset(slice(1, 2)).free(resource).item() == free


def test_placement_gives_one_server_no_more_than_the_total_whatever_the_ratio():
    only = Cloud(inventory([host("other"), HOST], ("h", MIXED))).subset(slice(1, 2))
    assert (only.allocatable(table.HOST_VCPUS).item(), only.allocatable_to_one(table.HOST_VCPUS).item()) == (
        7,
        4,
    )


def test_a_class_that_only_placement_counts_is_hidden_from_rules():
    licences = Resource("host.licences", Scope.HOST, "licences")
    cloud = Cloud(inventory([host("h", pools=(Pool(licences, 5, 2),))]))
    assert cloud.allocatable(licences).tolist() == [3]
    with pytest.raises(LookupError, match="only placement counts licences"):
        cloud.free(licences)


def test_a_summary_takes_its_words_from_the_table():
    assert cause_text("host.disk") == "too little disk on the host"
    assert cause_text("cell.dedicated_cpus") == "too few dedicated CPUs in a NUMA cell"


class TwoCellRequest(Request):
    """As if an image had made another guest of the flavor."""

    @property
    def shape(self):
        return pinned(12, 4, cells=2).shape


@pytest.mark.parametrize("preset", PRESETS)
def test_rules_and_books_follow_the_shape_of_the_request_and_not_of_its_flavor(preset):
    cloud = Cloud(
        inventory([host("one cell", 64), host("small", 4, cells=2), host("a", cells=2), host("b", cells=2)])
    )
    pipeline, plain = build_pipeline(PRESETS[preset]), request(pinned())
    shaped = TwoCellRequest("new", plain.flavor)
    # Asking for the plain one first fills whatever is remembered under the flavor.
    assert pipeline.select(cloud, plain) is not None
    assert pipeline.passes(cloud, shaped).tolist() == [False, False, True, True]
    chosen = pipeline.select(cloud, shaped)
    cloud.book(shaped, chosen)
    assert cloud.free(table.DEDICATED_CPUS)[:, chosen].tolist() == [2, 2]
    assert cloud.allocatable(table.HOST_PCPUS)[chosen] == 4
