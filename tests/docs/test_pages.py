"""What the manual points to exists: pages, headings, commands and options."""

import re
from urllib.parse import unquote, urlsplit

import pytest
import typer
from docs.manual import PAGES, ROOT, Page

from smokeua.cli import app

COMMANDS = typer.main.get_command(app).commands
each_page = pytest.mark.parametrize("page", PAGES, ids=str)


def command_lines(page):
    """Also those that are not run, since they install, take long or need a cluster."""
    blocks = [block.text for block in page.blocks if block.language in ("sh", "console")]
    lines = [*page.code, *"".join(blocks).splitlines()]
    return [words for line in lines if len(words := line.removeprefix("$ ").partition(" #")[0].split()) > 1]


@each_page
def test_links_and_their_anchors_resolve(page):
    for link in page.links:
        address = urlsplit(link)
        if not address.scheme:
            target = page.path.parent / unquote(address.path) if address.path else page.path
            assert target.exists(), link
            assert not address.fragment or unquote(address.fragment) in Page(target).anchors, link


@each_page
def test_every_block_is_of_a_known_kind(page):
    """A block marked `bash` would look as if it were tested, and not be."""
    assert {block.language for block in page.blocks} <= {"sh", "python", "console", "text", "yaml", "csv"}


@each_page
def test_named_commands_options_and_files_exist(page):
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    for program, command, *rest in command_lines(page):
        if program == "make":
            assert command in targets
        elif program == "smokeua" and not command.startswith("-") and not command.isupper():
            options = {option for parameter in COMMANDS[command].params for option in parameter.opts}
            given = {word for word in rest if word.startswith("--")} - {"--help"}
            assert command == "run" or given <= options  # those of `run` are Snakemake's
        for word in rest:
            assert not word.startswith(("config/", "profiles/", "tests/")) or (ROOT / word).exists()


def test_the_readme_links_to_every_page():
    linked = {link.partition("#")[0] for link in Page("README.md").links}
    assert {str(page) for page in PAGES if page.path.parent.name == "docs"} <= linked
