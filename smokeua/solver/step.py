"""One RK4 step under constant controls, and its first and second derivatives.

The variables are the states, then the controls. Matrices are lists of rows, with 0.0 wherever an entry always vanishes.
"""

from collections.abc import Mapping, Sequence

import sympy

from smokeua.model.model import TIME
from smokeua.solver.expressions import Point
from smokeua.solver.problem import Problem
from smokeua.solver.tape import Term, dot

Vector = list[Term]
Matrix = list[Vector]


class Step:
    def __init__(
        self,
        problem: Problem,
        parameters: Mapping[sympy.Symbol, Term],
        state: Sequence[Term],
        control: Sequence[Term],
        start: Term,
        width: Term,
    ) -> None:
        self.problem, self.size = problem, len(state)
        self.advances = [0.0, width * 0.5, width * 0.5, width]
        self.weights = [width * (1 / 6), width * (1 / 3), width * (1 / 3), width * (1 / 6)]
        controls = dict(zip(problem.variables[self.size :], control, strict=True))
        self.stages: list[Point] = []
        self.end = list(state)
        self.cost: Term = 0.0
        rates: Vector = [0.0] * self.size
        for advance, weight in zip(self.advances, self.weights, strict=True):
            moved = {name: x + advance * rate for name, x, rate in zip(problem.variables, state, rates, strict=False)}
            stage = Point(parameters, controls, moved | {TIME: start + advance})
            rates = [stage(rate) for rate in problem.rates]
            self.stages.append(stage)
            self.end = [x + weight * rate for x, rate in zip(self.end, rates, strict=True)]
            self.cost = self.cost + weight * stage(problem.cost)

    def reverse(self, adjoint: Vector) -> tuple[Matrix, Matrix]:
        """The step run backwards from the `adjoint` at its end.

        By stage: what a unit of each rate and of the cost is worth, and the stage's share of the gradient.
        """
        worths: Matrix = []
        shares: Matrix = []
        carried: Vector = [0.0] * self.size
        for stage, advance, weight in reversed(list(zip(self.stages, self.advances, self.weights, strict=True))):
            worth = [*(weight * value + extra for value, extra in zip(adjoint, carried, strict=True)), weight]
            share: Vector = [0.0] * len(self.problem.variables)
            for (row, column), slope in self.problem.slopes.items():
                share[column] = share[column] + worth[row] * stage(slope)
            carried = [advance * value for value in share[: self.size]]
            worths.insert(0, worth)
            shares.insert(0, share)
        return worths, shares

    def sensitivities(self) -> tuple[list[Matrix], Matrix]:
        """How the variables at each stage, and at the end, move with the variables at the start."""
        count = len(self.problem.variables)
        identity: Matrix = [[float(i == j) for j in range(count)] for i in range(count)]
        at_stages, end = [], identity
        rates: Matrix = [[0.0] * count for _ in range(count)]
        for stage, advance, weight in zip(self.stages, self.advances, self.weights, strict=True):
            moved = _plus(identity, advance, rates)
            rates = [[0.0] * count for _ in range(count)]
            for (row, column), slope in self.problem.slopes.items():
                if row < self.size:
                    rates[row] = _plus([rates[row]], stage(slope), [moved[column]])[0]
            at_stages.append(moved)
            end = _plus(end, weight, rates)
        return at_stages, end

    def stage_curvatures(self, worths: Matrix) -> list[dict[tuple[int, int], Term]]:
        """The upper half of each stage's weighted Hamiltonian's Hessian."""
        curvatures: list[dict[tuple[int, int], Term]] = [{} for _ in self.stages]
        for stage, worth, total in zip(self.stages, worths, curvatures, strict=True):
            for (row, i, j), curvature in self.problem.curvatures.items():
                total[i, j] = total.get((i, j), 0.0) + worth[row] * stage(curvature)
        return curvatures


def _plus(base: Matrix, factor: Term, other: Matrix) -> Matrix:
    return [[a + factor * b for a, b in zip(*rows, strict=True)] for rows in zip(base, other, strict=True)]


def add_pulled_back(total: Matrix, curvature: Mapping[tuple[int, int], Term], sensitivity: Matrix) -> None:
    """Add SᵀCS to the upper half of `total`, given the upper half of the symmetric C."""
    count = len(total)
    product: Matrix = [[0.0] * count for _ in range(count)]
    for (i, j), value in curvature.items():
        for row, other in {(i, j), (j, i)}:
            product[row] = _plus([product[row]], value, [sensitivity[other]])[0]
    rows = sorted({index for place in curvature for index in place})
    for i in range(count):
        left = [sensitivity[row][i] for row in rows]
        for j in range(i, count):
            total[i][j] = dot(left, (product[row][j] for row in rows), total[i][j])
