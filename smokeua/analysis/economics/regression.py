"""The conditional mean behind EVPPI: least squares on splines, with only the terms that the samples support.

Terms come in blocks: one input's curve, or the products of two or three inputs' curves. A block enters if Wilks' test
finds it clear of chance, and Akaike's criterion then sets its detail. So inputs that are noise cost a group nothing.
"""

from collections.abc import Iterator
from functools import reduce
from itertools import combinations, product
from math import comb, prod
from typing import NamedTuple

import numpy as np
from scipy import special

from smokeua.analysis.statistics import evenly_spaced, varies

CHANCE = 0.02  # that a block of one kind enters on noise
MOST_TERMS = 300
SAMPLES_PER_TERM = 5
FEW_LEVELS = 12  # an input with no more gets a mean for each; so does one with up to 40, if each has 20 samples
_MOST_INTERACTING = {2: 60, 3: 12}  # inputs, the strongest first
_LARGEST_PRODUCT = 64  # terms
_SCREENED_SAMPLES = 10_000
_PASSES = 4
_NOTHING_LEFT = 1e-12  # of the variance

Curves = list[np.ndarray]  # one input's terms (term, sample), for each level of detail; each holds those before


class _Trial(NamedTuple):
    """What a block would add: orthonormal `terms` (term, sample), and Wilks' statistic, which is χ² on noise."""

    terms: np.ndarray
    statistic: float
    freedom: int

    def needed(self, rivals: int) -> float:
        return float(special.chdtri(max(self.freedom, 1), CHANCE / rivals))


class _Fit:
    """Holds the orthonormal `terms` (term, sample) so far, and the `residuals` (direction, sample) they leave."""

    def __init__(self, responses: np.ndarray) -> None:
        self.count = responses.shape[1]
        self.terms = np.full((1, self.count), self.count**-0.5)
        self.room = min(self.count // SAMPLES_PER_TERM, MOST_TERMS)
        # Strategies' costs and effects move together, and must not each count as evidence.
        self.residuals = self._new(responses[varies(responses.T)])[: max(2, self.count // 20)]
        self.evidence = self.first_needed = 0.0

    def _new(self, terms: np.ndarray) -> np.ndarray:
        """An orthonormal basis of what `terms` add, its leading directions first."""
        terms = terms - terms.mean(axis=1, keepdims=True)
        terms /= np.linalg.norm(terms, axis=1, keepdims=True) + 1e-300
        terms -= terms @ self.terms.T @ self.terms
        sizes, directions = np.linalg.eigh(terms @ terms.T)
        kept = np.flatnonzero(sizes > 1e-9)[::-1]
        return (directions[:, kept] / np.sqrt(sizes[kept])).T @ terms

    def whitened(self) -> np.ndarray:
        sizes, directions = np.linalg.eigh(self.residuals @ self.residuals.T)
        return (directions / np.sqrt(np.maximum(sizes, 0) + _NOTHING_LEFT)).T @ self.residuals

    def trial(self, block: np.ndarray) -> _Trial:
        terms = self._new(block)
        if len(self.terms) + len(terms) > self.room:
            terms = terms[:0]
        shares = np.linalg.svd(self.whitened() @ terms.T, compute_uv=False) ** 2 if len(terms) else np.zeros(0)
        size = self.count - len(self.terms) - (len(self.residuals) + len(terms) + 1) / 2  # Bartlett's correction
        statistic = -size * np.log(np.maximum(1 - shares, _NOTHING_LEFT)).sum()
        return _Trial(terms, float(statistic), len(terms) * len(self.residuals))

    def add(self, trial: _Trial) -> None:
        self.terms = np.vstack([self.terms, trial.terms])
        self.residuals = self.residuals - self.residuals @ trial.terms.T @ trial.terms
        self.evidence += trial.statistic

    def offer(self, details: list[np.ndarray], rivals: int, has_entered: bool) -> bool:
        """Adds the best of a block's levels of detail, if it deserves that, and says whether it did."""
        trials = [self.trial(block) for block in details]
        if not has_entered:
            trials = [trial for trial in trials if trial.statistic > trial.needed(rivals)]
        best = max(trials, key=lambda trial: trial.statistic - 2 * trial.freedom, default=None)
        if best is None or best.statistic <= 2 * best.freedom * has_entered:
            return False
        self.first_needed = self.first_needed or best.needed(rivals)
        self.add(best)
        return True


def conditional_mean(inputs: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """The fit of `responses` (response, sample) on `inputs` (sample, input), in the shape of `responses`."""
    fit, curves = _Fit(responses), [_curves(column) for column in inputs.T[varies(inputs)]]
    mean = responses.mean(axis=1, keepdims=True)
    if len(fit.residuals) and curves:
        _select(fit, curves)
    if not fit.evidence:
        return np.broadcast_to(mean, responses.shape)
    # A fit that has only just passed is mostly luck, and so is shrunk towards the mean.
    trust = 1 - (fit.first_needed / fit.evidence) ** 2
    if len(curves) == 1:  # never a straight line: a bend too faint to detect can still move EVPPI by several per cent
        fit.add(fit.trial(curves[0][1]))
    return mean + trust * ((responses - mean) @ fit.terms[1:].T @ fit.terms[1:])


def _select(fit: _Fit, curves: list[Curves]) -> None:
    entered: set[tuple[int, ...]] = set()

    def strength(each: int) -> float:
        return max(trial.statistic - 2 * trial.freedom for trial in map(fit.trial, curves[each]))

    order = sorted(range(len(curves)), key=strength, reverse=True) if len(curves) > 1 else [0]
    for _ in range(_PASSES if len(curves) > 1 else 1):
        before = len(fit.terms)
        for members, rivals in _candidates(fit, curves, order, entered):
            details = curves[members[0]] if len(members) == 1 else _products([curves[each] for each in members])
            if fit.offer(details, rivals, members in entered):
                entered.add(members)
        if len(curves) > 1:  # many faint effects may be clear only together
            fit.offer([np.vstack([each[level] for each in curves]) for level in (0, 1)], 2, False)
        if len(fit.terms) == before:
            break


def _candidates(
    fit: _Fit, curves: list[Curves], order: list[int], entered: set[tuple[int, ...]]
) -> Iterator[tuple[tuple[int, ...], int]]:
    """Each input, then the promising pairs and triples; and how many of its kind there are."""
    yield from (((each,), len(curves)) for each in order)
    rows = evenly_spaced(fit.count, _SCREENED_SAMPLES)
    for size, most in _MOST_INTERACTING.items():
        residuals, promise = fit.whitened()[:, rows], {}
        for members in combinations(order[:most], size):
            terms = _product([curves[each][1][:, rows] for each in members])
            statistics = ((terms @ residuals.T) ** 2).sum(axis=1) / ((terms**2).sum(axis=1) + 1e-300) * fit.count
            promise[members] = statistics.max()
        least = special.chdtri(len(residuals), CHANCE / 2)
        promising = [members for members in promise if promise[members] > least or members in entered]
        for members in sorted(promising, key=lambda members: -promise[members])[: 2 * most]:
            yield members, comb(min(len(order), most), size)


def _products(factors: list[Curves]) -> list[np.ndarray]:
    levels = [[each[level] for each in factors] for level in range(3)]
    return [_product(level) for level in levels if prod(map(len, level)) <= _LARGEST_PRODUCT]


def _product(factors: list[np.ndarray]) -> np.ndarray:
    return np.array([reduce(np.multiply, terms) for terms in product(*factors)])


def _curves(column: np.ndarray) -> Curves:
    """A straight line, then natural splines of 3, 5 and 9 knots; or for few levels a parabola, then a mean for each.

    The splines follow Hastie, Tibshirani and Friedman (2009), The Elements of Statistical Learning, equations 5.4 and
    5.5. A long tail cannot bend their straight ends.
    """
    x = (column - column.mean()) / column.std()
    levels = np.unique(x)
    if len(levels) <= max(FEW_LEVELS, min(len(x) // 20, 40)):
        return [_standardised(terms) for terms in ([x], [x, x**2][: len(levels) - 1], x == levels[1:, None])]
    knots = np.quantile(levels, np.linspace(0.02, 0.98, 9))  # of the levels, so that one common value takes no more
    cubics = (np.maximum(x - knots[:-1, None], 0) ** 3 - np.maximum(x - knots[-1], 0) ** 3) / (
        knots[-1] - knots[:-1, None]
    )
    terms = _standardised([x, *(cubics[[4, 2, 6, 1, 3, 5, 7]] - cubics[0])])
    return [terms[:count] for count in (1, 2, 4, 8)]


def _standardised(terms: np.ndarray | list[np.ndarray]) -> np.ndarray:
    """Each of mean 0, and free of those before it, so that a product's term stands for one shape."""
    centred = np.array(terms, dtype=float)
    centred -= centred.mean(axis=1, keepdims=True)
    return np.ascontiguousarray(np.linalg.qr(centred.T)[0].T) * np.sqrt(centred.shape[1])
