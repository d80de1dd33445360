"""Highlight ``console`` blocks with ``$`` as the only prompt, since outputs have lines that start with ``#``."""

import re

from pygments.lexers.shell import BashSessionLexer


class ConsoleLexer(BashSessionLexer):
    _ps1rgx = re.compile(r"^(\$ )(.*\n?)")


def setup(app):
    app.add_lexer("console", ConsoleLexer)
    return {"parallel_read_safe": True}
