"""Make many objects at once, quickly."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the cycle collector, which would walk a growing cloud again and again and find nothing to free."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled and not gc.get_freeze_count():
            # This counts the new objects as old without a walk over them, which the next allocation would start.
            gc.freeze()
            gc.unfreeze()
        if was_enabled:
            gc.enable()
