"""Where the sweep keeps each number. The first slots are the same for every model, so that one loop drives them all."""

from itertools import count, islice

from smokeua.solver.newton.problem import Problem

# Slots of the lane that the loop writes.
HORIZON = 0
SHARE = 1  # of the Newton change that the forward pass applies
DAMPING = 2  # the price of changing a control
ACCEPTED = 3  # whether the last trial was
WEIGHT = 4  # of the penalty on a constraint's excess
UPDATE = 5  # the weight with which the backward pass moves the multipliers, or 0
NEEDLE_ABOVE = 6  # a control jumps to its best far level where that gains more than this
# Slots that the forward pass writes.
COST = 7  # J
MAGNITUDE = 8  # the size of J and the penalty, were nothing to cancel
# Slots that both passes write, for the trial and then for the current schedule.
PENALTY = 9
DUAL_GAIN = 10  # by how much moving the multipliers would raise the penalty
RESIDUAL = 11  # the largest excess, or unused room under a multiplier that is not 0
# Slots that the backward pass writes.
GAP = 12  # the Pontryagin gap
PREDICTED = 13  # the fall that the change gives to first order
LOSS = 14  # what J loses to the grid
STIFFNESS = 15  # the largest (step × rate)²
CONCAVITY = 16
NEEDLE_GAIN, BEST_NEEDLE_GAIN = 17, 18  # the sum over steps and controls, and the largest
FIRST_INPUT = 20  # the interior-point method needs one slot more
# Slots of a time step.
START, WIDTH, STEP_LOSS, FIRST_CONTROL = range(4)


class Layout:
    """The slots that depend on the problem. A trial is what the forward pass proposes; it may yet be rejected.

    The loop finds the slots up to the `estimates` by counting, so their order is fixed.
    """

    def __init__(self, problem: Problem) -> None:
        states, controls, carried = len(problem.states), len(problem.controls), problem.carried
        in_step, at_horizon = problem.multipliers
        self._lane, self._step = count(FIRST_INPUT), count(FIRST_CONTROL)

        self.inputs = self._in_lane(len(problem.inputs))
        self.initial = self._in_lane(states)
        self.bounds = [self._in_lane(2) for _ in range(controls)]
        self.final_multipliers = self._in_lane(at_horizon)
        self.final_estimates = self._in_lane(at_horizon)
        self.running = self._in_lane(carried)
        self.final = self._in_lane(carried)
        self.adjoint = self._in_lane(carried)
        self.shift = self._in_lane(carried)
        self.later_control = self._in_lane(controls)
        self.curvature = {(i, j): next(self._lane) for i in range(carried) for j in range(i, carried)}

        self.control = self._in_step(controls)
        self.multipliers = self._in_step(in_step)
        self.estimates = self._in_step(in_step)  # what the multipliers would be after an update
        self.period_starts = self._in_step(problem.held)
        self.trial_control = self._in_step(controls)
        self.state = self._in_step(states)
        self.trial_state = self._in_step(states)
        self.rises, self.trial_rises = (self._in_step(IMPLICIT_STAGES * states * problem.implicit) for _ in range(2))
        self.change = self._in_step(controls)
        self.gain = [self._in_step(states + max(control, problem.held)) for control in range(controls)]

        self.needle_level = {control: next(self._step) for control in problem.uneven}
        self.needle_gain = {control: next(self._step) for control in problem.uneven}
        self.period_gains = {k: self._in_lane(len(NEEDLE_LEVELS)) for k in problem.uneven if k < problem.held}

        # For the interior-point method: the slack and the multiplier of each bound and inequality, and their changes.
        self.limits = [self._in_step(4) for _ in range(2 * controls + in_step if in_step + at_horizon else 0)]
        self.final_limits = [self._in_lane(4) for _ in range(at_horizon)]

        self.lane_size, self.step_size = next(self._lane), next(self._step)

    def _in_lane(self, size: int) -> list[int]:
        return list(islice(self._lane, size))

    def _in_step(self, size: int) -> list[int]:
        return list(islice(self._step, size))


IMPLICIT_STAGES = 3
NEEDLE_LEVELS = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0)  # as shares of a control's range
