"""The files of a descriptor. A path may lead through a package: ``vnf.csar/Definitions/small.yaml``."""

from __future__ import annotations

import logging
import os
import pathlib
import posixpath
import re

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats.descriptors import archive
from nfv_scheduler.formats.descriptors.archive import Archive
from nfv_scheduler.formats.parsing import text
from nfv_scheduler.formats.parsing.yaml_reader import Node, Repeat, parse_yaml

LOG = logging.getLogger(__name__)

_META = "TOSCA-Metadata/TOSCA.meta"
_ENTRY = re.compile(r"^Entry-Definitions:[ \t]*(.*\S)", re.MULTILINE | re.IGNORECASE)
# The key by which a file shows that it is a Heat template, a TOSCA document or a descriptor of OSM's.
_DESCRIPTOR_KEY = re.compile(
    r"""^[ \t{]*["']?(heat_template_version|tosca_definitions_version|([\w-]+:)?(vnfd|nsd)(-catalog)?)["']?[ \t]*:""",
    re.MULTILINE,
)
_MOST_CHOICES = 10


class DescriptorFiles:
    """Reads from folders and from packages alike. A file in a package can name no file outside it."""

    def __init__(self) -> None:
        self._archives: dict[str, Archive] = {}

    def entry(self, path: str) -> str:
        """Return the path of a package's main descriptor. Any other path is returned as it is."""
        package, name = self._locate(path)
        if package is None or name:
            return path
        return os.path.join(package.path, _entry_name(package))

    def exists(self, path: str) -> bool:
        package, name = self._locate(path)
        return name in package if package else os.path.isfile(path)

    def is_packed(self, path: str) -> bool:
        return self._locate(path)[0] is not None

    def read_bytes(self, path: str) -> bytes:
        package, name = self._locate(path)
        if package is None:
            return text.read_bytes(path)
        if name not in package:
            raise InputError(f"it holds no file {name!r}", package.path, suggest(name, package.names))
        return package.read(name)

    def read_yaml(self, path: str) -> Node:
        """Read a file, in which the last of two equal keys holds."""
        repeats: list[Repeat] = []
        document = parse_yaml(text.decode(self.read_bytes(path), path), path, repeats)
        warn_of_repeats(repeats)
        return document

    def beside(self, named_at: Node, reference: str) -> str:
        """Resolve a reference that one file makes to another."""
        package, name = self._locate(named_at.path)
        if package is None:
            return os.path.normpath(os.path.join(os.path.dirname(named_at.path), reference))
        # In a package, a path from the root starts at the package's root.
        target = posixpath.normpath(posixpath.join(posixpath.dirname(name), reference)).lstrip("/")
        if target.partition("/")[0] == "..":
            raise named_at.error(f"{reference[:200]} lies outside the package", "put that file into it")
        return os.path.join(package.path, target)

    def _locate(self, path: str) -> tuple[Archive | None, str]:
        """Split a path into the package that it leads through, if any, and the name inside."""
        parts = pathlib.PurePath(path).parts
        for depth, part in enumerate(parts, 1):
            if part.lower().endswith(archive.ENDINGS) and os.path.isfile(
                head := os.path.join(*parts[:depth])
            ):
                if head not in self._archives:
                    self._archives[head] = Archive(head)
                return self._archives[head], "/".join(parts[depth:])
        return None, ""


def warn_of_repeats(repeats: list[Repeat]) -> None:
    """Heat, Tacker and OSM read YAML with PyYAML, which drops the earlier of two equal keys without a word."""
    for earlier, later in repeats:
        message = "%s: %r appears twice; this one holds, as in the orchestrator, and line %d is ignored"
        LOG.warning(message, later.where, later.key, earlier.line)


def _entry_name(package: Archive) -> str:
    """Take the file that TOSCA.meta names, or else the one descriptor that is nearest to the root."""
    # A package that was zipped from outside has all its files in one more folder.
    for meta in (name for name in package.names if _META in (name, name.partition("/")[2])):
        where = os.path.join(package.path, meta)
        if stated := _ENTRY.search(text.decode(package.read(meta), where)):
            name = posixpath.normpath(meta.removesuffix(_META) + stated[1].lstrip("/"))
            if name not in package:
                problem = f"Entry-Definitions names {stated[1][:200]!r}, which is not in the package"
                raise InputError(problem, where, suggest(name, package.names))
            return name
    names = [name for name in package.names if name.lower().endswith((".yaml", ".yml", ".json", ".template"))]
    for depth in sorted({name.count("/") for name in names}):
        found = [name for name in names if name.count("/") == depth and _is_descriptor(package.read(name))]
        if len(found) > 1:
            choices = ", ".join(os.path.join(package.path, name) for name in found[:_MOST_CHOICES])
            raise InputError("it holds several descriptors", package.path, f"give one, such as {choices}")
        if found:
            return found[0]
    raise InputError("it holds no VNFD and no Heat template", package.path, "check that it is the right file")


def _is_descriptor(data: bytes) -> bool:
    return bool(_DESCRIPTOR_KEY.search(data.decode("utf-8-sig", "replace")))
