"""Sobol indices from sums over blocks, so that a design of any size streams.

The estimators are SALib's: table 2 (b) and (f) of Saltelli et al. (2010), Comput. Phys. Commun. 181, 259-270.
Intervals come from the delta method, which needs no resampling.
"""

from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np
import xarray as xr

from smokeua.analysis.series import CONSTANT, SOLVER_NOISE, TOO_FEW, UNDEFINED
from smokeua.analysis.statistics import FRACTIONS, Z95, ratio, varies

FEWEST_BLOCKS = 2


def sobol_indices(
    read: Callable[[], Iterable[np.ndarray]], blocks: int, noise: float | np.ndarray = SOLVER_NOISE
) -> xr.Dataset:
    """S1 and ST by fraction, series and parameter, each series from its complete blocks.

    `read()` yields the `blocks` blocks in order, as arrays (block, row, series) with the rows A, AB₁ … AB_D, B.
    """
    centre, scale, ever_defined = _location(read())
    ends = [int(fraction * blocks) for fraction in FRACTIONS]
    sums = [_Sums(len(centre)) for _ in ends]
    start = 0
    for part in read():
        scaled = (part - centre) / scale
        for total, first_block, end in zip(sums, [0, *ends], ends, strict=False):
            total.add(scaled[max(first_block - start, 0) : max(end - start, 0)])
        start += len(part)
    for earlier, later in pairwise(sums):
        later.include(earlier)

    index, error = (
        np.array(each) for each in zip(*(total.estimates(centre, scale, noise) for total in sums), strict=True)
    )
    used, count = sums[-1].count, (index.shape[-1] - 1) // 2
    first, whole = slice(count), slice(count, -1)
    reason = np.select(
        [~ever_defined, used < FEWEST_BLOCKS, np.isnan(index[-1, :, 0])], [UNDEFINED, TOO_FEW, CONSTANT], ""
    )
    return xr.Dataset(
        {
            "S1": (("fraction", "series", "parameter"), index[..., first]),
            "ST": (("fraction", "series", "parameter"), index[..., whole]),
            "S1_conf": (("series", "parameter"), Z95 * error[-1, :, first]),
            "ST_conf": (("series", "parameter"), Z95 * error[-1, :, whole]),
            "S1_dummy": ("series", index[-1, :, -1]),
            "used": ("series", used),
            "left_out": ("series", blocks - used),
            "reason": ("series", reason),
        },
        coords={"fraction": list(FRACTIONS)},
    )


def _location(parts: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each series' mean; a scale that keeps its fourth powers within range; and whether it has a value at all."""
    sums, counts, sizes, defined = [], [], [], []
    for part in parts:
        known = ~np.isnan(part)
        complete = np.broadcast_to(known.all(axis=1, keepdims=True), part.shape)
        sums.append(part.sum(axis=(0, 1), where=complete))
        counts.append(complete.sum(axis=(0, 1)))
        sizes.append(np.abs(part).max(axis=(0, 1), where=complete, initial=0))
        defined.append(known.any(axis=(0, 1)))
    size = np.max(sizes, axis=0)
    return (
        np.sum(sums, axis=0) / np.maximum(np.sum(counts, axis=0), 1),
        np.where(size, size, 1),
        np.any(defined, axis=0),
    )


class _Sums:
    """An index is the mean of a block's term over the mean of its square, which is the variance."""

    def __init__(self, series: int) -> None:
        self.count = np.zeros(series, dtype=int)
        self.low, self.high = np.full(series, np.inf), np.full(series, -np.inf)
        self.sums: dict[str, np.ndarray] = {}

    def add(self, part: np.ndarray) -> None:
        complete = ~np.isnan(part).any(axis=1, keepdims=True)
        part = np.where(complete, part, 0)
        a, mixed, b = part[:, :1], part[:, 1:-1], part[:, -1:]
        # A and B share only the dummy parameter, so their covariance estimates its first-order index.
        change = mixed - a
        term = np.hstack([b * change, change**2 / 2, a * b])
        square = (a**2 + b**2) / 2
        pairs = {
            "value": (a + b, np.full(a.shape, 0.5)),
            "square": (square, np.ones(a.shape)),
            "square²": (square, square),
            "term": (term, np.ones(a.shape)),
            "term²": (term, term),
            "term·square": (term, square),
        }
        for name, pair in pairs.items():
            self.sums[name] = self.sums.get(name, 0) + np.einsum("brs,brs->sr", *pair)
        self.count += complete.sum(axis=(0, 1))
        self.low = np.minimum(self.low, np.minimum(a, b).min(axis=(0, 1), where=complete, initial=np.inf))
        self.high = np.maximum(self.high, np.maximum(a, b).max(axis=(0, 1), where=complete, initial=-np.inf))

    def include(self, other: "_Sums") -> None:
        self.sums = {name: total + other.sums[name] for name, total in self.sums.items()}
        self.count += other.count
        self.low, self.high = np.minimum(self.low, other.low), np.maximum(self.high, other.high)

    def estimates(
        self, centre: np.ndarray, scale: np.ndarray, noise: float | np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Indices and their standard errors, (series, term)."""
        enough = self.count >= FEWEST_BLOCKS
        defined = enough & varies(np.where(enough, [self.low, self.high], 0) * scale + centre, noise)
        mean = {name: ratio(total, self.count[:, None], defined[:, None]) for name, total in self.sums.items()}
        variance = mean["square"] - mean["value"] ** 2
        index = mean["term"] / variance
        influence = mean["term²"] - 2 * index * mean["term·square"] + index**2 * mean["square²"]
        return index, np.sqrt(np.maximum(influence, 0) / np.maximum(self.count[:, None] - 1, 1)) / variance
