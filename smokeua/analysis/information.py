"""The value of partial information (EVPPI): Strong, Oakley and Brennan (2014), Med. Decis. Making 34, 311-326."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from pandas.api.types import is_numeric_dtype

from smokeua.analysis.outcomes import (
    Outcomes,
    as_frame,
    finite_numbers,
    read_outcomes,
    read_thresholds,
    require_columns,
)
from smokeua.analysis.statistics import evenly_spaced, mean_error, varies
from smokeua.errors import InputError

MOST_SAMPLES = 100_000  # bounds the memory of a fit
MOST_TERMS = 300
SAMPLES_PER_TERM = 10


def evppi(
    table: pd.DataFrame, inputs: Any, parameters: str | Sequence[str], willingness_to_pay: ArrayLike
) -> xr.DataArray:
    """The expected value of learning `parameters` together before choosing, over `wtp`.

    `table` has the columns sample, strategy, cost and effect. `inputs` has a row for each sample, matched by its
    column `sample` or its index; without such labels, the rows are taken in rising order of sample number.
    """
    outcomes, thresholds = read_outcomes(table), read_thresholds(willingness_to_pay)
    names = [parameters] if isinstance(parameters, str) else list(dict.fromkeys(parameters))
    if not names:
        raise InputError("EVPPI needs the name of at least one parameter.")
    inputs = as_frame(inputs)
    require_columns(inputs, names, "The table of inputs")
    values = finite_numbers(_rows_of(inputs, outcomes.samples)[names], "The table of inputs")
    if len(values) < fewest_samples(len(names)):
        raise InputError(
            f"EVPPI of {', '.join(map(str, names))} needs at least {fewest_samples(len(names))} samples, "
            f"but the table has {len(values)}."
        )
    value, _ = partial_information(outcomes, values, thresholds)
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
    return SAMPLES_PER_TERM * (parameters + 1)


def partial_information(
    outcomes: Outcomes, values: np.ndarray, thresholds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """EVPPI of the columns of `values` (sample, parameter) and its Monte Carlo error, at each threshold.

    Least squares is linear in what it fits, so one fit of cost and effect serves every willingness to pay.
    """
    rows = evenly_spaced(len(values), MOST_SAMPLES)
    both = np.stack([outcomes.cost[:, rows], outcomes.effect[:, rows]])
    both = both - both[:, :1]  # only differences between strategies decide
    basis = _basis(values[rows])
    coefficients = np.linalg.lstsq(basis @ basis.T, basis @ np.concatenate(both).T, rcond=1e-12)[0]
    cost, effect = (coefficients.T @ basis).reshape(both.shape)

    value, error = np.empty((2, len(thresholds)))
    for row, threshold in enumerate(thresholds):
        benefit = threshold * effect - cost
        gain = benefit.max(axis=0) - benefit[benefit.mean(axis=1).argmax()]
        value[row], error[row] = gain.mean(), mean_error(gain)
    return value, error


def _basis(values: np.ndarray) -> np.ndarray:
    """Rows (term, sample): a constant, a spline in each parameter, and as many interactions as the samples bear."""
    columns = values.T[varies(values)]
    room = min(len(values) // SAMPLES_PER_TERM, MOST_TERMS)
    # Spline terms grow with the fifth root of the samples, the rate that balances bias and variance.
    knots = int(np.clip(min(round(1.2 * len(values) ** 0.2), (room - 1) // max(len(columns), 1) + 1), 2, 10))
    terms = [np.ones(len(values)), *(term for column in columns for term in _natural_spline(column, knots))]
    for layer in _interactions([_natural_spline(column, 3) for column in columns]):
        if len(terms) + len(layer) > room:
            break
        terms += [reduce(np.multiply, factors) for factors in layer]
    return np.array(terms)


def _interactions(splines: list[list[np.ndarray]]) -> Iterator[list[tuple[np.ndarray, ...]]]:
    """Layers of products, the simplest first: straight pairs, curved pairs, then triples."""
    pairs = [list(product(*pair)) for pair in combinations(splines, 2)]
    yield [products[0] for products in pairs]
    yield [factors for products in pairs for factors in products[1:]]
    yield [factors for triple in combinations(splines, 3) for factors in product(*triple)]


def _natural_spline(column: np.ndarray, count: int) -> list[np.ndarray]:
    """A cubic spline's terms, straight beyond its outer knots so that a long tail cannot bend it.

    Hastie, Tibshirani and Friedman (2009), The Elements of Statistical Learning, equations 5.4 and 5.5.
    """
    x = (column - column.mean()) / column.std()
    knots = np.unique(np.quantile(x, np.linspace(0.02, 0.98, count), method="nearest"))
    beyond = np.maximum(x - knots[-1], 0) ** 3
    cubics = [(np.maximum(x - knot, 0) ** 3 - beyond) / (knots[-1] - knot) for knot in knots[:-1]]
    curves = [cubic - cubics[-1] for cubic in cubics[:-1]]
    return [x, *((curve - curve.mean()) / curve.std() for curve in curves)]
