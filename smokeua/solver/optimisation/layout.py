"""Where the sweep keeps each number. The first slots are the same for every model, so that one loop drives them all."""

from itertools import count, islice

from smokeua.solver.optimisation.problem import Problem

# Slots of the lane that the loop writes: the share of the change to apply, the price of changing a control, and
# whether the last trial was accepted.
HORIZON, SHARE, DAMPING, ACCEPTED = range(4)
# Slots that the kernels write: J, its size were nothing to cancel, the Pontryagin gap, the fall in J that the change
# predicts to first order, what J loses to the grid, the largest (step × rate)², and the concavity. The inputs follow.
COST, MAGNITUDE, GAP, PREDICTED, LOSS, STIFFNESS, CONCAVITY, FIRST_INPUT = range(4, 12)
# Slots of a time step.
START, WIDTH, STEP_LOSS, FIRST_CONTROL = range(4)


class Layout:
    """The slots that depend on the problem. A trial is what the forward pass proposes; it may yet be rejected."""

    def __init__(self, problem: Problem) -> None:
        states, controls = len(problem.states), len(problem.controls)
        self._lane, self._step = count(FIRST_INPUT), count(FIRST_CONTROL)

        self.parameters = self._in_lane(len(problem.inputs))
        self.initial = self._in_lane(states)
        self.running = self._in_lane(states)
        self.final = self._in_lane(states)
        self.adjoint = self._in_lane(states)
        self.shift = self._in_lane(states)
        self.later_control = self._in_lane(controls)
        self.curvature = {(i, j): next(self._lane) for i in range(states) for j in range(i, states)}

        self.control = self._in_step(controls)
        self.trial_control = self._in_step(controls)
        self.state = self._in_step(states)
        self.trial_state = self._in_step(states)
        self.change = self._in_step(controls)
        self.gain = [self._in_step(states + control) for control in range(controls)]

        self.lane_size, self.step_size = next(self._lane), next(self._step)

    def _in_lane(self, size: int) -> list[int]:
        return list(islice(self._lane, size))

    def _in_step(self, size: int) -> list[int]:
        return list(islice(self._step, size))
