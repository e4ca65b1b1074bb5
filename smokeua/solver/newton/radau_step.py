"""One step of Radau IIA under constant controls, for a stiff problem, and its first and second derivatives.

The method has order 5 and is L-stable: a fast state settles within a step of any length, as after a control's jump.
Hairer and Wanner (1996), Solving Ordinary Differential Equations II, section IV.5. The states at its three stages solve
    Σ_r W[s, r]·(stage r − start)/width = rates at stage s,
and the derivatives are those of that system's solution.
"""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import sympy

from smokeua.model.derived.corners import STAGE_END, STAGE_START, STEP
from smokeua.model.derived.flow import gross
from smokeua.model.expressions.functions import Log, is_power
from smokeua.model.model import TIME
from smokeua.solver.codegen.elimination import Factors, pivot_order
from smokeua.solver.codegen.expressions import Point
from smokeua.solver.codegen.repeating import repeat
from smokeua.solver.codegen.tape import Term, dot, where_less
from smokeua.solver.newton.problem import Problem
from smokeua.solver.newton.rk4_step import Matrix, Step, Vector

_TIMES = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1.0])  # as shares of the step
_POWERS = np.arange(1, len(_TIMES) + 1)
_TABLEAU = (_TIMES[:, None] ** _POWERS / _POWERS) @ np.linalg.inv(_TIMES[:, None] ** (_POWERS - 1))
_W, _WEIGHTS = np.linalg.inv(_TABLEAU).tolist(), _TABLEAU[-1].tolist()
_STAGES = range(len(_TIMES))

_SETTLED = 1e-6  # of a state. Newton's method leaves about the square of its last change.
_MOST_ITERATIONS = 30


def kind_of_step(problem: Problem) -> type[Step]:
    return RadauStep if problem.implicit else Step


class RadauStep(Step):
    """Its `stages` are the start, which has no weight, and the method's own. Without a solution, its `cost` is NaN.

    `rises` lead from the start to the stages. Those that are given are a first guess, unless they are `solved` already.
    """

    def __init__(
        self,
        problem: Problem,
        parameters: Mapping[sympy.Symbol, Term],
        state: Sequence[Term],
        control: Sequence[Term],
        start: Term,
        width: Term,
        rises: Vector | None = None,
        solved: bool = False,
    ) -> None:
        self.problem, self.size = problem, len(state)
        self._fixed = parameters, dict(zip(problem.variables[self.size :], control, strict=True))
        self._state, self._start, self._width, self._per_width = state, start, width, 1.0 / width
        self._among = {at: slope for at, slope in problem.slopes.items() if max(at) < self.size}
        self._order = [self.size * s + i for i in pivot_order(self.size, self._among) or [] for s in _STAGES]
        self.weights = [width * weight for weight in _WEIGHTS]

        first = self._point(state, 0.0, 0)
        rises = rises or [0.0] * len(self._order)
        error: Term = 0.0
        if not solved:
            self._allowed = [self._least_change(first, i) for i in range(self.size)]
            rises, error = repeat(self._improve, rises, [*state, *control, start, width], _MOST_ITERATIONS)
        self.rises = rises
        self.stages = [first, *self._points(rises)]
        self._factors = self._factorise(self.stages[1:])
        self.rise, self.at_end = rises[len(rises) - self.size :], self.stages[-1]
        self.end = [x + rise for x, rise in zip(state, self.rise, strict=True)]
        self.cost = where_less(1.0, error, float("nan"), width * self.mean(problem.cost))

    def mean(self, expression: sympy.Expr) -> Term:
        return dot(_WEIGHTS, (stage(expression) for stage in self.stages[1:]))

    def reverse(self, adjoint: Vector, cost_share: Term = 1.0) -> tuple[Matrix, Matrix]:
        """Only the shares' sum is exact. A control's last less its first is as RK4's: a sixth of its drift."""
        size, count, cost_row = self.size, len(self.problem.variables), self.size
        prices = [weight * cost_share for weight in self.weights]
        sides: Matrix = [[0.0] * size for _ in _STAGES]
        sides[-1] = list(adjoint)
        for s, (row, column) in product(_STAGES, self.problem.slopes):
            if row == cost_row and column < size:
                sides[s][column] = sides[s][column] + prices[s] * self._slope(self.stages[s + 1], row, column)
        solved = self._factors.solve_transposed([term for side in sides for term in side])
        stage_adjoints = [[*solved[size * s : size * (s + 1)], prices[s]] for s in _STAGES]

        own: Matrix = [[0.0] * count for _ in _STAGES]
        for s, (row, column) in product(_STAGES, self.problem.slopes):
            if column >= size:
                own[s][column] = own[s][column] + stage_adjoints[s][row] * self._slope(self.stages[s + 1], row, column)
        # By way of the slopes, the states' shares would be differences of large terms.
        pulls = [sum(row) for row in _W]
        total = [self._per_width * dot(pulls, solved[i::size]) - adjoint[i] for i in range(size)]
        total += [sum((share[column] for share in own), 0.0) for column in range(size, count)]
        last = [term * (1 / 6 / _WEIGHTS[-1]) for term in own[-1]]
        drifts = [
            (b - a * (1 / 6 / _WEIGHTS[0])) * float(1 / (1 - _TIMES[0])) for a, b in zip(own[0], last, strict=True)
        ]
        shares = [[term * -0.5 for term in drifts], [term * 0.5 for term in drifts]]
        return [[0.0] * (size + 1), *stage_adjoints], [shares[0], total, shares[1]]

    def along(self, start: Vector) -> Matrix:
        size = self.size
        sides = [self._per_width * sum(row) * move for row in _W for move in start[:size]]
        for s, (row, column) in product(_STAGES, self.problem.slopes):
            if row < size <= column:
                push = self._slope(self.stages[s + 1], row, column) * start[column]
                sides[size * s + row] = sides[size * s + row] + push
        solved = self._factors.solve(sides)
        moves = [solved[size * s : size * (s + 1)] + start[size:] for s in _STAGES]
        return [start, *moves, moves[-1]]

    def _point(self, states: Sequence[Term], time: float, stage: int) -> Point:
        first, last = sum(_WEIGHTS[:stage]), sum(_WEIGHTS[: stage + 1])
        span = {STAGE_START: first, STAGE_END: min(last, 1.0), TIME: time}
        times = {name: self._start + self._width * share for name, share in span.items()} | {STEP: self._width}
        return Point(*self._fixed, times, dict(zip(self.problem.variables, states, strict=False)))

    def _points(self, rises: Vector) -> list[Point]:
        reached = [self._state[at % self.size] + rise for at, rise in enumerate(rises)]
        return [self._point(reached[self.size * s : self.size * (s + 1)], float(_TIMES[s]), s) for s in _STAGES]

    def _slope(self, point: Point, row: int, column: int) -> Term:
        """0 where it is infinite, as that of a root of an empty state is."""
        slope = self.problem.slopes.get((row, column), sympy.S.Zero)
        parts = sympy.preorder_traversal(slope)
        if any(isinstance(part, Log) or (is_power(part) and not part.args[1].is_Integer) for part in parts):
            return where_less(abs(point(slope)), float("inf"), point(slope), 0.0)
        return point(slope)

    def _factorise(self, points: list[Point]) -> Factors:
        size = self.size
        places = product(_STAGES, _STAGES, range(size))
        matrix = {(size * s + i, size * r + i): self._per_width * _W[s][r] for s, r, i in places}
        for s, (i, j) in product(_STAGES, self._among):
            at = size * s + i, size * s + j
            matrix[at] = matrix.get(at, 0.0) - self._slope(points[s], i, j)
        return Factors(matrix, self._order)

    def _least_change(self, first: Point, index: int) -> Term:
        """That counts in a state. Where its flows all but cancel, their rounding errors never settle."""
        rounding = first(gross(self.problem.rates[index])) / (self._per_width + abs(self._slope(first, index, index)))
        return abs(self._state[index]) * _SETTLED + rounding * 1e-13 + 1e-290

    def _improve(self, rises: Vector) -> tuple[Vector, Term]:
        """A step of Newton's method."""
        points, size = self._points(rises), self.size
        residuals = [
            points[s](rate) - self._per_width * dot(_W[s], rises[i::size])
            for s in _STAGES
            for i, rate in enumerate(self.problem.rates)
        ]
        changes = self._factorise(points).solve(residuals)
        better = [rise + change for rise, change in zip(rises, changes, strict=True)]
        error: Term = 0.0
        for i, allowed in enumerate(self._allowed):
            change = sum(map(abs, changes[i::size]), 0.0)
            error = error + change / (allowed + abs(better[i - size]) * _SETTLED)
        return better, error
