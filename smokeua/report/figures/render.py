"""What every function of `smokeua.plot` does around its figure: read the results, find the axes, and add the note."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from smokeua.errors import InputError
from smokeua.report.figures import papers
from smokeua.report.figures.chart import Chart
from smokeua.report.figures.choosing import Names
from smokeua.report.figures.sheet import Sheet, sheet_for
from smokeua.report.opening import model_folder
from smokeua.report.results import Results

Stored = xr.DataTree | str | os.PathLike[str]
Where = Axes | Sequence[Axes] | np.ndarray | None
Drawn = Any  # an Axes, or an array of them


def render(figure: Callable[..., object], stored: Stored | Results, ax: Where, legend: bool, *choices: Any) -> Drawn:
    results, sheet = _read(stored), sheet_for(ax, legend)
    with sheet.drawing():
        try:
            chart = sheet.drawn = figure(results, sheet, *choices)
        except InputError as error:
            raise type(error)(f"{results.name}: {error}") from None
        if isinstance(chart, Chart):
            sheet.note(f"{_subject(results, chart.perspective)} · {chart.basis.note}")
            if chart.basis.solves_failed:
                sheet.caution(f"{results.name}: {chart.basis.note}")
    return _returned(sheet, ax)


def render_paper(folder: str | os.PathLike[str], figure: str, panel: Names, ax: Where, legend: bool) -> Drawn:
    sheet = sheet_for(ax, legend)
    with sheet.drawing():
        papers.stored(sheet, folder, figure, panel)
    return _returned(sheet, ax)


def _read(stored: Stored | Results) -> Results:
    if isinstance(stored, Results):
        return stored
    if not isinstance(stored, xr.DataTree | str | os.PathLike):
        raise InputError(
            f"A figure needs a study's results, not a {type(stored).__name__}. "
            "Give what smokeua.open_results returns, or a folder such as 'results/pang2019'."
        )
    return Results(stored if isinstance(stored, xr.DataTree) else model_folder(stored))


def _subject(results: Results, perspective: str) -> str:
    if not perspective:
        return results.name
    price = f"{'assumed ' if results.wtp_is_ours else ''}willingness to pay {results.stated_wtp}"
    return f"{results.name}, {perspective} perspective, {price}"


def _returned(sheet: Sheet, ax: Where) -> Drawn:
    if isinstance(ax, Axes) or (ax is None and len(sheet.axes) == 1):
        return sheet.axes[0]
    is_full = isinstance(ax, np.ndarray) and ax.size == len(sheet.axes)
    return ax if is_full else np.array(sheet.axes, dtype=object)
