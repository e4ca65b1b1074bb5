"""The figures that a claims file can ask for.

Each function gives the numbers, and what else `smokeua/report/figures/papers.py` needs to draw them.
"""

import math
from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import sympy

from smokeua.model.descriptions import About
from smokeua.model.model import NO_CONTROL, Model, symbol
from smokeua.replication.elimination import eliminate
from smokeua.replication.indices import r0_indices
from smokeua.replication.paper import Paper
from smokeua.replication.runs import SolvedScenario
from smokeua.replication.schema import Drawing
from smokeua.replication.units import unit_of
from smokeua.report.colours import PALETTE, strategy_colours

Drawn = tuple[dict[str, Any], pd.DataFrame]

_MOST_PANELS = 24
# As shares of the horizon: about as many times as a panel can show, and more where a run starts quickly.
_DRAWN = np.union1d(np.linspace(0, 1, 401), np.geomspace(1e-6, 0.02, 60))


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
    looks = [{"label": _label(run), "colour": colours[name]} for name, run in runs.items()]
    panels = [{"name": title, "column": column} for column, title in enumerate(table, 1)]
    return {"kind": "bars", "runs": looks, "panels": panels}, table


def indices(paper: Paper, drawing: Drawing) -> Drawn:
    runs = {name: paper.runs[name] for name in drawing.scenarios}
    table = pd.DataFrame({name: r0_indices(run.model) for name, run in runs.items()}).loc[drawing.indices]
    table = table.iloc[np.argsort(-table.iloc[:, 0].abs().round(6).to_numpy(), kind="stable")].rename_axis("parameter")
    labels = [paper.model.about[name].label for name in table.index]
    return {"kind": "indices", "runs": [run.label for run in runs.values()], "parameters": labels}, table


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
    row_of, panels = {name: row for row, name in enumerate(table.index)}, []
    for column, perspective in enumerate(table.columns[1:], 2):
        remaining = eliminate(table[perspective].dropna(), table["cases_averted"].dropna())[1]
        panels.append({"name": perspective, "column": column, "remaining": [row_of[name] for name in remaining]})
    looks = [{"label": _label(run), "colour": colours[name], "row": row_of[name]} for name, run in runs.items()]
    return {"kind": "elimination", "runs": looks, "panels": panels}, table


def _paths(paper: Paper, formulas: Mapping[str, sympy.Expr], drawing: Drawing | None = None) -> Drawn:
    model, (runs, colours) = paper.model, _runs(paper, drawing)
    tables, looks, panels, every_run = [], [], [], list(runs.values())
    for name, run in runs.items():
        drawn = np.unique(np.searchsorted(run.times, run.model.horizon * _DRAWN * (1 - 1e-12)))
        values = {title: run.path(formula)[drawn] for title, formula in formulas.items()}
        rows = pd.DataFrame({"scenario": name, "time": run.model.calendar + run.times[drawn]})
        tables.append(pd.concat([rows, pd.DataFrame(values)], axis=1))
        is_beneath = name == NO_CONTROL and len(runs) > 1
        looks.append({"label": _label(run), "colour": colours[name], "rows": len(rows), "beneath": is_beneath})
    for column, (title, formula) in enumerate(formulas.items(), 2):
        level = math.nan
        if drawing and (drawing.equilibrium or title in drawing.levels):
            level = drawing.levels[title] if title in drawing.levels else every_run[0].at_equilibrium(formula)
        # A resting control is left out, unless its panel would then be empty.
        shown = [position for position, run in enumerate(every_run) if not _is_resting_control(run, formula)]
        panels.append(
            {
                "name": title,
                "column": column,
                "runs": shown or list(range(len(runs))),
                "unit": unit_of(model, formula),
                "level": float(level) if math.isfinite(level) else None,
                "is_control": bool(formula.is_Symbol and formula.name in model.controls),
            }
        )
    time = f"time ({model.time_unit})" if model.time_unit else "time"
    return {"kind": "paths", "time": time, "runs": looks, "panels": panels}, pd.concat(tables, ignore_index=True)


def _is_resting_control(run: SolvedScenario, formula: sympy.Expr) -> bool:
    name = formula.name if formula.is_Symbol else None
    return name in run.model.controls and name not in (*run.model.strategies[run.strategy], *run.controls)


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
