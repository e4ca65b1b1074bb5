"""Numbers from a model for many samples at once. `values` is (sample, parameter), ordered as `model.parameters`."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import TypeVar

import numpy as np
import sympy

from smokeua.model.expressions.evaluate import compile_rows
from smokeua.model.model import Model, symbol

Derived = TypeVar("Derived")

_REMEMBERED_MODELS = 64
_MOST_TO_SOLVE_DENSELY, _SPARSE = 200, 0.03  # rows; the share of the entries that are not 0


def per_structure(derive: Callable[[Model], Derived]) -> Callable[[Model], Derived]:
    """Remembers what `derive` makes of a model's formulas, also for copies that were pickled or given other values."""
    known: dict[str, Derived] = {}

    @wraps(derive)
    def remembered(model: Model) -> Derived:
        try:
            return known[model.structure]
        except KeyError:
            if len(known) >= _REMEMBERED_MODELS:
                known.clear()
            return known.setdefault(model.structure, derive(model))

    return remembered


def nominal_values(model: Model) -> np.ndarray:
    """The one sample at the nominal values."""
    return np.array([list(model.parameters.values())], dtype=float)


def of_parameters(model: Model, expressions: Sequence[sympy.Expr]) -> Callable[[np.ndarray], np.ndarray]:
    """The function from `values` to (sample, expression)."""
    function = compile_rows(expressions, [symbol(name) for name in model.parameters])
    return lambda values: function(np.asarray(values, dtype=float))


def written_start(model: Model, values: np.ndarray) -> np.ndarray:
    """(sample, state), as `initial` gives it."""
    return _initial_function(model)(values)


@per_structure
def _initial_function(model: Model) -> Callable[[np.ndarray], np.ndarray]:
    return of_parameters(model, [model.initial[state] for state in model.states])


def solve_each(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solves (sample, n, n) against (sample, n, m). A singular matrix gives NaN for its own sample alone."""
    if matrices.shape[-1] > _MOST_TO_SOLVE_DENSELY and len(matrices):
        return np.array([_solve_large(matrix, side) for matrix, side in zip(matrices, right, strict=True)])
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        with np.errstate(invalid="ignore"):
            regular = np.abs(np.linalg.slogdet(matrices).sign) == 1
        result = np.full(right.shape, np.nan)
        result[regular] = np.linalg.solve(matrices[regular], right[regular])
        return result


def _solve_large(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    from scipy.sparse import csc_matrix  # slow to import
    from scipy.sparse.linalg import splu

    try:
        if np.count_nonzero(matrix) > _SPARSE * matrix.size or not np.isfinite(matrix).all():
            return np.linalg.solve(matrix, right)
        return splu(csc_matrix(matrix)).solve(right)
    except (np.linalg.LinAlgError, RuntimeError):  # it is singular
        return np.full(right.shape, np.nan)


def eigenvalues(matrices: np.ndarray) -> np.ndarray:
    """(sample, n) from (sample, n, n), largest real part first; NaN for a matrix that is not finite."""
    finite = np.isfinite(matrices).all(axis=(1, 2))
    result = np.full(matrices.shape[:2], np.nan, dtype=complex)
    result[finite] = -np.sort(-np.linalg.eigvals(matrices[finite]).astype(complex), axis=1)
    return result
