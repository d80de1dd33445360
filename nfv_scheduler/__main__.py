"""Run the command as ``python -m nfv_scheduler``."""

import sys

from nfv_scheduler.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
