"""Which strategy to choose, and how sure that is."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from smokeua.report import basis
from smokeua.report.colours import INK
from smokeua.report.figures.chart import (
    WTP_LINE,
    Chart,
    drop_spine,
    label_rows,
    line_key,
    strategy_keys,
    wtp_axis,
    wtp_key,
)
from smokeua.report.figures.choosing import Names, NothingToDraw, choose, each, perspective_of, require_curves
from smokeua.report.figures.sheet import Sheet
from smokeua.report.numbers import percent
from smokeua.report.results import Results, capitalised, present, tidy, with_aside
from smokeua.report.style import font_size, log_scale, money_ticks

MOST_POINTS = 1000
_RANKINGS = {"icer": "icer_rank", "net_benefit": "benefit_rank"}
_HALO: dict[str, Any] = {"color": "#d9d9d9", "linewidth": 5, "zorder": 1, "solid_capstyle": "round"}
_MEAN: dict[str, Any] = {"marker": "o", "markeredgecolor": INK, "markeredgewidth": 0.8, "markersize": 5.5, "ls": ""}
_INFEASIBLE: dict[str, Any] = _MEAN | {"marker": "X", "markersize": 7}


def plane(results: Results, sheet: Sheet, perspective: str | None) -> Chart:
    perspective = perspective_of(results, perspective)
    require_curves(results)
    means = tidy(results.at_wtp(perspective)[["effect", "cost", "frontier_status"]]).set_index("strategy")
    terms = results.terms
    samples = xr.Dataset({"effect": results.samples[terms.variable], "cost": results.samples["cost"]})
    samples = samples.sel(perspective=perspective).dropna("sample")
    samples = samples.isel(sample=slice(None, None, max(1, -(-samples.sizes["sample"] // MOST_POINTS))))
    points = tidy(samples.drop_sel(strategy="none").transpose("sample", "strategy"))

    figure, (ax,) = sheet.panels([{}], height=3.1)
    # In the order of the samples, so that no strategy's cloud lies wholly on top of another's.
    colours = points["strategy"].map(results.colours).tolist()
    ax.scatter(points["effect"], points["cost"], s=4, c=colours, alpha=0.4, linewidths=0, rasterized=True)
    frontier = means[means["frontier_status"] == "frontier"].sort_values("effect")
    ax.plot(frontier["effect"], frontier["cost"], color=INK, linewidth=1)
    for name, mean in means.iterrows():
        style = _MEAN if name in results.eligible else _INFEASIBLE
        ax.plot(mean["effect"], mean["cost"], markerfacecolor=results.colours[str(name)], **style)
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim(), xlabel=capitalised(terms.effect))
    ax.set_ylabel(with_aside("Cost, against no control", terms.currency))
    money_ticks(ax.yaxis, terms.currency)
    best = means.loc[str(results.at_wtp(perspective)["best"].item())]
    across = np.array(ax.get_xlim())
    ax.plot(across, best["cost"] + results.wtp * (across - best["effect"]), **WTP_LINE)
    ax.grid()
    keys = [line_key("mean", markerfacecolor="white", **_MEAN), line_key("frontier", color=INK, linewidth=1)]
    if results.eligible != results.strategies:
        keys.insert(1, line_key("mean, but feasible too rarely", markerfacecolor="white", **_INFEASIBLE))
    sheet.side_legend(ax, [*strategy_keys(results, results.strategies), *keys, wtp_key(results)])

    caption = (
        f"Small dots are {samples.sizes['sample']:,} of the samples, and large dots the means of all. The dashed line "
        "joins points of the same net benefit as the best strategy; a mean above it is worse."
    )
    table = pd.concat([means.reset_index().assign(sample="mean"), points])
    table = table[["sample", "strategy", "effect", "cost", "frontier_status"]]
    return Chart(figure, table, "The cost-effectiveness plane", caption, basis.for_decision(results), perspective)


def acceptability(results: Results, sheet: Sheet, perspective: str | None, panel: Names) -> Chart:
    perspective = perspective_of(results, perspective)
    require_curves(results)
    panels = choose("panel", panel, ["probability", "loss"])
    data = _curves(results, perspective, "ceac", "ceac_error", "ceaf", "best", "expected_loss", "evpi")
    wtp = data["wtp"].to_numpy()
    loss = data["expected_loss"]
    logarithmic = bool(loss.max() > 100 * loss.where(loss > 0).min())
    loss = loss.where(loss > 0) if logarithmic else loss
    figure, axes = sheet.panels(each("panel", panels), 2, height=2.4)
    for name, ax in zip(panels, axes, strict=True):
        if name == "probability":
            for strategy in results.eligible:
                own = data.sel(strategy=strategy)
                _probability(ax, wtp, own["ceac"], own["ceac_error"], color=results.colours[strategy])
            ax.plot(wtp, data["ceaf"], **_HALO)
            ax.set(title="Acceptability", ylabel="Probability of being best", ylim=(-0.03, 1.03))
        else:
            for strategy in results.eligible:
                ax.plot(wtp, loss.sel(strategy=strategy), color=results.colours[strategy])
            ax.plot(wtp, loss.sel(strategy=data["best"]), **_HALO)
            ax.set(title="Expected loss", ylabel=with_aside("Net benefit forgone", results.terms.currency))
            if logarithmic:
                log_scale(ax.yaxis)
                ax.set_ylim(bottom=max(ax.get_ylim()[0], 1e-8 * float(loss.max())))
            money_ticks(ax.yaxis, results.terms.currency)
        wtp_axis(ax, results)
    keys = [line_key("best on average", **_HALO), wtp_key(results)]
    sheet.legend([*strategy_keys(results, results.eligible), *keys])
    caption = (
        "Left: how often each strategy has the highest net benefit, with a band of two Monte Carlo errors; the grey "
        "trace is the acceptability frontier. Right: the mean shortfall from each sample's winner; the grey trace is "
        "the value of perfect information."
    ) + (" A loss of 0 is off the logarithmic scale." if logarithmic else "")
    caption += " A strategy wins a sample only if it is feasible there." * bool(results.constraint_names)
    return Chart(
        figure, tidy(data), "Acceptability and expected loss", caption, basis.for_decision(results), perspective
    )


def fixed_plans(results: Results, sheet: Sheet, perspective: str | None) -> Chart:
    perspective = perspective_of(results, perspective)
    require_curves(results)
    if "nominal_plan_ceac" not in results.decision:
        raise NothingToDraw("no fixed schedule was run on the samples.")
    if results.constraint_names and not any(
        present(results.decision, "nominal_plan_ceac", "own_plan_ceac").any().values()
    ):
        raise NothingToDraw("no fixed schedule is feasible often enough to be chosen.")
    names = ("ceac", "nominal_plan_ceac", "nominal_plan_ceac_error", "own_plan_ceac", "own_plan_ceac_error")
    data = _curves(results, perspective, *names)
    wtp = data["wtp"].to_numpy()
    figure, (ax,) = sheet.panels([{}], height=2.4)
    for name in results.strategies:
        colour, own = results.colours[name], data.sel(strategy=name)
        _probability(ax, wtp, own["nominal_plan_ceac"], own["nominal_plan_ceac_error"], color=colour)
        ax.plot(wtp, own["ceac"], color=colour, linewidth=1, linestyle=":")
    keys = [line_key("nominal schedules", color=INK), line_key("tailored schedules", color=INK, linestyle=":")]
    caption = (
        "How often each strategy is best when it keeps the schedule that is optimal at the nominal values, with a band "
        "of two Monte Carlo errors; and, dotted, when its schedule is tailored to each sample."
    )
    caption += " A schedule that is not feasible often enough never wins." * bool(results.constraint_names)
    if "own_plan_ceac" in data:
        _probability(ax, wtp, data["own_plan_ceac"], data["own_plan_ceac_error"], color=INK, linestyle="-.")
        keys.append(line_key("the study's own schedule", color=INK, linestyle="-."))
        caption += " The study's own schedule is shown as an added rival to the nominal ones."
    ax.set(ylabel="Probability of being best", ylim=(-0.03, 1.03))
    wtp_axis(ax, results)
    sheet.side_legend(ax, [*strategy_keys(results, results.strategies), *keys, wtp_key(results)])
    return Chart(
        figure, tidy(data), "Acceptability under fixed schedules", caption, basis.for_plans(results), perspective
    )


def ranks(results: Results, sheet: Sheet, perspective: str | None, panel: Names) -> Chart:
    perspective = perspective_of(results, perspective)
    require_curves(results)
    panels = choose("panel", panel, _RANKINGS)
    data = results.decision[["rank_probability", "rank_probability_error"]].sel(perspective=perspective)
    figure, axes = sheet.panels(each("panel", panels), 2, height=0.65 + 0.26 * len(results.strategies))
    for ax, ranking in zip(axes, map(_RANKINGS.__getitem__, panels), strict=True):
        names = results.strategies[1:] if ranking == "icer_rank" else results.strategies
        shares = data["rank_probability"].sel(ranking=ranking, strategy=names).isel(place=slice(len(names)))
        cells = shares.transpose("strategy", "place").fillna(0).to_numpy()
        shades = [
            [to_rgba(results.colours[name], 0.15 + 0.5 * p) if p else to_rgba("#f4f4f4") for p in row]
            for name, row in zip(names, cells, strict=True)
        ]
        edges = np.arange(len(names) + 1) - 0.5
        ax.pcolormesh(edges + 1, edges, np.array(shades), edgecolors="white", linewidth=1)
        for (row, place), share in np.ndenumerate(cells):
            if share and len(names) <= 8:
                size = font_size(0.93 if len(names) < 7 else 0.67)
                ax.text(place + 1, row, percent(share), ha="center", va="center", fontsize=size)
        label_rows(ax, [results.strategy(name) for name in names])
        ax.set(title=results.output(ranking), xlabel="Place", xticks=range(1, len(names) + 1, 1 + len(names) // 12))
        ax.tick_params(length=0)
        drop_spine(ax, "bottom")
    caption = (
        "The share of samples in which a strategy takes each place: by its ICER against no control, and by its net "
        "benefit at the study's willingness to pay. Darker is more often. The Monte Carlo error of a share is at "
        f"most {100 * float(data['rank_probability_error'].max()):.2g} percentage points."
    ) + " A strategy has no place in a sample in which it is infeasible." * bool(results.constraint_names)
    return Chart(
        figure,
        tidy(data),
        "How often each strategy takes each place",
        caption,
        basis.for_decision(results),
        perspective,
    )


def _curves(results: Results, perspective: str, *names: str) -> xr.Dataset:
    data = present(results.decision, *names).sel(perspective=perspective)
    return data.isel(wtp=data["wtp"] > 0)


def _probability(ax: Axes, wtp: np.ndarray, share: xr.DataArray, error: xr.DataArray, **style: Any) -> None:
    middle, margin = share.to_numpy(), 2 * error.to_numpy()
    low, high = np.clip([middle - margin, middle + margin], 0, 1)
    ax.fill_between(wtp, low, high, color=style["color"], alpha=0.25, linewidth=0)
    ax.plot(wtp, middle, **style)
