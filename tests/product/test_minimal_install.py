"""The product where only requirements-minimal.txt is installed. tests/install has the real thing."""

import json
import pathlib
import subprocess
import sys

ROOT = pathlib.Path(__file__).resolve().parents[2]

WITHOUT_THE_REST = """
import contextlib, io, json, sys

class Missing:
    def find_spec(self, name, *_):
        if name in "jinja2 matplotlib moocore networkx ortools prettytable python_calamine".split():
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)

sys.meta_path.insert(0, Missing())
from nfv_scheduler.cli.main import main

for command in sys.argv[1:]:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as errors:
        status = main(command.split())
    print(json.dumps([status, errors.getvalue()]))
"""


def test_configure_works_and_other_commands_say_what_they_lack(examples):
    commands = [
        *("configure nova.conf", "demo", "plan site.yaml workload.csv", "audit cloud.yaml"),
        *("chain pareto backbone.yaml", "chain protect five-nines.yaml --time-limit 0.1"),
    ]
    printed = subprocess.check_output([sys.executable, "-c", WITHOUT_THE_REST, *commands], timeout=120)
    configured, *others = map(json.loads, printed.splitlines())
    assert configured[0] == 0
    assert len(others) == len(commands) - 1
    for status, message in others:
        assert (status, message.count("\n")) == (2, 1), message
        assert "which a minimal install leaves out" in message


def test_the_minimal_requirements_are_among_the_whole_ones():
    minimal = [
        line for line in (ROOT / "requirements-minimal.txt").read_text().splitlines() if line[0] != "#"
    ]
    assert minimal
    assert set(minimal) <= set((ROOT / "setup.cfg").read_text().split())
