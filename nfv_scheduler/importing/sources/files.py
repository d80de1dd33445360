"""Find the exports among files and folders, and read them into facts."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Iterator

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing import text
from nfv_scheduler.importing import commands
from nfv_scheduler.importing.facts import Facts, some
from nfv_scheduler.importing.record import Record
from nfv_scheduler.importing.sources import box_table, forms, listings

LOG = logging.getLogger(__name__)


def read_exports(paths: Iterable[text.PathLike], facts: Facts) -> None:
    """A file that was named must be an export. A folder may hold other files too."""
    skipped = []
    # Drawn tables come last, so that forms which lose nothing win.
    pending = [(path, is_named, False) for given in paths for path, is_named in _files(os.fspath(given))]
    for path, is_named, is_table_due in pending:
        try:
            source = _text(path, is_named)
            form = forms.form_of(source, path)
            if form is box_table.records and not is_table_due:
                pending.append((path, is_named, True))
            elif not source.strip():
                LOG.warning("%s is empty; check that its command did not fail", path)
            elif not _is_empty_listing(source) and not (form and note(facts, form(source, path), path)):
                if is_named:
                    fix = f"give the output of commands such as: {commands.SERVERS}"
                    raise InputError("this is no export that we know", path, fix)
                skipped.append(os.path.basename(path))
        except forms.UnreadForm as error:
            if is_named:
                raise
            LOG.warning("%s", error)
    if skipped:
        LOG.warning("skipped %s: no export that we know", some(skipped, "file"))


def note(facts: Facts, records: Iterable[Record], path: str) -> bool:
    """False if the records are of no kind that we know."""
    is_known = False
    for record in records:
        reader = listings.reader_for(record)
        if reader is None and not is_known:
            return False
        if reader is None:
            raise record.error("this record is unlike those before it")
        is_known = True
        if not isinstance(record, forms.Heading):
            reader(facts, record, path)
    return is_known


def _is_empty_listing(source: str) -> bool:
    return len(source) < 40 and "[]" in source


def _text(path: str, is_named: bool) -> str:
    data = text.read_bytes(path)
    try:
        return text.decode(data, path)
    except InputError:
        if is_named:
            raise
        return "not text"


def _files(given: str) -> Iterator[tuple[str, bool]]:
    if not os.path.isdir(given):
        yield given, True
        return

    def refuse(error: OSError) -> None:
        raise InputError(f"cannot read it: {error.strerror}", error.filename, "check its permissions")

    count = 0
    for folder, subfolders, names in os.walk(given, onerror=refuse):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith((".", "__MACOSX")))
        count += len(names)
        limits.enforce(count, limits.EXPORT_FILES, "files", given)
        for name in sorted(names):
            path = os.path.join(folder, name)
            if not name.startswith(".") and os.path.isfile(path):
                yield path, False
