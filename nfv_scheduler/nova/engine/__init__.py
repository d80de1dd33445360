"""A replay engine made of Nova's own classes. It needs no service or database."""

from nova import objects

objects.register_all()

from nfv_scheduler.nova.engine.engine import NovaEngine  # noqa: E402

__all__ = ["NovaEngine"]
