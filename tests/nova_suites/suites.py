"""Which of Nova's tests run, and why some of them fail."""

_LIBVIRT, _REGRESSIONS = "nova.tests.functional.libvirt", "nova.tests.functional.regressions"

SUITES = {
    "filter": ["nova.tests.unit.scheduler.filters.test_numa_topology_filters"],
    "servers": [f"{_LIBVIRT}.test_numa_servers", f"{_LIBVIRT}.test_rt_servers"],
    "live-migration": [f"{_LIBVIRT}.test_numa_live_migration"],
    "sriov": [f"{_LIBVIRT}.test_pci_sriov_servers"],
    "pci-in-placement": [
        f"{_LIBVIRT}.test_pci_in_placement.{name}"
        for name in ("SimpleRCAndTraitBasedPCIAliasTests", "RCAndTraitBasedPCIAliasTests")
    ],
    "power": [f"{_LIBVIRT}.test_power_manage"],
    "regressions": [
        f"{_REGRESSIONS}.test_bug_{number}" for number in (1995153, 2139351, 2140537, 2152697, 2153425)
    ],
}

_MOCKS_THE_FIT = (
    "It mocks numa_fit_instance_to_host to refuse some allocation candidates of a guest that fits and has no PCI"
    " request. Our filter does not call that function for such a guest, whose fit no candidate can change."
)

#: By the end of its ID, each test that must fail, with the reason. One that passes fails the run.
KNOWN_FAILURES = {
    "TestNUMATopologyFilter.test_filters_candidates": _MOCKS_THE_FIT,
    "TestNUMATopologyFilter.test_filter_fails_if_no_matching_candidate_left": _MOCKS_THE_FIT,
}
