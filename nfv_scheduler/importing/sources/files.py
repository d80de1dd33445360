"""Find the exports among files and folders, and read them into facts."""

from __future__ import annotations

import contextlib
import logging
import os
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing import text
from nfv_scheduler.importing import commands
from nfv_scheduler.importing.facts import Facts
from nfv_scheduler.importing.record import UnreadFormError
from nfv_scheduler.importing.sources import box_table, conf_files, forms
from nfv_scheduler.importing.sources.records import listings
from nfv_scheduler.model.units import name_some

LOG = logging.getLogger(__name__)


class _File(NamedTuple):
    path: str
    #: The user named this very file, so it must be an export. A folder may hold other files too.
    is_named: bool


def read_exports(paths: Iterable[text.PathLike], facts: Facts) -> None:
    """Add what these files and folders say to the facts."""
    skipped: list[str] = []
    drawn_tables = []
    for file in [file for given in paths for file in _files(os.fspath(given))]:
        with _unread_forms_skipped(file):
            source = _text(file)
            # No reader of exports sees a file of options, so none can quote a password in it.
            if source is not None and conf_files.is_conf(source):
                if not conf_files.add_settings(facts, source, file.path):
                    _skip(file, skipped)
                continue
            form = forms.form_of(source, file.path) if source is not None else None
            if form is box_table.records:
                drawn_tables.append(file)
            else:
                _read_file(file, source, form, facts, skipped)
    # Drawn tables come last, so that forms which lose nothing win.
    for file in drawn_tables:
        _read_file(file, _text(file), box_table.records, facts, skipped)
    if skipped:
        LOG.warning("skipped %s: no export that we know", name_some(skipped, "file"))


def _read_file(
    file: _File, source: str | None, form: forms.Form | None, facts: Facts, skipped: list[str]
) -> None:
    if source is not None:
        if not source.strip():
            LOG.warning("%s is empty; check that its command did not fail", file.path)
            return
        if _is_empty_listing(source):
            return
        if form and listings.add_records(facts, form(source, file.path), file.path):
            if os.path.isfile(file.path):
                saved = os.path.getmtime(file.path)
                facts.oldest_export = min(saved, facts.oldest_export or saved)
            return
    _skip(file, skipped)


def _skip(file: _File, skipped: list[str]) -> None:
    if file.is_named:
        fix = f"give the output of commands such as: {commands.SERVERS}"
        raise InputError("this is no export that we know", file.path, fix)
    skipped.append(os.path.basename(file.path))


@contextlib.contextmanager
def _unread_forms_skipped(file: _File) -> Iterator[None]:
    try:
        yield
    except UnreadFormError as error:
        if file.is_named:
            raise
        LOG.warning("%s", error)


def _is_empty_listing(source: str) -> bool:
    """Tell ``[]`` or ``{"servers": []}``, which say nothing but are no mistake."""
    return len(source) < 40 and "[]" in source


def _text(file: _File) -> str | None:
    """Read the file's text. Return None for a binary file that only lies in a folder."""
    data = text.read_bytes(file.path)
    try:
        return text.decode(data, file.path)
    except InputError:
        if file.is_named:
            raise
        return None


def _is_last_runs_output(path: str) -> bool:
    """Tell an inventory or a trace that an earlier import saved among the exports, and this one will save again."""
    if not text.is_output(path):
        return False
    with open(path, "rb") as file:
        return file.read(20).lstrip(b'{" \n').startswith(b"version")


def _files(given: str) -> Iterator[_File]:
    if not os.path.isdir(given):
        yield _File(given, is_named=True)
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
            if not name.startswith(".") and os.path.isfile(path) and not _is_last_runs_output(path):
                yield _File(path, is_named=False)
