"""Partial rank correlation (PRCC): Marino, Hogue, Ray and Kirschner (2008), J. Theor. Biol. 254, 178-196."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special, stats

from smokeua.analysis.statistics import Z95, masked_as_nan, ratio, varies
from smokeua.analysis.user_tables import as_frame, finite_numbers
from smokeua.errors import InputError

SPARE_ROWS = 3  # beyond one for each parameter, so that an interval has a degree of freedom
BINS = 10
NOTHING_LEFT = 1e-22  # a share of variance: above squared round-off, below one swap in a million ranks


def prcc(inputs: Any, output: Any, *, ranks: bool = True, diagnostics: bool = False) -> pd.DataFrame:
    """The partial rank correlation of `output` with each column of `inputs`, given the other columns.

    Parameters
    ----------
    inputs : DataFrame or DataArray
        A row for each sample and a column for each parameter, such as a result's ``value``.
    output : array-like
        A value for each sample. One with the same labels is matched by label, and any other by position. Samples whose
        output is NaN, or in which anything is masked, are left out.
    ranks : bool, default True
        False correlates the values themselves.
    diagnostics : bool, default False
        True adds ``p_adjusted`` (Benjamini-Hochberg), ``not_monotone`` (PRCC misleads here) and ``reason`` (why a row
        is NaN).

    Returns
    -------
    DataFrame
        By parameter: ``prcc``, ``p_value``, and the 95% interval ``low``, ``high``. What is undefined is NaN. ``attrs``
        counts the samples ``used`` and ``left_out``.

    Examples
    --------
    >>> lhs = smokeua.open_results("results/quitting")["lhs"]
    >>> smokeua.prcc(lhs["value"], lhs["R0"])["prcc"].idxmax()
    'beta'
    """
    given, inputs = inputs, as_frame(inputs)
    unmasked = ~_masked_rows(given, len(inputs))
    values = np.zeros(inputs.shape)
    values[unmasked] = finite_numbers(inputs[unmasked], "The table of inputs")
    output = np.where(unmasked, _matching(output, inputs.index), np.nan)
    known = ~np.isnan(output)
    used, count = int(known.sum()), values.shape[1]
    if not count or used < count + SPARE_ROWS:
        raise InputError(
            f"PRCC of {count} parameters needs at least one parameter and {count + SPARE_ROWS} samples with an output, "
            f"but there are {used}. Add samples, or leave parameters out."
        )
    regression = RankRegression(values[known], ranks)
    fit = regression.fit(output[known, None])
    low, high = regression.interval(fit.prcc)
    p_value = regression.p_value(fit.prcc)
    columns = {"prcc": fit.prcc, "p_value": p_value, "low": low, "high": high}
    if diagnostics:
        reason = np.select(
            [~regression.varying, ~regression.separable, ~varies(output[known]), np.isnan(fit.prcc[0])],
            [
                "the parameter does not vary",
                "the other parameters determine it",
                "the output does not vary",
                "the other parameters explain the output wholly",
            ],
            "",
        )
        columns |= {
            "p_adjusted": adjusted(p_value),
            "not_monotone": regression.not_monotone(fit),
            "reason": reason[None],
        }
    table = pd.DataFrame({name: row[0] for name, row in columns.items()}, index=inputs.columns.rename("parameter"))
    table.attrs = {"used": used, "left_out": len(output) - used}
    return table


def _masked_rows(inputs: Any, count: int) -> np.ndarray:
    """Of a masked array, or of a mapping whose columns are."""
    masked = np.zeros(count, dtype=bool)
    for array in inputs.values() if isinstance(inputs, Mapping) else [inputs]:
        if np.ma.isMaskedArray(array):
            for part in [array[name] for name in array.dtype.names] if array.dtype.names else [array]:
                masked |= np.ma.getmaskarray(part).reshape(count, -1).any(axis=1)
    return masked


def _matching(output: Any, samples: pd.Index) -> np.ndarray:
    """The output in the order of `samples`: by label where it has the same labels, else by position."""
    if isinstance(output, xr.DataArray) and output.ndim == 1:
        output = output.to_series()
    if isinstance(output, pd.Series) and samples.is_unique and output.index.is_unique:
        output = output.loc[samples] if samples.isin(output.index).all() and len(output) == len(samples) else output
    try:
        numbers = masked_as_nan(output).squeeze()
    except (TypeError, ValueError) as error:
        raise InputError(f"The output must hold numbers, with NaN for a failed sample: {error}.") from None
    if np.atleast_1d(numbers).shape != samples.shape:
        raise InputError(
            f"The output needs one number for each of {len(samples)} samples, but has shape {numbers.shape}."
        )
    if np.isinf(numbers).any():
        raise InputError("The output has an infinite value. Make it NaN to leave that sample out.")
    return np.atleast_1d(numbers)


@dataclass(frozen=True)
class Fit:
    """Arrays by output, then by parameter or sample."""

    prcc: np.ndarray
    slopes: np.ndarray
    residuals: np.ndarray
    explained: np.ndarray


class RankRegression:
    """Least squares on the ranks of `inputs` (sample, parameter), set up once for any number of outputs.

    The correlation of two residuals, one regression for each parameter, follows from the single regression on all
    parameters (Frisch-Waugh-Lovell). The output stays out of the inverted matrix, which it can make singular.
    """

    def __init__(self, inputs: np.ndarray, ranks: bool = True) -> None:
        self.ranks = ranks
        self.varying = varies(inputs)
        self.scores = self._standardised(inputs)
        eigenvalues, vectors = np.linalg.eigh(self.scores @ self.scores.T)
        kept = eigenvalues > 1e-13 * len(eigenvalues)
        self.inverse = (vectors[:, kept] / eigenvalues[kept]) @ vectors[:, kept].T
        self.separable = (vectors[:, ~kept] ** 2).sum(axis=1) < 1e-8
        self.degrees_of_freedom = len(inputs) - 1 - int(kept.sum())

    def _standardised(self, columns: np.ndarray) -> np.ndarray:
        """A row of mean 0 and length 1 for each column; zeros for a constant."""
        scores = np.zeros(columns.shape[::-1])
        for index in np.flatnonzero(varies(columns)):
            score = stats.rankdata(columns[:, index]) if self.ranks else columns[:, index]
            score = score - score.mean()
            scores[index] = score / np.linalg.norm(score)
        return scores

    def fit(self, outputs: np.ndarray) -> Fit:
        """Regress each column of `outputs` (sample, output)."""
        scores = self._standardised(outputs)
        slopes = scores @ self.scores.T @ self.inverse
        residuals = scores - slopes @ self.scores
        unexplained = np.einsum("ij,ij->i", residuals, residuals)
        own = ratio(slopes**2, np.diag(self.inverse), self.separable)
        left_by_others = own + unexplained[:, None]
        correlation = np.sign(slopes) * np.sqrt(ratio(own, left_by_others, left_by_others > NOTHING_LEFT))
        return Fit(correlation, slopes, residuals, np.where(scores.any(axis=1), 1 - unexplained, np.nan))

    def p_value(self, correlation: np.ndarray) -> np.ndarray:
        """Two-sided, from Student's t, written so that it holds at ±1."""
        return special.betainc(self.degrees_of_freedom / 2, 0.5, 1 - correlation**2)

    def interval(self, correlation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """95%, by Fisher's transformation."""
        margin = np.tanh(Z95 / np.sqrt(self.degrees_of_freedom - 1))
        return (correlation - margin) / (1 - correlation * margin), (correlation + margin) / (1 + correlation * margin)

    @property
    def noise_floor(self) -> float:
        """The size of PRCC that a parameter without influence passes one time in 20."""
        return float(np.sqrt(1 - special.betaincinv(self.degrees_of_freedom / 2, 0.5, 0.05)))

    def dummy_prcc(self, fit: Fit, dummy: np.ndarray) -> np.ndarray:
        """The PRCC of each output with one more parameter, `dummy`, which leaves the others' PRCC untouched."""
        own = self.fit(dummy[:, None]).residuals[0]
        lengths = np.linalg.norm(fit.residuals, axis=1) * np.linalg.norm(own)
        return ratio(fit.residuals @ own, lengths, lengths**2 > NOTHING_LEFT)

    def not_monotone(self, fit: Fit) -> np.ndarray:
        """Whether an output, less the other parameters' trends, both rises and falls across a parameter's tenths."""
        size = self.scores.shape[1]
        flags = np.zeros(fit.prcc.shape, dtype=bool)
        for index in np.flatnonzero(self.separable):
            score = self.scores[index]
            bins = np.searchsorted(np.quantile(score, np.arange(1, BINS) / BINS), score)
            counts = np.bincount(bins)
            filled = counts > 0
            sums = np.array([np.bincount(bins, residual) for residual in fit.residuals])
            sums += fit.slopes[:, [index]] * np.bincount(bins, score)
            means = sums[:, filled] / counts[filled]
            # Each mean gets the benefit of the doubt: three standard errors, and a twentieth of the ranks' deviation.
            errors = fit.residuals.std(axis=1, keepdims=True) / np.sqrt(counts[filled])
            doubt = np.maximum(3 * errors, 0.05 / np.sqrt(size))
            flags[:, index] = _rises(means, doubt) & _rises(-means, doubt)
        return flags


def _rises(means: np.ndarray, doubt: np.ndarray) -> np.ndarray:
    return (means - doubt > np.minimum.accumulate(means + doubt, axis=1)).any(axis=1)


def adjusted(p_values: np.ndarray) -> np.ndarray:
    """Benjamini-Hochberg along each row, over the tests that could be made."""
    result = np.full(p_values.shape, np.nan)
    for row, tests in zip(result, p_values, strict=True):
        if (made := ~np.isnan(tests)).any():
            row[made] = stats.false_discovery_control(tests[made])
    return result
