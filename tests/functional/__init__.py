"""Nova's real API, conductor, scheduler, placement and libvirt driver, in one process of their own."""

import gc
import os

# Both must come before any other import of Nova. The variable picks eventlet, unless it is set to true for native
# threads, and the import applies it.
os.environ.setdefault("OS_NOVA_DISABLE_EVENTLET_PATCHING", "false")
import nova.tests.functional

# In Nova 32 it is this import. Were oslo.db loaded first, green threads would share their transactions.
import nova.test  # isort: skip
from nova import objects

objects.register_all()

# By default the collector takes an eighth of the time, going over Nova's many modules again and again.
gc.set_threshold(100_000, 10, 10)

assert nova.tests.functional
