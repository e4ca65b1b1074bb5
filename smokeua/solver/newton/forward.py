"""The forward pass: it applies the Newton change with its feedback, runs the model, and measures J."""

from smokeua.solver.codegen.relay import Relay
from smokeua.solver.codegen.tape import Term, dot, maximum, minimum, where_less
from smokeua.solver.newton import layout as slots
from smokeua.solver.newton.kernel import Kernel, Places, if_finite
from smokeua.solver.newton.penalty import Penalty
from smokeua.solver.newton.problem import Problem
from smokeua.solver.newton.rk4_step import Vector

_CLOSE = 0.5  # of a state


class Forward(Kernel):
    """`gains` are the (control, variable) whose feedback can be other than 0."""

    def __init__(self, problem: Problem, gains: Places, relay: Relay | None) -> None:
        super().__init__("forward", problem, relay)
        tape, layout = self.tape, self.layout
        self.write("lane", layout.running[: self.size], [tape.constant(slot) for slot in layout.initial], "state")
        sums = [slots.COST, slots.MAGNITUDE, slots.PENALTY, slots.DUAL_GAIN, slots.RESIDUAL]
        self.write("lane", sums, [0.0] * len(sums), "sum")
        with tape.each_step():
            carried = self.read("lane", layout.running)
            control = self._control(carried, gains)
            step = self.step(carried[: self.size], control, self._guessed_rises(carried))
            self.write("step", layout.trial_rises, list(step.rises), "trial rise")
            self.write("step", layout.trial_state, carried[: self.size], "trial state")
            self.write("step", layout.trial_control, control, "trial control")
            self.write("lane", layout.running, step.end + control[: problem.held], "state")
            self._pay(step.cost, *self.step_penalties(step, self.read("step", layout.multipliers)))
        final = self.at_horizon(self.read("lane", layout.running))
        self._pay(final(problem.terminal.value), self.final_penalty(final))

    def _control(self, carried: Vector, gains: Places) -> Vector:
        tape, layout = self.tape, self.layout
        share, olds = tape.constant(slots.SHARE), self.read("step", layout.control)
        moves = [new - old for new, old in zip(carried, self.read("step", layout.state) + olds, strict=False)]
        moves[self.size :] = [self.if_free(index, 0.0, move) for index, move in enumerate(moves[self.size :])]
        control = []
        for index, (old, (low, high)) in enumerate(zip(olds, self.bounds, strict=True)):
            gain = [tape.read("step", s) if (index, i) in gains else 0.0 for i, s in enumerate(layout.gain[index])]
            wanted = old + share * tape.read("step", layout.change[index]) + if_finite(dot(gain, moves))
            # A share of 0 marks a new sample, whose slots still hold its predecessor's gains.
            new = where_less(0.0, share, maximum(low, minimum(high, wanted)), old)
            if index in layout.needle_level:
                level, gained = self.read("step", [layout.needle_level[index], layout.needle_gain[index]])
                new = where_less(tape.constant(slots.NEEDLE_ABOVE), gained, level, new)
            if index < self.problem.held:
                new = self.if_free(index, new, carried[self.size + index])
            control.append(new)
            moves[self.size + index : self.size + index + 1] = [new - old]
        return control

    def _guessed_rises(self, carried: Vector) -> Vector:
        """Those of the current schedule, if no state is far from its value there, or changes much within the step.

        Otherwise a guess could lead to another solution than 0 does, and J would depend on the way to a schedule.
        """
        olds, rises = self.read("step", self.layout.state), self.read("step", self.layout.rises)
        is_close: Term = self.tape.constant(slots.SHARE)
        for new, old, rise in zip(carried, olds, rises[len(rises) - self.size :], strict=False):
            is_close = where_less(abs(new - old) + abs(rise), abs(old) * _CLOSE + 1e-300, is_close, 0.0)
        return [where_less(0.0, is_close, rise, 0.0) for rise in rises]

    def _pay(self, cost: Term, *penalties: Penalty) -> None:
        self.add(slots.COST, cost, "J")
        self.add(slots.MAGNITUDE, sum((each.magnitude for each in penalties), abs(cost)), "J without cancellation")
        self.add_penalties(*penalties)
