import contextlib

import pytest

from nfv_scheduler.model.policies.presets import PRESETS
from nfv_scheduler.scheduling.cloud import Cloud


@pytest.fixture
def engine():
    """Nova's scheduler over real HostState objects for an inventory."""
    from nfv_scheduler.nova.engine import NovaEngine

    with contextlib.ExitStack() as stack:
        yield lambda inventory, policy=PRESETS["nfv"]: stack.enter_context(
            contextlib.closing(NovaEngine(Cloud(inventory), policy))
        )
