"""What the model does: the spread of its outputs, and its course over time."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from smokeua.model.constraints import KEPT_WITHIN
from smokeua.report import basis
from smokeua.report.amounts import currency_of
from smokeua.report.colours import INK, SLATE
from smokeua.report.figures.chart import WTP_LINE, Chart, columns_for, label_rows, shortened, strategy_keys, whiskers
from smokeua.report.figures.choosing import Names, NothingToDraw, choose, choose_one, each, perspective_of, why
from smokeua.report.figures.controls import control_axes
from smokeua.report.figures.sheet import Sheet
from smokeua.report.numbers import is_negligible
from smokeua.report.results import AGAINST_NONE, Results, capitalised, tidy, with_aside
from smokeua.report.style import log_scale, money_ticks, wrap

BINS = 30
MOST_PANELS = 12
MOST_CONSTRAINTS = 3
_REGRETS = {"nominal": "regret", "own": "own_plan_regret"}
_NOT_DRAWN = ("icer_rank", "net_benefit")
_SHAPES = (
    "Each shape is a histogram of the central 99% of the samples, scaled to its own peak. "
    "The dot is the median, and the line spans the central 95%."
)
_ONLY_FEASIBLE = " Samples in which the schedule breaks a constraint are left out."


def distributions(
    results: Results, sheet: Sheet, output: Names, strategy: Names, perspective: str | None, constraint: Names
) -> Chart:
    if "lhs" not in results.designs:
        raise NothingToDraw(why(results, "there are no samples.", "lhs"))
    varying = [str(name) for name in results.sensitivity if name not in _NOT_DRAWN and _varies(results, str(name))]
    outputs = choose("output", output, results.sensitivity, varying)
    strategies = choose("strategy", strategy, results.strategies)
    constraints = choose(
        "constraint", constraint, results.constraint_names, results.constraint_names[:MOST_CONSTRAINTS]
    )
    leading = [choose_one("perspective", perspective, results.perspectives)]
    perspectives = results.perspectives if output is None and perspective is None else leading
    panels = [
        (name, view, limit)
        for name in outputs
        for view in (perspectives if "perspective" in results.sensitivity[name].dims else [""])
        for limit in (constraints if "constraint" in results.sensitivity[name].dims else [""])
        if output is not None or not limit or _varies(results, name, constraint=limit)
    ]
    if output is None and len(panels) % 3 == 1 and ("smoker_time", "", "") in panels:  # not worth a row of its own
        panels.remove(("smoker_time", "", ""))
    if strategies == ["none"]:
        panels = [panel for panel in panels if panel[0] not in AGAINST_NONE]
    if not panels:
        raise NothingToDraw("no output varies." if output is None else "that output is counted against 'none'.")
    choices = [dict(zip(("output", "perspective", "constraint"), panel, strict=True)) for panel in panels]
    figure, axes = sheet.panels(choices, columns_for(len(panels)), height=max(1.6, 0.65 + 0.22 * len(strategies)))
    table = pd.concat([_ridges(ax, results, strategies, *panel) for ax, panel in zip(axes, panels, strict=True)])
    _add_keys(sheet, results, table)
    return Chart(figure, table, "The spread of the outputs", _SHAPES, basis.sampled(results, table["left_out"]))


def _varies(results: Results, output: str, **labels: str) -> bool:
    """What a constraint holds at its limit, as a budget does spending, varies only by the solver's noise."""
    spread, mean = (results.summary[output].sel({"statistic": name, **labels}) for name in ("sd", "mean"))
    noise = KEPT_WITHIN * abs(mean) if output == "spending" and results.constraint_names else 0
    return bool((spread > noise).any())


def regret(results: Results, sheet: Sheet, perspective: str | None, panel: Names) -> Chart:
    if perspective is not None:
        choose("panel", panel, ["nominal"])
        return _benefit_regret(results, sheet, perspective_of(results, perspective))
    plans = [
        plan
        for plan, name in _REGRETS.items()
        if name in results.summary and results.summary[name].sel(statistic="count").any()
    ]
    if not plans or not results.controls:
        raise NothingToDraw(why(results, "no fixed schedule has a regret in any sample.", "lhs", "objective"))
    plans = choose("panel", panel, plans)
    figure, axes = sheet.panels(each("panel", plans), 2, height=max(1.6, 0.5 + 0.3 * len(results.strategies)))
    table = pd.concat(
        [_ridges(ax, results, results.strategies, _REGRETS[plan], "") for ax, plan in zip(axes, plans, strict=True)]
    )
    for ax in axes:
        ax.set_xlabel("Rise in J")
    _add_keys(sheet, results, table)
    caption = f"How much higher J is under the nominal schedule than under each sample's own optimum. {_SHAPES}"
    caption += _ONLY_FEASIBLE * bool(results.constraint_names)
    if "own" in plans:
        caption += " The study's own schedule is compared with the lowest J of any strategy."
    return Chart(figure, table, "Regret", caption, basis.sampled(results, table["left_out"]))


def _benefit_regret(results: Results, sheet: Sheet, perspective: str) -> Chart:
    regrets = results.summary.get("benefit_regret")
    if regrets is None or not results.is_built_in("benefit_regret") or not regrets.sel(statistic="count").any():
        raise NothingToDraw("it has no regret in net benefit. Leave out perspective to see the regret in J.")
    figure, (ax,) = sheet.panels([{}], height=max(1.6, 0.5 + 0.3 * len(results.strategies)))
    table = _ridges(ax, results, results.strategies, "benefit_regret", perspective)
    ax.set(title="Regret", xlabel=with_aside("Net benefit forgone", results.terms.currency))
    _add_keys(sheet, results, table)
    caption = (
        "How much lower the net benefit is under the nominal schedule than under each sample's own optimum. It can be "
        f"negative, since that optimum is the one for J. {_SHAPES}"
    ) + _ONLY_FEASIBLE * bool(results.constraint_names)
    rests_on = basis.sampled(results, table["left_out"])
    return Chart(figure, table, results.output("benefit_regret"), caption, rests_on, perspective)


def _rows_are_named(results: Results) -> bool:
    """Long names would leave the panels no room, so they go into a legend."""
    return len(results.strategies) > 1 and max(len(results.strategy(name)) for name in results.strategies) <= 12


def _add_keys(sheet: Sheet, results: Results, table: pd.DataFrame) -> None:
    if len(results.strategies) > 1 and not _rows_are_named(results):
        sheet.legend(strategy_keys(results, [name for name in results.strategies if name in set(table["strategy"])]))


def _ridges(
    ax: Axes, results: Results, strategies: list[str], output: str, perspective: str, constraint: str = ""
) -> pd.DataFrame:
    """One histogram above another, for each strategy that has the output."""
    values, summary = results.samples[output], results.summary[output]
    if perspective:
        values, summary = values.sel(perspective=perspective), summary.sel(perspective=perspective)
    if constraint:
        values, summary = values.sel(constraint=constraint), summary.sel(constraint=constraint)
    if "strategy" not in values.dims:
        values, summary = values.expand_dims(strategy=[""]), summary.expand_dims(strategy=[""])
        strategies = [""]
    stated = summary.transpose("strategy", "statistic").to_pandas()
    names = [name for name in strategies if not (output in AGAINST_NONE and name == "none")]
    stated = stated.loc[names]
    rare = stated["left_out"] > 3 * stated["count"]  # such as the ICER of a strategy that mostly does harm
    stated.loc[rare, ["median", "low", "high"]] = np.nan
    columns = {name: column[np.isfinite(column)] for name in names for column in [values.sel(strategy=name).to_numpy()]}
    ends = {
        name: np.quantile(column, [0.005, 0.995]) for name, column in columns.items() if column.size and not rare[name]
    }
    low, high = (np.min(list(ends.values())), np.max(list(ends.values()))) if ends else (0, 0)
    logarithmic = low > 0 and high > 100 * low and not is_negligible(low, high)
    if logarithmic:
        log_scale(ax.xaxis)
    money_ticks(ax.xaxis, currency_of(results, output, constraint))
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
    title = "ICER" if output == "icer" else results.of_constraint(output, shortened(constraint))
    title += f", {perspective}" if perspective else ""
    ax.set_title(with_aside(title, results.output_unit(output)))
    return pd.concat(rows)


def paths(results: Results, sheet: Sheet, quantity: Names, strategy: Names) -> Chart:
    """By default the model's count, or without one the states, and then each control's optimal schedule."""
    banded = "state_path" in results.paths
    data = results.paths if banded else results.nominal.expand_dims(quantile=[0.5])
    strategies = choose("strategy", strategy, results.strategies)
    states = [str(name) for name in data["state"].to_numpy()]
    users = {name: [user for user in strategies if name in results.controls_of(user)] for name in results.controls}
    controls = [name for name in results.controls if users[name]]
    count = "smokers_path" if "smokers" in (*states, *results.controls) else "smokers"
    counts = [count] if "smokers_path" in data else []
    usual = [*(counts or states[: MOST_PANELS // 2]), *controls]
    names = choose("quantity", quantity, [*counts, *controls, *states], usual[:MOST_PANELS])
    hidden = len(usual[MOST_PANELS:])

    figure, axes = sheet.panels(each("quantity", names), columns_for(len(names)), height=2.1)
    frames, schedules = [], {}
    for ax, name in zip(axes, names, strict=True):
        if name in counts:
            title = capitalised(with_aside(results.noun, results.output_unit("final_smokers")))
            unit, bands = "", data["smokers_path"]
        else:
            kind = "control" if name in controls else "state"
            title, unit, bands = results.spelt_out(name), results.unit(name), data[f"{kind}_path"].sel({kind: name})
        bands = bands.sel(strategy=users.get(name, strategies))
        _bands(ax, results, bands, is_control=name in controls)
        if name in controls:
            schedules[name] = ax, bands["time"].to_numpy(), bands.transpose(..., "time").to_numpy()
        else:
            results.time_axis(ax, beyond=0.015)
        ax.set(title=title, ylabel=wrap(unit, 30))
        wide = bands.assign_coords(quantile=[f"q{q:g}" for q in data["quantile"].to_numpy()])
        frames.append(tidy(wide.to_dataset("quantile")).assign(quantity=title))
    cut_short = control_axes(results, schedules)
    if results.controls:
        shown = {user for name in names for user in users.get(name, strategies)}
        sheet.legend(strategy_keys(results, [name for name in strategies if name in shown]))

    caption = "Solved at the nominal values."
    rests_on = basis.at_nominal(results)
    if banded:
        caption = "Lines are medians; the bands hold the central 95% of the samples at each time."
        caption += " Each sample follows its own optimal schedule." if results.controls else ""
        drawn = int((data["samples_used"] + data["samples_left_out"]).max())
        rests_on = basis.sampled(results, data["samples_left_out"], first=drawn)
    caption += f" {hidden} more controls are in the result files." if hidden else ""
    caption += cut_short
    title = "The course over time" + (", and the optimal schedules" if results.controls else "")
    return Chart(figure, pd.concat(frames).set_index("quantity"), title, caption, rests_on)


def _bands(ax: Axes, results: Results, bands: xr.DataArray, is_control: bool) -> None:
    time, strategies = bands["time"].to_numpy(), bands["strategy"].to_numpy()
    values = bands.transpose("strategy", "quantile", "time").to_numpy()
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
