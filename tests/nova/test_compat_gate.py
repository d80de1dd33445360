"""The start-up check of the gate, against Nova's scheduler as it is and as it might become."""

import inspect
import textwrap

import pytest

pytest.importorskip("nova")

from nova import objects

objects.register_all()

from nova.scheduler import manager  # noqa: E402

from nfv_scheduler.nova import compat  # noqa: E402


@pytest.mark.parametrize("part", compat.PARTS, ids=lambda part: part.name)
def test_the_installed_nova_has_every_private_part(part):
    assert part.check()


@pytest.mark.parametrize(
    "method, old, new",
    [
        ("_schedule", "if not host.allocation_candidates:", "if len(host.allocation_candidates) == 0:"),
        ("_get_alternate_hosts", "if not host.allocation_candidates:", "if False:"),
        ("_consume_selected_host", "spec_obj.instance_group.hosts.append(selected_host.host)", "pass"),
    ],
    ids=["claim", "alternates", "batch"],
)
def test_the_check_notices_a_change_to_the_scheduler(monkeypatch, method, old, new):
    source = textwrap.dedent(inspect.getsource(getattr(manager.SchedulerManager, method)))
    assert old in source
    changed = {}
    exec(source.replace(old, new), vars(manager), changed)
    monkeypatch.setattr(manager.SchedulerManager, method, changed[method])
    assert not compat.GATE.check()
