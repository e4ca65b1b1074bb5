"""The figures that a claims file can ask for. Each function returns the figure and the numbers drawn."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import sympy
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from smokeua.model.descriptions import About
from smokeua.model.model import NO_CONTROL, Model, symbol
from smokeua.replication.elimination import eliminate
from smokeua.replication.indices import r0_indices
from smokeua.replication.paper import Paper
from smokeua.replication.runs import SolvedScenario
from smokeua.replication.schema import Drawing
from smokeua.replication.units import unit_of
from smokeua.report.colours import GREY
from smokeua.report.numbers import number
from smokeua.report.style import INK, PALETTE, add_legend, new_figure, strategy_colours, wrap

Drawn = tuple[Figure, pd.DataFrame]

_MOST_PANELS = 24
# As shares of the horizon: about as many times as a panel can show, and more where a run starts quickly.
_DRAWN = np.union1d(np.linspace(0, 1, 401), np.geomspace(1e-6, 0.02, 60))
# Runs often coincide, so each has its own dashes, and the one without control is a wide line beneath them.
_BENEATH: dict[str, Any] = {"linewidth": 2.8, "alpha": 0.5}
_DASHES = ["-", (0, (5, 2)), (0, (1.2, 1.2)), (0, (6, 1.5, 1.2, 1.5))]


def strategies(paper: Paper) -> tuple[Drawn, str]:
    """Every state and control under every strategy, and a caption."""
    model = paper.model
    controls = [name for name in model.controls if any(name in used for used in model.strategies.values())]
    states = model.states[: max(_MOST_PANELS - len(controls), _MOST_PANELS // 2)]
    names = [*states, *controls][:_MOST_PANELS]
    panels = {_title(model.about[name], name, model): symbol(name) for name in names}
    caption = "The states without control and under each optimised strategy, and then the optimal schedules."
    if not controls:
        caption = "The states over time."
    if left_out := len(model.states) + len(controls) - len(names):
        caption += f" {left_out} more states and controls are left out for want of room."
    return _paths(paper, panels), caption


def paths(paper: Paper, drawing: Drawing) -> Drawn:
    return _paths(paper, {title: paper.formula(text) for title, text in (drawing.paths or {}).items()}, drawing)


def bars(paper: Paper, drawing: Drawing) -> Drawn:
    runs, colours = _runs(paper, drawing)
    table = pd.DataFrame(
        {
            title: [run.integral(paper.formula(text)) for run in runs.values()]
            for title, text in (drawing.bars or {}).items()
        },
        index=pd.Index(list(runs), name="scenario"),
    )
    figure, axes = new_figure(len(table.columns), 2, height=0.55 + 0.25 * len(runs), sharey=True)
    for ax, (title, values) in zip(axes, table.items(), strict=True):
        _labelled_bars(ax, np.arange(len(runs)), values, 0.65, [colours[name] for name in runs], 4, 0.45)
        ax.set_title(wrap(str(title), 55))
    axes[0].set_yticks(range(len(runs)), [wrap(_label(run), 32) for run in runs.values()])
    axes[0].invert_yaxis()
    return figure, table


def indices(paper: Paper, drawing: Drawing) -> Drawn:
    runs = {name: paper.runs[name] for name in drawing.scenarios}
    table = pd.DataFrame({name: r0_indices(run.model) for name, run in runs.items()}).loc[drawing.indices]
    table = table.iloc[np.argsort(-table.iloc[:, 0].abs().round(6).to_numpy(), kind="stable")].rename_axis("parameter")
    figure, [ax] = new_figure(height=0.5 + len(table) * (0.1 + 0.12 * len(runs)))
    height, legend = 0.8 / len(runs), []
    for position, (name, colour) in enumerate(zip(runs, cycle(PALETTE), strict=False)):
        places = np.arange(len(table)) + (position + 0.5) * height - 0.4
        legend.append((runs[name].label, _labelled_bars(ax, places, table[name].round(8), height, colour, 3, 0.14)))
    ax.set_yticks(range(len(table)), [paper.model.about[name].label for name in table.index])
    ax.set_xlabel("normalised index of R₀")
    ax.invert_yaxis()
    if len(runs) > 1:
        add_legend(figure, legend)
    return figure, table


def costs_and_effects(paper: Paper, drawing: Drawing) -> pd.DataFrame:
    """By strategy: `cases_averted`, and each perspective's cost, counted from that of doing nothing."""
    results = {"cases_averted": "cases_averted"} | {
        perspective: "J" if perspective == "total" else "spending" for perspective in drawing.elimination or []
    }
    table = pd.DataFrame(
        [{key: paper.runs[name].result(result) for key, result in results.items()} for name in paper.model.strategies],
        index=pd.Index(list(paper.model.strategies), name="strategy"),
    )
    # An optimum of doing nothing is exactly level with `none`, though two integrators computed them.
    table.loc[table["cases_averted"] == 0] = table.loc[NO_CONTROL].to_numpy()
    return table - table.loc[NO_CONTROL]


def elimination(paper: Paper, drawing: Drawing) -> Drawn:
    table, (runs, colours) = costs_and_effects(paper, drawing), _runs(paper, drawing)
    effect, perspectives = table["cases_averted"], table.columns[1:]
    figure, axes = new_figure(len(perspectives), 2, height=2.4)
    legend: dict[str, Artist] = {}
    for ax, perspective in zip(axes, perspectives, strict=True):
        cost = table[perspective]
        remaining = eliminate(cost.dropna(), effect.dropna())[1]
        for name, run in runs.items():
            [legend[_label(run)]] = ax.plot([], [], "o", color=colours[name])
            face = colours[name] if name in remaining else "white"
            ax.plot(effect[name], cost[name], "o", color=colours[name], markerfacecolor=face, markersize=5.5, zorder=3)
        [frontier] = ax.plot(effect[remaining], cost[remaining], color=INK, linewidth=0.8)
        ax.axhline(0, color=GREY, linewidth=0.5, zorder=0)
        ax.set(title=f"{perspective} cost, less that of no control", xlabel="cases averted")
    [ruled_out] = axes[0].plot([], [], "o", color=INK, markerfacecolor="white")
    add_legend(figure, [*legend.items(), ("ruled out", ruled_out), ("frontier", frontier)])
    return figure, table


def _paths(paper: Paper, panels: Mapping[str, sympy.Expr], drawing: Drawing | None = None) -> Drawn:
    model, (runs, colours) = paper.model, _runs(paper, drawing)
    columns = 2 if len(panels) in (2, 4) else 3 if len(panels) <= 12 else 4
    figure, axes = new_figure(len(panels), columns, height=2.0 if len(panels) <= 3 else 1.55)
    tables, legend, dashes, every_run = [], {}, cycle(_DASHES), list(runs.values())
    for name, run in runs.items():
        drawn = np.unique(np.searchsorted(run.times, run.model.horizon * _DRAWN * (1 - 1e-12)))
        values = {title: run.path(formula)[drawn] for title, formula in panels.items()}
        rows = pd.DataFrame({"scenario": name, "time": run.model.calendar + run.times[drawn]})
        tables.append(pd.concat([rows, pd.DataFrame(values)], axis=1))
        look = _BENEATH if name == NO_CONTROL and len(runs) > 1 else {"linestyle": next(dashes)}
        for ax, (title, formula) in zip(axes, panels.items(), strict=True):
            # A resting control is left out, unless its panel would then be empty.
            if not _is_resting_control(run, formula) or all(_is_resting_control(other, formula) for other in every_run):
                [legend[name]] = ax.plot(rows["time"], values[title], color=colours[name], **look)
    for position, (ax, (title, formula)) in enumerate(zip(axes, panels.items(), strict=True)):
        ax.set_title(wrap(title, {2: 50, 3: 32, 4: 20}[columns]))
        ax.set_ylabel(wrap(unit_of(model, formula), 22))
        if drawing and (drawing.equilibrium or title in drawing.levels):
            level = drawing.levels[title] if title in drawing.levels else every_run[0].at_equilibrium(formula)
            ax.axhline(level, color=INK, linewidth=0.7, linestyle=":", zorder=3)
        ax.margins(x=0.02)
        _start_at_zero(ax, always=formula.is_Symbol and formula.name in model.controls)
        if position >= len(panels) - columns:
            ax.set_xlabel(f"time ({model.time_unit})" if model.time_unit else "time")
    if len(runs) > 1:
        add_legend(figure, [(_label(runs[name]), legend[name]) for name in runs if name in legend])
    return figure, pd.concat(tables, ignore_index=True)


def _is_resting_control(run: SolvedScenario, formula: sympy.Expr) -> bool:
    name = formula.name if formula.is_Symbol else None
    return name in run.model.controls and name not in (*run.model.strategies[run.strategy], *run.controls)


def _start_at_zero(ax: Axes, always: bool) -> None:
    """Include 0 where that leaves the curves readable, or where they differ by little more than rounding."""
    low, high = ax.dataLim.intervaly
    if 0 <= low <= high and high > 0 and (always or not 0.5 * high < low < 0.999 * high):
        ax.set_ylim(-0.03 * high, 1.05 * high)


def _labelled_bars(
    ax: Axes, places: np.ndarray, values: pd.Series, height: float, colour: str | list[str], digits: int, room: float
) -> Artist:
    """`room` is the margin for labels on both sides, as a share of the range."""
    drawn = ax.barh(places, values.fillna(0), height, color=colour)
    ax.bar_label(drawn, [number(value, digits) for value in values], padding=2, fontsize=6.5)
    ax.axvline(0, color=INK, linewidth=0.6)
    ax.margins(x=0.3 if (values >= 0).all() else room)
    ax.tick_params(axis="y", length=0)
    return drawn[0]


def _runs(paper: Paper, drawing: Drawing | None) -> tuple[dict[str, SolvedScenario], dict[str, str]]:
    """A strategy keeps the colour that it has everywhere, and a scenario takes one that no strategy here has."""
    known = strategy_colours(paper.model.strategies)
    names = drawing.scenarios if drawing and drawing.scenarios else list(known)
    taken = {known[name] for name in names if name in known}
    spare = cycle([colour for colour in PALETTE if colour not in taken] or PALETTE)
    return {name: paper.runs[name] for name in names}, {name: known.get(name) or next(spare) for name in names}


def _label(run: SolvedScenario) -> str:
    if run.label != run.strategy:
        return run.label
    about = run.model.about_strategy[run.strategy]
    return "no control" if run.strategy == NO_CONTROL else ": ".join(filter(None, [about.label, about.meaning]))


def _title(about: About, name: str, model: Model) -> str:
    shared = sum(other.label == about.label for other in model.about.values()) > 1
    return ", ".join(filter(None, [about.meaning, name if shared else about.label]))


KINDS = {"paths": paths, "bars": bars, "indices": indices, "elimination": elimination}
