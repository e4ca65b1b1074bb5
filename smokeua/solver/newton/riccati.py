"""The Riccati recursion, which gives a Newton step as a change of each control with its feedback on the states."""

from smokeua.solver.codegen.relay import Relay
from smokeua.solver.codegen.tape import Term, dot, is_zero
from smokeua.solver.newton.kernel import Kernel, Places
from smokeua.solver.newton.problem import Problem
from smokeua.solver.newton.rk4_step import Curvature, Matrix, Step, Vector, pulled_back


class Riccati(Kernel):
    """Near the current path, the cost still to come is (adjoint + shift)·δx + δx·curvature·δx / 2.

    Here x is all that is carried from step to step. A pass is given the places at which the curvature can be other
    than 0, and leaves in `curved` those at which it then is. `gains` are the (control, variable) that have feedback.
    """

    def __init__(self, name: str, problem: Problem, relay: Relay | None) -> None:
        super().__init__(name, problem, relay)
        self.gains: Places = set()
        self.curved: Places = set()

    def _pass_adjoint(self, gradient: Vector) -> Vector:
        held = [self.if_free(k, 0.0, g) for k, g in enumerate(gradient[self.size : self.problem.carried])]
        self.write("lane", self.layout.adjoint, gradient[: self.size] + held, "adjoint")
        return gradient[: self.size] + held

    def _newton(
        self, step: Step, curvatures: list[Curvature], slope: Vector, shift: Vector | None = None
    ) -> tuple[Vector, Matrix]:
        """The quadratic in this step's variables, with every later control answering optimally.

        A `shift` takes the place of the lane's.
        """
        tangents = [step.tangent(variable) for variable in range(len(slope))]
        shift = shift or self.read("lane", self.layout.shift)
        slope = [dot(shift, tangent[-1][: len(shift)], own) for tangent, own in zip(tangents, slope, strict=True)]
        return slope, pulled_back(curvatures, tangents)

    def _eliminate(self, index: int, change: Term, free: Term, bend: Term, slope: Vector, hessian: Matrix) -> None:
        """Takes a control out of the quadratic, in place. `free` is its answer to a change in its slope."""
        own = self.size + index
        others = [i for i in range(max(own, self.problem.carried)) if i != own]
        cross = {i: hessian[min(i, own)][max(i, own)] for i in others}
        for i in others:
            if not is_zero(gain := cross[i] * free):
                self.gains.add((index, i))
                self.tape.write("step", self.layout.gain[index][i], gain, f"gain of control {index} on variable {i}")
            slope[i] = slope[i] + cross[i] * change
            for j in (j for j in others if j >= i):
                hessian[i][j] = hessian[i][j] + gain * cross[j]
        if index < self.problem.held:  # within its period it is passed on, and at the start it is done with
            slope[own], hessian[own][own] = (self.if_free(index, 0.0, term) for term in (slope[own], bend))
            for i in others:
                hessian[min(i, own)][max(i, own)] = self.if_free(index, 0.0, cross[i])

    def _pass_on(self, slope: Vector, adjoint: Vector, hessian: Matrix, curved: Places) -> None:
        layout, size = self.layout, self.size
        held = [total - plain for total, plain in zip(slope[size : len(adjoint)], adjoint[size:], strict=True)]
        self.write("lane", layout.shift, slope[:size] + held, "shift")
        self.curved |= {(i, j) for i, j in layout.curvature if not is_zero(hessian[i][j])}
        for i, j in sorted(curved):
            self.tape.write("lane", layout.curvature[i, j], hessian[i][j], f"curvature {i, j}")


def summed(*vectors: Vector) -> Vector:
    return [sum(column, 0.0) for column in zip(*vectors, strict=True)]
