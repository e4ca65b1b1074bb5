"""The Jacobian of a large model, with the chain rule through its long sums applied to numbers.

If n rates each hold the total of n states, n² derivatives are not zero. But 2n formulas give them all: those of each
rate by the total, and those of the total by each state.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache

import numpy as np
import sympy

from smokeua.model.expressions.calculus import jacobian, substituting, symbols_in
from smokeua.model.expressions.overflow import is_steep

_MOST_PLAIN_ENTRIES = 1000
_LONG_SUM = 8  # variables


class ChainedJacobian:
    """`entries` makes the derivatives at `rows` and `columns` from the values of `formulas`. All others are 0.

    `rewrite` is applied to each formula, such as to take it at some point. If `is_plain`, as for any small model, the
    formulas are the entries themselves.
    """

    def __init__(
        self,
        expressions: Iterable[sympy.Expr],
        variables: Sequence[sympy.Symbol],
        rewrite: Callable[[sympy.Expr], sympy.Expr] = lambda formula: formula,
    ) -> None:
        expressions, count = list(expressions), len(variables)
        sums = _long_sums(expressions, frozenset(variables))
        stand_ins = [sympy.Symbol(f"sum {place}", real=True) for place in range(len(sums))]
        cut, restored = (substituting(dict(zip(*pair, strict=True))) for pair in ((sums, stand_ins), (stand_ins, sums)))
        slopes = jacobian(map(cut, expressions) if sums else expressions, [*variables, *stand_ins])
        slopes = {place: rewrite(restored(slope) if sums else slope) for place, slope in slopes.items()}
        slopes = {place: slope for place, slope in slopes.items() if slope != 0}
        self.formulas, self.is_plain = list(slopes.values()), not sums
        self.rows, self.columns = np.array(list(slopes), dtype=int).reshape(-1, 2).T
        if self.is_plain:
            return

        self._inner, self._own = ChainedJacobian(sums, variables, rewrite), len(slopes)
        self.formulas += self._inner.formulas
        # Each formula meets a run of second factors: a 1 for a variable, or the entries of its sum, which follow.
        starts = np.r_[np.arange(count), count + np.searchsorted(self._inner.rows, np.arange(len(sums) + 1))]
        lengths = np.diff(starts)[self.columns]
        first = np.repeat(np.arange(len(slopes)), lengths)
        second = np.arange(len(first)) + (starts[self.columns] - np.cumsum(lengths) + lengths)[first]
        places = self.rows[first] * count + np.r_[np.arange(count), self._inner.columns][second]
        order = np.argsort(places, kind="stable")
        places, self._runs = np.unique(places[order], return_index=True)
        self.rows, self.columns = np.divmod(places, count)
        self._first, self._second, self._count = first[order], second[order], count

    def entries(self, values: np.ndarray) -> np.ndarray:
        """(..., entry) from (..., formula)."""
        if self.is_plain:
            return values
        inner = self._inner.entries(values[..., self._own :])
        first = values.take(self._first, axis=-1)
        second = np.concatenate([np.ones((*values.shape[:-1], self._count)), inner], axis=-1).take(
            self._second, axis=-1
        )
        # On a branch that is not taken, a sum may be undefined without harm.
        products = np.where(first == 0, 0.0, first * second)
        return products if len(self._runs) == len(self._first) else np.add.reduceat(products, self._runs, axis=-1)


def _long_sums(expressions: list[sympy.Expr], variables: frozenset[sympy.Symbol]) -> list[sympy.Expr]:
    """The outermost within their terms. One that could overflow stays in place, where its scale can cancel."""
    if sum(len(variables & symbols_in(expression)) for expression in expressions) <= _MOST_PLAIN_ENTRIES:
        return []
    found = []

    @cache
    def visit(node: sympy.Expr) -> None:
        if len(variables & symbols_in(node)) < _LONG_SUM:
            return
        if node.is_Add and not is_steep(node):
            found.append(node)
        else:
            for part in node.args:
                visit(part)

    for expression in expressions:
        for term in sympy.Add.make_args(expression):
            visit(term)
    return found
