"""What the model does: the spread of its outputs, and its course over time."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from smokeua.report import basis
from smokeua.report.colours import INK, SLATE
from smokeua.report.figures.chart import WTP_LINE, Chart, columns_for, label_rows, shortened, strategy_keys, whiskers
from smokeua.report.results import AGAINST_NONE, Results, capitalised, tidy, with_aside
from smokeua.report.style import add_legend, log_scale, new_figure, wrap

BINS = 30
MOST_PANELS = 12
MOST_CONSTRAINTS = 3
_NOT_DRAWN = ("icer_rank", "net_benefit")
_SHAPES = (
    "Each shape is a histogram of the central 99% of the samples, scaled to its own peak. "
    "The dot is the median, and the line spans the central 95%."
)
_ONLY_FEASIBLE = " Samples in which the schedule breaks a constraint are left out."


def distributions(results: Results) -> Chart | None:
    if "lhs" not in results.designs:
        return None
    panels = [
        (str(output), perspective, constraint)
        for output, variable in results.sensitivity.data_vars.items()
        if output not in _NOT_DRAWN and (results.summary[output].sel(statistic="sd") > 0).any()
        for perspective in (variable["perspective"].to_numpy() if "perspective" in variable.dims else [""])
        for constraint in (results.constraint_names[:MOST_CONSTRAINTS] if "constraint" in variable.dims else [""])
        if not constraint or (results.summary[output].sel(statistic="sd", constraint=constraint) > 0).any()
    ]
    if len(panels) % 3 == 1 and ("smoker_time", "", "") in panels:  # not worth a row of its own
        panels.remove(("smoker_time", "", ""))
    if not panels:
        return None
    height = max(1.6, 0.65 + 0.22 * len(results.strategies))
    figure, axes = new_figure(len(panels), columns_for(len(panels)), height=height)
    table = pd.concat([_ridges(ax, results, *panel) for ax, panel in zip(axes, panels, strict=True)])
    _add_keys(figure, results, results.strategies)
    return Chart(figure, table, "The spread of the outputs", _SHAPES, basis.sampled(results, table["left_out"]))


def regret(results: Results) -> Chart | None:
    outputs = [
        name
        for name in ("regret", "own_plan_regret")
        if name in results.summary and results.summary[name].sel(statistic="count").any()
    ]
    if not outputs or not results.controls:
        return None
    figure, axes = new_figure(len(outputs), 2, height=max(1.6, 0.5 + 0.3 * len(results.strategies)))
    table = pd.concat([_ridges(ax, results, output, "") for ax, output in zip(axes, outputs, strict=True)])
    for ax in axes:
        ax.set_xlabel("Rise in J")
    _add_keys(figure, results, results.strategies[1:])
    caption = f"How much higher J is under the nominal schedule than under each sample's own optimum. {_SHAPES}"
    caption += _ONLY_FEASIBLE * bool(results.constraint_names)
    if "own_plan_regret" in outputs:
        caption += " The study's own schedule is compared with the lowest J of any strategy."
    return Chart(figure, table, "Regret", caption, basis.sampled(results, table["left_out"]))


def benefit_regret(results: Results, perspective: str) -> Chart | None:
    regrets = results.summary.get("benefit_regret")
    if regrets is None or not results.is_built_in("benefit_regret") or not regrets.sel(statistic="count").any():
        return None
    figure, (ax,) = new_figure(1, 2, height=max(1.6, 0.5 + 0.3 * len(results.strategies)))
    table = _ridges(ax, results, "benefit_regret", perspective)
    ax.set(title="Regret", xlabel=with_aside("Net benefit forgone", results.terms.currency))
    _add_keys(figure, results, results.strategies[1:])
    caption = (
        "How much lower the net benefit is under the nominal schedule than under each sample's own optimum. It can be "
        f"negative, since that optimum is the one for J. {_SHAPES}"
    ) + _ONLY_FEASIBLE * bool(results.constraint_names)
    return Chart(figure, table, results.output("benefit_regret"), caption, basis.sampled(results, table["left_out"]))


def _rows_are_named(results: Results) -> bool:
    """Long names would leave the panels no room, so they go into a legend."""
    return len(results.strategies) > 1 and max(len(results.strategy(name)) for name in results.strategies) <= 12


def _add_keys(figure: Figure, results: Results, strategies: list[str]) -> None:
    if len(results.strategies) > 1 and not _rows_are_named(results):
        add_legend(figure, strategy_keys(results, strategies))


def _ridges(ax: Axes, results: Results, output: str, perspective: str, constraint: str = "") -> pd.DataFrame:
    """One histogram above another, for each strategy that has the output."""
    values, summary = results.samples[output], results.summary[output]
    if perspective:
        values, summary = values.sel(perspective=perspective), summary.sel(perspective=perspective)
    if constraint:
        values, summary = values.sel(constraint=constraint), summary.sel(constraint=constraint)
    if "strategy" not in values.dims:
        values, summary = values.expand_dims(strategy=[""]), summary.expand_dims(strategy=[""])
    stated = summary.transpose("strategy", "statistic").to_pandas()
    names = [name for name in stated.index if not (output in AGAINST_NONE and name == "none")]
    stated = stated.loc[names]
    rare = stated["left_out"] > 3 * stated["count"]  # such as the ICER of a strategy that mostly does harm
    stated.loc[rare, ["median", "low", "high"]] = np.nan
    columns = {name: column[np.isfinite(column)] for name in names for column in [values.sel(strategy=name).to_numpy()]}
    ends = {
        name: np.quantile(column, [0.005, 0.995]) for name, column in columns.items() if column.size and not rare[name]
    }
    low, high = (np.min(list(ends.values())), np.max(list(ends.values()))) if ends else (0, 0)
    logarithmic = low > 0 and high > 100 * low
    if logarithmic:
        log_scale(ax.xaxis)
    if results.is_date(output):
        ax.xaxis.set_major_formatter("{x:.10g}")

    rows = []
    for row, name in enumerate(names):
        about = {"output": output, "strategy": name, "perspective": perspective, "constraint": constraint}
        shown = stated.loc[name, ["median", "low", "high", "left_out"]].to_dict()
        if name not in ends or np.ptp(ends[name]) <= 1e-9 * np.abs(ends[name]).max():
            rows.append(pd.DataFrame([about | shown]))
            continue
        edges = (np.geomspace if logarithmic else np.linspace)(ends[name][0], ends[name][1], BINS + 1)
        counts = np.histogram(columns[name], edges)[0]
        top = row + 0.3 - 0.72 * np.append(counts, 0) / max(counts.max(), 1)
        ax.fill_between(edges, row + 0.3, top, step="post", color=results.colours.get(name, SLATE), linewidth=0)
        rows.append(pd.DataFrame(about | {"bin_low": edges[:-1], "bin_high": edges[1:], "count": counts} | shown))

    lines = np.arange(len(names)) + 0.3
    whiskers(ax, lines, stated["low"], stated["high"], width=1)
    ax.plot(stated["median"], lines, "o", color=INK, markerfacecolor="white", markersize=3, markeredgewidth=0.8)
    for row in np.flatnonzero(rare).tolist():
        words = "mostly undefined" if stated["count"].iloc[row] else "undefined"
        ax.text(
            0.5,
            row,
            words,
            color=results.colours.get(names[row], SLATE),
            transform=ax.get_yaxis_transform(),
            ha="center",
            va="center",
            style="italic",
        )
    if output == "R0" and low < 1 < high:
        ax.axvline(1, **WTP_LINE)
    label_rows(ax, [results.strategy(name) if name and _rows_are_named(results) else "" for name in names])
    title = f"ICER, {perspective}" if perspective else results.of_constraint(output, shortened(constraint))
    ax.set_title(with_aside(title, results.output_unit(output)))
    return pd.concat(rows)


def paths(results: Results) -> Chart | None:
    """The count of smokers, or without one the states, and then each control's optimal schedule."""
    banded = "state_path" in results.paths
    data = results.paths if banded else results.nominal.expand_dims(quantile=[0.5])
    if "smokers_path" in data:
        noun = with_aside(results.noun, results.output_unit("final_smokers"))
        panels = [(capitalised(noun), "", data["smokers_path"], results.strategies)]
    else:
        states = [str(name) for name in data["state"].to_numpy()][: MOST_PANELS // 2]
        panels = [_panel(results, name, data["state_path"].sel(state=name), results.strategies) for name in states]
    courses = len(panels)
    for name in results.controls:
        if users := [strategy for strategy in results.strategies if name in results.controls_of(strategy)]:
            panels.append(_panel(results, name, data["control_path"].sel(control=name), users))
    hidden, panels = max(0, len(panels) - MOST_PANELS), panels[:MOST_PANELS]

    figure, axes = new_figure(len(panels), columns_for(len(panels)), height=2.1)
    frames = []
    for position, (ax, (title, unit, bands, strategies)) in enumerate(zip(axes, panels, strict=True)):
        _bands(ax, results, bands, strategies, is_control=position >= courses)
        results.time_axis(ax, beyond=0.015)
        ax.set_ylabel(wrap(unit, 30))
        ax.set_title(title)
        wide = bands.sel(strategy=strategies).assign_coords(quantile=[f"q{q:g}" for q in data["quantile"].to_numpy()])
        frames.append(tidy(wide.to_dataset("quantile")).assign(quantity=title))
    if results.controls:
        add_legend(figure, strategy_keys(results, results.strategies))

    caption = "Solved at the nominal values."
    rests_on = basis.at_nominal(results)
    if banded:
        caption = "Lines are medians; the bands hold the central 95% of the samples at each time."
        caption += " Each sample follows its own optimal schedule." if results.controls else ""
        drawn = int((data["samples_used"] + data["samples_left_out"]).max())
        rests_on = basis.sampled(results, data["samples_left_out"], first=drawn)
    caption += f" {hidden} more controls are in the result files." if hidden else ""
    title = "The course over time" + (", and the optimal schedules" if results.controls else "")
    return Chart(figure, pd.concat(frames).set_index("quantity"), title, caption, rests_on)


def _panel(results: Results, name: str, bands: xr.DataArray, strategies: list[str]) -> tuple[str, str, Any, list[str]]:
    return results.spelt_out(name), results.unit(name), bands, strategies


def _bands(ax: Axes, results: Results, bands: xr.DataArray, strategies: list[str], is_control: bool) -> None:
    time = bands["time"].to_numpy()
    values = bands.sel(strategy=strategies).transpose("strategy", "quantile", "time").to_numpy()
    middle = values.shape[1] // 2
    if not is_control and (values > 0).all() and 1e3 < values[:, middle].max() / values[:, middle].min() < 1e9:
        log_scale(ax.yaxis)
    scaled = np.log(values) if ax.get_yscale() == "log" else values
    held = is_control and results.about.get("time") == "discrete"
    medians, span = scaled[:, middle], np.ptp(np.nan_to_num(scaled))
    for position, (name, quantiles) in enumerate(zip(strategies, values, strict=True)):
        colour = results.colours[name]
        ax.fill_between(
            time, quantiles[0], quantiles[-1], color=colour, alpha=0.18, linewidth=0, step="post" if held else None
        )
        # A line that would hide earlier ones is dashed, so that they show through.
        hides = int((np.abs(medians[:position] - medians[position]).mean(axis=1) < 0.008 * span).sum())
        dashes: Any = (0, (6 / hides, 4)) if hides else "-"
        ax.plot(time, quantiles[middle], color=colour, linestyle=dashes, drawstyle="steps-post" if held else "default")
