"""Normalised sensitivity indices, (∂y/∂p)·p/y, by differences between solves that each have their own optimum."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from smokeua.analysis.economics import with_economics
from smokeua.analysis.series import by_output, columns, sensitivity_outputs, series_of
from smokeua.analysis.statistics import ratio
from smokeua.errors import InputError
from smokeua.model.model import NO_CONTROL, Model
from smokeua.solver.grid import MOST_STEPS
from smokeua.study.chunks import solve_with_equilibria
from smokeua.study.solving import solve

NARROW, WIDE = 1e-3, (0.025, 0.05)  # steps, as shares of the parameter
OFFSET = "offset from nominal"  # a name that no model's output can have
TOLERANCE = 1e-12
FEWEST_STEPS, REFINEMENT = 800, 4  # a derivative needs a finer grid than the output itself


def sensitivity_indices(model: Model) -> xr.Dataset:
    """The normalised index (∂y/∂p)·p/y of each output y to each parameter p, at the nominal values.

    An index of 2 says that y grows by 2% of itself when p grows by 1%, with the controls optimised again. There is a
    variable per output, over `parameter` and the output's own `strategy` and `perspective`. An index is NaN where the
    output is 0, is undefined or jumps, or where a solve failed.
    """
    nominal = solve(model)
    if not model.parameters:
        raise InputError(f"{model.name} has no parameters to be sensitive to. Name its constants under 'parameters'.")
    stencil = with_economics(solve_stencil(model, nominal, list(model.parameters)), model)
    outputs = [name for name in sensitivity_outputs(model, stencil) if name != "icer_rank"]
    return by_output(normalised_indices(stencil, outputs)["index"], stencil, outputs)


def solve_stencil(model: Model, nominal: xr.Dataset, parameters: Sequence[str]) -> xr.Dataset:
    """Solves at the nominal values, then at each parameter's offsets: a narrow pair, then the wide pairs."""
    offsets = np.array([[_pair(model, name, step) for step in (NARROW, *WIDE)] for name in parameters]).ravel()
    factors = np.ones((1 + len(offsets), len(parameters)))
    factors[1 + np.arange(len(offsets)), np.arange(len(offsets)) // (2 + 2 * len(WIDE))] += offsets
    samples = pd.DataFrame(factors * [model.parameters[name] for name in parameters], columns=list(parameters))
    solves = solve_with_equilibria(model, samples, steps=fine_steps(nominal), tolerance=TOLERANCE)
    return solves.assign({OFFSET: ("sample", np.append(0, offsets))})


def fine_steps(nominal: xr.Dataset) -> int:
    usual = int(nominal["steps"].max())
    return max(FEWEST_STEPS, usual, min(REFINEMENT * usual, MOST_STEPS))


def _pair(model: Model, name: str, step: float) -> tuple[float, float]:
    """A step to each side; at the edge of the valid range, two steps away from it. A narrow range gets short steps."""
    value, about = model.parameters[name], model.about[name]
    pairs = (pair for h in step / 10.0 ** np.arange(4) for pair in ((-h, h), (h, 2 * h), (-h, -2 * h)))
    return next((pair for pair in pairs if not any(about.outside_range(value * (1 + x)) for x in pair)), (0, 0))


def normalised_indices(stencil: xr.Dataset, outputs: Sequence[str]) -> xr.Dataset:
    """`index` by series and parameter, and `index_reason` by series, from the result of `solve_stencil`."""
    series, values = series_of(stencil, outputs), columns(stencil, outputs).T
    offsets = stencil[OFFSET].to_numpy()[1:].reshape(stencil.sizes["parameter"], 2 + 2 * len(WIDE))
    nominal = values[:, 0, None, None]
    changes = values[:, 1:].reshape(len(series), *offsets.shape) - nominal
    slopes = ratio(changes, nominal * offsets, nominal * offsets != 0)
    narrow, _ = _slope_at_nominal(offsets[:, :2], slopes[..., :2])
    wide, misfit = _slope_at_nominal(offsets[:, 2:], slopes[..., 2:])

    # A control that switches abruptly can do so only between time steps, so that its outputs climb in small stairs.
    # The narrow pair then measures one tread or one riser, while the wide pairs agree on the slope of the staircase.
    optimised = np.array([each.strategy not in ("", NO_CONTROL) for each in series], dtype=bool)[:, None]
    stairs = optimised & (np.abs(narrow - wide) > 0.005 + 4 * misfit)
    index = np.where(stairs, wide, narrow)
    bend = np.where(stairs, 0, np.ptp(slopes[..., :2], axis=-1))
    jumps, bends = bend > 0.5 + 0.2 * np.abs(index), bend > 0.1 + 0.05 * np.abs(index)

    is_rank = np.array([each.output == "icer_rank" for each in series], dtype=bool)
    reasons = {
        "a rank has no derivative: the index of the ICER stands for it": is_rank,
        "it is undefined at the nominal values, or a solve failed there": np.isnan(values[:, 0]),
        "it is 0 at the nominal values": values[:, 0] == 0,
        "it is undefined, or a solve failed, next to some parameters' nominal values": np.isnan(index).any(axis=1),
        "it jumps or has a kink at some parameters' nominal values": jumps.any(axis=1),
        "it bends sharply at some parameters' nominal values, whose index is the mean of both sides": bends.any(axis=1),
    }
    index[jumps | is_rank[:, None]] = np.nan
    return xr.Dataset(
        {
            "index": (("series", "parameter"), index + 0.0),  # never −0
            "index_reason": ("series", np.select(list(reasons.values()), list(reasons), "")),
        },
        coords={"parameter": stencil["parameter"].to_numpy()},
    )


def _slope_at_nominal(offsets: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The intercept of a line through the secants' slopes, exact for a parabola; and the line's largest miss."""
    offset, slope = (each - each.mean(axis=-1, keepdims=True) for each in (offsets, slopes))
    spread = (offset**2).sum(axis=-1)
    trend = ratio((offset * slope).sum(axis=-1), spread, spread > 0)
    return slopes.mean(axis=-1) - trend * offsets.mean(axis=-1), np.abs(slope - trend[..., None] * offset).max(axis=-1)
