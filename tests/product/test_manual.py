"""The manual's commands run as they are written, in a copy of the examples."""

import pathlib
import re
import shlex
import textwrap

import pytest

from nfv_scheduler.cli.main import build_parser
from tests.product.surface import of_parser

ROOT = pathlib.Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.rst", *sorted(ROOT.glob("docs/**/*.rst"))]


def commands_of(page):
    text = re.sub(r"\\\n", " ", page.read_text())
    return [
        shlex.split(line, comments=True)
        for line in re.findall(r"^ *\$ nfv-scheduler (.*)$", text, re.MULTILINE)
    ]


@pytest.mark.parametrize("page", [page for page in PAGES if commands_of(page)], ids=lambda page: page.name)
def test_the_commands_of_a_page_run_in_order(page, cli, examples):
    for command in commands_of(page):
        result = cli(*command)
        assert result.status in (0, 1), (command, result.err)


def test_every_link_between_pages_leads_somewhere():
    links = [
        (page, target)
        for page in PAGES
        for target in re.findall(r"<(?!http)([\w./-]+)(?:#.*)?>`_", page.read_text())
    ]
    assert [(page.name, target) for page, target in links if not (page.parent / target).exists()] == []
    assert {page.name for page in PAGES[1:]} <= {
        pathlib.Path(target).name for page, target in links if page == PAGES[0]
    }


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
