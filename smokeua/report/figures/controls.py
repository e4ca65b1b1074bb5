"""The axes of panels that show controls over time."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from smokeua.report.colours import GREY
from smokeua.report.results import Results

_STILL = 1e-3  # of a panel's range: a smaller move cannot be seen
_EARLY = 0.4  # of the horizon


def control_axes(results: Results, panels: Mapping[str, tuple[Axes, np.ndarray, np.ndarray]]) -> str:
    """Scale each control's axes to its times and levels, and give a sentence for the caption if time is cut short.

    The levels have time as their last dimension. All panels get the same span.
    """
    start, horizon = float(results.about.get("calendar", 0)), float(results.about["horizon"])
    acting = max((_last_move(time, levels) - start for _, time, levels in panels.values()), default=0)
    is_early = 0 < acting < _EARLY * horizon
    end = f"{start + horizon:.10g}"
    for control, (ax, _, levels) in panels.items():
        results.time_axis(ax, beyond=1.25 * acting / horizon - 1 if is_early else 0.015)
        if is_early:
            ax.set_xlabel(f"{results.time_label}; no change up to {end}")
        _level_axis(ax, results, control, levels[np.isfinite(levels)])
    return f" The controls are shown for as long as they change; they keep their last level up to {end}." * is_early


def _last_move(time: np.ndarray, levels: np.ndarray) -> float:
    """The time from which every curve stays level."""
    curves = np.nan_to_num(levels).reshape(-1, len(time))
    moving = np.flatnonzero((np.abs(curves - curves[:, -1:]) > _STILL * np.ptp(curves)).any(axis=0))
    return float(time[moving[-1] + 1] if moving.size else time[0])


def _level_axis(ax: Axes, results: Results, control: str, levels: np.ndarray) -> None:
    """A control that stays at one level is shown between its bounds, and not on a scale of round-off around it."""
    low, high = (float(results.assumptions[f"control_{end}"].sel(control=control)) for end in ("low", "high"))
    if not levels.size or np.ptp(levels) > 1e-9 * np.abs(levels).max():
        return
    level = float(levels[0])
    reach = abs(level) or 1.0
    low = min(low, level) if np.isfinite(low) else level - reach
    high = max(high, level) if np.isfinite(high) and high > low else level + reach
    ax.set_ylim(low - 0.04 * (high - low), high + 0.04 * (high - low))
    if level == 0:
        ax.text(0.5, 0.6, "not used", transform=ax.transAxes, ha="center", color=GREY, style="italic")
