"""A flavor's guest, against what Nova reads from the same extra specs."""

import random

import pytest

from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.guest import parse_cpu_set
from tests.random_clouds import random_flavor

hardware = pytest.importorskip("nova.virt.hardware")


def novas_topology(vcpus, ram_mib, specs):
    from nova import objects

    objects.register_all()
    flavor = objects.Flavor(vcpus=vcpus, memory_mb=ram_mib, extra_specs=dict(specs))
    return hardware.numa_get_constraints(flavor, objects.ImageMeta.from_dict({}))


@pytest.mark.parametrize("seed", range(100))
def test_the_cells_of_a_guest_are_novas(seed):
    flavor = random_flavor(random.Random(seed), "flavor")
    topology = novas_topology(flavor.vcpus, flavor.ram_mib, flavor.extra_specs)
    novas = (
        [(cell.memory, len(cell.pcpuset), len(cell.cpuset)) for cell in topology.cells] if topology else []
    )
    ours = [
        (cell.memory_mib, cell.dedicated_cpus - cell.emulator_cpus, cell.shared_vcpus)
        for cell in flavor.guest.cells
    ]
    assert ours == novas


@pytest.mark.parametrize(
    "specs",
    [
        {"hw:cpu_policy": "pinned"},
        {"hw:cpu_thread_policy": "isolate"},
        {"hw:emulator_threads_policy": "isolate", "hw:numa_nodes": "1"},
        {"hw:cpu_policy": "dedicated", "resources:PCPU": "4"},
        {"hw:cpu_policy": "mixed"},
        {"hw:cpu_policy": "dedicated", "hw:cpu_dedicated_mask": "0"},
        {"hw:mem_page_size": "huge"},
        {"hw:numa_nodes": "3"},
        {"hw:numa_nodes": "0"},
        {"hw:numa_nodes": "2", "hw:numa_cpus.0": "0-1", "hw:numa_cpus.1": "2-3"},
    ],
    ids=str,
)
def test_what_nova_refuses_is_refused(specs):
    from nova import exception

    with pytest.raises((exception.NovaException, ValueError)):
        novas_topology(4, 4096, specs)
    with pytest.raises(ValueError, match="flavor odd"):
        Flavor("odd", 4, 4096, extra_specs=specs)


@pytest.mark.parametrize("text", ["0", "0-7,^3", "^3,0-7", " 1 - 3 , 9", "0-7,^2-5", "4,4,"])
def test_a_set_of_cpus_is_read_as_nova_reads_it(text):
    assert parse_cpu_set(text) == hardware.parse_cpu_spec(text)
