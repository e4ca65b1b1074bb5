"""Small statistics that the analyses share."""

import numpy as np
from numpy.typing import ArrayLike

Z95 = 1.959963984540054
TAILS = (0.025, 0.975)
ROUND_OFF = 1e-12
FRACTIONS = (0.25, 0.5, 1.0)  # of a design, to see whether its indices have settled
_DUMMY_STREAM = 100  # apart from the streams of the designs


def masked_as_nan(values: ArrayLike) -> np.ndarray:
    """As floats. `np.asarray` would drop a mask, and let the values under it count."""
    return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)


def varies(values: np.ndarray, tolerance: float | np.ndarray = ROUND_OFF) -> np.ndarray:
    """Whether each column differs by more than round-off, whose ranks and variance would pass for a signal."""
    low, high = values.min(axis=0), values.max(axis=0)
    return high - low > tolerance * np.maximum(np.abs(low), np.abs(high))


def probability_error(probability: ArrayLike, count: ArrayLike) -> np.ndarray:
    """Monte Carlo error of a share: half of Wilson's interval at z = 1, which unlike √(p(1−p)/n) is never 0."""
    p, n = np.asarray(probability, dtype=float), np.asarray(count, dtype=float)
    return np.sqrt(n * p * (1 - p) + 0.25) / (n + 1)


def mean_error(values: np.ndarray) -> float:
    """Monte Carlo error of the mean of `values`."""
    return float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else np.nan


def ratio(numerator: np.ndarray, denominator: np.ndarray, where: np.ndarray) -> np.ndarray:
    """The quotient `where` it is defined, and NaN elsewhere."""
    shape = np.broadcast_shapes(np.shape(numerator), np.shape(denominator))
    return np.divide(numerator, denominator, out=np.full(shape, np.nan), where=where)


def places(*keys: np.ndarray) -> np.ndarray:
    """Places from 1 along the last axis, by the first key rising, then the next. A tie goes to the earlier."""
    return np.lexsort(keys[::-1]).argsort() + 1


def evenly_spaced(count: int, at_most: int) -> slice:
    """Picks at most `at_most` of `count` rows, from all over, in case they are sorted."""
    return slice(None, None, -(-count // at_most))


def dummy_parameter(count: int, seed: int) -> np.ndarray:
    """Values of a parameter that no model reads: whatever a measure finds in it is noise."""
    return np.random.default_rng([seed, _DUMMY_STREAM]).random(count)
