"""Means, medians and intervals over the Latin hypercube."""

import numpy as np
import xarray as xr

from smokeua.analysis.feasibility import has_constraints
from smokeua.analysis.series import by_output, columns
from smokeua.analysis.statistics import TAILS, mean_error, probability_error
from smokeua.model.model import Model
from smokeua.model.outputs import outputs_of

STATISTICS = ("mean", "error", "sd", "median", "low", "high", "count", "left_out")
YES_OR_NO = ("equilibrium_stable", "R0_above_1")


def summarise(lhs: xr.Dataset, model: Model) -> xr.Dataset:
    """One variable per output, over `statistic`. Only one output is in memory at a time."""
    if "R0" in lhs:
        lhs = lhs.assign(R0_above_1=(lhs["R0"] > 1).where(lhs["R0"].notnull()))
    shares = list(YES_OR_NO)
    if has_constraints(lhs):
        lhs, shares = lhs.assign(feasible=lhs["feasible"].where(lhs["converged"])), [*shares, "feasible"]
    outputs = [name for name in (*outputs_of(model), *YES_OR_NO) if name in lhs]
    rows = [_statistics(values, name in shares) for name in outputs for values in columns(lhs, [name]).T]
    table = xr.DataArray(
        np.reshape(rows, (-1, len(STATISTICS))).T, dims=("statistic", "series"), coords={"statistic": list(STATISTICS)}
    )
    return by_output(table, lhs, outputs)


def _statistics(values: np.ndarray, is_probability: bool) -> list[float]:
    known = values[~np.isnan(values)]
    counts = [len(known), len(values) - len(known)]
    if not len(known):
        return [np.nan] * (len(STATISTICS) - len(counts)) + counts
    mean, error = known.mean(), mean_error(known)
    deviation = error * np.sqrt(len(known))
    if is_probability:
        error = float(probability_error(mean, len(known)))
    return [mean, error, deviation, *np.quantile(known, (0.5, *TAILS)), *counts]
