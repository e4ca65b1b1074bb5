"""A series is one output under one strategy, perspective and constraint: a single number in each sample."""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr

from smokeua.analysis.statistics import varies
from smokeua.model.constraints import KEPT_WITHIN
from smokeua.model.model import NO_CONTROL, Model
from smokeua.model.outputs import outputs_of

OWN_DIMENSIONS = ("strategy", "perspective", "constraint")
SOLVER_NOISE = 1e-7  # relative: an output that varies less is constant, as far as the solver can tell
PINNED_NOISE = 3 * KEPT_WITHIN  # the same where a constraint may hold it at a limit, as a budget does spending

CONSTANT = "it does not vary"
UNDEFINED = "it is undefined in every sample"
TOO_FEW = "too few samples give it a value"


class Series(NamedTuple):
    """Empty text means that the output has no such dimension."""

    output: str
    strategy: str
    perspective: str
    constraint: str = ""


def sensitivity_outputs(model: Model, results: xr.Dataset) -> list[str]:
    """The outputs that get sensitivities, in the order of the tables."""
    return [name for name, output in outputs_of(model).items() if output.sensitivities and name in results]


def series_of(results: xr.Dataset, outputs: Iterable[str]) -> list[Series]:
    def labels(output: str, dimension: str) -> list[str]:
        return results[dimension].to_numpy().tolist() if dimension in results[output].dims else [""]

    return [Series(output, *own) for output in outputs for own in product(*(labels(output, d) for d in OWN_DIMENSIONS))]


def noise_of(results: xr.Dataset, outputs: Iterable[str]) -> np.ndarray:
    """(series,): the share of its size by which the solver alone may move each."""
    optimised = [each.strategy not in ("", NO_CONTROL) for each in series_of(results, outputs)]
    return np.where(optimised, PINNED_NOISE if "constraint" in results.dims else SOLVER_NOISE, SOLVER_NOISE)


def with_pinned_values_tied(values: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Of (sample, series). Where a constraint holds some samples at a limit, noise would decide their ranks."""
    if not (noise > SOLVER_NOISE).any():
        return values
    can_tell = (noise > SOLVER_NOISE) & varies(values, 20 * noise)
    for level in np.quantile(values, (0, 0.5, 1), axis=0):
        values = np.where(can_tell & (np.abs(values - level) <= noise * np.abs(level)), level, values)
    return values


def columns(results: xr.Dataset, outputs: Sequence[str]) -> np.ndarray:
    """(sample, series), in the order of `series_of`. What is not finite becomes NaN."""
    count = results.sizes["sample"]
    arrays = [
        results[name].variable.compute().transpose("sample", *OWN_DIMENSIONS, missing_dims="ignore").to_numpy()
        for name in outputs
    ]
    table = np.hstack([np.empty((count, 0)), *(array.reshape(count, -1) for array in arrays)])
    table[np.isinf(table)] = np.nan
    return table


def by_output(table: xr.DataArray, results: xr.Dataset, outputs: Iterable[str]) -> xr.Dataset:
    """Undo `columns`: the dimension `series` of `table` becomes a variable for each output."""
    unfolded, axis, start = xr.Dataset(), table.get_axis_num("series"), 0
    for name in outputs:
        own = {d: results[d].to_numpy() for d in OWN_DIMENSIONS if d in results[name].dims}
        shape = tuple(len(labels) for labels in own.values())
        stop = start + int(np.prod(shape))
        values = table.isel(series=slice(start, stop)).to_numpy()
        unfolded[name] = xr.DataArray(
            values.reshape(table.shape[:axis] + shape + table.shape[axis + 1 :]),
            dims=(*table.dims[:axis], *own, *table.dims[axis + 1 :]),
            coords={**table.coords, **own},
        )
        start = stop
    return unfolded
