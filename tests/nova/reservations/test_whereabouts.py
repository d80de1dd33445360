import pytest

pytest.importorskip("nova")

from nfv_scheduler.nova.compat import ServerRow
from nfv_scheduler.nova.reservations.whereabouts import whereabouts_of

BOTH_ENDS, OWN_HOST = {"source", "target"}, {"source"}


@pytest.mark.parametrize(
    "vm_state, task_state, migration_type, status, hosts",
    [
        pytest.param("active", None, "evacuation", "pre-migrating", BOTH_ENDS, id="evacuation-awaits-host"),
        pytest.param(
            "stopped", "powering-off", "evacuation", "pre-migrating", BOTH_ENDS, id="evacuated-stops"
        ),
        pytest.param("error", None, "evacuation", "pre-migrating", OWN_HOST, id="evacuation-crashed"),
        pytest.param("resized", None, "resize", "finished", BOTH_ENDS, id="resize-awaits-confirmation"),
        pytest.param("resized", "resize_reverting", "resize", "reverted", BOTH_ENDS, id="revert-under-way"),
        pytest.param("active", "resize_prep", "resize", "reverted", OWN_HOST, id="next-resize-begins"),
        pytest.param(
            "active", "image_uploading", "migration", "migrating", OWN_HOST, id="crash-then-snapshot"
        ),
        pytest.param("active", "rebuilding", "live-migration", "running", OWN_HOST, id="crash-then-rebuild"),
    ],
)
def test_a_migration_counts_only_while_it_is_under_way(vm_state, task_state, migration_type, status, hosts):
    row = ServerRow(
        "id", "source", vm_state, task_state, None, "move", migration_type, status, "source", "target"
    )
    assert whereabouts_of(row).hosts == hosts
