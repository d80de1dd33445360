"""The example files that come with the package."""

from __future__ import annotations

import pathlib

from nfv_scheduler.api.replay import compare
from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import output
from nfv_scheduler.formats.parsing.text import PathLike, read_bytes
from nfv_scheduler.model.results.replay import Replay

FOLDER = pathlib.Path(__file__).resolve().parents[1] / "examples"


def compare_example(seed: int) -> list[Replay]:
    return compare(FOLDER / "site.yaml", FOLDER / "trace.csv", seed=seed, jobs=1)


def copy_examples(folder: PathLike) -> list[str]:
    """The names of the files. One that is there and has been edited is never overwritten."""
    sources = sorted(path for path in FOLDER.rglob("*") if path.is_file())
    targets = {pathlib.Path(folder, path.relative_to(FOLDER)): path.read_bytes() for path in sources}
    for target, content in targets.items():
        if target.exists() and read_bytes(target) != content:
            raise InputError(
                "this file exists, and differs from the example", str(target), "name another folder"
            )
    for target, content in targets.items():
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot make it: {error.strerror}", str(target.parent), "name another folder"
            ) from None
        output.write_text(target, content.decode())
    return [str(path.relative_to(FOLDER)) for path in sources]
