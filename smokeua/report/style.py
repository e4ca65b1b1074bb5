"""The look that every figure shares, and how a figure is saved."""

import math
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import Formatter, Locator, LogLocator, MaxNLocator, NullLocator

from smokeua.files.csv_writer import write_csv
from smokeua.report.colours import INK, PALETTE
from smokeua.report.fonts import FONTS, warn_of_missing_letters
from smokeua.report.numbers import money_labels, tick_labels
from smokeua.report.raster import Canvas, indexed
from smokeua.report.recording import Recording
from smokeua.report.ruler import Ruler

WIDTH = 7.2  # inches: two columns of a journal
DPI = 220

_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # a user's "$x_" is text, never a formula
    "text.usetex": False,
    "text.hinting": "no_hinting",  # so that one layout fits both PNG and PDF
    "font.family": FONTS,
    "font.size": 7.5,
    "axes.prop_cycle": f"cycler(color={list(PALETTE)})",
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # a fixed place spares a costly search at every draw
    "axes.titlepad": 5,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.columnspacing": 1.5,
    "legend.handlelength": 1.8,
    **dict.fromkeys(["figure.constrained_layout.h_pad", "figure.constrained_layout.w_pad"], 0.06),
    **dict.fromkeys(["figure.constrained_layout.hspace", "figure.constrained_layout.wspace"], 0.04),
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.5,
    **dict.fromkeys(["text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"], INK),
    **dict.fromkeys(["xtick.labelsize", "ytick.labelsize"], 7),
    **dict.fromkeys(["xtick.major.size", "ytick.major.size"], 2.5),
    **dict.fromkeys(["xtick.major.width", "ytick.major.width"], 0.6),
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save inside this, as `with styled():` or `@styled()`. It leaves a notebook's own settings alone."""
    # Some journals ask for TrueType fonts, which take a third longer to draw: that choice stays the user's.
    kept: dict[Any, Any] = {"pdf.fonttype": matplotlib.rcParams["pdf.fonttype"]}
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .* missing from")  # `save` says it once
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS | kept)
        yield


def _within(values: Iterable[float], low: float, high: float) -> list[float]:
    return [value for value in values if low - 1e-12 * abs(low) <= value <= high + 1e-12 * abs(high)]


class _PlainTicks(Formatter):
    """Whole values on every tick, with no offset in a corner and no mathtext."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self._labels([x])[0]

    def _labels(self, values: Sequence[float]) -> list[str]:
        return tick_labels(values)

    def format_ticks(self, values: list[float]) -> list[str]:
        # A logarithmic axis also offers ticks beyond its ends, which must not decide the notation.
        shown = _within(values, *sorted(self.axis.get_view_interval()))  # type: ignore[union-attr]
        labels = dict(zip(shown, self._labels(shown), strict=True))
        return [labels.get(value, "") for value in values]


class _MoneyTicks(_PlainTicks):
    def _labels(self, values: Sequence[float]) -> list[str]:
        return money_labels(values, self.axis.get_scale() == "log")  # type: ignore[union-attr]


class _RoomyTicks(Locator):
    """Round values, as many as leave room between their labels."""

    def __call__(self) -> Sequence[float]:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        points = round(72 * axis.axes.bbox.width / axis.axes.figure.dpi) if axis.axis_name == "x" else math.inf
        return _round_values(low, high, points)

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        """Values that differ only by round-off get an axis around them, and not one that magnifies it."""
        if math.isfinite(v0) and math.isclose(v0, v1, rel_tol=1e-9):
            v1 = v0
        return super().nonsingular(v0, v1)


@lru_cache(maxsize=64)  # Matplotlib asks for an axis's ticks dozens of times
def _round_values(low: float, high: float, points: float) -> list[float]:
    for most in range(5 if points == math.inf else 6, 0, -1):
        values = MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
        inside = _within(values, low, high)
        widest = max(map(len, tick_labels(inside)), default=0)
        if points * (values[1] - values[0]) / (high - low) > 4.4 * widest + 7:
            return inside
    return inside[:: max(1, len(inside) - 1)]


def new_figure(
    panels: int = 1, columns: int = 1, *, height: float = 2.1, figure: Figure | None = None, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A figure with that many panels, row by row, each row `height` inches high. Keywords go to `subplots`."""
    columns = min(columns, panels)
    rows = math.ceil(panels / columns)
    if figure is None:
        figure = Figure(dpi=DPI)
        Canvas(figure)
    figure.set_size_inches(WIDTH if columns > 1 else 0.65 * WIDTH, rows * height + 0.3)
    figure.set_layout_engine("constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for spare in axes[panels:]:
        spare.remove()
    for ax in axes[:panels]:
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(_RoomyTicks())
            axis.set_major_formatter(_PlainTicks())
    return figure, axes[:panels]


def log_scale(axis: Axis) -> None:
    """Make `ax.xaxis` or `ax.yaxis` logarithmic. Matplotlib's own labels would be mathtext, which is off."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
    axis.set_major_locator(LogLocator(numticks=7))
    axis.set_major_formatter(_PlainTicks())
    axis.set_minor_locator(NullLocator())


def money_ticks(axis: Axis, currency: str) -> None:
    """Write millions as people write money, if there is a currency. It must follow any `log_scale`."""
    if currency:
        axis.set_major_formatter(_MoneyTicks())


def wrap(text: str, width: int) -> str:
    """Break a long label into lines, keeping the breaks it has."""
    return "\n".join(textwrap.fill(line, width, break_on_hyphens=False) for line in text.split("\n"))


def as_typed(text: str, parses_math: bool | None = None) -> str:
    """Text that Matplotlib shows as it stands. By default under its present settings."""
    parses_math = matplotlib.rcParams["text.parse_math"] if parses_math is None else parses_math
    return text.replace("$", r"\$") if parses_math else text


def font_size(share: float) -> float:
    """A share of the present size, which on a user's axes is the user's."""
    return share * float(matplotlib.rcParams["font.size"])


def add_legend(figure: Figure, entries: Mapping[str, Artist] | Iterable[tuple[str, Artist]]) -> None:
    """One legend above the panels, in as many columns as fit."""
    pairs = list(entries.items() if isinstance(entries, Mapping) else entries)
    labels = [wrap(label, 40) for label, _ in pairs]
    inches = sorted((0.45 + 0.065 * min(len(label), 40) for label in labels), reverse=True)
    fitting = max(1, sum(sum(inches[: count + 1]) < figure.get_figwidth() for count in range(len(inches))))
    rows = math.ceil(len(pairs) / fitting)
    figure.set_figheight(figure.get_figheight() + 0.16 * (rows - 1))
    figure.legend(
        [handle for _, handle in pairs], labels, loc="outside upper center", ncols=math.ceil(len(pairs) / rows)
    )


def add_side_legend(ax: Axes, entries: Iterable[tuple[str, Artist]]) -> None:
    """A legend to the right of a panel. A figure of one panel widens to make room for it."""
    pairs = [(wrap(label, 26), handle) for label, handle in entries]
    figure: Any = ax.figure
    lines = sum(label.count("\n") + 1 for label, _ in pairs)
    figure.set_size_inches(WIDTH, max(figure.get_figheight(), 0.165 * lines + 0.6))
    labels, handles = zip(*pairs, strict=True)
    ax.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.02, 1), borderaxespad=0)


def add_note(figure: Figure, text: str) -> None:
    """Small print at the foot, so that what a figure rests on travels with it."""
    width = int(20.5 * figure.get_figwidth())
    breaks = [text, text.replace(" · ", "\n", 1), ".\n".join(text.rsplit(". ", 1))]
    lines = next((lines for lines in breaks if max(map(len, lines.split("\n"))) <= width), wrap(text, width))
    figure.set_figheight(figure.get_figheight() + 0.1 * (lines.count("\n") + 1))
    figure.supxlabel(lines, x=0.006, ha="left", fontsize=5.8, color="#666666")


def lay_out(figure: Figure, for_good: bool = True) -> None:
    """Place the panels. Unless that is `for_good`, Matplotlib does it again at every draw."""
    if engine := figure.get_layout_engine():
        for ax in figure.axes if for_good else []:
            _finish(ax)
        engine.execute(figure)
        if [ax for ax in figure.axes if _break_title(ax)]:
            engine.execute(figure)
        if for_good:
            figure.set_layout_engine(None)


def _finish(ax: Axes) -> None:
    """Spare the layout and each file the work that only a panel which may yet change needs."""
    Ruler(ax.xaxis)
    Ruler(ax.yaxis)
    for inside in (ax.patch, *ax.spines.values(), *ax.lines, *ax.collections, *ax.patches):
        if inside.get_clip_on():
            inside.set_in_layout(False)


def _break_title(ax: Axes) -> bool:
    """Break a title that would run into the next panel or off the figure, and say whether it did."""
    title, box = ax.get_title("left"), ax.bbox
    beside = [other.bbox.x0 for other in ax.figure.axes if other.bbox.x0 > box.x1 and box.containsy(other.bbox.y1 - 1)]
    room = (min(beside, default=ax.figure.bbox.x1) - box.x0) * 72 / ax.figure.dpi - 6
    font = FontProperties(size=_SETTINGS["axes.titlesize"])
    broken = title
    for letters in range(max(map(len, title.split("\n"))) - 1, 8, -2):
        if all(text_to_path.get_text_width_height_descent(line, font, False)[0] <= room for line in broken.split("\n")):
            break
        broken = wrap(title, letters)
    ax.set_title(broken)
    return broken != title


def save(figure: Figure, stem: Path, table: pd.DataFrame, digits: int | None = None) -> None:
    """Write `stem`.png and `stem`.pdf, and the numbers drawn as `stem`.csv."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    lay_out(figure)
    recording = Recording(figure)
    warn_of_missing_letters(recording.texts)
    canvas: Any = figure.canvas
    indexed(np.asarray(canvas.buffer_rgba())).save(f"{stem}.png", dpi=(figure.dpi, figure.dpi))
    recording.as_figure().savefig(f"{stem}.pdf", dpi=300, metadata={"CreationDate": None})
    write_csv(table, Path(f"{stem}.csv"), digits)
