"""The value of partial information (EVPPI): Strong, Oakley and Brennan (2014), Med. Decis. Making 34, 311-326."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import chain, combinations, islice, product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from pandas.api.types import is_numeric_dtype

from smokeua.analysis.economics.net_benefit import decision_curves
from smokeua.analysis.statistics import evenly_spaced, mean_error, varies
from smokeua.analysis.user_tables import (
    Outcomes,
    as_frame,
    finite_numbers,
    read_outcomes,
    read_thresholds,
    require_columns,
)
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
    value, _ = partial_information(outcomes, values, decision_curves(outcomes, thresholds, share_ties=False)["evpi"])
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


def partial_information(outcomes: Outcomes, values: np.ndarray, evpi: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """EVPPI of the columns of `values` (sample, parameter) and its Monte Carlo error, at each `wtp` of `evpi`.

    Least squares is linear in what it fits, so one fit of cost and effect serves every willingness to pay.
    """
    rows = evenly_spaced(len(values), MOST_SAMPLES)
    actual = np.stack([outcomes.cost[:, rows], outcomes.effect[:, rows]])
    actual = actual - actual[:, :1]  # only differences between strategies decide
    fitted = _regression(values[rows], np.concatenate(actual)).reshape(actual.shape)

    value, error = np.zeros((2, len(evpi)))
    samples, thresholds = np.arange(actual.shape[-1]), evpi["wtp"].to_numpy()
    for row in np.flatnonzero(evpi):
        benefit = thresholds[row] * fitted[1] - fitted[0]
        informed, uninformed = benefit.argmax(axis=0), benefit.mean(axis=1).argmax()
        value[row] = (benefit[informed, samples] - benefit[uninformed]).mean()
        # What the informed choices gain in fact, and not on the fit, scatters with the error of the fit as well.
        cost, effect = actual[:, informed, samples] - actual[:, uninformed]
        error[row] = mean_error(thresholds[row] * effect - cost)
    return np.minimum(value, evpi.to_numpy()), error  # a fit can overshoot what knowing everything is worth


def _regression(values: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """The fit of `responses` (response, sample) on as many knots and interactions as Akaike's criterion supports."""
    count = len(values)
    basis, detail, interaction = _basis(values)
    gram, moments = basis @ basis.T, basis @ responses.T
    changing = varies(responses.T)
    squares = np.einsum("ij,ij->i", responses, responses)[changing]

    def candidate(terms: np.ndarray) -> tuple[float, np.ndarray]:
        coefficients = np.zeros(moments.shape)
        coefficients[terms] = np.linalg.lstsq(gram[np.ix_(terms, terms)], moments[terms], rcond=1e-12)[0]
        unexplained = np.maximum(1 - (coefficients * moments).sum(axis=0)[changing] / squares, 1e-12)
        return (count * np.log(unexplained) + 2 * terms.sum()).sum(), coefficients

    # Never a straight line: a bend too faint to detect can still move EVPPI by several per cent.
    details = np.unique(np.maximum(detail, 1))
    choices = [(detail <= d) & (interaction <= i) for d in details for i in np.unique(interaction)]
    _, coefficients = min(map(candidate, choices), key=lambda pair: pair[0])
    return coefficients.T @ basis


def _basis(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As many terms as the samples bear, (term, sample), and each one's level of detail and of interaction."""
    splines = [_natural_spline(column) for column in values.T[varies(values)]]
    coarse = [[*spline[0], *spline[1]] for spline in splines]
    pairs = [list(product(*pair)) for pair in combinations(coarse, 2)]

    def curves(level: int) -> Iterator[tuple[np.ndarray, ...]]:
        return ((term,) for spline in splines for term in spline[level])

    layers = {
        (0, 0): chain([(np.ones(len(values)),)], curves(0)),
        (1, 0): curves(1),
        (0, 1): (products[0] for products in pairs),
        (2, 0): curves(2),
        (1, 2): (factors for products in pairs for factors in products[1:]),
        (3, 0): curves(3),
        (1, 3): (factors for triple in combinations(coarse, 3) for factors in product(*triple)),
    }
    terms: list[np.ndarray] = []
    levels: list[tuple[int, int]] = []
    for level, factors in layers.items():
        layer = list(islice(factors, MOST_TERMS) if terms else factors)
        if not terms or len(terms) + len(layer) <= min(len(values) // SAMPLES_PER_TERM, MOST_TERMS):
            terms += [reduce(np.multiply, each) for each in layer]
            levels += [level] * len(layer)
    detail, interaction = np.transpose(levels)
    return np.array(terms), detail, interaction


def _natural_spline(column: np.ndarray) -> list[list[np.ndarray]]:
    """The terms that a straight line, then 3, 5 and 9 knots add. A long tail cannot bend the spline's straight ends.

    After Hastie, Tibshirani and Friedman (2009), The Elements of Statistical Learning, equations 5.4 and 5.5.
    """
    x = (column - column.mean()) / column.std()
    knots = np.quantile(x, np.linspace(0.02, 0.98, 9), method="nearest")
    beyond = np.maximum(x - knots[-1], 0) ** 3

    def cubic(knot: float) -> np.ndarray:
        return (np.maximum(x - knot, 0) ** 3 - beyond) / (knots[-1] - knot)

    levels = [[x]]
    for added in (knots[[4]], knots[[2, 6]], knots[1::2]):
        curves = [cubic(knot) - cubic(knots[0]) for knot in added if knots[0] < knot < knots[-1]]
        levels.append([(curve - curve.mean()) / curve.std() for curve in curves])
    return levels
