"""Normalised sensitivity indices, (∂y/∂p)·p/y, by differences between solves that each have their own optimum."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from smokeua.analysis.feasibility import has_constraints
from smokeua.analysis.series import columns, series_of
from smokeua.analysis.statistics import ratio
from smokeua.model.model import NO_CONTROL, Model

NARROW, WIDE = 1e-3, (0.025, 0.05)  # steps, as shares of the parameter
OFFSET = "offset from nominal"  # a name that no model's output can have


def normalised_indices(stencil: xr.Dataset, outputs: Sequence[str], model: Model) -> xr.Dataset:
    """`index` by series and parameter, and `index_reason` by series, from the result of `solve_stencil`."""
    series, values = series_of(stencil, outputs), columns(stencil, outputs).T
    offsets = stencil[OFFSET].to_numpy()[1:].reshape(stencil.sizes["parameter"], 2 + 2 * len(WIDE))
    nominal = values[:, 0, None, None]
    changes = values[:, 1:].reshape(len(series), *offsets.shape) - nominal
    slopes = ratio(changes, nominal * offsets, nominal * offsets != 0)
    narrow, _ = _slope_at_nominal(offsets[:, :2], slopes[..., :2])
    wide, residual = _slope_at_nominal(offsets[:, 2:], slopes[..., 2:])

    # A control that switches abruptly can do so only between time steps, so that its outputs move in small jumps.
    # The narrow pair then measures one jump or the level between two, while the wide pairs agree on the mean slope.
    on_grid = np.array([_follows_grid(model, each.strategy) for each in series], dtype=bool)[:, None]
    stepwise = on_grid & (np.abs(narrow - wide) > 0.005 + 4 * residual)
    index = np.where(stepwise, wide, narrow)
    bend = np.where(stepwise, 0, np.ptp(slopes[..., :2], axis=-1))
    jumps, bends = bend > 0.5 + 0.2 * np.abs(index), bend > 0.1 + 0.05 * np.abs(index)

    is_rank = np.array([each.output == "icer_rank" for each in series], dtype=bool)
    kept = stencil["feasible"].isel(sample=0).to_series() if has_constraints(stencil) else {}
    missed = np.array([each.strategy != NO_CONTROL and not kept.get(each.strategy, True) for each in series], bool)
    reasons = {
        "a rank has no derivative: the index of the ICER stands for it": is_rank,
        "it is undefined at the nominal values, or a solve failed there": np.isnan(values[:, 0]),
        "it is 0 at the nominal values": values[:, 0] == 0,
        "it is undefined, or a solve failed, next to some parameters' nominal values": np.isnan(index).any(axis=1),
        "it jumps or has a kink at some parameters' nominal values": jumps.any(axis=1),
        "it bends sharply at some parameters' nominal values, whose index is the mean of both sides": bends.any(axis=1),
        "it is infeasible at the nominal values, so its indices are those of the closest schedule": missed,
    }
    index[jumps | is_rank[:, None]] = np.nan
    return xr.Dataset(
        {
            "index": (("series", "parameter"), index + 0.0),  # never −0
            "index_reason": ("series", np.select(list(reasons.values()), list(reasons), "")),
        },
        coords={"parameter": stencil["parameter"].to_numpy()},
    )


def _follows_grid(model: Model, strategy: str) -> bool:
    """Whether the solver's time steps, and not the model, decide when one of the strategy's controls can change."""
    return not model.discrete and any(name not in model.periods for name in model.strategies.get(strategy, ()))


def _slope_at_nominal(offsets: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The intercept of a line through the secants' slopes, exact for a parabola; and the line's largest residual."""
    offset, slope = (each - each.mean(axis=-1, keepdims=True) for each in (offsets, slopes))
    spread = (offset**2).sum(axis=-1)
    trend = ratio((offset * slope).sum(axis=-1), spread, spread > 0)
    return slopes.mean(axis=-1) - trend * offsets.mean(axis=-1), np.abs(slope - trend[..., None] * offset).max(axis=-1)
