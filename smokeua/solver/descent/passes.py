"""The source of two passes: one measures J and each constraint's excess, and one gives the gradient of their sum.

The model's equations are written out once in each, inside a loop over the stages of RK4. So the code grows with the
number of the model's terms, and no faster.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager

import sympy

from smokeua.model.derived.corners import STAGE_END, STAGE_START, STEP
from smokeua.model.expressions.overflow import computable
from smokeua.model.model import TIME, symbol
from smokeua.solver.codegen.expressions import Point
from smokeua.solver.codegen.recording import Recording
from smokeua.solver.codegen.reverse import gradient
from smokeua.solver.codegen.storing import StoringTape
from smokeua.solver.codegen.tape import Tape, Term, Value, dot, maximum, minimum
from smokeua.solver.descent import layout as slots
from smokeua.solver.descent.lags import BackwardLags, ForwardLags
from smokeua.solver.descent.layout import Layout
from smokeua.solver.descent.problem import DescentProblem
from smokeua.solver.newton.kernel import if_finite
from smokeua.solver.newton.problem import Inequality

Vector = list[Term]
Weighted = list[tuple[Term, Term]]
Pulled = tuple[Vector, list[Vector]]  # derivatives by the states; and the first and second by each lag

_MOST_TO_OPTIMISE = 2500  # operations. In a longer loop over stages LLVM's optimiser is slow, and finds little.


def generate_passes(problem: DescentProblem) -> str:
    """Source of `forward` and `backward`, and of `prepare`, which works out what follows from the parameters."""
    layout = Layout(problem)
    tape = StoringTape("forward", range(slots.FIRST_INPUT, slots.FIRST_INPUT + len(layout.inputs)), layout.lane_size)
    _Forward(problem, layout, tape)
    tape.begin("backward")
    _Backward(problem, layout, tape)
    return f"MOST_TO_OPTIMISE = {_MOST_TO_OPTIMISE}\n{tape.source()}"


class _Moment:
    """The model at one time. `lagged` has the value of each lag."""

    def __init__(
        self, owner: "_Pass", state: Vector, lagged: Vector, times: dict[sympy.Symbol, Term], row: str = "step"
    ) -> None:
        problem, layout = owner.problem, owner.layout
        self.state, self.lagged = state, lagged
        self.control_row, self.control_cells = row, layout.last_control if row == "lane" else layout.control
        self.control = owner.read(self.control_row, self.control_cells)
        states = dict(zip(problem.variables, state, strict=False))
        controls = dict(zip(layout.controls, self.control, strict=False))
        lags = dict(zip(map(computable, problem.lags), self.lagged, strict=True))
        # The loop works out how far a constraint gives way.
        unrelaxed = {problem.variables[variable]: 0.0 for variable in problem.relaxations.values()}
        self.point = Point(owner.parameters | unrelaxed, controls, states | lags | times)

    def excesses(self, inequalities: Sequence[Inequality]) -> Vector:
        return [self.point(each.excess.value) for each in inequalities]


class _Pass(Recording):
    def __init__(self, problem: DescentProblem, layout: Layout, tape: Tape) -> None:
        super().__init__(tape)
        self.problem, self.layout = problem, layout
        values = map(self.tape.constant, self.layout.inputs)
        self.parameters: dict[sympy.Symbol, Term] = dict(zip(map(symbol, problem.inputs), values, strict=True))

    def each_stage(self, *, backward: bool = False) -> AbstractContextManager[None]:
        layout = self.layout
        return self.tape.each_part("step", layout.first_stage, len(layout.method), layout.stage_size, backward=backward)

    def at_stage(self, state: Vector, lagged: Vector) -> _Moment:
        times = self.read("part", [slots.TIME, slots.SPAN_START, slots.SPAN_END])
        return _Moment(self, state, lagged, self._times(*times))

    def at_start(self, state: Vector) -> _Moment:
        first = self.layout.first_stage
        times = self.read("step", [slots.TIME, slots.SPAN_START, slots.SPAN_END], first)
        return _Moment(self, state, self.read("step", self.layout.stage_lags, first), self._times(*times))

    def at_end(self, state: Vector, lagged: Vector) -> _Moment:
        start, width = self.read("step", [slots.START, slots.WIDTH])
        return _Moment(self, state, lagged, self._times(start + width, start + width * (5 / 6), start + width))

    def at_horizon(self, state: Vector) -> _Moment:
        lagged = self.read("lane", self.layout.nodes)
        return _Moment(self, state, lagged, {TIME: self.tape.constant(slots.HORIZON)}, "lane")

    def _times(self, time: Term, first: Term, last: Term) -> dict[sympy.Symbol, Term]:
        return {TIME: time, STAGE_START: first, STAGE_END: last, STEP: self.tape.read("step", slots.WIDTH)}


class _Forward(_Pass):
    """It also clears every slot that the backward pass adds to."""

    def __init__(self, problem: DescentProblem, layout: Layout, tape: Tape) -> None:
        super().__init__(problem, layout, tape)
        self.write("lane", layout.running, [tape.constant(slot) for slot in layout.initial], "state")
        self.write("lane", [slots.COST, slots.MAGNITUDE], [0.0, 0.0], "sum")
        self.lags = ForwardLags(layout, tape)
        self.lags.begin()
        with tape.each_step():
            self._begin_step()
            self.lags.begin_step()
            with self.each_stage():
                self._stage()
            first, last = self.read("lane", layout.start), self.read("lane", layout.running)
            lagged = self.lags.end_step(first, last)
            if problem.path:
                start, end = self.at_start(first), self.at_end(last, lagged)
                excesses = start.excesses(problem.path) + end.excesses(problem.path_at_end)
                self.write("step", layout.path_limits, excesses, "excess", slots.EXCESS)
                self.write("step", layout.end_lags, lagged, "lag at the end")
            inside = sum(map(abs, self.read("lane", layout.jumps)), 0.0)
            tape.write("step", slots.JUMPED, minimum(1.0, inside), "share of a jump")
        final = self.at_horizon(self.read("lane", layout.running))
        self.write("lane", layout.final_limits, final.excesses(problem.final), "excess", slots.EXCESS)
        self._pay(final.point(problem.terminal.value))

    def _begin_step(self) -> None:
        layout, state = self.layout, self.read("lane", self.layout.running)
        self.write("lane", layout.start, state, "state at the start")
        self.write("lane", layout.next_stage, state, "state at the first stage")
        self.write("lane", layout.jumps, [0.0] * len(layout.jumps), "share of a jump")
        self.write("step", layout.path_limits, [0.0] * len(layout.path_limits), "mean excess", slots.MEAN_EXCESS)
        for last, level in zip(layout.last_control, self.read("step", layout.control), strict=False):
            self.write("lane", [slots.VALUE, slots.GRADIENT, slots.CURVATURE], [level, 0.0, 0.0], "last control", last)
        for cell in layout.control:
            self.write("step", [slots.GRADIENT, slots.CURVATURE, slots.DRIFT], [0.0] * 3, "sum", cell)

    def _stage(self) -> None:
        problem, layout = self.problem, self.layout
        weight, advance, lean = self.read("part", [slots.WEIGHT, slots.ADVANCE, slots.LEAN])
        state = self.read("lane", layout.next_stage)
        stage = self.at_stage(state, self.lags.at_stage(state, lean))
        self.write("part", layout.stage_state, state, "state")
        self.write("part", layout.stage_lags, stage.lagged, "lag")
        for index, expression in enumerate(problem.rates):
            rate = stage.point(expression)
            self.add_to("lane", layout.running[index], weight * rate, f"state {index}")
            following = self.tape.read("lane", layout.start[index]) + advance * rate
            self.tape.write("lane", layout.next_stage[index], following, f"state {index} at the next stage")
            self.lags.keep_rate(index, rate, lean)
        self._pay(weight * stage.point(problem.cost))
        for cell, excess in zip(layout.path_limits, stage.excesses(problem.path), strict=False):
            self.add_to("step", cell + slots.MEAN_EXCESS, weight * excess / self.tape.read("step", slots.WIDTH), "mean")
        for slot, share in zip(layout.jumps, problem.corners.shares.values(), strict=True):
            self.add_to("lane", slot, lean * stage.point(share), "share of a jump")

    def _pay(self, cost: Term) -> None:
        self.add_to("lane", slots.COST, cost, "J")
        self.add_to("lane", slots.MAGNITUDE, abs(cost), "J without cancellation")


class _Backward(_Pass):
    def __init__(self, problem: DescentProblem, layout: Layout, tape: Tape) -> None:
        super().__init__(problem, layout, tape)
        final = self.at_horizon(self.read("lane", layout.running))
        terminal = final.point(problem.terminal.value), tape.constant(slots.COST_SHARE)
        prices = self.read("lane", layout.final_limits, slots.PRICE)
        adjoint, by_lags = self._pull(final, [terminal, *zip(final.excesses(problem.final), prices, strict=True)])
        self.write("lane", layout.adjoint, adjoint, "adjoint")
        self.write("lane", layout.later_state, final.state, "state")
        tape.write("lane", slots.STIFFNESS, 0.0, "(step × rate)²")
        self.lags = BackwardLags(layout, tape)
        self.lags.begin(by_lags)
        with tape.each_step(backward=True):
            self._begin_step()
            with self.each_stage(backward=True):
                self._stage()
            self.lags.end_step()

    def _begin_step(self) -> None:
        problem, layout = self.problem, self.layout
        for last, cell in zip(layout.last_control, layout.control, strict=False):  # only the last step finds any
            for slot in (slots.GRADIENT, slots.CURVATURE):
                self.add_to("step", cell + slot, self.tape.read("lane", last + slot), "from the horizon")
                self.tape.write("lane", last + slot, 0.0, "handed on")
        later = self.read("lane", layout.adjoint)
        of_start: Vector = [0.0] * len(later)
        no_slopes: Vector = [0.0, 0.0]
        first_lags = last_lags = [no_slopes] * len(layout.lags)
        if count := len(problem.path):
            start = self.at_start(self.read("step", layout.stage_state, layout.first_stage))
            end = self.at_end(self.read("lane", layout.later_state), self.read("step", layout.end_lags))
            self.write("lane", layout.later_state, start.state, "state")
            of_end, last_lags = self._pull_limits(end, problem.path_at_end, layout.path_limits[count:])
            of_start, first_lags = self._pull_limits(start, problem.path, layout.path_limits[:count])
            later = _summed(later, of_end)
        later = self.lags.begin_step(first_lags, last_lags, later)
        if count or layout.pieces:
            self.write("lane", layout.adjoint, _summed(later, of_start), "adjoint")
        self.write("lane", layout.later_adjoint, later, "adjoint at the end")
        self.write("lane", layout.carried, [0.0] * len(later), "adjoint of the next stage")

    def _stage(self) -> None:
        problem, layout, tape = self.problem, self.layout, self.tape
        stage = self.at_stage(self.read("part", layout.stage_state), self.read("part", layout.stage_lags))
        weight, advance, lean = self.read("part", [slots.WEIGHT, slots.ADVANCE, slots.LEAN])
        weighted: Weighted = [(stage.point(problem.cost), weight * tape.constant(slots.COST_SHARE))]
        for index, rate in enumerate(problem.rates):
            later = self.read("lane", [layout.later_adjoint[index], layout.carried[index]])
            weighted.append((stage.point(rate), dot([weight, advance], later, self.lags.of_rate(index, lean))))
        shares, by_lags = self._pull(stage, weighted, lean)
        shares = self.lags.pull_stage(by_lags, shares, lean)
        self.write("lane", layout.carried, shares, "adjoint of the stage")
        for index, (slot, share) in enumerate(zip(layout.adjoint, shares, strict=True)):
            self.add_to("lane", slot, share, f"adjoint {index}")

        squares = [abs(stage.point(first) * stage.point(second)) for first, second in problem.squared_rates]
        fastest: Term = 0.0
        for square in sorted(squares, key=lambda each: isinstance(each, Value) and not each.invariant):
            fastest = maximum(fastest, square)
        width = tape.read("step", slots.WIDTH)
        stiffness = if_finite(fastest) * width * width
        tape.update("lane", slots.STIFFNESS, lambda most: maximum(stiffness, most), "(step × rate)²")

    def _pull_limits(self, at: _Moment, inequalities: list[Inequality], cells: list[int]) -> Pulled:
        excesses = at.excesses(inequalities)
        for excess, bend in zip(excesses, self.read("step", cells, slots.BEND), strict=True):
            for cell, slope in zip(self.layout.control, gradient([(excess, 1.0)], at.control), strict=True):
                self.add_to("step", cell + slots.CURVATURE, if_finite(bend * slope * slope), "curvature")
        return self._pull(at, list(zip(excesses, self.read("step", cells, slots.PRICE), strict=True)))

    def _pull(self, at: _Moment, weighted: Weighted, lean: Term = 0.0) -> Pulled:
        """Adds the weighted sum's derivatives to the controls, and gives the others."""
        size, count = len(at.state), len(at.control)
        slopes = gradient(weighted, [*at.state, *at.control, *at.lagged])
        for cell, level, slope in zip(at.control_cells, at.control, slopes[size:], strict=False):
            (curvature,) = gradient([(slope, 1.0)], [level])
            for slot, term in ((slots.GRADIENT, slope), (slots.CURVATURE, curvature), (slots.DRIFT, lean * slope)):
                self.add_to(at.control_row, cell + slot, if_finite(term), "control")
        by_lags = [
            [slope, if_finite(*gradient([(slope, 1.0)], [value])) if lag.symbol in self.layout.controls else 0.0]
            for lag, value, slope in zip(self.problem.lags, at.lagged, slopes[size + count :], strict=True)
        ]
        return slopes[:size], by_lags


def _summed(first: Vector, second: Vector) -> Vector:
    return [a + b for a, b in zip(first, second, strict=True)]
