"""The manual's pages, parsed. docs/contributing.md says what each kind of block means."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
SKIP = "…"
NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")
LAST_DIGITS = 1e-4  # the solver's accuracy in J: processors and library versions may differ within it


@dataclass(frozen=True)
class Block:
    page: Path
    line: int
    language: str
    text: str
    file: str | None
    output: str | None

    @property
    def runs(self):
        return self.language in ("sh", "python")


class Page:
    def __init__(self, path):
        self.path = ROOT / path
        self.text = self.path.read_text(encoding="utf-8")
        self.tokens = MarkdownIt("commonmark").enable("table").parse(self.text)
        self.spans = [span for token in self.tokens for span in token.children or ()]

    def __str__(self):
        return self.path.relative_to(ROOT).as_posix()

    @cached_property
    def blocks(self):
        found = []
        for token, after in pairwise([*self.tokens, None]):
            if token.type == "fence":
                named = re.match(r"# file: (\S+)\n", token.content)
                text, file = (token.content[named.end() :], named[1]) if named else (token.content, None)
                output = after.content if after and after.type == "fence" and after.info == "text" else None
                found.append(Block(self.path, token.map[0] + 1, token.info, text, file, output))
        return found

    @property
    def links(self):
        return [
            span.attrs.get("href") or span.attrs["src"] for span in self.spans if span.type in ("link_open", "image")
        ]

    @property
    def code(self):
        """What stands in backticks."""
        return [span.content for span in self.spans if span.type == "code_inline"]

    @property
    def anchors(self):
        """The headings' names in links, as GitHub forms them."""
        titles = [inline for token, inline in pairwise(self.tokens) if token.type == "heading_open"]
        words = ["".join(span.content for span in title.children) for title in titles]
        return [re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in words]


PAGES = [Page(path) for pattern in ("README.md", "[cr]*/README.md", "docs/*.md") for path in sorted(ROOT.glob(pattern))]


def shows(documented, printed):
    """Whether `documented` is what was printed, but for spacing and last digits. SKIP stands for any lines."""
    return _matches(*([line for line in text.splitlines() if line.strip()] for text in (documented, printed)))


def _matches(expected, lines):
    if not expected:
        return not lines
    if expected[0].strip() == SKIP:
        return any(_matches(expected[1:], lines[skipped:]) for skipped in range(len(lines) + 1))
    return bool(lines) and _same_line(expected[0], lines[0]) and _matches(expected[1:], lines[1:])


def _same_line(one, other):
    ours, theirs = (NUMBER.split(re.sub("─+", "─", " ".join(line.split()))) for line in (one, other))
    numbers = zip(ours[1::2], theirs[1::2], strict=True)
    return ours[::2] == theirs[::2] and all(math.isclose(float(a), float(b), rel_tol=LAST_DIGITS) for a, b in numbers)
