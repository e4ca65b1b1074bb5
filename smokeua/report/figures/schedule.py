"""The schedule to adopt, beside the nominal one."""

from typing import Any

import numpy as np
import pandas as pd

from smokeua.report import advice
from smokeua.report.colours import INK
from smokeua.report.figures.chart import Chart, columns_for, line_key, strategy_keys
from smokeua.report.figures.outputs import MOST_PANELS
from smokeua.report.results import Results
from smokeua.report.style import add_legend, new_figure, wrap

_STYLES: dict[str, dict[str, Any]] = {
    "robust": {"linewidth": 1.8},
    "nominal": {"linewidth": 0.9, "linestyle": (0, (3, 2))},
}


def schedule(results: Results) -> Chart | None:
    """Of each strategy that some perspective adopts."""
    chosen = {advice.adopted(results, perspective) for perspective in ["", *results.perspectives]}
    strategies = [name for name in results.strategies if name in chosen and results.controls_of(name)]
    if not strategies:
        return None
    controls = [name for name in results.controls if any(name in results.controls_of(each) for each in strategies)]
    hidden, controls = len(controls[MOST_PANELS:]), controls[:MOST_PANELS]
    figure, axes = new_figure(len(controls), columns_for(len(controls)))
    paths, frames = {"robust": results.plans["schedule"], "nominal": results.nominal["control_path"]}, []
    for ax, control in zip(axes, controls, strict=True):
        for strategy in (name for name in strategies if control in results.controls_of(name)):
            for plan, path in paths.items():
                time, level = path["time"].to_numpy(), path.sel(strategy=strategy, control=control).to_numpy()
                ax.plot(*_outline(time, level), color=results.colours[strategy], **_STYLES[plan])
                labels = {"control": control, "strategy": strategy, "plan": plan}
                frames.append(pd.DataFrame(labels | {"time": time, "level": level}))
        results.time_axis(ax, beyond=0.015)
        ax.set(title=results.spelt_out(control), ylabel=wrap(results.unit(control), 30))
    keys = [line_key(advice.PLAN_NAMES[plan], color=INK, **style) for plan, style in _STYLES.items()]
    add_legend(figure, [*strategy_keys(results, strategies), *keys])
    caption = (
        "The solid line is the one schedule for all samples, and the dashed line is the optimum at the nominal values. "
        "The folder tables/ has the levels, in the files whose names start with schedule."
    ) + (f" {hidden} more controls are there too." if hidden else "")
    safe = results.plans["reached"].any()
    title = "The schedule to adopt" if safe else "The schedule that comes nearest to keeping the constraints"
    return Chart(figure, pd.concat(frames, ignore_index=True), title, caption, advice.rests_on(results))


def _outline(time: np.ndarray, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each level over the time that it holds. Short steps get one point, since their stairs would break the dashes."""
    changes = np.flatnonzero(np.diff(level[:-1], prepend=np.nan) != 0)
    starts, ends = time[changes], np.append(time[changes[1:]], time[-1])
    inset = np.where(ends - starts > 0.0101 * (time[-1] - time[0]), 0.0, (ends - starts) / 2)
    return np.column_stack([starts + inset, ends - inset]).ravel(), level[changes].repeat(2)
