"""A model's equations with controls at rest, as arrays: rates, their Jacobian and the totals that they conserve.

`x` is (sample, state) over `Flow.states`, and `values` is (sample, parameter). A lag is taken as its present value.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby

import numpy as np
import scipy.linalg
import sympy
from scipy.sparse.csgraph import connected_components

from smokeua.model.derived.next_generation import at_rest
from smokeua.model.derived.numeric import eigenvalues, per_structure
from smokeua.model.derived.steady import steady
from smokeua.model.expressions.calculus import symbols_in
from smokeua.model.expressions.chained import ChainedJacobian
from smokeua.model.expressions.evaluate import compile_rows
from smokeua.model.expressions.functions import Abs, If, Log
from smokeua.model.expressions.overflow import computable
from smokeua.model.model import Model, symbol

ROUNDING = 1e-14  # a rate below this share of its terms is zero
_NUMBERS_AT_ONCE = 2**21


@dataclass(frozen=True)
class Totals:
    """Sums of states that never change, such as a closed population: `weights` is (total, state).

    Each has the weight 1 on its own state in `pivots`, whose equation it replaces, and 0 on the other pivots.
    """

    weights: np.ndarray
    pivots: np.ndarray

    def of(self, x: np.ndarray) -> np.ndarray:
        # Not a matrix product, whose rounding would depend on the size of the batch.
        return (x[:, None, :] * self.weights).sum(axis=2)


class Flow:
    def __init__(self, model: Model) -> None:
        rates = {state: steady(rate) for state, rate in _without_tallies(model).items()}
        self.states = tuple(rates)
        self.signed = model.signed
        variables = [symbol(state) for state in rates]
        self._slopes = slopes = ChainedJacobian(rates.values(), variables)
        arguments = [*variables, *map(symbol, model.parameters)]
        self._balance = compile_rows([*rates.values(), *map(gross, rates.values())], arguments)
        self._linear = compile_rows([*rates.values(), *slopes.formulas], arguments)
        pattern = np.zeros((len(rates), len(rates)))
        pattern[slopes.rows, slopes.columns] = 1
        count, labels = connected_components(pattern, connection="strong")
        blocks = [np.flatnonzero(labels == label) for label in range(count)]
        self._blocks = [np.array(list(alike)) for _, alike in groupby(sorted(blocks, key=len), len)]  # (block, state)
        self._conserved = lru_cache(maxsize=8)(self._find_conserved)

    def linearised(self, x: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rates, and their Jacobian (sample, rate, state)."""
        size = len(self.states)
        result = self._linear(np.hstack([x, values]))
        jacobian = np.zeros((len(x), size, size))
        jacobian[:, self._slopes.rows, self._slopes.columns] = self._slopes.entries(result[:, size:])
        return result[:, :size], jacobian

    def net_and_gross(self, x: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
        """The rates, and what they would be if no terms cancelled."""
        return np.split(self._balance(np.hstack([x, values])), 2, axis=1)

    def balanced(self, x: np.ndarray, values: np.ndarray, tolerance: float = ROUNDING) -> np.ndarray:
        """(sample, state): whether inflow equals outflow."""
        net, sizes = self.net_and_gross(x, values)
        return np.abs(net) <= tolerance * sizes

    def spectrum(self, x: np.ndarray, values: np.ndarray, totals: Totals) -> np.ndarray:
        """The Jacobian's eigenvalues, largest real part first, without the zero that each total brings."""
        jacobian = self.linearised(x, values)[1]
        blocks = self._blocks  # of a block triangular matrix: quicker, and slow rates keep their digits
        if len(totals.pivots):
            jacobian -= jacobian[:, :, totals.pivots] @ totals.weights
            blocks = [np.delete(np.arange(len(self.states)), totals.pivots)[None]]
        found = []
        for alike in blocks:
            parts = jacobian[:, alike[:, :, None], alike[:, None]].reshape(len(x) * len(alike), *alike.shape[1:] * 2)
            found.append((parts if alike.shape[1] == 1 else eigenvalues(parts)).reshape(len(x), alike.size))
        return -np.sort(-np.concatenate(found, axis=1).astype(complex), axis=1)

    def by_totals(
        self, nominal: np.ndarray, start: np.ndarray, values: np.ndarray
    ) -> Iterator[tuple[np.ndarray, Totals]]:
        """Groups of rows of `values`, each with the totals that it conserves.

        Some totals hold at any values. Others hold only by the `nominal` ones, as when births are set to equal deaths.
        """
        point, special, general = self._conserved(nominal.tobytes(), start.tobytes())
        holds = np.zeros(len(values), dtype=bool)
        if len(special.pivots) > len(general.pivots):
            net, sizes = self.net_and_gross(np.tile(point, (len(values), 1)), values)
            turnover = Totals(np.abs(special.weights), special.pivots).of(sizes)
            holds = (np.abs(special.of(net)) <= ROUNDING * turnover).all(axis=1)
        yield np.flatnonzero(holds), special
        yield np.flatnonzero(~holds), general

    def _find_conserved(self, nominal_bytes: bytes, start_bytes: bytes) -> tuple[np.ndarray, Totals, Totals]:
        """A random state, the totals that the nominal values conserve, and those that any values do."""
        nominal, start, random = np.frombuffer(nominal_bytes), np.frombuffer(start_bytes), np.random.default_rng(0)
        points = random.uniform(0.1, 0.9, (3 * len(self.states) + 10, len(self.states)))
        batches = np.array_split(points, 1 + len(points) * len(nominal) // _NUMBERS_AT_ONCE)
        special = [self.net_and_gross(some, np.tile(nominal, (len(some), 1))) for some in batches]
        general = [self.net_and_gross(some, random.uniform(0.1, 0.9, (len(some), len(nominal)))) for some in batches]
        return points[0], self._totals(np.hstack(special), start), self._totals(np.hstack(general), start)

    def _totals(self, net_and_gross: np.ndarray, start: np.ndarray) -> Totals:
        net, sizes = net_and_gross
        defined = np.isfinite(sizes).all(axis=1)
        size = len(self.states)
        none = Totals(np.zeros((0, size)), np.zeros(0, dtype=int))
        if defined.sum() <= size:
            return none
        scale = np.where(sizes[defined].any(axis=0), sizes[defined].max(axis=0), 1.0)
        _, singular, directions = np.linalg.svd(net[defined] / scale, full_matrices=False)
        basis = directions[singular < ROUNDING * max(1, size / 10)]  # the matrix's own rounding grows with its size
        if not len(basis):
            return none
        basis = np.where(np.abs(basis) < 1e-9, 0, basis)
        # The largest states make the best pivots: they lose least by being found as a difference.
        preference = np.argsort(np.argsort(np.abs(start))) + 1
        pivots = scipy.linalg.qr(np.linalg.qr((basis / scale).T)[0].T * preference, pivoting=True)[2][: len(basis)]
        weights = np.linalg.solve((basis / scale)[:, pivots], basis / scale)
        whole = np.abs(weights - weights.round()) < 1e-7
        return Totals(np.where(whole, weights.round(), weights), pivots)


flow_of = per_structure(Flow)


def _without_tallies(model: Model) -> dict[str, sympy.Expr]:
    """The rates at rest, without states that nothing depends on. Those, such as deaths so far, need never settle."""
    rates = {state: at_rest(model, rate) for state, rate in model.equations.items()}
    counted = set() if model.smokers is None else model.smokers.free_symbols
    while True:
        used = counted.union(*map(symbols_in, rates.values()))
        kept = {state: rate for state, rate in rates.items() if symbol(state) in used}
        if len(kept) == len(rates) or not kept:
            return rates
        rates = kept


def gross(expression: sympy.Expr) -> sympy.Expr:
    """The size that `expression` would have if no terms cancelled, which is the scale of its rounding error."""
    return _gross(computable(expression))


@lru_cache(maxsize=50_000)
def _gross(node: sympy.Expr) -> sympy.Expr:
    if node.is_Add or node.is_Mul:
        return node.func(*map(_gross, node.args), evaluate=False)
    if isinstance(node, If):
        return If(*node.args[:2], *map(_gross, node.args[2:]))
    if isinstance(node, Log):  # near log(1), rounding in the argument is all that is left
        return sympy.Add(1, Abs(node), evaluate=False)
    return abs(node) if node.is_Number else Abs(node)
