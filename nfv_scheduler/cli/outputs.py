"""Check a command's output files before it does any work, and tell their form from their names."""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable, Mapping
from typing import NamedTuple

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats.output import DOCUMENT_FORMS, check_writable, is_stream


class Output(NamedTuple):
    """A file that an argument names for writing."""

    #: The form that each ending gives. A name with no ending, such as a device's, gets the usual form.
    forms: Mapping[str, str]
    #: The arguments that state the form outright, so that the ending is no matter.
    stated_by: tuple[str, ...] = ()
    may_replace_input: bool = False
    #: Raises InputError if the file that is there must not be replaced.
    check_existing: Callable[[str], None] | None = None


RESULT_FORMS = {".txt": "table", ".csv": "csv", ".html": "html", **DOCUMENT_FORMS}
#: What a command writes unless its module has ``OUTPUTS`` that say otherwise, by the argument's name.
USUAL_OUTPUTS = {
    "output": Output(RESULT_FORMS, stated_by=("format",)),
    "report": Output({".html": "html", ".htm": "html"}),
}
#: The ``OUTPUTS`` of a command that has ``--export shell``.
WITH_A_SCRIPT = {"output": Output({**RESULT_FORMS, ".sh": "shell"}, stated_by=("format", "export"))}


def ending_of(path: str | None) -> str:
    return os.path.splitext(path or "")[1].lower()


def form_of(args: argparse.Namespace) -> str:
    """Return the form of a command's result: as ``--format`` says, or else the ending of ``--output``."""
    return args.format or args.outputs["output"].forms.get(ending_of(args.output), "table")


def export_of(args: argparse.Namespace) -> str | None:
    """Return what a command exports in place of its result: as ``--export`` says, or else the ending."""
    return getattr(args, "export", None) or ("shell" if form_of(args) == "shell" else None)


def check(args: argparse.Namespace) -> list[str]:
    """Refuse outputs that collide or cannot be written, and return those that must not be inputs as well."""
    written: list[str] = []
    guarded = []
    for name, output in args.outputs.items():
        path = getattr(args, name, None)
        if not path or path == "-" or is_stream(path):
            continue
        _check_name(path, output, args)
        check_writable(path)
        if output.check_existing and os.path.exists(path):
            output.check_existing(path)
        if any(os.path.realpath(path) == os.path.realpath(other) for other in written):
            raise InputError("two outputs would go to this one file", path, "give each its own")
        written.append(path)
        if not output.may_replace_input:
            guarded.append(path)
    return guarded


def _check_name(path: str, output: Output, args: argparse.Namespace) -> None:
    if os.path.isdir(path):
        raise InputError("cannot write it: this is a folder", path, "name a file")
    if not os.path.isdir(os.path.dirname(path) or "."):
        raise InputError(
            "cannot write it: its folder does not exist", path, "make the folder, or check the path"
        )
    ending = ending_of(path)
    is_stated = any(getattr(args, name, None) for name in output.stated_by)
    if ending and output.forms and ending not in output.forms and not is_stated:
        fix = f"end its name in {', '.join(output.forms)}"
        if output.stated_by:
            fix += f", or give --{output.stated_by[0]}"
        raise InputError(f"this command writes no {ending} file", path, fix)
