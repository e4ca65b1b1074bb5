"""What the two passes of the sweep share, while they are written out for one problem."""

import sympy

from smokeua.model.model import TIME, symbol
from smokeua.solver.codegen.expressions import Point
from smokeua.solver.codegen.recording import Recording
from smokeua.solver.codegen.relay import Relay
from smokeua.solver.codegen.tape import Tape, Term, maximum, where_less
from smokeua.solver.newton import layout as slots
from smokeua.solver.newton.layout import Layout
from smokeua.solver.newton.penalty import Penalty
from smokeua.solver.newton.problem import MARGIN, Problem, ceiling_symbol
from smokeua.solver.newton.radau_step import RadauStep
from smokeua.solver.newton.rk4_step import Step, Vector

Places = set[tuple[int, int]]


def if_finite(term: Term) -> Term:
    """0 otherwise. A power of a state that starts at 0 has infinite derivatives there, which no control can act on."""
    return where_less(abs(term), float("inf"), term, 0.0)


class Kernel(Recording):
    """Holds the `tape` that records one pass. `size` counts the states; `bounds` and `spans` are by control."""

    def __init__(self, name: str, problem: Problem, relay: Relay | None = None) -> None:
        super().__init__(relay.tape(name) if relay else Tape(name))
        self.problem, self.layout = problem, Layout(problem)
        self.size = len(problem.states)
        values = map(self.tape.constant, self.layout.inputs)
        self.parameters: dict[sympy.Symbol, Term] = dict(zip(map(symbol, problem.inputs), values, strict=True))
        self.bounds: list[tuple[Term, Term]] = []
        self.spans: Vector = []
        for control, places in zip(problem.controls, self.layout.bounds, strict=True):
            low, high = control.bounds or map(self.tape.constant, places)
            span = 1.0 if control.is_relaxation else maximum(high - low, 1e-100)
            self.bounds.append((low + MARGIN * span, high - MARGIN * span))
            self.spans.append(span)

    def add(self, slot: int, term: Term, meaning: str) -> None:
        self.tape.update("lane", slot, lambda total: total + term, meaning)

    def raise_to(self, slot: int, term: Term, meaning: str) -> None:
        self.tape.update("lane", slot, lambda most: maximum(term, most), meaning)

    def step(self, state: Vector, control: Vector, rises: Vector | None = None, *, solved: bool = False) -> Step:
        """An implicit step may be given its `rises`."""
        start, width = self.read("step", [slots.START, slots.WIDTH])
        given = self.problem, self.parameters, state, control, start, width
        return RadauStep(*given, rises, solved) if self.problem.implicit else Step(*given)

    def if_free(self, control: int, then: Term, otherwise: Term) -> Term:
        """`then` in a step in which the control can change: any, or the first of its period."""
        if control >= self.problem.held:
            return then
        return where_less(0.0, self.tape.read("step", self.layout.period_starts[control]), then, otherwise)

    def at_horizon(self, carried: Vector) -> Point:
        horizon = {TIME: self.tape.constant(slots.HORIZON)}
        return Point(self.parameters, horizon, dict(zip(self.problem.variables, carried, strict=False)))

    def step_penalties(self, step: Step, multipliers: Vector, update: Term = 0.0) -> tuple[Penalty, Penalty]:
        """At the start of the step and at its end."""
        path, weight = self.problem.path, self.tape.constant(slots.WEIGHT)
        share = self.tape.read("step", slots.WIDTH) * (0.5 / self.tape.constant(slots.HORIZON))
        start = Penalty(step.stages[0], path, multipliers[: len(path)], weight=weight, update=update, share=share)
        later = self.problem.path_at_end, multipliers[len(path) :]
        return start, Penalty(step.at_end, *later, weight=weight, update=update, share=share)

    def final_penalty(self, final: Point, update: Term = 0.0) -> Penalty:
        """With the price of the relaxations."""
        multipliers, weight = self.read("lane", self.layout.final_multipliers), self.tape.constant(slots.WEIGHT)
        penalty = Penalty(final, self.problem.final, multipliers, weight=weight, update=update, capped=True)
        for constraint, variable in self.problem.relaxations.items():
            price = final(ceiling_symbol(constraint) * self.problem.variables[variable])
            penalty.value, penalty.magnitude = penalty.value + price, penalty.magnitude + price
        return penalty

    def add_penalties(self, *penalties: Penalty) -> None:
        if any(penalty.estimates for penalty in penalties) or self.problem.relaxations:
            self.add(slots.PENALTY, sum((each.value for each in penalties), 0.0), "penalty")
            self.add(slots.DUAL_GAIN, sum((each.dual_gain for each in penalties), 0.0), "dual gain")
            self.raise_to(slots.RESIDUAL, maximum(penalties[0].residual, penalties[-1].residual), "residual")
