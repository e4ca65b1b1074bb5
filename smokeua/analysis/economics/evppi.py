"""The value of partial information (EVPPI): Strong, Oakley and Brennan (2014), Med. Decis. Making 34, 311-326."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from pandas.api.types import is_numeric_dtype

from smokeua.analysis.economics.net_benefit import decision_curves
from smokeua.analysis.economics.regression import conditional_mean
from smokeua.analysis.statistics import evenly_spaced, mean_error
from smokeua.analysis.user_tables import (
    CostsAndEffects,
    as_frame,
    finite_numbers,
    read_costs_and_effects,
    read_thresholds,
    require_columns,
)
from smokeua.errors import InputError

MOST_SAMPLES = 100_000  # bounds the memory of a fit
SAMPLES_PER_INPUT = 10


def evppi(
    table: pd.DataFrame, inputs: Any, parameters: str | Sequence[str], willingness_to_pay: ArrayLike
) -> xr.DataArray:
    """The expected value of learning `parameters` together before choosing.

    Parameters
    ----------
    table : DataFrame
        The columns ``sample``, ``strategy``, ``cost`` and ``effect``, with a row for each strategy in each sample.
    inputs : DataFrame or DataArray
        The parameters' values, with a row for each sample. Rows are matched by the column ``sample`` or the index;
        without such labels, in rising order of sample number.
    parameters : str or list of str
        The columns of `inputs` that would be learnt.
    willingness_to_pay : float or list of float
        For a unit of effect. It becomes the dimension ``wtp``.

    Returns
    -------
    xarray.DataArray
        The value over ``wtp``, in units of cost.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> inputs = pd.DataFrame({"gain": np.linspace(0, 4, 401)})
    >>> new = pd.DataFrame({"sample": inputs.index, "strategy": "new", "cost": 100, "effect": inputs["gain"]})
    >>> table = pd.concat([new, new.assign(strategy="usual", cost=0, effect=0)])
    >>> round(smokeua.evppi(table, inputs, "gain", willingness_to_pay=50).item())
    25
    """
    sampled, thresholds = read_costs_and_effects(table), read_thresholds(willingness_to_pay)
    names = [parameters] if isinstance(parameters, str) else list(dict.fromkeys(parameters))
    if not names:
        raise InputError("EVPPI needs the name of at least one parameter.")
    inputs = as_frame(inputs)
    require_columns(inputs, names, "The table of inputs")
    values = finite_numbers(_rows_of(inputs, sampled.samples)[names], "The table of inputs")
    if len(values) < fewest_samples(len(names)):
        raise InputError(
            f"EVPPI of {', '.join(map(str, names))} needs at least {fewest_samples(len(names))} samples, "
            f"but the table has {len(values)}."
        )
    value, _ = partial_information(sampled, values, decision_curves(sampled, thresholds, share_ties=False)["evpi"])
    return xr.DataArray(value, coords={"wtp": thresholds}, name="evppi")


def _rows_of(inputs: pd.DataFrame, samples: pd.Index) -> pd.DataFrame:
    if "sample" in inputs:
        inputs = inputs.set_index("sample", drop=False)
    unlabelled = inputs.index.name is None and inputs.index.equals(pd.RangeIndex(len(inputs)))
    if unlabelled and len(inputs) == len(samples) and is_numeric_dtype(samples):
        return inputs
    # Spare rows are safe to skip only if the labels are known to be samples, not row numbers that are off by one.
    matched = inputs.index.is_unique and samples.isin(inputs.index).all()
    if matched and (inputs.index.name is not None or len(inputs) == len(samples)):
        return inputs.loc[samples]
    raise InputError(
        f"The {len(inputs)} rows of inputs do not match the table's {len(samples)} samples. "
        "Give the inputs a column 'sample' that names each of those samples once."
    )


def fewest_samples(parameters: int) -> int:
    return SAMPLES_PER_INPUT * (parameters + 1)


def partial_information(
    sampled: CostsAndEffects, values: np.ndarray, evpi: xr.DataArray
) -> tuple[np.ndarray, np.ndarray]:
    """EVPPI of the columns of `values` (sample, parameter) and its Monte Carlo error, at each `wtp` of `evpi`.

    Least squares is linear in what it fits, so one fit of cost and effect serves every willingness to pay.
    """
    if sampled.feasible is not None:
        return _under_constraints(sampled, values, evpi)
    rows = evenly_spaced(len(values), MOST_SAMPLES)
    actual = np.stack([sampled.cost[:, rows], sampled.effect[:, rows]])
    actual = actual - actual[:, :1]  # only differences between strategies decide
    inputs = values[rows]
    # To know a group is to know each member, so a member's own fit stands wherever it finds more.
    sets = [inputs, *(column[:, None] for column in inputs.T if inputs.shape[1] > 1)]
    fits = (conditional_mean(each, np.concatenate(actual)).reshape(actual.shape) for each in sets)
    value, error = np.stack([_gain(actual, fitted, evpi) for fitted in fits], axis=1)
    best = value.argmax(axis=0), np.arange(len(evpi))
    return np.minimum(value[best], evpi.to_numpy()), error[best]  # a fit can overshoot what knowing everything is worth


def _under_constraints(
    sampled: CostsAndEffects, values: np.ndarray, evpi: xr.DataArray
) -> tuple[np.ndarray, np.ndarray]:
    """Among the eligible strategies. Where a rival is infeasible it gains nothing on the best, as for EVPI."""
    value, error = np.full((2, len(evpi)), np.nan)
    if sampled.feasible is None or not (eligible := sampled.eligible).any():
        return value, error
    cost, effect, feasible = (each[eligible] for each in (sampled.cost, sampled.effect, sampled.feasible))
    best = (np.outer(evpi["wtp"], effect.mean(axis=1)) - cost.mean(axis=1)).argmax(axis=1)
    for strategy in np.unique(best):
        paid, gained = (np.where(feasible, each, each[strategy]) for each in (cost, effect))
        rivals, rows = CostsAndEffects(sampled.strategies[eligible], sampled.samples, paid, gained), best == strategy
        value[rows], error[rows] = partial_information(rivals, values, evpi[rows]) if evpi[rows].any() else (0, 0)
    return value, error


def _gain(actual: np.ndarray, fitted: np.ndarray, evpi: xr.DataArray) -> np.ndarray:
    """(value or error, wtp) of choosing by `fitted`. Both arrays are (cost or effect, strategy, sample)."""
    value, error = np.zeros((2, len(evpi)))
    samples, thresholds = np.arange(actual.shape[-1]), evpi["wtp"].to_numpy()
    for row in np.flatnonzero(evpi):
        benefit = thresholds[row] * fitted[1] - fitted[0]
        informed, uninformed = benefit.argmax(axis=0), benefit.mean(axis=1).argmax()
        value[row] = (benefit[informed, samples] - benefit[uninformed]).mean()
        # What the informed choices gain in fact, and not on the fit, scatters with the error of the fit as well.
        cost, effect = actual[:, informed, samples] - actual[:, uninformed]
        error[row] = mean_error(thresholds[row] * effect - cost)
    return np.array([value, error])
