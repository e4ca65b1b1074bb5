"""Normalised sensitivity indices, (∂y/∂p)·p/y, by differences between solves that each have their own optimum."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from smokeua.analysis.economics import with_economics
from smokeua.analysis.series import by_output, columns, sensitivity_outputs, series_of
from smokeua.analysis.statistics import ratio
from smokeua.model.model import Model
from smokeua.study.chunks import solve_with_equilibria

STEP = 1e-3  # of the parameter: solver noise of 1e-8 then moves an index by 1e-5
TOLERANCE = 1e-12
KINK = 0.1  # how far the slopes of the two steps may differ, as a share of 1 + |index|


def sensitivity_indices(model: Model, *, steps: int | None = None) -> xr.Dataset:
    """The normalised index (∂y/∂p)·p/y of each output y to each parameter p, at the nominal values.

    An index of 2 says that y grows by 2% of itself when p grows by 1%, with the controls optimised again. There is a
    variable per output, over `parameter` and the output's own `strategy` and `perspective`. An index is NaN where the
    output is 0, is undefined or has a kink, or where a solve failed.
    """
    stencil = with_economics(solve_stencil(model, list(model.parameters), steps), model)
    outputs = [name for name in sensitivity_outputs(model, stencil) if name != "icer_rank"]
    return by_output(normalised_indices(stencil, outputs)["index"], stencil, outputs)


def solve_stencil(model: Model, parameters: Sequence[str], steps: int | None) -> xr.Dataset:
    """Solves at the nominal values, then at two `offset`s (shares of the nominal value) for each parameter."""
    offsets = np.array([_offsets(model, name) for name in parameters]).reshape(-1, 2)
    factors = np.ones((1 + offsets.size, len(parameters)))
    factors[1 + np.arange(offsets.size), np.arange(offsets.size) // 2] += offsets.ravel()
    samples = pd.DataFrame(factors * [model.parameters[name] for name in parameters], columns=list(parameters))
    solves = solve_with_equilibria(model, samples, steps=steps, tolerance=TOLERANCE)
    return solves.assign(offset=("sample", np.append(0, offsets)))


def _offsets(model: Model, name: str) -> tuple[float, float]:
    """A step to each side; at the edge of the valid range, two steps away from it."""
    value, about = model.parameters[name], model.about[name]
    choices = (
        pair for step in STEP / 10.0 ** np.arange(4) for pair in ((-step, step), (step, 2 * step), (-step, -2 * step))
    )
    return next((pair for pair in choices if not any(about.outside_range(value * (1 + x)) for x in pair)), (0, 0))


def normalised_indices(stencil: xr.Dataset, outputs: Sequence[str]) -> xr.Dataset:
    """`index` by series and parameter, and `index_reason` by series, from the result of `solve_stencil`."""
    values = columns(stencil, outputs).T
    offsets = stencil["offset"].to_numpy()[1:]
    nominal = values[:, :1]
    slopes = ratio(values[:, 1:] - nominal, nominal * offsets, nominal * offsets != 0)
    (first, second), (near, far) = (slopes[:, 0::2], slopes[:, 1::2]), (offsets[0::2], offsets[1::2])
    index = ratio(first * far - second * near, far - near, far != near)  # of the parabola through the three points

    is_rank = np.array([series.output == "icer_rank" for series in series_of(stencil, outputs)], dtype=bool)
    kinked = np.abs(first - second) > KINK * (1 + np.abs(index))
    reason = np.select(
        [is_rank, np.isnan(nominal[:, 0]), nominal[:, 0] == 0, np.isnan(index).any(axis=1), kinked.any(axis=1)],
        [
            "a rank has no derivative: the index of the ICER stands for it",
            "it is undefined at the nominal values, or a solve failed there",
            "it is 0 at the nominal values",
            "it is undefined next to the nominal value of some parameters, or a solve failed there",
            "it has a kink or a jump at the nominal value of some parameters",
        ],
        "",
    )
    index[kinked | is_rank[:, None]] = np.nan
    return xr.Dataset(
        {"index": (("series", "parameter"), index + 0.0), "index_reason": ("series", reason)},  # + 0.0: never −0
        coords={"parameter": stencil["parameter"].to_numpy()},
    )
