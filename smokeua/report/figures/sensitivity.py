"""What moves the outputs: PRCC, Sobol indices and normalised indices, and whether they have settled."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from smokeua.report import basis
from smokeua.report.colours import INK, SLATE, parameter_styles
from smokeua.report.figures.chart import (
    NOISE,
    Chart,
    Key,
    bars,
    columns_for,
    label_rows,
    line_key,
    strategy_keys,
    whiskers,
    zero_line,
)
from smokeua.report.numbers import listed
from smokeua.report.results import SERIES, Results, present, tidy
from smokeua.report.style import add_legend, new_figure, wrap

MOST_PARAMETERS = 6
MOST_LINES = 5
MOST_PANELS = 6
_NOT_DRAWN = ("smoker_time", "spending")
_NOT_MONOTONE: dict[str, Any] = {"marker": "x", "color": INK, "linestyle": "", "markersize": 3, "markeredgewidth": 0.7}


@dataclass(frozen=True)
class Measure:
    columns: tuple[str, ...]  # the first sorts the bars
    design: str
    axis: str
    title: str
    caption: str


PRCC = Measure(
    ("prcc", "prcc_low", "prcc_high", "p_adjusted", "not_monotone", "prcc_floor"),
    "lhs",
    "PRCC",
    "Partial rank correlations",
    "How steadily an output rises (right) or falls (left) with a parameter, with 95% intervals. "
    "A parameter with no effect stays inside the grey band 19 times in 20.",
)
SOBOL = Measure(
    ("ST", "ST_conf", "S1", "S1_conf"),
    "sobol",
    "Share of the variance",
    "Sobol indices",
    "The share of an output's variance that a parameter explains alone (first order, solid) and with its "
    "interactions (total, pale). Lines are the 95% intervals of the total.",
)
INDEX = Measure(
    ("index",),
    "",
    "Normalised index",
    "Normalised indices",
    "The percentage by which an output changes when a parameter rises by 1% from its nominal value, "
    "with any controls optimised again.",
)


def tornado(measure: Measure, results: Results, perspective: str = "") -> Chart | None:
    """A panel for each output: the economic ones of a perspective, or without one all the others."""
    if results.indices.empty or (measure.design and measure.design not in results.designs):
        return None
    rows = results.indices.query("perspective == @perspective and output not in @_NOT_DRAWN")
    defined = rows.dropna(subset=measure.columns[0])
    if defined.empty:
        return None
    outputs = list(defined["output"].unique())
    strategies = [name for name in results.strategies if name in set(defined["strategy"])]
    shown = min(MOST_PARAMETERS, len(results.uncertain))
    height = 0.65 + max(shown, 2) * max(0.18, 0.06 + 0.042 * len(strategies))
    figure, axes = new_figure(len(outputs), columns_for(len(outputs)), height=height)
    frames = []
    for ax, output in zip(axes, outputs, strict=True):
        frames.append(_bars(ax, results, measure, defined[defined["output"] == output], shown))
        ax.set(title=wrap(results.output(output), 30), xlabel=measure.axis)
    table = pd.concat(frames)

    keys = strategy_keys(results, strategies) if results.controls else []
    if measure is SOBOL:
        keys += [
            ("first order", Patch(color=SLATE, linewidth=0)),
            ("total", Patch(color=SLATE, alpha=0.4, linewidth=0)),
        ]
    if measure is PRCC and table["not_monotone"].any():
        keys.append(line_key("not monotone: PRCC misleads", **_NOT_MONOTONE))
    if keys:
        add_legend(figure, keys)

    caption = measure.caption
    if shown < len(results.uncertain):
        caption += f" Each panel has the {shown} largest of {len(results.uncertain)} parameters."
    if missing := [results.output(name) for name in rows["output"].unique() if name not in outputs]:
        caption += f" Undefined, and so not shown: {listed(missing)}."
    counts = [f"{measure.design}_left_out"] if measure.design else []
    rests_on = basis.sampled(results, table[counts], measure.design) if counts else basis.at_nominal(results)
    title = measure.title + (" of the ICER and the ranking" if perspective else "")
    return Chart(figure, table[[*SERIES, "parameter", *measure.columns, *counts]], title, caption, rests_on)


def _bars(ax: Axes, results: Results, measure: Measure, rows: pd.DataFrame, shown: int) -> pd.DataFrame:
    size = rows[measure.columns[0]].abs().groupby(rows["parameter"], sort=False).max()
    parameters = list(size.nlargest(shown).index)
    strategies = list(rows["strategy"].unique())
    rows = rows[rows["parameter"].isin(parameters)]
    thickness = (0.8 if len(strategies) > 1 else 0.6) / len(strategies)
    offset = (rows["strategy"].map(strategies.index) - (len(strategies) - 1) / 2) * thickness
    y = (rows["parameter"].map(parameters.index) + offset).to_numpy(float)
    colours = [results.colours.get(name, SLATE) if results.controls else SLATE for name in rows["strategy"]]

    bars(ax, y, rows[measure.columns[0]], thickness, colours, alpha=0.4 if measure is SOBOL else 1)
    if measure is PRCC:
        floor = rows["prcc_floor"].max()
        ax.axvspan(-floor, floor, color=NOISE, linewidth=0, zorder=0)
        whiskers(ax, y, rows["prcc_low"], rows["prcc_high"])
        flagged = rows["not_monotone"].to_numpy(bool)
        beyond = np.where(rows["prcc"] > 0, rows["prcc_high"] + 0.07, rows["prcc_low"] - 0.07)
        ax.plot(beyond[flagged], y[flagged], **_NOT_MONOTONE)
        ax.set(xlim=(-1.12, 1.12), xticks=[-1, 0, 1])
    elif measure is SOBOL:
        bars(ax, y, rows["S1"].clip(lower=0), thickness, colours)
        whiskers(ax, y, rows["ST"] - rows["ST_conf"], rows["ST"] + rows["ST_conf"])
        # The interval of an index that has not settled may be many times the scale, and runs off the panel.
        ax.set_xlim(0, max(1.05, 1.05 * rows["ST"].max()))
    zero_line(ax)
    label_rows(ax, [results.label(name) for name in parameters], room=max(shown, 2))
    return rows.iloc[np.argsort(y)]


def prcc_over_time(results: Results) -> Chart | None:
    if "smokers_prcc" not in results.paths or results.paths["smokers_prcc"].isnull().all():
        return None
    prcc = results.paths["smokers_prcc"].dropna("strategy", how="all").isel(strategy=slice(MOST_PANELS))
    strategies = [str(name) for name in prcc["strategy"].to_numpy()]
    parameters = list(abs(prcc).fillna(0).mean(["strategy", "time"]).to_series().nlargest(MOST_LINES).index)
    prcc = prcc.sel(parameter=parameters).transpose("strategy", "parameter", "time")
    styles = parameter_styles(parameters)
    figure, axes = new_figure(len(strategies), columns_for(len(strategies)), height=1.7)
    for ax, strategy, curves in zip(axes, strategies, prcc.to_numpy(), strict=True):
        floor = float(results.paths["prcc_floor"].sel(strategy=strategy))
        ax.axhspan(-floor, floor, color=NOISE, linewidth=0)
        for name, curve in zip(parameters, curves, strict=True):
            ax.plot(prcc["time"].to_numpy(), curve, **styles[name])
        ax.set(xlim=(0, results.about["horizon"]), ylim=(-1.05, 1.05), yticks=[-1, 0, 1])
        ax.set(title=wrap(results.strategy(strategy), 30) if results.controls else "")
        ax.set(xlabel=results.time_label, ylabel="PRCC")
    add_legend(figure, _parameter_keys(results, styles))
    drawn = int((results.paths["samples_used"] + results.paths["samples_left_out"]).max())
    caption = (
        f"PRCC of {results.noun} at each time, for the {len(parameters)} parameters that matter most on average. "
        "A parameter with no effect stays inside the grey band 19 times in 20."
    )
    rests_on = basis.sampled(results, results.paths["samples_left_out"], first=drawn)
    return Chart(figure, tidy(prcc.to_dataset(name="prcc")), "Partial rank correlations over time", caption, rests_on)


def settling(design: str, results: Results) -> Chart | None:
    """The indices of the least settled series, from a quarter, a half and all of the design."""
    measures = {"lhs": {"prcc": "PRCC"}, "sobol": {"S1": "First-order index", "ST": "Total index"}}[design]
    if f"{design}_drift" not in results.checks or results.checks[f"{design}_drift"].isna().all():
        return None
    position = results.checks[f"{design}_drift"].idxmax()
    worst = results.checks.loc[position]
    data = present(results.diagnostics, *measures).isel(series=position)
    size = abs(data[list(measures)[-1]]).fillna(0).max("fraction").to_series()
    styles = parameter_styles(size.nlargest(MOST_LINES).index)
    data = data.sel(parameter=list(styles))
    sizes = np.round(data["fraction"].to_numpy() * results.about[f"{design}_samples"])
    dummy = "prcc_dummy" if design == "lhs" else "S1_dummy"

    figure, axes = new_figure(len(measures), 2, height=1.9)
    for ax, (measure, label) in zip(axes, measures.items(), strict=True):
        for name, style in styles.items():
            ax.plot(sizes, data[measure].sel(parameter=name).to_numpy(), marker="o", markersize=2.5, **style)
        if measure != "ST":
            ax.plot(sizes[-1], worst[dummy], "D", color=INK, markerfacecolor="white", markersize=3.5)
        ax.set(xticks=sizes, xlabel="Samples" if design == "lhs" else "Blocks", ylabel=label)
    axes[0].set_title(wrap(results.series(*worst[SERIES]), 45))
    hollow = line_key("a dummy", marker="D", color=INK, markerfacecolor="white", markersize=3.5, linestyle="")
    add_legend(figure, [*_parameter_keys(results, styles), hollow])
    title = f"Whether {'PRCC has' if design == 'lhs' else 'the Sobol indices have'} settled"
    caption = (
        "The largest indices of the least settled output, from a quarter, a half and all of the design. "
        "The dummy is a parameter with no effect."
    )
    table = tidy(data).assign(**worst[[*SERIES, dummy]])
    return Chart(figure, table, title, caption, basis.sampled(results, worst[f"{design}_left_out"], design))


def _parameter_keys(results: Results, styles: dict[str, dict[str, Any]]) -> list[Key]:
    return [line_key(results.label(name), **style) for name, style in styles.items()]
