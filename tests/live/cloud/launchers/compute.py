"""nova-compute, able to load numa_driver.py: Nova looks for drivers in nova.virt alone."""

import pathlib
import sys

from nova.cmd import compute  # Sets the concurrency mode, so it comes first.

import nova.virt  # isort: skip

if __name__ == "__main__":
    here = pathlib.Path(__file__).parent
    nova.virt.__path__.append(str(here))
    sys.path.append(str(here.parent))  # For layout.py.
    sys.exit(compute.main())
