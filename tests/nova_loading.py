"""What Nova's own host manager loads from a nova.conf."""

import json
import pathlib
import subprocess
import sys
from unittest import mock


def loaded_by_nova(paths):
    """Return each file's filter names and weigher names. Nova's options are global, so it gets a process."""
    command = [sys.executable, "-m", __name__, *paths]
    printed = subprocess.check_output(command, cwd=pathlib.Path(__file__).parents[1], timeout=120)
    return [json.loads(line) for line in printed.splitlines()]


def _print_loaded(path):
    import nova.conf
    from nova import objects

    objects.register_all()
    from nova.scheduler.host_manager import HostManager

    nova.conf.CONF.reset()
    nova.conf.CONF(["--config-file", path])
    reads = dict.fromkeys(["refresh_cells_caches", "_init_aggregates", "_init_instance_info"], mock.DEFAULT)
    with mock.patch.multiple(HostManager, **reads):
        manager = HostManager()
    loaded = (manager.enabled_filters, manager.weighers)
    print(json.dumps([[type(plugin).__name__ for plugin in plugins] for plugins in loaded]))


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        _print_loaded(argument)
