"""A calibration: the fit, its residuals, and what the data did to each prior."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from smokeua.report import basis
from smokeua.report.colours import GREY, INK, PALETTE
from smokeua.report.figures.chart import NOISE, Chart, columns_for, drop_spine, line_key, shortened
from smokeua.report.figures.choosing import Names, NothingToDraw, choose, each
from smokeua.report.figures.sheet import Sheet
from smokeua.report.results import Results
from smokeua.report.style import log_scale

MOST_SERIES, MOST_PARAMETERS = 12, 40
_BLUE = PALETTE[0]
_FITTED: dict = {"marker": "o", "color": INK, "linestyle": "", "markersize": 2.5}
_HELD_OUT = _FITTED | {"color": PALETTE[4], "markerfacecolor": "white", "markersize": 3.5}
_BINS = 30
_NOT_CALIBRATED = "its entry in the study has no 'calibration'."


def fit(results: Results, sheet: Sheet, series: Names) -> Chart:
    def panel(ax: Axes, rows: pd.DataFrame) -> None:
        for low, high, alpha in (("low", "high", 0.15), ("model_low", "model_high", 0.35)):
            ax.fill_between(rows["time"], rows[low], rows[high], color=_BLUE, alpha=alpha, linewidth=0)
            if rows["time"].nunique() == 1:
                ax.vlines(rows["time"], rows[low], rows[high], color=_BLUE, alpha=alpha, linewidth=8)
        ax.plot(rows["time"], rows["model"], color=_BLUE, linewidth=1)

    keys = [
        line_key("model", color=_BLUE, linewidth=1),
        ("95% for the model", Patch(color=_BLUE, alpha=0.45, linewidth=0)),
        ("95% for an observation", Patch(color=_BLUE, alpha=0.15, linewidth=0)),
    ]
    caption = (
        "The posterior median of the model at each row of the data. The pale band includes the noise, and should hold "
        "about 19 points in 20."
    )
    return _by_series(results, sheet, series, panel, "observed", keys, "The fit to the data", caption)


def residuals(results: Results, sheet: Sheet, series: Names) -> Chart:
    def panel(ax: Axes, rows: pd.DataFrame) -> None:
        ax.axhspan(-1.96, 1.96, color=NOISE, linewidth=0)
        ax.axhline(0, color=INK, linewidth=0.6)
        reach = 1.1 * np.fmax(3, rows["residual"].abs().max())
        ax.set(ylim=(-reach, reach), ylabel="Residual")

    caption = (
        "Each observation as a normal score among its predictions. Under a good fit they scatter without pattern, "
        "and 19 in 20 lie in the grey band."
    )
    return _by_series(results, sheet, series, panel, "residual", [], "Residuals", caption)


def _by_series(
    results: Results,
    sheet: Sheet,
    series: Names,
    panel: Callable[[Axes, pd.DataFrame], None],
    shown: str,
    keys: list,
    title: str,
    caption: str,
) -> Chart:
    if results.calibration is None:
        raise NothingToDraw(_NOT_CALIBRATED)
    if "points" not in results.calibration.children:
        raise NothingToDraw("the study used stored draws, so its results hold no fit to data.")
    table = results.calibration["points"].to_dataset().to_dataframe().set_index(["series", "time"]).reset_index()
    labels = results.calibration["series"]["label"].to_series()
    names = choose("series", series, labels.index, labels.index[:MOST_SERIES])
    count = len(names)
    figure, axes = sheet.panels(each("series", names), columns_for(count), height=2.1 if count < 3 else 1.6)
    for ax, name in zip(axes, names, strict=True):
        rows = table[table["series"] == name]
        panel(ax, rows)
        for points, style in ((rows[~rows["held_out"]], _FITTED), (rows[rows["held_out"]], _HELD_OUT)):
            ax.plot(points["time"], points[shown], **style)
        ax.set(title=labels[name], xlabel=results.time_label)
        if "calendar" in results.about:
            ax.xaxis.set(major_locator=MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]), major_formatter="{x:.10g}")
    held_out = [line_key("held out", **_HELD_OUT)] * bool(table["held_out"][table["series"].isin(names)].any())
    sheet.legend([line_key("fitted", **_FITTED), *held_out, *keys])
    caption += f" The other {len(labels) - count} series are in the figure's table." * (len(labels) > count)
    return Chart(figure, table, title, caption, basis.for_calibration(results))


def posterior(results: Results, sheet: Sheet, parameter: Names) -> Chart:
    if results.calibration is None:
        raise NothingToDraw(_NOT_CALIBRATED)
    widths = results.calibration["parameters"]["score_sd"].to_series()
    names = choose("parameter", parameter, widths.index, widths.index[widths.rank(method="first") <= MOST_PARAMETERS])
    columns, height = (columns_for(len(names)), 1.4) if len(names) < 10 else (5, 0.95)
    figure, axes = sheet.panels(each("parameter", names), columns, height=height)
    table = pd.concat([_densities(ax, results, name) for ax, name in zip(axes, names, strict=True)])
    sheet.legend(
        [line_key("prior", color=GREY, linewidth=1), ("posterior", Patch(color=_BLUE, alpha=0.6, linewidth=0))]
    )
    caption = (
        "Each panel spans the posterior and some way beyond, so a prior that is much wider shows as a low line. "
        "Where the two agree, the data say little."
    )
    caption += f" These are the {len(names)} parameters that the data narrow most." * (len(names) < len(widths))
    return Chart(figure, table, "Prior and posterior", caption, basis.for_calibration(results))


def _densities(ax: Axes, results: Results, name: str) -> pd.DataFrame:
    assert results.calibration is not None
    draws = {group: results.calibration[group][name].to_numpy().ravel() for group in ("prior", "posterior")}
    is_wide = min(map(np.min, draws.values())) > 0 and np.divide(*np.quantile(draws["posterior"], [0.99, 0.01])) > 30
    scaled = {group: np.log(values) if is_wide else values for group, values in draws.items()}
    (low, high), (lowest, highest) = (np.quantile(scaled[group], [0.002, 0.998]) for group in ("posterior", "prior"))
    room = (high - low) / 2
    edges = np.linspace(max(low - room, min(low, lowest)), min(high + room, max(high, highest)), _BINS + 1)
    shares = {group: np.histogram(values, edges)[0] / len(values) for group, values in scaled.items()}
    edges = np.exp(edges) if is_wide else edges
    ax.stairs(shares["posterior"], edges, fill=True, color=_BLUE, alpha=0.6, linewidth=0)
    ax.stairs(shares["prior"], edges, baseline=None, color=GREY, linewidth=1)
    if is_wide:
        log_scale(ax.xaxis)
    ax.set(title=shortened(results.label(name), 20), yticks=[], xlim=edges[[0, -1]], ylim=(0, None))
    drop_spine(ax, "left")
    return pd.DataFrame(
        {"parameter": name, "from": edges[:-1], "to": edges[1:], **{f"{k}_share": v for k, v in shares.items()}}
    )
