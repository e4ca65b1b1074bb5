"""Sparse Gaussian elimination on a tape, for the systems that an implicit step solves.

All lanes share one order of pivots, so those stay on the diagonal. The matrices are 1/step minus a Jacobian, whose
pivots are positive wherever the step is short next to the model's rates of growth. A caller rejects what is left.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from math import inf

from smokeua.solver.codegen.tape import Term, is_zero


def pivot_order(size: int, places: Iterable[tuple[int, int]], most_work: float = inf) -> list[int] | None:
    """Each pivot is the one that makes least work: Markowitz (1957), Management Science 3, 255-269.

    None if that takes more than `most_work` multiplications.
    """
    right: dict[int, set[int]] = {i: set() for i in range(size)}
    below: dict[int, set[int]] = {i: set() for i in range(size)}
    for i, j in places:
        if i != j:
            right[i].add(j)
            below[j].add(i)
    order, work = [], 0
    while right:
        order.append(pivot := min(right, key=lambda i: len(right[i]) * len(below[i])))
        columns, rows = right.pop(pivot), below.pop(pivot)
        if (work := work + len(rows) * len(columns)) > most_work:
            return None
        for i in rows:
            right[i] = (right[i] | columns) - {i, pivot}
        for j in columns:
            below[j] = (below[j] | rows) - {j, pivot}
    return order


class Factors:
    """The LU factors of a matrix that is given by (row, column), with its whole diagonal. `pivots` are by row."""

    def __init__(self, matrix: Mapping[tuple[int, int], Term], order: Sequence[int]) -> None:
        self._order = order
        self._upper: dict[int, dict[int, Term]] = {i: {} for i in order}
        self._lower: dict[int, dict[int, Term]] = defaultdict(dict)  # by column
        self._inverses: dict[int, Term] = {}
        self.pivots: dict[int, Term] = {}
        holders: dict[int, set[int]] = defaultdict(set)
        for (i, j), entry in matrix.items():
            if not is_zero(entry):
                self._upper[i][j] = entry
                holders[j].add(i)
        for pivot in order:
            self.pivots[pivot] = self._upper[pivot].pop(pivot)
            self._inverses[pivot] = inverse = 1.0 / self.pivots[pivot]
            for i in sorted(holders[pivot] - self.pivots.keys()):
                row = self._upper[i]
                self._lower[pivot][i] = factor = row.pop(pivot) * inverse
                for j, entry in self._upper[pivot].items():
                    row[j] = row.get(j, 0.0) - factor * entry
                    holders[j].add(i)

    def solve(self, right_side: Sequence[Term]) -> list[Term]:
        x = list(right_side)
        for pivot in self._order:
            for i, factor in self._lower[pivot].items():
                x[i] = x[i] - factor * x[pivot]
        for pivot in reversed(self._order):
            for j, entry in self._upper[pivot].items():
                x[pivot] = x[pivot] - entry * x[j]
            x[pivot] = x[pivot] * self._inverses[pivot]
        return x

    def solve_transposed(self, right_side: Sequence[Term]) -> list[Term]:
        x = list(right_side)
        for pivot in self._order:
            x[pivot] = x[pivot] * self._inverses[pivot]
            for j, entry in self._upper[pivot].items():
                x[j] = x[j] - entry * x[pivot]
        for pivot in reversed(self._order):
            for i, factor in self._lower[pivot].items():
                x[pivot] = x[pivot] - factor * x[i]
        return x
