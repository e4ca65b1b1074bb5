"""What a tighter or looser limit buys."""

import math
from collections import Counter

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from smokeua.files.slug import slug
from smokeua.report.amounts import currency_of
from smokeua.report.basis import Basis
from smokeua.report.colours import INK
from smokeua.report.figures.chart import WTP_LINE, Chart, label_rows, line_key, shortened, strategy_keys
from smokeua.report.figures.choosing import Names, NothingToDraw, choose, choose_one, each
from smokeua.report.figures.sheet import Sheet
from smokeua.report.results import Results, capitalised, present, tidy, with_aside
from smokeua.report.style import money_ticks, wrap

_VARIABLES = ("shift", "J", "spending", "effect", "shadow_price", "feasible", "converged")


def limit_figures(results: Results) -> dict[str, str]:
    """Each constraint by the name of its figure. Names that would share a file get their position too."""
    stems = [slug(name)[:60] for name in results.constraint_names]
    uses = Counter(stem.casefold() for stem in stems)
    return {
        f"limit_{stem}" if stem and uses[stem.casefold()] == 1 else f"limit_{stem}_{position}": name
        for position, (stem, name) in enumerate(zip(stems, results.constraint_names, strict=True), 1)
    }


def limit(results: Results, sheet: Sheet, constraint: str | None, panel: Names) -> Chart:
    if "limit_J" not in results.constraints:
        raise NothingToDraw("no other limits were solved." if results.constraint_names else "it has no constraints.")
    constraint = choose_one("constraint", constraint, results.constraint_names)
    about = results.constraints.sel(constraint=constraint)
    data = present(about, "limit", *(f"limit_{name}" for name in _VARIABLES))
    is_number = not math.isnan(float(about["nominal_limit"]))
    across = data["limit" if is_number else "limit_shift"]
    titles = {"J": results.output("J"), "effect": capitalised(results.terms.effect)}
    panels = choose("panel", panel, [*(name for name in titles if f"limit_{name}" in data), "feasible"])

    figure, axes = sheet.panels(each("panel", panels), 3, height=max(2.3, 0.9 + 0.16 * len(results.strategies)))
    for ax, name in zip(axes, panels, strict=True):
        if name == "feasible":
            _feasible_parts(ax, results, across.to_numpy(), data)
        else:
            _curves(ax, results, across.to_numpy(), data[f"limit_{name}"], data["limit_feasible"])
            ax.set_title(titles[name])
            money_ticks(ax.yaxis, currency_of(results, name))
    label = f"{'Limit' if is_number else 'Added to the right side'} of {shortened(constraint)}"
    for ax in axes:
        ax.axvline(float(across.sel(step=0)), **WTP_LINE)
        ax.set(xlabel=wrap(with_aside(label, str(about["unit"].item())), 28), xlim=(across.min(), across.max()))
        money_ticks(ax.xaxis, currency_of(results, "slack", constraint))
    keys = [line_key("feasible", color=INK), line_key("infeasible", color=INK, linestyle=":")]
    shown = results.strategies if "feasible" in panels else results.strategies[1:]
    sheet.legend([*strategy_keys(results, shown), *keys, line_key("the model's limit", **WTP_LINE)])

    failed = int((~data["limit_converged"]).sum())
    caption = (
        f"The optimum of each strategy, solved again for {data.sizes['step']} limits of “{about['formula'].item()}”. "
        "The steeper J is, the higher the shadow price. Where a strategy is infeasible, a dotted line shows the "
        "schedule that comes closest, which may lie off the scale."
    ) + " A gap is a failed solve." * bool(failed)
    rests_on = Basis("At the nominal values", failed, "", 0, "")
    return Chart(figure, tidy(data), f"What a tighter or looser “{constraint}” buys", caption, rests_on)


def _curves(ax: Axes, results: Results, across: np.ndarray, values: xr.DataArray, feasible: xr.DataArray) -> None:
    """The feasible parts set the scale. No limit changes no control, so it is not drawn."""
    acting = results.strategies[1:]
    for name in acting:
        kept = values.where(feasible).sel(strategy=name)
        ax.plot(across, kept, color=results.colours[name], marker="o", markersize=1.8)
    if feasible.sel(strategy=acting).any():
        middle, half = np.mean(ax.get_ylim()), np.ptp(ax.get_ylim()) / 2
        half = max(half, 0.005 * abs(middle))  # or a level curve would show the solver's noise
        ax.set_ylim(middle - half, middle + half)
    for name in acting:
        ax.plot(across, values.sel(strategy=name), color=results.colours[name], linestyle=":")


def _feasible_parts(ax: Axes, results: Results, across: np.ndarray, data: xr.Dataset) -> None:
    for row, name in enumerate(results.strategies):
        own, colour = data.sel(strategy=name), results.colours[name]
        ax.plot(across, np.where(own["limit_converged"], row, np.nan), color=colour, linestyle=":")
        kept = np.where(own["limit_feasible"], row, np.nan)
        ax.plot(across, kept, color=colour, linewidth=4, marker="s", markersize=3, solid_capstyle="butt")
    label_rows(ax, [shortened(results.strategy(name), 14) for name in results.strategies])
    ax.set_title("Where it is feasible")
