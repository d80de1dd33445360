"""Sphinx's settings. Build the manual with ``tox -e docs``."""

import pathlib
import sys
from importlib import metadata

sys.path.insert(0, str(pathlib.Path(__file__).parent / "_ext"))

project = "nfv-scheduler"
version = release = metadata.version("nfv-scheduler")

extensions = ["sphinx.ext.autodoc", "oslo_config.sphinxext", "command_help", "console_lexer"]
exclude_patterns = ["_build"]
# Quotes and dashes in options' help must survive being copied.
smartquotes = False

autodoc_member_order = "bysource"
autodoc_typehints = "description"

html_show_copyright = False
# Wide enough for the commands' tables.
html_theme_options = {"page_width": "1280px", "body_max_width": "none", "code_font_size": "0.8em"}
