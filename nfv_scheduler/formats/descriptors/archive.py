"""A zipped CSAR or a tar package of OSM's. Nothing is unpacked to disk, and images are never loaded."""

from __future__ import annotations

import contextlib
import lzma
import posixpath
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing import text

ENDINGS = (".csar", ".zip", ".tar.gz", ".tgz", ".tar")

# A tar file can only be read from start to end, so the files that may be needed are kept on the way.
_TEXT_ENDINGS = (".yaml", ".yml", ".json", ".env", ".template", ".meta")
# What macOS adds to an archive.
_LITTER = re.compile(r"(^|/)(__MACOSX/|\._)")
# A path from the root, from a drive, or upwards.
_OUTSIDE = re.compile(r"/|[a-zA-Z]:/|\.\.(/|$)")
# RuntimeError is what zipfile raises for a password or an unknown method of compression.
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError)
_UNREADABLE = (*_DAMAGE, EOFError, OSError, RuntimeError, ValueError)


class Archive:
    """The files of a package, by their names inside it."""

    def __init__(self, path: str) -> None:
        self.path = path
        self._members: dict[str, zipfile.ZipInfo | bytes] = {}
        self._bytes_read = 0
        with self._opening():
            text.refuse_output(path)
            if zipfile.is_zipfile(path):
                self._list_zip()
            elif tarfile.is_tarfile(path):
                self._read_tar()
            else:
                raise InputError("this is no zip or tar file, or it is cut short", path, "fetch it again")

    @property
    def names(self) -> list[str]:
        return sorted(self._members)

    def __contains__(self, name: str) -> bool:
        return name in self._members

    def read(self, name: str) -> bytes:
        member = self._members[name]
        if isinstance(member, bytes):
            return member
        self._count_bytes(member.file_size)
        with self._opening(), zipfile.ZipFile(self.path) as archive, archive.open(member) as file:
            # With a size given, a file that understates its own is not inflated any further.
            return file.read(member.file_size + 1)

    def _list_zip(self) -> None:
        with zipfile.ZipFile(self.path) as archive:
            members = archive.infolist()
        limits.enforce(len(members), limits.PACKAGE_FILES, "files in a package", self.path)
        for member in members:
            name = self._checked_name(member.filename)
            if not member.is_dir() and not _LITTER.search(name):
                self._members[name] = member

    def _read_tar(self) -> None:
        with tarfile.open(self.path) as archive:
            for count, member in enumerate(archive, 1):
                limits.enforce(count, limits.PACKAGE_FILES, "files in a package", self.path)
                end = member.offset_data + member.size
                limits.enforce(end, limits.TAR_BYTES, "bytes in an unpacked tar file", self.path)
                name = self._checked_name(member.name)
                is_wanted = member.isfile() and name.endswith(_TEXT_ENDINGS) and not _LITTER.search(name)
                if is_wanted and (file := archive.extractfile(member)):
                    self._count_bytes(member.size)
                    self._members[name] = file.read()

    def _checked_name(self, stored: str) -> str:
        name = posixpath.normpath(stored.replace("\\", "/"))
        if _OUTSIDE.match(name):
            problem = f"the path {stored[:200]!r} leads outside the package"
            raise InputError(problem, self.path, "pack it again from inside its folder")
        return name

    def _count_bytes(self, size: int) -> None:
        self._bytes_read += size
        limits.enforce(self._bytes_read, limits.PACKAGE_BYTES, "bytes of descriptors in a package", self.path)

    @contextlib.contextmanager
    def _opening(self) -> Iterator[None]:
        try:
            yield
        except _UNREADABLE as error:
            fix = "fetch it again, or unpack it and name the descriptor"
            raise InputError(f"cannot read the package: {str(error)[:200]}", self.path, fix) from None
