"""The manual's commands print what it shows, in a copy of the examples."""

import re
import shlex
import textwrap

import pytest

from nfv_scheduler.cli.main import build_parser
from tests.product import manual
from tests.product.manual import PAGES, ROOT
from tests.product.surface import of_parser


@pytest.mark.parametrize("page", filter(manual.has_commands, PAGES), ids=lambda page: page.name)
def test_a_page_shows_what_its_commands_print(page):
    text = page.read_text()
    assert text == manual.refreshed(text), "run python -m tests.product.manual, and read the difference"


def test_a_refresh_replaces_stale_output_and_nothing_else():
    page = "Text\n\n.. code-block:: console\n\n   $ head -n 1 \\\n       workload.csv\n{}\nMore text\n"
    heading = (ROOT / "nfv_scheduler/examples/workload.csv").read_text().splitlines()[0]
    assert manual.refreshed(page.format("   stale\n\n   output\n")) == page.format(f"   {heading}\n")


def test_a_command_that_fails_stops_the_refresh():
    with pytest.raises(RuntimeError, match="exits with 2"):
        manual.refreshed(".. code-block:: console\n\n   $ nfv-scheduler headroom missing.yaml\n")


def test_only_times_are_masked():
    table = "| hosts | seconds |\n+-------+---------+\n|     4 |    {} |\n\n| a | b |\n| 1 | 2 |\n"
    assert manual.without_times(table.format("0.25")) == table.format(" ...")


def test_the_readme_links_to_every_page_and_to_nothing_missing():
    targets = {ROOT / target for target in re.findall(r"<(?!http)([\w./-]+)>`_", PAGES[0].read_text())}
    assert [target for target in targets if not target.exists()] == []
    assert [page for page in PAGES[1:] if page not in targets and page.name != "index.rst"] == []


def test_every_help_has_examples_that_parse(cli):
    parser = build_parser()
    commands = [
        line.split()[1:]
        for line in of_parser(parser, "nfv-scheduler")
        if " -" not in line and "#" not in line
    ]
    for command in (each for each in commands if each not in ([], ["chain"])):
        examples = cli(*command, "--help").out.partition("\nexample:\n")[2].strip().splitlines()
        assert examples, command
        for example in examples:
            assert parser.parse_args(shlex.split(example)[1:]).run


def test_the_python_examples_run(examples, capsys):
    pattern = r"code-block:: python\n\n( +import nfv_scheduler\n(?: +.*\n|\n)+)"
    blocks = re.findall(pattern, (ROOT / "docs" / "reference/api.rst").read_text())
    assert blocks
    for block in blocks:
        exec(textwrap.dedent(block), {})
        assert capsys.readouterr().out
