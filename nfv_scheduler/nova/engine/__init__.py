"""A replay engine made of Nova's own classes. It needs no service or database."""

import warnings

# Nova's dependencies warn of their own deprecations, which a user can do nothing about.
with warnings.catch_warnings(record=True):
    from nova import objects

    objects.register_all()

    from nfv_scheduler.nova.engine.engine import NovaEngine

__all__ = ["NovaEngine"]
