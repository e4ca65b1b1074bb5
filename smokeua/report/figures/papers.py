"""A paper's simulations, from the numbers in a figure's CSV file and its `drawing` in `paper.json`.

`smokeua/replication/figures.py` makes both. Rows and columns are found by position, since a CSV file marks some text.
"""

import json
import os
from collections.abc import Mapping
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from smokeua.errors import InputError
from smokeua.report.colours import GREY, INK, PALETTE
from smokeua.report.figures import bifurcation
from smokeua.report.figures.chart import label_rows, line_key
from smokeua.report.figures.choosing import Names, choose, choose_one, each
from smokeua.report.figures.sheet import Sheet
from smokeua.report.numbers import number
from smokeua.report.style import font_size, wrap

Drawing = Mapping[str, Any]

# Runs often coincide, so each has its own dashes, and the one without control is a wide line beneath them.
_BENEATH: dict[str, Any] = {"linewidth": 2.8, "alpha": 0.5}
_DASHES = ["-", (0, (5, 2)), (0, (1.2, 1.2)), (0, (6, 1.5, 1.2, 1.5))]
_AGAIN = "To write a paper's folder, run: smokeua reproduce MODEL --output FOLDER"


def stored(sheet: Sheet, folder: str | os.PathLike[str], figure: str, panel: Names) -> Figure:
    if not isinstance(folder, str | os.PathLike):
        raise InputError("Give the folder of a paper, such as 'results/papers/pang2019'.")
    path = Path(folder).expanduser()
    if not (path / "paper.json").is_file():
        inside, beside = ({*top.glob("*/paper.json"), *top.glob("papers/*/paper.json")} for top in (path, path.parent))
        near = inside or beside
        hint = f"These do: {', '.join(sorted(str(file.parent) for file in near))}." if near else _AGAIN
        raise InputError(f"{path}: it holds no paper's figures. {hint}")
    try:
        listed = {entry["stem"]: entry for entry in json.loads((path / "paper.json").read_bytes())["figures"]}
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path / 'paper.json'}: the file is damaged. {_AGAIN}") from None
    try:
        stem = choose_one("figure", figure, list(listed), of="the paper")
        if "drawing" not in listed[stem]:
            raise InputError(f"an earlier release wrote it, and kept too little to draw from. {_AGAIN}")
        if not (numbers := path / "figures" / f"{stem}.csv").is_file():
            raise InputError(f"figures/{stem}.csv is missing. {_AGAIN}")
        return draw(sheet, listed[stem]["drawing"], pd.read_csv(numbers), panel)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def draw(sheet: Sheet, drawing: Drawing, table: pd.DataFrame, panel: Names = None) -> Figure:
    """`table` is as in the CSV file. Each panel comes with the position of its column."""
    offered = {entry["name"]: entry for entry in drawing.get("panels", [])}
    panels = [offered[name] for name in choose("panel", panel, offered)]
    if drawing["kind"] == "bifurcation":
        return bifurcation.branches(sheet, drawing, table)
    return _KINDS[drawing["kind"]](sheet, drawing, table, panels)


def _choices(panels: list[Drawing]) -> list[dict[str, str]]:
    return each("panel", [panel["name"] for panel in panels])


def _paths(sheet: Sheet, drawing: Drawing, table: pd.DataFrame, panels: list[Drawing]) -> Figure:
    columns = 2 if len(panels) in (2, 4) else 3 if len(panels) <= 12 else 4
    figure, axes = sheet.panels(_choices(panels), columns, height=2.0 if len(panels) <= 3 else 1.55)
    legend, dashes, first = [], cycle(_DASHES), 0
    for position, run in enumerate(drawing["runs"]):
        rows, first = table.iloc[first : first + run["rows"]], first + run["rows"]
        look = _BENEATH if run["beneath"] else {"linestyle": next(dashes)}
        lines = [
            ax.plot(rows.iloc[:, 1].to_numpy(), rows.iloc[:, panel["column"]].to_numpy(), color=run["colour"], **look)
            for ax, panel in zip(axes, panels, strict=True)
            if position in panel["runs"]
        ]
        legend += [(run["label"], line) for (line,) in lines[:1]]
    for position, (ax, panel) in enumerate(zip(axes, panels, strict=True)):
        ax.set_title(wrap(panel["name"], {2: 50, 3: 32, 4: 20}[columns]))
        ax.set_ylabel(wrap(panel["unit"], 22))
        if panel["level"] is not None:
            ax.axhline(panel["level"], color=INK, linewidth=0.7, linestyle=":", zorder=3)
        ax.margins(x=0.02)
        _start_at_zero(ax, always=panel["is_control"])
        if position >= len(panels) - columns:
            ax.set_xlabel(drawing["time"])
    if len(drawing["runs"]) > 1:
        sheet.legend(legend)
    return figure


def _start_at_zero(ax: Axes, always: bool) -> None:
    """Include 0 where that leaves the curves readable, or where they differ by little more than rounding."""
    low, high = ax.dataLim.intervaly
    if always and low == high == 0:
        high = 1
    if 0 <= low <= high and high > 0 and (always or not 0.5 * high < low < 0.999 * high):
        ax.set_ylim(-0.03 * high, 1.05 * high)


def _bars(sheet: Sheet, drawing: Drawing, table: pd.DataFrame, panels: list[Drawing]) -> Figure:
    runs = drawing["runs"]
    figure, axes = sheet.panels(_choices(panels), 2, height=0.55 + 0.25 * len(runs), sharey=True)
    for ax, panel in zip(axes, panels, strict=True):
        values = table.iloc[:, panel["column"]]
        _labelled_bars(ax, np.arange(len(runs)), values, 0.65, [run["colour"] for run in runs], 4, 0.45)
        ax.set_title(wrap(panel["name"], 55))
        label_rows(ax, [wrap(run["label"], 32) for run in runs], most=None)
    return figure


def _indices(sheet: Sheet, drawing: Drawing, table: pd.DataFrame, panels: list[Drawing]) -> Figure:
    labels = drawing["runs"]
    figure, (ax,) = sheet.panels([{}], height=0.5 + len(table) * (0.1 + 0.12 * len(labels)))
    height, legend = 0.8 / len(labels), []
    for position, (label, colour) in enumerate(zip(labels, cycle(PALETTE), strict=False)):
        places = np.arange(len(table)) + (position + 0.5) * height - 0.4
        legend.append(
            (label, _labelled_bars(ax, places, table.iloc[:, position + 1].round(8), height, colour, 3, 0.14))
        )
    label_rows(ax, drawing["parameters"], most=None)
    ax.set_xlabel("normalised index of R₀")
    if len(labels) > 1:
        sheet.legend(legend)
    return figure


def _labelled_bars(
    ax: Axes, places: np.ndarray, values: pd.Series, height: float, colour: str | list[str], digits: int, room: float
) -> Artist:
    """`room` is the margin for labels on both sides, as a share of the range."""
    drawn = ax.barh(places, values.fillna(0), height, color=colour)
    ax.bar_label(drawn, [number(value, digits) for value in values], padding=2, fontsize=font_size(0.87))
    ax.axvline(0, color=INK, linewidth=0.6)
    ax.margins(x=0.3 if (values >= 0).all() else room)
    return drawn[0]


def _elimination(sheet: Sheet, drawing: Drawing, table: pd.DataFrame, panels: list[Drawing]) -> Figure:
    figure, axes = sheet.panels(_choices(panels), 2, height=2.4)
    effect = table.iloc[:, 1].to_numpy()
    for ax, panel in zip(axes, panels, strict=True):
        cost, remaining = table.iloc[:, panel["column"]].to_numpy(), panel["remaining"]
        for run in drawing["runs"]:
            row, colour = run["row"], run["colour"]
            face = colour if row in remaining else "white"
            ax.plot(effect[row], cost[row], "o", color=colour, markerfacecolor=face, markersize=5.5, zorder=3)
        ax.plot(effect[remaining], cost[remaining], color=INK, linewidth=0.8)
        ax.axhline(0, color=GREY, linewidth=0.5, zorder=0)
        ax.set(title=f"{panel['name']} cost, less that of no control", xlabel="cases averted")
    keys = [line_key(run["label"], color=run["colour"], marker="o", linestyle="") for run in drawing["runs"]]
    keys.append(line_key("ruled out", color=INK, marker="o", markerfacecolor="white", linestyle=""))
    sheet.legend([*keys, line_key("frontier", color=INK, linewidth=0.8)])
    return figure


_KINDS = {"paths": _paths, "bars": _bars, "indices": _indices, "elimination": _elimination}
