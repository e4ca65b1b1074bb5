"""The two passes of the sweep, written out for one problem.

The backward pass finds the exact gradient of the discrete J and, by a Riccati recursion, the Newton change of each
control with its feedback on the states. The forward pass applies that change and measures J.
"""

import sympy

from smokeua.model.model import TIME, symbol
from smokeua.solver.codegen.expressions import Point
from smokeua.solver.codegen.tape import Tape, Term, dot, is_zero, maximum, minimum, where_less
from smokeua.solver.optimisation import layout as slots
from smokeua.solver.optimisation.layout import Layout
from smokeua.solver.optimisation.problem import Problem
from smokeua.solver.optimisation.rk4_step import Curvature, Matrix, Step, Vector, pulled_back

Places = set[tuple[int, int]]


def generate_passes(problem: Problem, *, newton: bool) -> str:
    """Source of `forward` and `backward`. Without `newton`, the change is that of the textbook's control law."""
    curved = set(problem.terminal_curvatures) if newton else set()
    while True:  # until we know which of the value function's second derivatives can be non-zero
        backward = _Backward(problem, curved, newton)
        if backward.curved <= curved:
            return "\n\n".join([_Forward(problem, backward.gains).tape.source(), backward.tape.source()])
        curved |= backward.curved


def _if_finite(term: Term) -> Term:
    """0 otherwise. A power of a state that starts at 0 has infinite derivatives there, which no control can act on."""
    return where_less(abs(term), float("inf"), term, 0.0)


class _Pass:
    def __init__(self, name: str, problem: Problem) -> None:
        self.problem, self.layout, self.tape = problem, Layout(problem), Tape(name)
        self.size = len(problem.states)
        values = map(self.tape.constant, self.layout.parameters)
        self.parameters: dict[sympy.Symbol, Term] = dict(zip(map(symbol, problem.inputs), values, strict=True))

    def read(self, row: str, places: list[int]) -> Vector:
        return [self.tape.read(row, slot) for slot in places]

    def write(self, row: str, places: list[int], terms: Vector, meaning: str) -> None:
        for index, (slot, term) in enumerate(zip(places, terms, strict=True)):
            self.tape.write(row, slot, term, f"{meaning} {index}")

    def add(self, slot: int, term: Term, meaning: str) -> None:
        self.tape.write("lane", slot, self.tape.read("lane", slot) + term, meaning)

    def step(self, state: Vector, control: Vector) -> Step:
        return Step(self.problem, self.parameters, state, control, *self.read("step", [slots.START, slots.WIDTH]))

    def at_horizon(self, state: Vector) -> Point:
        horizon = {TIME: self.tape.constant(slots.HORIZON)}
        return Point(self.parameters, horizon, dict(zip(self.problem.variables, state, strict=False)))


class _Forward(_Pass):
    def __init__(self, problem: Problem, gains: Places) -> None:
        super().__init__("forward", problem)
        tape, layout = self.tape, self.layout
        self.write("lane", layout.running, [tape.constant(slot) for slot in layout.initial], "state")
        tape.write("lane", slots.COST, 0.0, "J")
        tape.write("lane", slots.MAGNITUDE, 0.0, "J without cancellation")
        with tape.each_step():
            state = self.read("lane", layout.running)
            control = self._control(state, gains)
            step = self.step(state, control)
            self.write("step", layout.trial_state, state, "trial state")
            self.write("step", layout.trial_control, control, "trial control")
            self.write("lane", layout.running, step.end, "state")
            self._pay(step.cost)
        self._pay(self.at_horizon(self.read("lane", layout.running))(problem.terminal))

    def _control(self, state: Vector, gains: Places) -> Vector:
        tape, layout = self.tape, self.layout
        share = tape.constant(slots.SHARE)
        moves = [new - old for new, old in zip(state, self.read("step", layout.state), strict=True)]
        control = []
        for index, (low, high) in enumerate(self.problem.inner_bounds):
            old = tape.read("step", layout.control[index])
            gain = [tape.read("step", s) if (index, i) in gains else 0.0 for i, s in enumerate(layout.gain[index])]
            wanted = old + share * tape.read("step", layout.change[index]) + _if_finite(dot(gain, moves))
            # A share of 0 marks a new sample, whose slots still hold its predecessor's gains.
            control.append(where_less(0.0, share, maximum(low, minimum(high, wanted)), old))
            moves.append(control[-1] - old)
        return control

    def _pay(self, cost: Term) -> None:
        self.add(slots.COST, cost, "J")
        self.add(slots.MAGNITUDE, abs(cost), "J without cancellation")


class _Backward(_Pass):
    """Near the current path, the cost still to come is (adjoint + shift)·δx + δx·curvature·δx / 2."""

    def __init__(self, problem: Problem, curved: Places, newton: bool) -> None:
        super().__init__("backward", problem)
        tape, layout = self.tape, self.layout
        self.gains: Places = set()
        final = self.at_horizon(self._keep("lane", layout.running, layout.final, "final state"))
        self.write("lane", layout.adjoint, [final(slope) for slope in problem.terminal_slopes], "adjoint")
        self.write("lane", layout.shift, [0.0] * self.size, "shift")
        self.write("lane", layout.later_control, [float("nan")] * len(problem.controls), "later control")
        self.write(
            "lane", [slots.GAP, slots.PREDICTED, slots.LOSS, slots.STIFFNESS, slots.CONCAVITY], [0.0] * 5, "measure"
        )
        for place in sorted(curved):
            value = final(problem.terminal_curvatures.get(place, sympy.S.Zero))
            tape.write("lane", layout.curvature[place], value, f"curvature {place}")

        with tape.each_step(backward=True):
            control = self._keep("step", layout.trial_control, layout.control, "control")
            step = self.step(self._keep("step", layout.trial_state, layout.state, "state"), control)
            adjoint = self.read("lane", layout.adjoint)
            stage_adjoints, shares = step.reverse(adjoint)
            gradient = [sum(column, 0.0) for column in zip(*shares, strict=True)]
            self.write("lane", layout.adjoint, [a + g for a, g in zip(adjoint, gradient, strict=False)], "adjoint")
            self._measure(control, gradient[self.size :], shares, step)
            self._measure_stiffness(step)

            slope: Vector = [*[0.0] * self.size, *gradient[self.size :]]
            if newton:
                slope, hessian = self._newton(step, stage_adjoints, slope, curved)
            else:
                hessian = self._control_law(step, stage_adjoints)
            self._minimise(control, slope, hessian)

            self.write("lane", layout.shift, slope[: self.size], "shift")
            self.curved = {(i, j) for i, j in layout.curvature if not is_zero(hessian[i][j])}
            for i, j in sorted(curved):
                tape.write("lane", layout.curvature[i, j], hessian[i][j], f"curvature {i, j}")

    def _newton(self, step: Step, stage_adjoints: Matrix, slope: Vector, curved: Places) -> tuple[Vector, Matrix]:
        """The quadratic in this step's variables, with every later control answering optimally."""
        later: Curvature = {place: self.tape.read("lane", self.layout.curvature[place]) for place in sorted(curved)}
        tangents = [step.tangent(variable) for variable in range(len(slope))]
        shift = self.read("lane", self.layout.shift)
        slope = [dot(shift, tangent[-1][: self.size], own) for tangent, own in zip(tangents, slope, strict=True)]
        return slope, pulled_back([*step.stage_curvatures(stage_adjoints), later], tangents)

    def _control_law(self, step: Step, stage_adjoints: Matrix) -> Matrix:
        """The Hamiltonian's own curvature in each control, as if states and adjoints did not answer to it."""
        count = len(self.problem.variables)
        hessian: Matrix = [[0.0] * count for _ in range(count)]
        for curvature in step.stage_curvatures(stage_adjoints):
            for i in range(self.size, count):
                hessian[i][i] = hessian[i][i] + curvature.get((i, i), 0.0)
        return hessian

    def _keep(self, row: str, trial: list[int], current: list[int], meaning: str) -> Vector:
        """The trial where it was accepted, which then becomes the current value."""
        accepted = self.tape.constant(slots.ACCEPTED)
        pairs = zip(self.read(row, trial), self.read(row, current), strict=True)
        kept = [where_less(0.0, accepted, new, old) for new, old in pairs]
        self.write(row, current, kept, meaning)
        return kept

    def _measure(self, control: Vector, gradient: Vector, shares: Matrix, step: Step) -> None:
        """The Pontryagin gap, and an estimate of what J loses because the controls cannot vary within the step."""
        gap: Term = 0.0
        loss: Term = 0.0
        later = self.read("lane", self.layout.later_control)
        # The stages' drift shows only a sixth of a sample's own jump in time, if that falls inside the step.
        inside = [abs(step.stages[0](share) - step.stages[-1](share)) for share in self.problem.corners.shares.values()]
        factor = 0.25 + 3.0 * minimum(1.0, sum(inside, 0.0))
        for index, (low, high) in enumerate(self.problem.inner_bounds):
            u, g = control[index], gradient[index]
            gap = gap + g * (u - where_less(g, 0.0, high, low))
            drift = shares[-1][self.size + index] - shares[0][self.size + index]
            change = maximum(abs(later[index] - u), 0.0)  # 0 in the last step, where it is NaN
            # Drift × change / 4 for a smooth control; three times that for a jump which belongs in mid-step.
            loss = loss + abs(drift) * change * (factor + change * (0.5 / (high - low)))
        self.add(slots.GAP, gap, "Pontryagin gap")
        self.add(slots.LOSS, loss, "loss")
        self.tape.write("step", slots.STEP_LOSS, loss, "loss")
        self.write("lane", self.layout.later_control, control, "later control")

    def _measure_stiffness(self, step: Step) -> None:
        start, width = step.stages[0], self.tape.read("step", slots.WIDTH)
        fastest: Term = 0.0
        for first, second in self.problem.squared_rates:
            fastest = maximum(fastest, abs(start(first) * start(second)))
        stiffness = maximum(self.tape.read("lane", slots.STIFFNESS), _if_finite(fastest) * width * width)
        self.tape.write("lane", slots.STIFFNESS, stiffness, "(step × rate)²")

    def _minimise(self, control: Vector, slope: Vector, hessian: Matrix) -> None:
        """Minimise the quadratic over each control in turn, last first, leaving a quadratic in the states alone."""
        tape, layout = self.tape, self.layout
        predicted: Term = 0.0
        concavity: Term = tape.read("lane", slots.CONCAVITY)
        width = tape.read("step", slots.WIDTH)
        for index, (low, high) in reversed(list(enumerate(self.problem.inner_bounds))):
            last = self.size + index
            bend = hessian[last][last] + tape.constant(slots.DAMPING) / (high - low) ** 2 * width
            concavity = maximum(hessian[last][last] * (low - high) / abs(slope[last]), concavity)
            down, up = low - control[index], high - control[index]
            # Where the quadratic does not bend upwards, this sends the control downhill to its bound.
            inverse = -1.0 / maximum(bend, 1e-300)
            wanted = slope[last] * inverse
            change = maximum(down, minimum(up, wanted))
            # A control that meets its bound stays there, and so has no feedback.
            free = where_less(down, wanted, where_less(wanted, up, where_less(0.0, bend, inverse, 0.0), 0.0), 0.0)
            tape.write("step", layout.change[index], change, f"change of control {index}")
            predicted = predicted - change * slope[last]
            for i in range(last):
                if not is_zero(gain := hessian[i][last] * free):
                    self.gains.add((index, i))
                    tape.write("step", layout.gain[index][i], gain, f"gain of control {index} on variable {i}")
                slope[i] = slope[i] + hessian[i][last] * change
                for j in range(i, last):
                    hessian[i][j] = hessian[i][j] + gain * hessian[j][last]
        tape.write("lane", slots.CONCAVITY, concavity, "concavity")
        self.add(slots.PREDICTED, predicted, "first-order fall in J")
