"""Sphinx's settings for `make docs`. Its sources are the pages as they stand in the repository, README.md first."""

import re
import shutil
from pathlib import Path

from pygments.lexers.special import TextLexer

import smokeua

project = html_title = "smokeua"
release = smokeua.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/site/*.rst", "config/README.md", "tests/reference/README.md"]
exclude_patterns = [".*", "build", "results"]  # or Sphinx would walk through them

myst_heading_anchors = 6
default_role = "py:obj"
autodoc_member_order = "alphabetical"
autodoc_typehints = "none"  # the docstrings give the types, in public names
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_copy_source = html_show_copyright = False


def add_menu(app, page, source):
    """The menu follows the README's table of pages, so a new page is listed once."""
    if page == root_doc:
        menus = {
            "Manual": re.findall(r"^\| \[.*?\]\((docs/[\w-]+)\.md\)", source[0], re.MULTILINE),
            "From the docstrings": ["docs/site/functions", "docs/site/figures"],
            "In the repository": ["config/README", "tests/reference/README"],
        }
        for caption, pages in menus.items():
            source[0] += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```\n"])


def add_index(app, error):
    if not error:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", add_menu)
    app.connect("build-finished", add_index)
