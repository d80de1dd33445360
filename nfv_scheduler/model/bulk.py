"""Make many objects at once, quickly."""

import contextlib
import dataclasses
import gc
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

Frozen = TypeVar("Frozen")


def quick_constructor(frozen: type[Frozen]) -> Callable[..., Frozen]:
    """Return a quicker way to make objects of a frozen dataclass that has slots and no ``__post_init__``.

    Such a class sets each field through a call, which takes several times as long as an assignment. So the
    fields are assigned in a twin of the class that is not frozen, and the object then changes its class.
    """

    def freeze(draft: Any) -> None:
        draft.__class__ = frozen

    fields = [
        (field.name, field.type, dataclasses.field(default=field.default))
        for field in dataclasses.fields(frozen)  # type: ignore[arg-type]
    ]
    return dataclasses.make_dataclass(
        frozen.__name__, fields, namespace={"__post_init__": freeze}, slots=True
    )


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
