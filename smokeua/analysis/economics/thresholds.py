"""The willingness to pay of a study, and the grid of values around it."""

import math

import numpy as np
import xarray as xr

POINTS_PER_DECADE = 20
MOST_POINTS = 120
_OPENING = "The study gives no willingness to pay, so this is"


def study_threshold(given: float | None, nominal: xr.Dataset, in_objective: float = math.nan) -> xr.DataArray:
    """The study's own value, or else the objective's price, or one from the nominal frontier. Attributes say which."""
    if given is not None:
        value, comment = given, "The study gives this value."
    elif in_objective > 0:
        value, comment = in_objective, f"{_OPENING} the price that the objective puts on the effect."
    else:
        value, comment = _default(nominal)
    return xr.DataArray(float(value), attrs={"source": "default" if given is None else "study", "comment": comment})


def _default(nominal: xr.Dataset) -> tuple[float, str]:
    """Never a ratio of the frontier itself, where two strategies tie and any change at all flips the choice."""
    ratios = _positive(nominal["frontier_icer"].isel(perspective=0))
    if len(ratios) > 1:
        low, high = ratios[len(ratios) // 2 - 1 :][:2]
        middle = math.sqrt(low * high)
        rounded = next((value for digits in range(2, 12) if low < (value := _round(middle, digits)) < high), middle)
        return rounded, f"{_OPENING} midway, on a logarithmic scale, between two ratios of the nominal frontier."
    if len(ratios) == 1:
        return _round(2 * ratios[0], 2), f"{_OPENING} about twice the only ratio of the nominal frontier."
    return 1.0, f"{_OPENING} an arbitrary 1: the nominal frontier has no ratio to take it from."


def threshold_grid(own: float, nominal: xr.Dataset) -> np.ndarray:
    """0, `own`, and whole decades that reach at least five times past the nominal frontiers' ratios."""
    marks = _positive(np.append(nominal["frontier_icer"], own))
    first, last = np.log10(marks[[0, -1]] * [0.2, 5]) if len(marks) else (-1, 1)
    first, last = math.floor(first), math.ceil(last)
    per_decade = min(POINTS_PER_DECADE, max(1, MOST_POINTS // (last - first)))
    grid = [_round(value, 3) for value in np.logspace(first, last, (last - first) * per_decade + 1)]
    return np.unique([0.0, own, *grid])


def _positive(ratios: xr.DataArray | np.ndarray) -> np.ndarray:
    values = np.unique(ratios)
    return values[np.isfinite(values) & (values > 0)]


def _round(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
