"""The axes of panels that show controls over time."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from smokeua.report.colours import GREY
from smokeua.report.results import Results

_STILL = 1e-3  # of a panel's largest level: a smaller move cannot be seen
_EARLY = 0.4  # of the horizon


def control_axes(results: Results, panels: Mapping[str, tuple[Axes, np.ndarray, np.ndarray]]) -> str:
    """Scale each control's axes to its times and levels, and give a sentence for the caption if time is cut short.

    The levels have time as their last dimension. All panels get the same span.
    """
    start, horizon = float(results.about.get("calendar", 0)), float(results.about["horizon"])
    moving = {name: panel for name, panel in panels.items() if not _is_unused(results, name, panel[2])}
    acting = max((_last_move(time, levels) - start for _, time, levels in moving.values()), default=0)
    is_early = 0 < acting < _EARLY * horizon
    end = f"{start + horizon:.10g}"
    for control, (ax, _, levels) in panels.items():
        results.time_axis(ax, beyond=1.25 * acting / horizon - 1 if is_early else 0.015)
        if is_early:
            ax.set_xlabel(f"{results.time_label}; then level until {end}")
        known, (low, high) = levels[np.isfinite(levels)], _bounds(results, control)
        if control not in moving:
            _span(ax, low if -np.inf < low < 0 else 0, high if 0 < high < np.inf else 1)
            ax.text(0.5, 0.6, "not used", transform=ax.transAxes, ha="center", color=GREY, style="italic")
        elif known.size and np.ptp(known) <= _STILL * np.abs(known).max():  # or the axis would magnify round-off
            _span(ax, *sorted([0, 1.25 * known[0]]))
    return f" The controls are shown for as long as they change; they keep their last level until {end}." * is_early


def _bounds(results: Results, control: str) -> tuple[float, float]:
    given = results.assumptions[["control_low", "control_high"]].sel(control=control)
    return float(given["control_low"]), float(given["control_high"])


def _is_unused(results: Results, control: str, levels: np.ndarray) -> bool:
    """A search from inside the bounds ends just off 0."""
    width = np.nan_to_num(np.ptp(_bounds(results, control)), posinf=0)
    return bool((np.abs(levels) <= 1e-7 * min(width, 1)).all())


def _last_move(time: np.ndarray, levels: np.ndarray) -> float:
    """The time from which every curve stays level."""
    curves = np.nan_to_num(levels).reshape(-1, len(time))
    moving = np.flatnonzero((np.abs(curves - curves[:, -1:]) > _STILL * np.abs(curves).max()).any(axis=0))
    return float(time[moving[-1] + 1] if moving.size else time[0])


def _span(ax: Axes, low: float, high: float) -> None:
    ax.set_ylim(low - 0.04 * (high - low), high + 0.04 * (high - low))
