"""The schedule to adopt, beside the nominal one."""

from typing import Any

import numpy as np
import pandas as pd

from smokeua.report import advice
from smokeua.report.colours import INK
from smokeua.report.figures.chart import Chart, columns_for, line_key, strategy_keys
from smokeua.report.figures.choosing import Names, NothingToDraw, choose, each
from smokeua.report.figures.controls import control_axes
from smokeua.report.figures.outputs import MOST_PANELS
from smokeua.report.figures.sheet import Sheet
from smokeua.report.results import Results
from smokeua.report.style import wrap

_STYLES: dict[str, dict[str, Any]] = {
    "robust": {"linewidth": 1.8},
    "nominal": {"linewidth": 0.9, "linestyle": (0, (3, 2))},
}


def schedule(results: Results, sheet: Sheet, control: Names, strategy: Names) -> Chart:
    """By default, of each strategy that some perspective adopts."""
    if "schedule" not in results.plans:
        raise NothingToDraw("the study made no schedule for all samples. Give its entry a 'confidence' or a 'risk'.")
    chosen = {advice.adopted(results, perspective) for perspective in ["", *results.perspectives]}
    acting = [name for name in results.strategies if results.controls_of(name) and name in results.plans["strategy"]]
    strategies = choose("strategy", strategy, acting, [name for name in acting if name in chosen])
    if not strategies:
        raise NothingToDraw(f"no strategy with controls is adopted. To see one, give strategy: {', '.join(acting)}.")
    used = [name for name in results.controls if any(name in results.controls_of(user) for user in strategies)]
    controls = choose("control", control, used, used[:MOST_PANELS])
    hidden = len(used) - len(controls)
    strategies = [name for name in strategies if set(controls) & set(results.controls_of(name))]
    figure, axes = sheet.panels(each("control", controls), columns_for(len(controls)))
    paths, frames = {"robust": results.plans["schedule"], "nominal": results.nominal["control_path"]}, []
    times, drawn = np.union1d(*(path["time"] for path in paths.values())), {}
    for ax, name in zip(axes, controls, strict=True):
        levels = []
        for user in (user for user in strategies if name in results.controls_of(user)):
            for plan, path in paths.items():
                time, level = path["time"].to_numpy(), path.sel(strategy=user, control=name).to_numpy()
                ax.plot(*_outline(time, level), color=results.colours[user], **_STYLES[plan])
                levels.append(level[np.searchsorted(time[:-1], times, side="right") - 1])
                labels = {"control": name, "strategy": user, "plan": plan}
                frames.append(pd.DataFrame(labels | {"time": time, "level": level}))
        drawn[name] = ax, times, np.array(levels)
        ax.set(title=results.spelt_out(name), ylabel=wrap(results.unit(name), 30))
    cut_short = control_axes(results, drawn)
    for name in strategies:
        if text := results.plans["warning"].sel(strategy=name).item():
            sheet.caution(f"{results.name}, the schedule for all samples under {name}: {text}")
    keys = [line_key(advice.PLAN_NAMES[plan], color=INK, **style) for plan, style in _STYLES.items()]
    sheet.legend([*strategy_keys(results, strategies), *keys])
    caption = (
        "The solid line is the one schedule for all samples, and the dashed line is the optimum at the nominal values. "
        "The folder tables/ has the levels, in the files whose names start with schedule."
    )
    caption += f" {hidden} more controls are there too." * bool(hidden) + cut_short
    safe = results.plans["reached"].any()
    title = "The schedule to adopt" if safe else "The schedule that comes nearest to keeping the constraints"
    return Chart(figure, pd.concat(frames, ignore_index=True), title, caption, advice.rests_on(results))


def _outline(time: np.ndarray, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each level over the time that it holds. Short steps get one point, since their stairs would break the dashes."""
    changes = np.flatnonzero(np.diff(level[:-1], prepend=np.nan) != 0)
    starts, ends = time[changes], np.append(time[changes[1:]], time[-1])
    inset = np.where(ends - starts > 0.0101 * (time[-1] - time[0]), 0.0, (ends - starts) / 2)
    return np.column_stack([starts + inset, ends - inset]).ravel(), level[changes].repeat(2)
