"""Users' tables, checked and turned into arrays."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from smokeua.analysis.statistics import ROUND_OFF, masked_as_nan
from smokeua.errors import InputError, suggest


@dataclass(frozen=True)
class CostsAndEffects:
    """Cost and effect, each of shape (strategy, sample), without gaps.

    Under constraints, `feasible` has that shape too, and a strategy must be so in the share `confidence` of samples.
    """

    strategies: pd.Index
    samples: pd.Index
    cost: np.ndarray
    effect: np.ndarray
    feasible: np.ndarray | None = None
    confidence: float = 1.0

    @property
    def eligible(self) -> np.ndarray:
        """(strategy,): whether it may be chosen."""
        if self.feasible is None:
            return np.ones(len(self.strategies), dtype=bool)
        return self.feasible.any(axis=1) & (self.feasible.mean(axis=1) >= self.confidence - ROUND_OFF)

    def net_benefit(self, willingness_to_pay: float) -> np.ndarray:
        """What a strategy's effect is worth, less what it costs."""
        return willingness_to_pay * self.effect - self.cost


def read_costs_and_effects(table: pd.DataFrame) -> CostsAndEffects:
    """Read the columns strategy, cost, effect and perhaps sample. Strategies come cheapest first, in any row order."""
    table = as_frame(table)
    table = table.reset_index(
        [name for name in ("sample", "strategy") if name in table.index.names and name not in table]
    )
    require_columns(table, ["strategy", "cost", "effect"], "The table")
    if table.empty:
        raise InputError("The table has no rows. It needs one for each strategy.")
    sampled = "sample" in table
    for name in ("strategy", "sample")[: 1 + sampled]:
        if (missing := table[name].isna()).any():
            raise InputError(f"The table has no {name} in row {table.index[missing][0]}. Fill it in.")
    row, strategies = pd.factorize(table["strategy"].to_numpy(), sort=True)
    column, samples = pd.factorize(table["sample"].to_numpy() if sampled else np.zeros(len(table), int), sort=True)

    rows_given = np.zeros((len(strategies), len(samples)), dtype=int)
    np.add.at(rows_given, (row, column), 1)
    if (rows_given != 1).any():
        i, j = np.argwhere(rows_given != 1)[0]
        where = f" in sample {samples[j]}" if sampled else ""
        fix = "Each strategy needs one row in each sample." if sampled else "Number repeats in a column 'sample'."
        raise InputError(f"The table has {rows_given[i, j]} rows for strategy '{strategies[i]}'{where}. {fix}")

    cost, effect = np.empty((2, *rows_given.shape))
    cost[row, column], effect[row, column] = finite_numbers(table[["cost", "effect"]], "The table").T
    order = np.lexsort((-effect.mean(axis=1), cost.mean(axis=1)))
    return CostsAndEffects(pd.Index(strategies[order], name="strategy"), pd.Index(samples), cost[order], effect[order])


def as_frame(inputs: Any) -> pd.DataFrame:
    """Parameter values as a table with a row per sample; `value` of a result is taken as it is."""
    if isinstance(inputs, xr.DataArray):
        inputs = inputs.transpose("sample", ..., missing_dims="ignore").to_pandas()
    if np.ma.isMaskedArray(inputs) and inputs.dtype.names:  # pandas takes masked columns, but no masked records
        inputs = {name: inputs[name] for name in inputs.dtype.names}
    return pd.DataFrame(inputs)


def require_columns(table: pd.DataFrame, names: Iterable[str], what: str) -> None:
    for name in names:
        if name not in table:
            raise InputError(f"{what} has no column '{name}'. {suggest(name, map(str, table.columns))}")
        if (table.columns == name).sum() > 1:
            raise InputError(f"{what} has more than one column '{name}'. Rename or remove the others.")


def finite_numbers(table: pd.DataFrame, what: str) -> np.ndarray:
    numbers = table.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if not np.isfinite(numbers).all():
        row, column = np.argwhere(~np.isfinite(numbers))[0]
        raise InputError(
            f"{what} has '{table.iat[row, column]}' in column '{table.columns[column]}', row {table.index[row]}. "
            "Give a finite number, or remove that sample."
        )
    return numbers


def read_thresholds(willingness_to_pay: ArrayLike) -> np.ndarray:
    """One or more values of the willingness to pay, each once."""
    try:
        values = np.atleast_1d(masked_as_nan(willingness_to_pay))
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not values.size or not np.isfinite(values).all() or (values < 0).any():
        raise InputError(f"The willingness to pay must be one or more numbers from 0 up, not {willingness_to_pay!r}.")
    return pd.unique(values)
