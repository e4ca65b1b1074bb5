"""The pieces of the page. All text in them is plain, unless it is `Markup`; the template escapes it."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from markupsafe import Markup
from PIL import Image

from smokeua.report.results import NO_WINNER, Results

PIXELS_ON_SCREEN = 0.56  # for each pixel of a figure, so that its text is near the size of the page's


@dataclass(frozen=True)
class Text:
    text: str
    kind = "text"


@dataclass(frozen=True)
class Points:
    items: Sequence[str]
    kind = "points"


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: Sequence[int] = (0,)  # the columns that hold words, not numbers
    note: str = ""
    folded: bool = False
    kind = "table"


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    source: str
    width: int
    height: int
    kind = "picture"


Block = Text | Points | Table | Picture


@dataclass(frozen=True)
class Section:
    """Each part is a perspective, or "" for both, and its blocks."""

    key: str
    title: str
    parts: Sequence[tuple[str, Sequence[Block]]]


def picture(path: Path, title: str, caption: str) -> Picture:
    content = path.read_bytes()
    with Image.open(io.BytesIO(content)) as image:
        width, height = (round(PIXELS_ON_SCREEN * side) for side in image.size)
    return Picture(title, caption, f"data:image/png;base64,{base64.b64encode(content).decode()}", width, height)


def chip(results: Results, strategy: str, label: str = "") -> Markup:
    """A strategy's label after a dot in its colour. A winner is "" where no strategy is feasible."""
    if not strategy:
        return Markup(NO_WINNER)
    html = Markup('<span class="strategy" style="--colour:{}">{}</span>')
    return html.format(results.colours[strategy], label or results.strategy(strategy))
