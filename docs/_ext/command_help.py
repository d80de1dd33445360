"""The directive ``command-help``: a section for each command, with its ``--help``."""

import argparse
import os
from unittest import mock

from docutils import nodes
from sphinx.util.docutils import SphinxDirective

from nfv_scheduler.cli.main import build_parser


def commands_of(parser):
    """Yield the parser of each command that has no commands below it."""
    groups = [action for action in parser._actions if isinstance(action, argparse._SubParsersAction)]
    if not groups:
        yield parser
    for group in groups:
        for command in group.choices.values():
            yield from commands_of(command)


class CommandHelp(SphinxDirective):
    def run(self):
        sections = []
        for command in commands_of(build_parser()):
            with mock.patch.dict(os.environ, COLUMNS="110", NO_COLOR="1"):
                text = command.format_help()
            name = command.prog.removeprefix("nfv-scheduler ")
            section = nodes.section(ids=[nodes.make_id(name)])
            section += [nodes.title(text=name), nodes.literal_block(text, text, language="text")]
            sections.append(section)
        return sections


def setup(app):
    app.add_directive("command-help", CommandHelp)
    return {"parallel_read_safe": True}
