"""The source of two passes under a shared schedule: one measures J and the penalty, and one gives their gradient."""

from itertools import count, islice

from smokeua.model.model import TIME, symbol
from smokeua.solver.codegen.expressions import Point
from smokeua.solver.codegen.recording import Recording
from smokeua.solver.codegen.tape import Tape, Term, maximum, minimum, where_less
from smokeua.solver.newton.kernel import if_finite
from smokeua.solver.newton.problem import Inequality, Problem
from smokeua.solver.newton.radau_step import kind_of_step
from smokeua.solver.newton.rk4_step import Step, Vector

# Slots of the lane that the passes read.
HORIZON = 0
WEIGHT = 1  # of the penalty on a constraint's excess
COST_SHARE, PENALTY_SHARE = 2, 3  # with which this sample's J and penalty count in the gradient
# Slots that the forward pass writes.
COST, PENALTY = 4, 5
RESIDUAL = 6  # the largest excess, or unused room under a multiplier that is not 0
# Slots of a time step. The estimates follow the multipliers.
START, WIDTH, FIRST_MULTIPLIER = range(3)


class Slots:
    """Those that depend on the problem. `controls` names the problem's own, without its relaxations."""

    def __init__(self, problem: Problem) -> None:
        self.controls = [control.name for control in problem.controls if not control.is_relaxation]
        constraints = len({each.constraint for each in (*problem.path, *problem.final)})
        lane, step = count(RESIDUAL + 1), count(FIRST_MULTIPLIER)

        self.inputs = list(islice(lane, len(problem.inputs)))
        self.initial, self.running, self.adjoint = (list(islice(lane, len(problem.states))) for _ in range(3))
        self.lows, self.highs, self.roundings = (list(islice(lane, len(self.controls))) for _ in range(3))
        self.margins, self.excess = (list(islice(lane, constraints)) for _ in range(2))
        self.final_multipliers, self.final_estimates = (list(islice(lane, len(problem.final))) for _ in range(2))

        self.multipliers, self.estimates = (list(islice(step, 2 * len(problem.path))) for _ in range(2))
        self.control, self.gradient = (list(islice(step, len(self.controls))) for _ in range(2))
        self.state = list(islice(step, len(problem.states)))
        self.lane_size, self.step_size = next(lane), next(step)


def generate_passes(problem: Problem) -> str:
    return "\n\n".join([_Forward(problem).tape.source(), _Backward(problem).tape.source()])


class _Limit:
    """One inequality at a point that counts for `share` of the horizon. Its penalty is share·estimate²/(2·weight)."""

    def __init__(self, point: Point, inequality: Inequality, multiplier: Term, shift: Term, weight: Term, share: Term):
        self.point, self.inequality, self.multiplier, self.share = point, inequality, multiplier, share
        self.excess = point(inequality.excess.value)
        self.estimate = maximum(0.0, multiplier + weight * (self.excess + shift))


class _Pass(Recording):
    def __init__(self, name: str, problem: Problem) -> None:
        super().__init__(Tape(name))
        self.problem, self.slots = problem, Slots(problem)
        self.weight, self.size = self.tape.constant(WEIGHT), len(problem.states)
        self.parameters = dict(zip(map(symbol, problem.inputs), self.constants(self.slots.inputs), strict=True))

    def step(self, state: Vector) -> tuple[Step, Vector, list[_Limit]]:
        """The step, how far each control follows the schedule in this sample, and the limits at both ends."""
        slots, (start, width) = self.slots, self.read("step", [START, WIDTH])
        control: Vector = [0.0] * len(self.problem.relaxations)
        follows: Vector = []
        bounds = zip(*map(self.constants, (slots.lows, slots.highs, slots.roundings)), strict=True)
        for own, level, (low, high, rounding) in zip(
            self.problem.controls[len(control) :], self.read("step", slots.control), bounds, strict=True
        ):
            ends = (_rounded_ramp(low - level, rounding), _rounded_ramp(level - high, rounding))
            (below, leaving_low), (above, leaving_high) = ((0.0, 0.0),) * 2 if own.bounds else ends
            control.append(level + below - above)
            follows.append(1.0 - leaving_low - leaving_high)
        step = kind_of_step(self.problem)(self.problem, self.parameters, state, control, start, width)

        share, margins = width * (0.5 / self.tape.constant(HORIZON)), self.constants(slots.margins)
        # No schedule can move the starting state, so there a margin could be out of reach.
        at_start = step.stages[0], self.problem.path, where_less(0.0, start, 1.0, 0.0)
        multipliers = iter(self.read("step", slots.multipliers))
        limits = [
            _Limit(point, each, next(multipliers), applies * margins[each.constraint], self.weight, share)
            for point, inequalities, applies in (at_start, (step.at_end, self.problem.path_at_end, 1.0))
            for each in inequalities
        ]
        return step, follows, limits

    def at_horizon(self) -> tuple[Point, list[_Limit]]:
        states = dict(zip(self.problem.variables, self.read("lane", self.slots.running), strict=False))
        point = Point(self.parameters, {TIME: self.tape.constant(HORIZON)}, states)
        margins, multipliers = self.constants(self.slots.margins), self.constants(self.slots.final_multipliers)
        return point, [
            _Limit(point, each, multiplier, margins[each.constraint], self.weight, 1.0)
            for each, multiplier in zip(self.problem.final, multipliers, strict=True)
        ]


class _Forward(_Pass):
    def __init__(self, problem: Problem) -> None:
        super().__init__("forward", problem)
        slots = self.slots
        self.write("lane", slots.running, self.constants(slots.initial), "state")
        self.write("lane", [COST, PENALTY, RESIDUAL], [0.0] * 3, "sum")
        self.write("lane", slots.excess, [-float("inf")] * len(slots.excess), "largest excess")
        with self.tape.each_step():
            state = self.read("lane", slots.running)
            step, _, limits = self.step(state)
            self.write("step", slots.state, state, "state")
            self.write("lane", slots.running, step.end, "state")
            self.write("step", slots.estimates, [limit.estimate for limit in limits], "estimate")
            self._pay(step.cost, limits)
        final, limits = self.at_horizon()
        self.write("lane", slots.final_estimates, [limit.estimate for limit in limits], "estimate")
        self._pay(final(problem.terminal.value), limits)

    def _pay(self, cost: Term, limits: list[_Limit]) -> None:
        paid, penalty, residual, *excess = self.read("lane", [COST, PENALTY, RESIDUAL, *self.slots.excess])
        for limit in limits:
            penalty = penalty + limit.share * limit.estimate * limit.estimate * (0.5 / self.weight)
            residual = maximum(residual, abs(limit.estimate - limit.multiplier) * (1.0 / self.weight))
            excess[limit.inequality.constraint] = maximum(excess[limit.inequality.constraint], limit.excess)
        self.write("lane", [COST, PENALTY, RESIDUAL], [paid + cost, penalty, residual], "sum")
        self.write("lane", self.slots.excess, excess, "largest excess")


class _Backward(_Pass):
    """It adds to the gradient, which thus ends as the sum over the samples that each lane has held."""

    def __init__(self, problem: Problem) -> None:
        super().__init__("backward", problem)
        slots, cost_share = self.slots, self.tape.constant(COST_SHARE)
        final, limits = self.at_horizon()
        adjoint = self._gradient(limits)
        for variable, slope in problem.terminal.slopes.items():
            adjoint[variable] = adjoint[variable] + cost_share * final(slope)
        self.write("lane", slots.adjoint, adjoint[: self.size], "adjoint")
        with self.tape.each_step(backward=True):
            step, follows, limits = self.step(self.read("step", slots.state))
            at_start, at_end = self._gradient(limits[: len(problem.path)]), self._gradient(limits[len(problem.path) :])
            at_end[: self.size] = [a + b for a, b in zip(self.read("lane", slots.adjoint), at_end, strict=False)]
            _, shares = step.reverse(at_end[: self.size], cost_share)
            gradient = [sum(column, 0.0) for column in zip(at_start, at_end, *shares, strict=True)]
            self.write("lane", slots.adjoint, gradient[: self.size], "adjoint")
            parts = zip(self.read("step", slots.gradient), follows, gradient[-len(follows) :], strict=True)
            self.write("step", slots.gradient, [sum_ + if_finite(by * own) for sum_, by, own in parts], "gradient")

    def _gradient(self, limits: list[_Limit]) -> Vector:
        total: Vector = [0.0] * len(self.problem.variables)
        for limit in limits:
            price = self.tape.constant(PENALTY_SHARE) * limit.share * limit.estimate
            for i, slope in limit.inequality.excess.slopes.items():
                total[i] = total[i] + if_finite(price * limit.point(slope))
        return total


def _rounded_ramp(x: Term, width: Term) -> tuple[Term, Term]:
    """max(x, 0) with a parabola within `width` of 0, and its slope."""
    slope = minimum(1.0, maximum(0.0, (x + width) * (0.5 / width)))
    return width * slope * slope + maximum(0.0, x - width), slope
