"""Results as text, and text into files without ever leaving half of one."""

import contextlib
import csv
import io
import json
import logging
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Sequence

import yaml

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats.parsing.text import PathLike

LOG = logging.getLogger(__name__)

#: The form of a document that each ending of a file's name stands for.
DOCUMENT_FORMS = {".yaml": "yaml", ".yml": "yaml", ".json": "json"}

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_OPEN_DESCRIPTOR = re.compile(r"/dev/std(out|err)|/(dev|proc/self)/fd/\d+")


def document_form(path: PathLike | None) -> str | None:
    """Return ``yaml`` or ``json`` if the file's name ends so."""
    name = str(path or "").lower()
    return next((form for ending, form in DOCUMENT_FORMS.items() if name.endswith(ending)), None)


def write_document(path: PathLike, document: object, usual_form: str | None = None) -> None:
    """Save a document as YAML or JSON, by the ending of ``path``. Another ending needs a ``usual_form``."""
    form = document_form(path) or usual_form
    if form is None:
        raise InputError("its ending names no format that is written", str(path), "end it in .yaml or .json")
    write_text(path, document_text(document, form))


def is_stream(path: PathLike) -> bool:
    """Tell a pipe, a device or an open descriptor such as /dev/stdout, which is written to and not replaced."""
    if _OPEN_DESCRIPTOR.fullmatch(os.path.abspath(path)):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def check_writable(path: PathLike) -> None:
    """Refuse a folder that takes no new file, and a read-only file, which a rename would replace all the same."""
    target = os.path.realpath(path)
    if os.path.exists(target) and not os.access(target, os.W_OK):
        raise InputError("cannot write it: it is read-only", str(path), "name another file, or allow writing")
    folder = os.path.dirname(target)
    if os.path.isdir(folder) and not os.access(folder, os.W_OK):
        raise InputError("cannot write it: its folder is read-only", str(path), "name another folder")


def write_text(path: PathLike, text: str, like: PathLike | None = None) -> None:
    """Replace the file in one step. On any failure the old one stays as it was.

    A file that exists keeps its mode and owner. A new one takes those of ``like``, if that is given.
    """
    try:
        if is_stream(path):
            # Opened for appending, a log that standard output goes to keeps what it has.
            with open(path, "a", encoding="utf-8", newline="") as stream:
                stream.write(text)
        else:
            check_writable(path)
            _replace(os.path.realpath(path), text, like)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"cannot write it: {error.strerror}", str(path), "check the folder and its free space"
        ) from None


def _replace(target: str, text: str, like: PathLike | None) -> None:
    """Write a draft beside the target, and rename it over the target."""
    model = target if os.path.exists(target) else like
    # The text may be secret, so nobody else may open the draft until it has the model's mode.
    mode = 0o666 if model is None else 0o600
    draft = os.path.join(os.path.dirname(target), f".nfv-scheduler-{secrets.token_hex(6)}")
    try:
        descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
        with open(descriptor, "w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if model is not None and os.path.isfile(model):
            _copy_access(model, draft, warn=model == target)
        os.replace(draft, target)
    finally:
        with contextlib.suppress(OSError):
            os.unlink(draft)


def _copy_access(model: PathLike, draft: str, warn: bool) -> None:
    """Give the draft the model's owner, group, mode and access lists, as far as this user may."""
    wanted, own = os.stat(model), os.stat(draft)
    if (wanted.st_uid, wanted.st_gid) != (own.st_uid, own.st_gid):
        try:
            os.chown(draft, -1, wanted.st_gid)
            os.chown(draft, wanted.st_uid, -1)
        except OSError:
            if warn:
                LOG.warning("%s: it now belongs to you; check that its readers can still open it", model)
    shutil.copystat(model, draft)
    os.utime(draft)


def document_text(document: object, form: str) -> str:
    return json_text(document) if form == "json" else yaml_text(document)


def json_text(document: object) -> str:
    return json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False) + "\n"


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    """Writes a repeated value out in full, since people read and edit these files."""

    def ignore_aliases(self, data: object) -> bool:
        return True


def yaml_text(document: object) -> str:
    return yaml.dump(
        document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110
    )


def csv_text(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Write CSV in which a spreadsheet takes no text for a formula."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    for row in (columns, *rows):
        writer.writerow(map(_guarded, row))
    return buffer.getvalue()


def _guarded(value: object) -> object:
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
