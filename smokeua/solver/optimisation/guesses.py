"""Guesses a sample's optimum from its parameters, by way of the optima of other samples."""

from dataclasses import dataclass

import numpy as np

from smokeua.solver.codegen.cache import compile_loop
from smokeua.solver.integration.integrate import Samples, Schedule

_REACH = 0.5  # of a nominal value: a polynomial says little beyond that
_MOST_SHAPES, _TELLING_SHAPES = 24, 8
_FAINT = 1e-5  # of the strongest shape


@dataclass(frozen=True)
class Terms:
    """Products of at most two of the `moving` parameters' shares above their nominal `values`."""

    values: np.ndarray  # (parameter,)
    moving: np.ndarray  # places among those
    pairs: np.ndarray  # (term, 2): places among the moving ones, and after them a factor of 1

    @classmethod
    def of(cls, values: np.ndarray, moving: np.ndarray, *, curved: bool) -> "Terms":
        count = len(moving)
        linear = np.column_stack([np.arange(count), np.full(count, count)])
        return cls(values, moving, np.vstack([linear, np.column_stack(np.triu_indices(count * curved))]))

    def factors(self, samples: Samples) -> np.ndarray:
        shares = np.ones((len(samples), len(self.moving) + 1))
        shares[:, :-1] = np.clip(samples.values[:, self.moving] / self.values[self.moving] - 1, -_REACH, _REACH)
        return shares

    def fit(self, samples: Samples, changes: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Least squares for `changes`, (sample, number), as `weights` times at most so many orthonormal `shapes`.

        Also gives how much of each shape the fit finds in each sample. Samples near the nominal values count most.
        """
        factors = self.factors(samples)
        terms, nearness = factors[:, self.pairs].prod(axis=2), 1 / (np.mean(factors[:, :-1] ** 2, axis=1) + 2e-3)
        # The fit is linear in the changes, so its shapes follow from a matrix that has only a row for each term.
        slopes = np.linalg.pinv(terms * nearness[:, None], 1e-8) * nearness @ changes
        spread = np.linalg.qr(terms, mode="r") @ slopes
        squares, mixes = np.linalg.eigh(spread @ spread.T)
        kept = np.flatnonzero(squares > _FAINT**2 * squares[-1])[-most:]
        shapes = (mixes[:, kept] / np.sqrt(squares[kept])).T @ spread
        return (weights := slopes @ shapes.T), shapes, terms @ weights


@dataclass(frozen=True)
class Polynomial:
    """`centre` + terms × `weights` × `shapes`, which are (number,), (term, shape) and (shape, number)."""

    terms: Terms
    centre: np.ndarray
    weights: np.ndarray
    shapes: np.ndarray

    def __call__(self, samples: Samples, *, lowest: bool = False) -> np.ndarray:
        """(sample, number); or only the place of each sample's `lowest`, which needs no room for them all."""
        result, places = (
            np.empty((1 if lowest else len(samples), len(self.centre))),
            np.zeros(len(samples) * lowest, np.intp),
        )
        given = self.terms.factors(samples), self.terms.pairs, self.centre, self.weights, self.shapes
        compile_loop(_evaluate, _SIGNATURE)(*(np.require(each, None, ("C", "W")) for each in given), result, places)
        return places if lowest else result


@dataclass(frozen=True)
class Guess:
    """The only one of the `optima`; or a `polynomial` for the iterate; or one for the distance to each of several."""

    optima: Schedule
    polynomial: Polynomial | None = None

    def __call__(self, samples: Samples) -> Schedule:
        if self.polynomial is None:
            return self.optima
        nodes, known = self.optima.nodes, self.optima.controls
        if len(known) > 1:
            return Schedule(nodes, known.take(self.polynomial(samples, lowest=True), axis=0))
        return Schedule(nodes, self.polynomial(samples).reshape(len(samples), *known.shape[1:]))

    @property
    def operations(self) -> int:
        return self.polynomial.weights.size + self.polynomial.shapes.size if self.polynomial else 0


def along_tangent(nominal: Schedule, terms: Terms, slopes: np.ndarray) -> Guess:
    """`slopes` is (term, step, column)."""
    return Guess(
        nominal, Polynomial(terms, nominal.controls.ravel(), np.eye(len(slopes)), slopes.reshape(len(slopes), -1))
    )


def on_surface(nominal: Schedule, terms: Terms, samples: Samples, optima: Schedule) -> Guess:
    """A polynomial through the `nominal` optimum, fitted to the `optima` of other `samples`."""
    changes, sizes = _in_own_units(optima.controls - nominal.controls)
    weights, shapes, _ = terms.fit(samples, changes, _MOST_SHAPES)
    return Guess(nominal, Polynomial(terms, nominal.controls.ravel(), weights, shapes * sizes))


def from_neighbours(nominal: Schedule, terms: Terms, samples: Samples, optima: Schedule, controls: int) -> Guess:
    """The optimum of that sample for which such a polynomial foretells the most similar `controls`, the first columns.

    A blend of optima blurs the times at which a constraint starts and stops binding, and one optimum does not.
    """
    changes, _ = _in_own_units((optima.controls - nominal.controls)[..., :controls])
    weights, _, places = terms.fit(samples, changes, _TELLING_SHAPES)
    return Guess(optima, Polynomial(terms, (places**2).sum(axis=1), weights, -2 * places.T.copy()))


def _in_own_units(changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(sample, number), with each column of the iterate as a share of its usual change; and those, (number,)."""
    sizes = np.tile(np.sqrt(np.mean(changes**2, axis=(0, 1))) + 1e-9, changes.shape[1])
    return changes.reshape(len(changes), -1) / sizes, sizes


_SIGNATURE = "void(f8[:, ::1], intp[:, ::1], f8[::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], intp[::1])"


def _evaluate(
    factors: np.ndarray,
    pairs: np.ndarray,
    centre: np.ndarray,
    weights: np.ndarray,
    shapes: np.ndarray,
    result: np.ndarray,
    places: np.ndarray,
) -> None:
    """Unlike a library's matrix product, this rounds a row the same way in any batch."""
    terms, amounts = np.empty(len(pairs)), np.empty(len(shapes))

    def add_product(total: np.ndarray, vector: np.ndarray, matrix: np.ndarray) -> None:
        """Four rows at a time, since loading and storing the total is the most work."""
        rest = len(vector) % 4
        for row in range(rest):
            for at in range(len(total)):
                total[at] += vector[row] * matrix[row, at]
        for four in range(len(vector) // 4):
            row = rest + 4 * four
            a, b, c, d = vector[row], vector[row + 1], vector[row + 2], vector[row + 3]
            for at in range(len(total)):
                first, second = a * matrix[row, at] + b * matrix[row + 1, at], c * matrix[row + 2, at]
                total[at] += first + (second + d * matrix[row + 3, at])

    for sample in range(len(factors)):
        numbers = result[0 if len(places) else sample]
        for term in range(len(pairs)):
            terms[term] = factors[sample, pairs[term, 0]] * factors[sample, pairs[term, 1]]
        for shape in range(len(shapes)):
            amounts[shape] = 0.0
        for number in range(len(centre)):
            numbers[number] = centre[number]
        add_product(amounts, terms, weights)
        add_product(numbers, amounts, shapes)
        if len(places):
            lowest = np.inf
            for number in range(len(numbers)):  # Numba's own argmin is slowed by its care for NaN
                if numbers[number] < lowest:
                    lowest, places[sample] = numbers[number], number
