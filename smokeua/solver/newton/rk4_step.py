"""One RK4 step under constant controls, and its first and second derivatives.

The variables are the states, then the controls. Matrices are lists of rows, with 0.0 wherever an entry always vanishes.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy

from smokeua.model.derived.corners import STAGE_END, STAGE_START, STEP
from smokeua.model.model import TIME
from smokeua.solver.codegen.expressions import Point
from smokeua.solver.codegen.tape import Term, dot
from smokeua.solver.newton.problem import Problem

Vector = list[Term]
Matrix = list[Vector]
Curvature = dict[tuple[int, int], Term]  # the upper half of a symmetric matrix


class _Stage(NamedTuple):
    """As shares of the step: where it is taken, its weight, and the part of the step that it stands for."""

    advance: float
    weight: float
    first: float
    last: float


_RK4 = [
    _Stage(0, 1 / 6, 0, 1 / 6),
    _Stage(0.5, 1 / 3, 1 / 6, 5 / 6),
    _Stage(0.5, 1 / 3, 1 / 6, 5 / 6),
    _Stage(1, 1 / 6, 5 / 6, 1),
]
_DISCRETE = [_Stage(0, 1, 0, 1)]


class Step:
    """Holds the values at each of its `stages` and `at_end`, its `cost`, and by state its `end` and its `rise`."""

    rises: Sequence[Term] = ()  # what an implicit step has solved for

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
        method = _DISCRETE if problem.discrete else _RK4
        self.advances = [width * stage.advance for stage in method]
        self.weights = [width * stage.weight for stage in method]
        controls = dict(zip(problem.variables[self.size :], control, strict=True))

        def point(states: Vector, stage: _Stage) -> Point:
            span = {STEP: width, STAGE_START: start + width * stage.first, STAGE_END: start + width * stage.last}
            moved = dict(zip(problem.variables, states, strict=False))
            return Point(parameters, controls, moved | span | {TIME: start + width * stage.advance})

        self.stages: list[Point] = []
        self.end = list(state)
        self.rise: Vector = [0.0] * self.size
        self.cost: Term = 0.0
        rates: Vector = [0.0] * self.size
        for stage, advance, weight in zip(method, self.advances, self.weights, strict=True):
            self.stages.append(point([x + advance * rate for x, rate in zip(state, rates, strict=True)], stage))
            rates = [self.stages[-1](rate) for rate in problem.rates]
            self.end = [x + weight * rate for x, rate in zip(self.end, rates, strict=True)]
            self.rise = [x + weight * rate for x, rate in zip(self.rise, rates, strict=True)]
            self.cost = self.cost + weight * self.stages[-1](problem.cost)
        self.at_end = point(self.end, _RK4[-1])

    def mean(self, expression: sympy.Expr) -> Term:
        """Over the step, by Simpson's rule."""
        before, one, other, after = (point(expression) for point in (*self.stages[:3], self.at_end))
        return (before + after) * (1 / 6) + (one + other) * (1 / 3)

    def reverse(self, adjoint: Vector, cost_share: Term = 1.0) -> tuple[Matrix, Matrix]:
        """The step run backwards from the `adjoint` at its end, with `cost_share` as the adjoint of its cost.

        By stage: the adjoint of each rate and of the cost, and the stage's share of the gradient.
        """
        stage_adjoints: Matrix = []
        shares: Matrix = []
        carried: Vector = [0.0] * self.size
        for stage, advance, weight in reversed(list(zip(self.stages, self.advances, self.weights, strict=True))):
            stage_adjoint = [weight * value + extra for value, extra in zip(adjoint, carried, strict=True)]
            stage_adjoint.append(weight * cost_share)
            share: Vector = [0.0] * len(self.problem.variables)
            for (row, column), slope in self.problem.slopes.items():
                share[column] = share[column] + stage_adjoint[row] * stage(slope)
            carried = [advance * value for value in share[: self.size]]
            stage_adjoints.insert(0, stage_adjoint)
            shares.insert(0, share)
        return stage_adjoints, shares

    def tangent(self, variable: int) -> Matrix:
        """How the variables at each stage, and then at the end, move with one variable at the start."""
        return self.along([float(i == variable) for i in range(len(self.problem.variables))])

    def along(self, start: Vector) -> Matrix:
        """The same for a move of all of them."""
        moves, end = [], start
        rates: Vector = [0.0] * len(start)
        for stage, advance, weight in zip(self.stages, self.advances, self.weights, strict=True):
            moves.append([x + advance * rate for x, rate in zip(start, rates, strict=True)])
            rates = [0.0] * len(start)
            for (row, column), slope in self.problem.slopes.items():
                if row < self.size:
                    rates[row] = rates[row] + stage(slope) * moves[-1][column]
            end = [x + weight * rate for x, rate in zip(end, rates, strict=True)]
        return [*moves, end]

    def stage_curvatures(self, stage_adjoints: Matrix) -> list[Curvature]:
        """The upper half of each stage's weighted Hamiltonian's Hessian."""
        curvatures: list[Curvature] = [{} for _ in self.stages]
        for stage, stage_adjoint, total in zip(self.stages, stage_adjoints, curvatures, strict=True):
            for (row, i, j), curvature in self.problem.curvatures.items():
                total[i, j] = total.get((i, j), 0.0) + stage_adjoint[row] * stage(curvature)
        return curvatures


def pulled_back(curvatures: Sequence[Curvature], tangents: Sequence[Matrix]) -> Matrix:
    """The upper half of Σ SᵀCS, over the stages and the end. Column j of each S is in `tangents[j]`.

    It goes column by column, as the tangents do, so that few numbers have to leave the CPU's registers.
    """
    total: Matrix = [[0.0] * len(tangents) for _ in tangents]
    for j, tangent in enumerate(tangents):
        product: dict[tuple[int, int], Term] = {}
        for stage, (curvature, moves) in enumerate(zip(curvatures, tangent, strict=True)):
            for (first, second), value in curvature.items():
                for row, other in sorted({(first, second), (second, first)}):
                    product[stage, row] = product.get((stage, row), 0.0) + value * moves[other]
        for i in range(j + 1):
            total[i][j] = dot((tangents[i][stage][row] for stage, row in product), product.values())
    return total
