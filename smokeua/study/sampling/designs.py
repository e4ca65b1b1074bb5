"""An entry's samples: SALib fills the unit cube, and each parameter's quantile function maps it to values.

A row depends on the seed, the entry and its own number alone, so any job can draw any slice.
"""

import threading
import warnings
from functools import lru_cache
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from smokeua.calibration.keys import BLOCK
from smokeua.study.study import Entry

if TYPE_CHECKING:
    import pandas as pd

# A larger design is several independent hypercubes, so that a slice costs the same in a design of any size.
LARGEST_HYPERCUBE = 50_000

_EDGE = 2.0**-40  # a Sobol point can be exactly 0, where a normal quantile is infinite
_LHS_STREAM, _SOBOL_STREAM, _TABLE_STREAM = range(3)
_WARNING_FILTERS = threading.Lock()  # `catch_warnings` is not thread-safe


def design_size(entry: Entry, design: str) -> int:
    """The number of rows of the design "lhs" or "sobol"; 0 if it is left out."""
    size = entry.samples[design]
    return size * (len(entry.independent_parts) + 2) if design == "sobol" else size


def draw(entry: Entry, design: str, start: int = 0, stop: int | None = None) -> "pd.DataFrame":
    """Rows `start` to `stop` of a design: a column per uncertain parameter, indexed by row number."""
    import pandas as pd

    rows = range(design_size(entry, design))[start:stop]
    names = entry.independent_parts if design == "sobol" else list(entry.uncertain)
    if not rows:
        cube = np.empty((0, len(names)))
    else:
        cube = _saltelli_rows(entry, rows) if design == "sobol" else _hypercube_rows(entry, rows)
    units = dict(zip(names, np.clip(cube, _EDGE, 1 - _EDGE).T, strict=True))
    columns = {name: entry.uncertain[name].ppf(unit) for name, unit in units.items() if name != BLOCK}
    if entry.table is not None:
        # Shuffled, since the leading rows stand for all in convergence checks, and a chain's first draws do not.
        order = np.random.default_rng([entry.seed, _TABLE_STREAM]).permutation(len(entry.table))
        places = (units[BLOCK] * len(order)).astype(int) if BLOCK in units else np.array(rows, dtype=int) % len(order)
        columns |= {name: column.to_numpy()[order[places]] for name, column in entry.table.items()}
    columns = {name: columns[name] for name in entry.uncertain}
    return pd.DataFrame(columns, index=pd.RangeIndex(rows.start, rows.stop, name="sample"))


def score_correlations(entry: Entry) -> np.ndarray:
    """The correlation matrix of normal scores that have the entry's rank correlations: r = 2 sin(πρ/6)."""
    position = {name: index for index, name in enumerate(entry.uncertain)}
    matrix = np.eye(len(position))
    for (first, second), rho in entry.correlations.items():
        i, j = position[first], position[second]
        matrix[i, j] = matrix[j, i] = 2 * np.sin(np.pi * rho / 6)
    return matrix


def _hypercube_rows(entry: Entry, rows: range) -> np.ndarray:
    size = entry.samples["lhs"]
    count = -(-size // LARGEST_HYPERCUBE)
    edges = [size * number // count for number in range(count + 1)]
    parts = [
        _hypercube(entry, number, end - first)[max(rows.start - first, 0) : rows.stop - first]
        for number, (first, end) in enumerate(pairwise(edges))
        if first < rows.stop and rows.start < end
    ]
    return np.concatenate(parts)


@lru_cache(maxsize=2)  # consecutive chunks fall in the same hypercube
def _hypercube(entry: Entry, number: int, size: int) -> np.ndarray:
    from SALib.sample import latin

    cube = latin.sample(
        _unit_problem([*entry.uncertain]), size, seed=np.random.default_rng([entry.seed, _LHS_STREAM, number])
    )
    return _correlate(cube, score_correlations(entry)) if entry.correlations else cube


def _correlate(cube: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Reorder each column of a hypercube to follow normal scores with the `target` correlations.

    Iman and Conover (1982), Communications in Statistics B 11(3), 311-334. Each column keeps its values.
    """
    from scipy.special import ndtri

    scores = ndtri((_ranks(cube) + 0.5) / len(cube))
    uncorrelated = np.linalg.solve(np.linalg.cholesky(np.corrcoef(scores.T)), scores.T)
    correlated = (np.linalg.cholesky(target) @ uncorrelated).T
    return np.take_along_axis(np.sort(cube, axis=0), _ranks(correlated), axis=0)


def _ranks(columns: np.ndarray) -> np.ndarray:
    return columns.argsort(axis=0).argsort(axis=0)


def _saltelli_rows(entry: Entry, rows: range) -> np.ndarray:
    """Each Sobol point gives a block of D + 2 rows: A, then A with each column from B in turn, then B."""
    from SALib.sample import sobol

    block = len(entry.independent_parts) + 2
    first, end = rows.start // block, -(-rows.stop // block)
    with _WARNING_FILTERS, warnings.catch_warnings():
        # The warnings ask for powers of 2, which matters for the whole sequence and not for a slice of it.
        warnings.filterwarnings("ignore", r"\s*(Convergence|The balance properties)")
        cube = sobol.sample(
            _unit_problem(entry.independent_parts),
            end - first,
            calc_second_order=False,
            skip_values=first,
            seed=np.random.default_rng([entry.seed, _SOBOL_STREAM]),
        )
    return cube[rows.start - first * block : rows.stop - first * block]


def _unit_problem(names: list[str]) -> dict[str, Any]:
    return {"num_vars": len(names), "names": names, "bounds": [[0.0, 1.0]] * len(names)}
