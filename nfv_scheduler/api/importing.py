"""An operator's own cloud as an inventory, and its history as a trace."""

from __future__ import annotations

import os
from collections.abc import Sequence

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.importing.facts import Facts
from nfv_scheduler.importing.joining.assembly import Assembly
from nfv_scheduler.importing.joining.history import emptied
from nfv_scheduler.importing.sources import files, live
from nfv_scheduler.model.host import RACK
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.workload import Trace
from nfv_scheduler.search.budget import Progress

Exports = PathLike | Sequence[PathLike]


def import_cloud(
    exports: Exports = (),
    *,
    os_cloud: str | None = None,
    rack_key: str = RACK,
    progress: Progress | None = None,
) -> Inventory:
    """Build the inventory of a cloud as it is, from its exports, its APIs, or both.

    :param exports: files and folders that hold the output of the openstack client and of SQL queries, and
        a nova.conf for the PCI aliases and the cell strategy.
    :param os_cloud: the name of a cloud in clouds.yaml. It is only read.
    :param rack_key: the aggregate property that names a rack.
    :param progress: is called with the share done and a few words.
    :raises InputError: if an export cannot be read, or the cloud cannot be reached.
    """
    return _assembly(exports, os_cloud, False, progress).inventory(rack_key)


def import_history(
    exports: Exports = (),
    *,
    os_cloud: str | None = None,
    rack_key: str = RACK,
    progress: Progress | None = None,
) -> tuple[Inventory, Trace]:
    """Build the inventory without its servers, and the creates and deletes that filled it.

    The arguments and errors are those of :func:`import_cloud`.
    """
    assembly = _assembly(exports, os_cloud, True, progress)
    return emptied(assembly.inventory(rack_key)), assembly.trace()


def _assembly(
    exports: Exports, os_cloud: str | None, with_deleted: bool, progress: Progress | None
) -> Assembly:
    paths = [exports] if isinstance(exports, str | os.PathLike) else list(exports)
    if os_cloud:
        return Assembly(live.read_cloud(os_cloud, paths, with_deleted, progress))
    if not paths:
        raise InputError("there is nothing to import", fix="name files or a folder of exports, or --os-cloud")
    facts = Facts()
    files.read_exports(paths, facts)
    return Assembly(facts)
