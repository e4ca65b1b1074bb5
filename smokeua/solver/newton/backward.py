"""The backward pass: the exact gradient of the discrete J and, by a Riccati recursion, the Newton step.

That step is a change of each control, with its feedback on the states.
"""

from smokeua.solver.codegen.relay import Relay
from smokeua.solver.codegen.tape import Term, maximum, minimum, where_less
from smokeua.solver.newton import layout as slots
from smokeua.solver.newton.kernel import Places, if_finite
from smokeua.solver.newton.needles import measure_needles
from smokeua.solver.newton.penalty import Penalty
from smokeua.solver.newton.problem import Problem, ceiling_symbol
from smokeua.solver.newton.riccati import Riccati, summed
from smokeua.solver.newton.rk4_step import Curvature, Matrix, Step, Vector

_PRESSED = 0.3  # of its change: a control with less room than this is at its bound
_FAR = 1 / 3  # of a control's range
_MEASURES = [
    *(slots.PENALTY, slots.DUAL_GAIN, slots.RESIDUAL, slots.GAP, slots.PREDICTED, slots.LOSS),
    *(slots.STIFFNESS, slots.CONCAVITY, slots.NEEDLE_GAIN, slots.BEST_NEEDLE_GAIN),
]


class Backward(Riccati):
    """Without `newton`, the change is that of the textbook's control law."""

    def __init__(self, problem: Problem, curved: Places, relay: Relay | None, newton: bool) -> None:
        super().__init__("backward", problem, relay)
        tape, layout = self.tape, self.layout
        self._start_at_horizon(curved)

        with tape.each_step(backward=True):
            control = self._keep("step", layout.trial_control, layout.control, "control")
            state = self._keep("step", layout.trial_state, layout.state, "state")
            step = self.step(state, control, self._keep("step", layout.trial_rises, layout.rises, "rise"), solved=True)
            start, end = self._penalties(step)
            later_adjoint = self.read("lane", layout.adjoint) + [0.0] * (len(control) - problem.held)
            adjoint = summed(later_adjoint, end.gradient(len(later_adjoint)))
            stage_adjoints, shares = step.reverse(adjoint[: self.size])
            gradient = summed(adjoint, summed(start.gradient(len(adjoint)), *shares))
            passed_on = self._pass_adjoint(gradient)
            self._measure_gap(control, gradient[self.size :])
            self._measure_loss(step, control, shares, self._unused_room(step, start, end))
            self._measure_stiffness(step)
            measure_needles(self, state, control, later_adjoint[: self.size], start.multipliers + end.multipliers)

            slope: Vector = [*[0.0] * self.size, *gradient[self.size :]]
            curvatures = step.stage_curvatures(stage_adjoints)
            start.add_curvature(curvatures[0])
            if newton:
                later: Curvature = {place: tape.read("lane", layout.curvature[place]) for place in sorted(curved)}
                end.add_curvature(later)
                slope, hessian = self._newton(step, [*curvatures, later], slope)
            else:
                hessian = self._control_law(curvatures)
            self._minimise(control, gradient[self.size :], slope, hessian)

            self._pass_on(slope, passed_on, hessian, curved)

    def _start_at_horizon(self, curved: Places) -> None:
        tape, layout, problem = self.tape, self.layout, self.problem
        final = self.at_horizon(self._keep("lane", layout.running, layout.final, "final state"))
        penalty = self.final_penalty(final, tape.constant(slots.UPDATE))
        self.write("lane", layout.final_multipliers, penalty.multipliers, "multiplier")
        self.write("lane", layout.final_estimates, penalty.estimates, "estimate")
        adjoint = penalty.gradient(problem.carried)
        for variable, slope in problem.terminal.slopes.items():
            adjoint[variable] = adjoint[variable] + final(slope)
        for constraint, variable in problem.relaxations.items():
            adjoint[variable] = final(ceiling_symbol(constraint))
        curvature: Curvature = {place: final(value) for place, value in problem.terminal.curvatures.items()}
        penalty.add_curvature(curvature)
        self.curved |= set(curvature)

        self.write("lane", layout.adjoint, adjoint, "adjoint")
        self.write("lane", layout.shift, [0.0] * problem.carried, "shift")
        self.write("lane", layout.later_control, [float("nan")] * len(problem.controls), "later control")
        measures = [penalty.value, penalty.dual_gain, penalty.residual]
        self.write("lane", _MEASURES, measures + [0.0] * (len(_MEASURES) - len(measures)), "measure")
        for places in layout.period_gains.values():
            self.write("lane", places, [0.0] * len(places), "gain of level")
        for place in sorted(curved):
            tape.write("lane", layout.curvature[place], curvature.get(place, 0.0), f"curvature {place}")

    def _penalties(self, step: Step) -> tuple[Penalty, Penalty]:
        layout = self.layout
        start, end = self.step_penalties(step, self.read("step", layout.multipliers), self.tape.constant(slots.UPDATE))
        self.write("step", layout.multipliers, start.multipliers + end.multipliers, "multiplier")
        self.write("step", layout.estimates, start.estimates + end.estimates, "estimate")
        if self.problem.path:
            self.add_penalties(start, end)
        return start, end

    def _control_law(self, curvatures: list[Curvature]) -> Matrix:
        """The Hamiltonian's own curvature in each control, as if states and adjoints did not answer to it."""
        count = len(self.problem.variables)
        hessian: Matrix = [[0.0] * count for _ in range(count)]
        for curvature in curvatures:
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

    def _measure_gap(self, control: Vector, gradient: Vector) -> None:
        gap: Term = 0.0
        for index, (u, g, (low, high)) in enumerate(zip(control, gradient, self.bounds, strict=True)):
            if self.problem.controls[index].is_relaxation:
                high = u + 1.0  # it has no bound to speak of
            gap = gap + self.if_free(index, g * (u - where_less(g, 0.0, high, low)), 0.0)
        self.add(slots.GAP, gap, "Pontryagin gap")

    def _measure_loss(self, step: Step, control: Vector, shares: Matrix, loss: Term) -> None:
        """An estimate of what J loses because the controls cannot vary within the step."""
        later = self.read("lane", self.layout.later_control)
        # The stages' drift shows only a sixth of a sample's own jump in time, if that falls inside the step.
        inside = [abs(step.stages[0](share) - step.stages[-1](share)) for share in self.problem.corners.shares.values()]
        factor = 0.25 + 3.0 * minimum(1.0, sum(inside, 0.0))
        for index in range(self.problem.held, len(control) - self.problem.is_elastic):
            drift = shares[-1][self.size + index] - shares[0][self.size + index]
            change = maximum(abs(later[index] - control[index]), 0.0)  # 0 in the last step, where it is NaN
            # Drift × change / 4 for a smooth control; three times that for a jump which belongs in mid-step.
            loss = loss + abs(drift) * change * (factor + change * (0.5 / self.spans[index]))
        self.add(slots.LOSS, loss, "loss")
        self.tape.write("step", slots.STEP_LOSS, loss, "loss")
        self.write("lane", self.layout.later_control, control, "later control")

    def _unused_room(self, step: Step, start: Penalty, end: Penalty) -> Term:
        """What J gains or loses because a constraint that binds at an end of the step does not do so all along it."""
        loss: Term = 0.0
        if self.problem.discrete or self.problem.held == len(self.problem.controls):
            return loss
        for inequality, first, last in zip(self.problem.path, start.prices, end.prices, strict=True):
            before, after = (point(inequality.excess.value) for point in (step.stages[0], step.at_end))
            mean = step.mean(inequality.excess.value)
            # A limit on the states alone can rightly bind at one instant, so only its bend within the step counts.
            on_states = all(i < self.size or i in self.problem.relaxations.values() for i in inequality.excess.slopes)
            seen = (before + after) * 0.5 if on_states else maximum(before, after)
            loss = loss + (first + last) * abs(seen - mean)
        return loss

    def _measure_stiffness(self, step: Step) -> None:
        start, width = step.stages[0], self.tape.read("step", slots.WIDTH)
        fastest: Term = 0.0
        for first, second in self.problem.squared_rates:
            fastest = maximum(fastest, abs(start(first) * start(second)))
        self.raise_to(slots.STIFFNESS, if_finite(fastest) * width * width, "(step × rate)²")

    def _minimise(self, control: Vector, gradient: Vector, slope: Vector, hessian: Matrix) -> None:
        """Minimise the quadratic over each control in turn, last first, leaving a quadratic in what is carried."""
        tape, layout = self.tape, self.layout
        predicted: Term = 0.0
        concavity: Term = 0.0
        width = tape.read("step", slots.WIDTH)
        for index, (low, high) in reversed(list(enumerate(self.bounds))):
            own, span = self.size + index, self.spans[index]
            bend = hessian[own][own] + tape.constant(slots.DAMPING) / (span * span) * width
            down, up = low - control[index], high - control[index]
            if self.problem.controls[index].is_relaxation:
                up = control[index] + 1.0
            else:
                concavity = maximum(
                    self.if_free(index, hessian[own][own] * -span / (abs(slope[own]) + 1e-300), 0.0), concavity
                )
            if any(self.problem.multipliers) or self.problem.is_elastic:
                change, free = _scaled_change(slope[own], bend, gradient[index], down, up, span)
            else:
                # Once a trial has failed, no control goes far at once, and a downward bend counts as its mirror image.
                caution = abs(slope[own]) * (1 / _FAR / span) + maximum(0.0, hessian[own][own] * -2.0)
                bend = bend + where_less(0.0, tape.constant(slots.DAMPING), caution, 0.0)
                change, free = _clamped_change(slope[own], bend, down, up)
            change, free = self.if_free(index, change, 0.0), self.if_free(index, free, 0.0)
            tape.write("step", layout.change[index], change, f"change of control {index}")
            predicted = predicted - change * slope[own]
            self._eliminate(index, change, free, bend, slope, hessian)
        self.add(slots.PREDICTED, predicted, "first-order fall in J")
        self.raise_to(slots.CONCAVITY, concavity, "concavity")


def _clamped_change(slope: Term, bend: Term, down: Term, up: Term) -> tuple[Term, Term]:
    """The change, and its answer to a change in `slope`. A control that meets its bound stays there, with no answer."""
    inverse = -1.0 / maximum(bend, 1e-300)  # where the quadratic does not bend upwards, this goes downhill to the bound
    wanted = slope * inverse
    free = where_less(down, wanted, where_less(wanted, up, where_less(0.0, bend, inverse, 0.0), 0.0), 0.0)
    return maximum(down, minimum(up, wanted)), free


def _scaled_change(slope: Term, bend: Term, gradient: Term, down: Term, up: Term, span: Term) -> tuple[Term, Term]:
    """The same by affine scaling: Coleman and Li (1996), SIAM J. Optim. 6, 418-445.

    A penalty ties all the steps together, so that one step alone cannot tell whether its control will meet a bound.
    Nor can it on a singular arc, where clamped changes take twice the iterations.
    """
    room = where_less(gradient, 0.0, up, -down) + span * 1e-30
    scaling = abs(gradient) / room
    inverse = -1.0 / maximum(bend + scaling, scaling * 0.5 + 1e-100)
    # Where the quadratic bends downwards, feedback would make it do so ever more in the steps before.
    convexity, change = bend + scaling * 0.5, slope * inverse
    # Nor has a control any feedback while the change presses it against its bound.
    convexity = where_less(where_less(slope, 0.0, up, -down), abs(change) * _PRESSED, 0.0, convexity)
    within_bounds = maximum(down, minimum(up, change))
    return where_less(0.0, convexity, change, within_bounds), where_less(0.0, convexity, inverse, 0.0)
