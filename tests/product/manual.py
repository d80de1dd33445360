"""Run the manual's commands. As a program, it writes their output into the pages.

    python -m tests.product.manual [PAGE...]

In a ``console`` block, a line that starts with ``$`` is a command, and the lines below it are its output. A page's
commands run in order in a copy of the examples. ``nfv-scheduler`` may be followed by ``| head -n 12`` or the like.
"""

import contextlib
import dataclasses
import io
import os
import pathlib
import re
import shlex
import subprocess
import sys
import tempfile
import textwrap

from nfv_scheduler.api.examples import copy_examples
from nfv_scheduler.cli.main import main
from tests.clock import counted_clock

ROOT = pathlib.Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.rst", *sorted(ROOT.glob("docs/**/*.rst"))]

_CONSOLE_BLOCK = re.compile(
    r"^(?P<head>(?P<margin> *)\.\. code-block:: console\n\n)(?P<body>(?:\n*(?P=margin) +\S.*\n)+)",
    re.MULTILINE,
)
_COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)$", re.MULTILINE)
_TEXT_TOOLS = ("cat", "cut", "diff", "grep", "head", "sed", "tail")
_TIME_COLUMNS = ("seconds", "ms per request")
_TIME_IN_A_SENTENCE = re.compile(r"\b(in|after|took) \d+(?:\.\d+)? (s|ms)\b")
_SECONDS_A_READING = 0.005


@dataclasses.dataclass(frozen=True)
class Outcome:
    status: int
    output: str


def has_commands(page):
    return bool(_CONSOLE_BLOCK.search(page.read_text()))


def refreshed(text):
    """Return the page's text with what each command prints now."""

    def refresh_block(block):
        lines = []
        for command in _COMMAND.findall(textwrap.dedent(block["body"])):
            outcome = run(command.replace("\\\n", " "))
            if outcome.status not in (0, 1):
                raise RuntimeError(f"{command} exits with {outcome.status}: {outcome.output}")
            lines += [f"$ {command}", *(line.rstrip() for line in outcome.output.rstrip().splitlines())]
        if not lines:
            raise RuntimeError(f"a console block has no line that starts with $:\n{block['body']}")
        return block["head"] + textwrap.indent("\n".join(lines), block["margin"] + "   ") + "\n"

    previous_folder = os.getcwd()
    with tempfile.TemporaryDirectory() as folder:
        copy_examples(folder)
        os.chdir(folder)
        try:
            return _CONSOLE_BLOCK.sub(refresh_block, text)
        finally:
            os.chdir(previous_folder)


def run(command):
    """Run one command line, and return what a terminal would show of both its streams."""
    first, _, pipeline = command.partition(" | ")
    program, *arguments = shlex.split(first, comments=True)
    if program != "nfv-scheduler":
        return _run_text_tools(command, "")
    screen = io.StringIO()
    piped = io.StringIO() if pipeline else screen
    with (
        contextlib.redirect_stdout(piped),
        contextlib.redirect_stderr(screen),
        counted_clock(_SECONDS_A_READING),
    ):
        try:
            status = main(arguments)
        except SystemExit as exit_:
            status = exit_.code
    if pipeline:
        screen.write(_run_text_tools(pipeline, without_times(piped.getvalue())).output)
    return Outcome(status, without_times(screen.getvalue()))


def _run_text_tools(pipeline, text):
    if pipeline.split()[0] not in _TEXT_TOOLS:
        raise RuntimeError(f"{pipeline} cannot be tested; put it in a bash block, with no $")
    done = subprocess.run(["bash", "-c", pipeline], input=text, capture_output=True, text=True, timeout=60)
    if done.stderr:
        raise RuntimeError(f"{pipeline}: {done.stderr}")
    return Outcome(done.returncode, done.stdout)


def without_times(output):
    """Put dots for running times, in sentences and in the columns of tables."""
    lines, time_columns = [], []
    for line in _TIME_IN_A_SENTENCE.sub(r"\1 ... \2", output).splitlines():
        cells = line.split("|")
        if not line.startswith(("|", "+")):
            time_columns = []
        elif headings := [index for index, cell in enumerate(cells) if cell.strip() in _TIME_COLUMNS]:
            time_columns = headings
        elif line.startswith("|"):
            for index in time_columns:
                cells[index] = "... ".rjust(len(cells[index]))
        lines.append("|".join(cells) + "\n")
    return "".join(lines)


if __name__ == "__main__":
    for page in [pathlib.Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        before = page.read_text()
        if (after := refreshed(before)) != before:
            page.write_text(after)
            print(f"Refreshed {page.relative_to(ROOT)}")
