"""A figure with its numbers and its words, and the marks that several figures share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FixedFormatter, FixedLocator, NullLocator
from numpy.typing import ArrayLike

from smokeua.errors import InputError
from smokeua.report.basis import Basis
from smokeua.report.colours import INK
from smokeua.report.figures.sheet import Key
from smokeua.report.numbers import exact
from smokeua.report.results import Results, with_aside
from smokeua.report.style import as_typed, log_scale, money_ticks

NOISE = "#e9e9e9"
WTP_LINE: dict[str, Any] = {"color": INK, "linewidth": 0.7, "linestyle": (0, (4, 3))}


@dataclass(frozen=True)
class Chart:
    figure: Figure
    table: pd.DataFrame
    title: str
    caption: str
    basis: Basis
    perspective: str = ""


def shortened(text: str, most: int = 24) -> str:
    """Cut from the middle, since long names tend to differ at their ends; and between words, if there are any."""
    if len(text) <= most:
        return text
    first, *middle, last = text.split() if " " in text.strip() else ["", text]
    if not middle or len(first) + len(last) + 3 > most:
        return f"{text[: most // 2]}…{text[-(most // 2 - 1) :]}"
    while len(first) + len(middle[0]) + len(last) + 4 <= most and middle[1:]:
        first += f" {middle.pop(0)}"
    return f"{first} … {last}"


def strategy_keys(results: Results, strategies: Iterable[str]) -> list[Key]:
    """Legend entries. A strategy known only by a letter also shows its controls."""
    keys: list[Key] = []
    for name in strategies:
        label, controls = results.strategy(name), results.controls_of(name)
        aside = ", ".join(map(results.label, controls)) if len(label) <= 2 and len(controls) <= 4 else ""
        keys.append(
            (with_aside(label, "" if aside == label else aside), Patch(color=results.colours[name], linewidth=0))
        )
    return keys


def line_key(label: str, **style: Any) -> Key:
    return label, Line2D([], [], **style)


def wtp_key(results: Results) -> Key:
    return line_key(f"willingness to pay: {results.terms.money(exact(results.wtp, 3))}", **WTP_LINE)


def wtp_axis(ax: Axes, results: Results) -> None:
    grid = results.decision["wtp"].to_numpy()
    log_scale(ax.xaxis)
    money_ticks(ax.xaxis, results.terms.currency)
    ax.set(xlim=(grid[grid > 0].min(), grid.max()), xlabel=results.wtp_label)
    if results.wtp > 0:
        ax.axvline(results.wtp, **WTP_LINE)


class _RowNames(FixedFormatter):
    """Marks an axis whose rows a figure has named."""


def label_rows(ax: Axes, labels: Sequence[str], room: int = 0, most: int | None = 24) -> None:
    """Rows 0, 1, … from the top, with `room` for at least that many. A label keeps at `most` that many letters."""
    short = [shortened(label, most or len(label)) for label in labels]
    names = [as_typed(label) for label in (short if len(set(short)) == len(set(labels)) else labels)]
    before = ax.yaxis.get_major_formatter()
    if isinstance(before, _RowNames) and list(before.seq) != names:
        raise InputError(
            "this axes shares its y axis with a panel that has other rows, or already holds one, so bars would stand "
            "beside the wrong names. Give it an empty axes, made without sharey."
        )
    ax.yaxis.set(major_locator=FixedLocator(range(len(labels))), major_formatter=_RowNames(names))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.majorTicks[0].label1.set_usetex(False)  # which the other ticks copy
    ax.set_ylim(max(len(labels), room) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    drop_spine(ax, "left")


def drop_spine(ax: Axes, side: str) -> None:
    """Unless the user's axes has a whole frame."""
    if not ax.spines["right"].get_visible():
        ax.spines[side].set_visible(False)


def bars(ax: Axes, rows: ArrayLike, lengths: ArrayLike, thickness: float, colours: Any, alpha: float = 1) -> None:
    """Horizontal bars from 0, as one collection: a patch for each would take several times as long."""
    y, x = np.asarray(rows, dtype=float), np.nan_to_num(np.asarray(lengths, dtype=float))
    top, bottom, zero = y - thickness / 2, y + thickness / 2, np.zeros_like(x)
    corners = np.array([[zero, top], [x, top], [x, bottom], [zero, bottom]]).transpose(2, 0, 1)
    ax.add_collection(PolyCollection(list(corners), facecolors=colours, linewidths=0, alpha=alpha))


def whiskers(ax: Axes, rows: ArrayLike, low: ArrayLike, high: ArrayLike, width: float = 0.6) -> None:
    ends = np.array([[low, rows], [high, rows]], dtype=float).transpose(2, 0, 1)
    ax.add_collection(LineCollection(list(ends[np.isfinite(ends).all(axis=(1, 2))]), colors=INK, linewidths=width))


def zero_line(ax: Axes) -> None:
    ax.axvline(0, color=INK, linewidth=0.6)


def columns_for(panels: int) -> int:
    return 2 if panels in (2, 4) else 3
