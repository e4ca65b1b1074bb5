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
    bars,
    columns_for,
    label_rows,
    line_key,
    shortened,
    strategy_keys,
    whiskers,
    zero_line,
)
from smokeua.report.figures.choosing import Names, NothingToDraw, choose, choose_one, each, how_many, why
from smokeua.report.figures.sheet import Key, Sheet
from smokeua.report.numbers import listed
from smokeua.report.results import AGAINST_NONE, SERIES, Results, tidy

MOST_LINES = 5
MOST_PANELS = 6
HOPELESS_DRIFT = 0.25
_NOT_MONOTONE: dict[str, Any] = {"marker": "x", "color": INK, "linestyle": "", "markersize": 3, "markeredgewidth": 0.7}
_DUMMY: dict[str, Any] = {"marker": "D", "color": INK, "linestyle": "", "markersize": 3.5, "markerfacecolor": "white"}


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
    "Share of variance",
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
    "with any controls optimised again. A positive index moves the output away from 0, whatever its sign.",
)


def tornado(
    results: Results,
    sheet: Sheet,
    measure: Measure,
    output: Names,
    strategy: Names,
    perspective: str | None,
    constraint: Names,
    top: int,
) -> Chart:
    """A panel for each output. By default the economic ones of a perspective, those of constraints, or all others."""
    if results.indices.empty or (measure.design and measure.design not in results.designs):
        raise NothingToDraw(why(results, "no output has indices.", *filter(None, [measure.design])))
    rows = _chosen_rows(results, measure, output, strategy, perspective, constraint)
    defined = rows.dropna(subset=measure.columns[0])
    hopeless = defined[_hopeless(defined, measure.design)]
    defined = defined.drop(hopeless.index)
    outputs, panels = list(defined["output"].unique()), defined.groupby(["output", "constraint"], sort=False)
    left_out = ""
    for name, lacking in rows[~rows["output"].isin([*outputs, *hopeless["output"]])].groupby("output", sort=False):
        reasons = listed([reason for reason in lacking[f"{measure.design or 'index'}_reason"].unique() if reason], "or")
        left_out += f" {results.output(str(name))} is not shown{reasons and f', since {reasons}'}."
    if not hopeless.empty:
        left_out += f" Resting on too few samples to show: {results.several(hopeless)}."
    if defined.empty or (
        output is not None and set(outputs) != set(choose("output", output, results.indices["output"]))
    ):
        raise NothingToDraw(left_out.strip() or "that choice has no indices. Some outputs are counted against 'none'.")
    if not hopeless.empty:
        sheet.caution(f"{results.name}: resting on too few samples to show: {results.several(hopeless)}.")
    strategies = [name for name in results.strategies if name in set(defined["strategy"])]
    shown = min(how_many(top), len(results.uncertain))
    height = 0.85 + max(shown, 2) * max(0.18, 0.07 + 0.042 * len(strategies))
    long_labels = max(len(results.label(name)) for name in results.uncertain) > 12
    choices = [{"output": name, "constraint": limit} for (name, limit), _ in panels]
    figure, axes = sheet.panels(choices, 2 if long_labels else columns_for(len(panels)), height=height)
    frames = []
    for ax, ((name, limit), panel) in zip(axes, panels, strict=True):
        frames.append(_bars(ax, results, measure, panel, shown, room=shown if len(panels) > 1 else 0))
        doubt = "" if np.all(frames[-1].get(f"{measure.design}_settled", True)) else ", not settled"
        # In the report, the note at the foot names the perspective.
        under = panel["perspective"].iloc[0] if output is not None else ""
        ax.set(
            title=", ".join(filter(None, [results.of_constraint(name, shortened(limit)), under])),
            xlabel=measure.axis + doubt,
        )
    table = pd.concat(frames)

    keys = strategy_keys(results, strategies) if results.controls else []
    if measure is SOBOL:
        keys += [
            ("first order", Patch(color=SLATE, linewidth=0)),
            ("total", Patch(color=SLATE, alpha=0.4, linewidth=0)),
        ]
    if measure is PRCC and table["not_monotone"].any():
        keys.append(line_key("not monotone: PRCC misleads", **_NOT_MONOTONE))
    sheet.legend(keys)

    caption = measure.caption
    if shown < len(results.uncertain):
        caption += f" A panel shows at most {shown} of the {len(results.uncertain)} parameters, the largest first."
    caption += left_out
    if constraint is not None:
        caption += " Slack is 0 wherever a constraint binds, and an infeasible strategy has no shadow price."
        caption += f" These are the first {MOST_PANELS} constraints." * (len(results.constraint_names) > MOST_PANELS)
    counts = [f"{measure.design}_left_out"] if measure.design else []
    rests_on = basis.sampled(results, table[counts], measure.design) if counts else basis.at_nominal(results)
    view = table["perspective"].max()
    title = measure.title + (" of cost-effectiveness" if view else " of the constraints" * (constraint is not None))
    return Chart(figure, table[[*SERIES, "parameter", *measure.columns, *counts]], title, caption, rests_on, view)


def _chosen_rows(
    results: Results, measure: Measure, output: Names, strategy: Names, perspective: str | None, constraint: Names
) -> pd.DataFrame:
    rows, view = results.indices, choose_one("perspective", perspective, results.perspectives)
    constraints = choose("constraint", constraint, results.constraint_names)
    outputs = choose("output", output, rows["output"])
    rows = rows[rows["strategy"].isin(["", *choose("strategy", strategy, results.strategies)])]
    rows = rows[(rows["strategy"] != "none") | ~rows["output"].isin(AGAINST_NONE)]
    rows = rows[rows["perspective"].isin(["", view]) & rows["constraint"].isin(["", *constraints])]
    if output is not None:
        return pd.concat([rows[rows["output"] == name] for name in outputs])
    economic, constrained = rows["perspective"] != "", rows["constraint"] != ""
    if perspective is not None or constraint is not None:
        return rows[(economic & (perspective is not None)) | (constrained & (constraint is not None))]
    rows = rows[~economic & ~constrained & (rows["output"] != "smoker_time")]
    if rows.dropna(subset=measure.columns[0])["output"].nunique() == 7:  # not worth a row of its own
        rows = rows[rows["output"] != "spending"]
    return rows


def _hopeless(rows: pd.DataFrame, design: str) -> pd.Series:
    """Series whose indices rest on a few samples: a rank that rarely changes, or an output that is mostly undefined."""
    rare_change = (rows["output"] == "icer_rank") & (rows.get(f"{design}_drift", 0) > HOPELESS_DRIFT)
    return rare_change | (rows.get(f"{design}_left_out", 0) > 3 * rows.get(f"{design}_used", 0))


def _bars(ax: Axes, results: Results, measure: Measure, rows: pd.DataFrame, shown: int, room: int) -> pd.DataFrame:
    size = rows[measure.columns[0]].abs().groupby(rows["parameter"], sort=False).max()
    parameters = list(size[size >= 1e-6 * size.max()].nlargest(shown).index)
    strategies = list(rows["strategy"].unique())
    rows = rows[rows["parameter"].isin(parameters)]
    thickness = (0.76 if len(strategies) > 1 else 0.6) / len(strategies)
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
    if len(strategies) > 1:
        between = np.arange(len(parameters) - 1) + 0.5
        ax.hlines(between, 0, 1, transform=ax.get_yaxis_transform(), color="#dddddd", linewidth=0.4, zorder=0)
    zero_line(ax)
    label_rows(ax, [results.label(name) for name in parameters], room=max(room, 2))
    return rows.iloc[np.argsort(y)]


def prcc_over_time(results: Results, sheet: Sheet, strategy: Names, top: int) -> Chart:
    if "smokers_prcc" not in results.paths or results.paths["smokers_prcc"].isnull().all():
        raise NothingToDraw(why(results, f"the count of {results.noun} has no PRCC at any time.", "lhs", "smokers"))
    defined = results.paths["smokers_prcc"].dropna("strategy", how="all")["strategy"].to_numpy().tolist()
    strategies = choose("strategy", strategy, defined, defined[:MOST_PANELS])
    prcc = results.paths["smokers_prcc"].sel(strategy=strategies)
    prcc = prcc.drop_sel(parameter=results.calibrated)
    parameters = list(abs(prcc).fillna(0).mean(["strategy", "time"]).to_series().nlargest(how_many(top)).index)
    prcc = prcc.sel(parameter=parameters).transpose("strategy", "parameter", "time")
    styles = parameter_styles(parameters)
    figure, axes = sheet.panels(each("strategy", strategies), columns_for(len(strategies)), height=1.7)
    for ax, shown, curves in zip(axes, strategies, prcc.to_numpy(), strict=True):
        floor = float(results.paths["prcc_floor"].sel(strategy=shown))
        ax.axhspan(-floor, floor, color=NOISE, linewidth=0)
        for name, curve in zip(parameters, curves, strict=True):
            ax.plot(prcc["time"].to_numpy(), curve, **styles[name])
        results.time_axis(ax)
        ax.set(ylim=(-1.05, 1.05), yticks=[-1, 0, 1])
        ax.set(title=results.strategy(shown) if results.controls else "")
        ax.set(ylabel="PRCC")
    sheet.legend(_parameter_keys(results, styles))
    drawn = int((results.paths["samples_used"] + results.paths["samples_left_out"]).max())
    caption = (
        f"PRCC of {results.noun} at each time, for the {len(parameters)} parameters that matter most on average. "
        "A parameter with no effect stays inside the grey band 19 times in 20."
    )
    if len(results.strategies) > MOST_PANELS:
        caption += " The other strategies are in paths.nc."
    rests_on = basis.sampled(results, results.paths["samples_left_out"], first=drawn)
    return Chart(figure, tidy(prcc.to_dataset(name="prcc")), "Partial rank correlations over time", caption, rests_on)


def settling(results: Results, sheet: Sheet, of: str, panel: Names) -> Chart:
    """The indices of the main output and of the least settled, from a quarter, a half and all of the design."""
    design = "lhs" if choose_one("measure", of, ["prcc", "sobol"]) == "prcc" else "sobol"
    measure, label = ("prcc", "PRCC") if design == "lhs" else ("ST", "Total Sobol index")
    if f"{design}_drift" not in results.checks:
        raise NothingToDraw(why(results, "no output has indices.", design))
    judged = results.checks[results.checks[f"{design}_drift"].notna() & ~_hopeless(results.checks, design)]
    if judged.empty:
        raise NothingToDraw("there are too few samples to judge whether any index has settled.")
    offered = {"main": (judged["output"] == results.main_output).idxmax(), "worst": judged[f"{design}_drift"].idxmax()}
    panels = choose("panel", panel, offered, list(offered)[: len(set(offered.values()))])
    positions = [offered[name] for name in panels]
    sizes = np.round(results.diagnostics["fraction"].to_numpy() * results.about[f"{design}_samples"])

    figure, axes = sheet.panels(each("panel", panels), 2, height=1.9)
    frames = []
    for ax, position in zip(axes, positions, strict=True):
        series, indices = judged.loc[position], results.diagnostics[measure].isel(series=position)
        styles = parameter_styles(abs(indices.sel(fraction=1)).to_series().dropna().nlargest(MOST_LINES).index)
        for name, style in styles.items():
            ax.plot(sizes, indices.sel(parameter=name).to_numpy(), marker="o", markersize=2.5, **style)
        keys = _parameter_keys(results, styles)
        if design == "lhs":
            ax.plot(sizes[-1], series["prcc_dummy"], **_DUMMY)
            keys.append(line_key("dummy", **_DUMMY))
        ax.set(xticks=sizes, xlim=(0, 1.05 * sizes[-1]), xlabel="Samples" if design == "lhs" else "Base samples")
        ax.set(ylabel=label, ylim=(-1.05, 1.05) if design == "lhs" else (0, max(1, ax.get_ylim()[1])))
        ax.set_title(results.series(*series[SERIES]))
        sheet.side_legend(ax, keys)
        about = series[[*SERIES, *(["prcc_dummy"] if design == "lhs" else [])]]
        frames.append(tidy(indices.sel(parameter=list(styles)).to_dataset()).assign(**about))
    title = f"Whether {'PRCC has' if design == 'lhs' else 'the Sobol indices have'} settled"
    caption = "The largest indices, from a quarter, a half and all of the design. "
    caption += f"{'On the right' if len(axes) > 1 else 'This'} is the least settled output that is drawn."
    rests_on = basis.sampled(results, judged.loc[positions, f"{design}_left_out"], design)
    return Chart(figure, pd.concat(frames), title, caption, rests_on)


def _parameter_keys(results: Results, styles: dict[str, dict[str, Any]]) -> list[Key]:
    return [line_key(shortened(results.label(name)), **style) for name, style in styles.items()]
