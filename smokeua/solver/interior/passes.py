"""The two passes of a primal-dual Newton step, by multiple shooting: the states are unknowns, like the controls."""

from smokeua.solver.codegen.relay import Relay
from smokeua.solver.codegen.tape import Term, apply, dot, maximum, minimum, where_less
from smokeua.solver.interior import slots
from smokeua.solver.interior.limits import Limit, at_horizon, in_step
from smokeua.solver.newton.kernel import Kernel, Places, if_finite
from smokeua.solver.newton.layout import HORIZON, WIDTH
from smokeua.solver.newton.problem import Problem, ceiling_symbol
from smokeua.solver.newton.riccati import Riccati, summed
from smokeua.solver.newton.rk4_step import Curvature, Matrix, Vector

_AT_BOUND = 1e-3  # of a control's range


class Forward(Kernel):
    """Follows the linearised model, to find the change of every unknown and how much of it can be taken."""

    def __init__(self, problem: Problem, gains: Places, relay: Relay | None) -> None:
        super().__init__("forward", problem, relay)
        tape, layout, size = self.tape, self.layout, self.size
        self.write("lane", layout.running[:size], [tape.constant(slot) for slot in layout.initial], "state")
        sums = list(range(slots.MAGNITUDE, slots.COUNT + 1))
        self.write("lane", sums, [0.0] * len(sums), "sum")
        with tape.each_step():
            aim, control = self.read("lane", layout.running), self.read("step", layout.control)
            state = self._settle("step", layout.state, aim[:size])
            started = [self.if_free(k, u, aim[size + k]) for k, u in enumerate(control[: problem.held])]
            control[: problem.held] = self._settle("step", layout.control[: problem.held], started)
            moves = [new - old for new, old in zip(aim, state + control, strict=False)]
            moves[size:] = [self.if_free(index, 0.0, move) for index, move in enumerate(moves[size:])]
            for index in range(len(control)):
                gain = [tape.read("step", s) if (index, i) in gains else 0.0 for i, s in enumerate(layout.gain[index])]
                change = self._if_fresh(0.0, tape.read("step", layout.change[index]) + if_finite(dot(gain, moves)))
                held = index < problem.held
                moves[size + index : size + index + 1] = [
                    self.if_free(index, change, moves[size + index]) if held else change
                ]
            self.write("step", layout.trial_state + layout.trial_control, moves, "change of variable")
            self._measure_move(moves[size:])
            step = self.step(state, control)
            reached = [if_finite(move) for move in step.along(moves)[-1]]
            self.write("lane", layout.running, summed(step.end + control, reached)[: problem.carried], "state")
            start, end = in_step(self, step, control)
            self._measure(abs(step.cost), (start, moves), (end, reached))
        aim = self.read("lane", layout.running)
        carried = self._settle("lane", layout.final, aim)
        final = self.at_horizon(carried)
        prices = [final(ceiling_symbol(k)) * carried[variable] for k, variable in problem.relaxations.items()]
        moves = [new - old for new, old in zip(aim, carried, strict=True)]
        self._measure(sum(prices, abs(final(problem.terminal.value))), (at_horizon(self, final), moves))

    def _if_fresh(self, then: Term, otherwise: Term) -> Term:
        return where_less(0.0, self.tape.constant(slots.FRESH), then, otherwise)

    def _settle(self, row: str, places: list[int], first: Vector) -> Vector:
        """What the slots hold, which for a fresh sample becomes `first`."""
        values = [self._if_fresh(*pair) for pair in zip(first, self.read(row, places), strict=True)]
        self.write(row, places, values, "unknown")
        return values

    def _measure_move(self, changes: Vector) -> None:
        shares = [change * (1.0 / span) for change, span in zip(changes, self.spans, strict=True)]
        own = shares[len(self.problem.relaxations) :]
        self.add(
            slots.MOVE, dot(own, own) * self.tape.read("step", WIDTH) * (1.0 / self.tape.constant(HORIZON)), "move"
        )

    def _measure(self, magnitude: Term, *groups: tuple[list[Limit], Vector]) -> None:
        """Writes the changes of the limits' slacks and multipliers, given the moves of the variables at each point."""
        sums: Vector = [0.0] * (slots.COUNT + 1 - slots.PRODUCT)
        falls = self.read("lane", [slots.PRIMAL_FALL, slots.DUAL_FALL])
        for limit, moves in ((limit, moves) for limits, moves in groups for limit in limits):
            slack, multiplier = self._settle(limit.row, limit.places[:2], [abs(limit.excess), limit.guess])
            pull, bend = self.read(limit.row, limit.places[2:])
            rise = dot(limit.slopes.values(), (moves[i] for i in limit.slopes))
            dual = self._if_fresh(0.0, pull + bend * rise)
            primal = self._if_fresh(0.0, limit.softness * dual - limit.excess - rise - slack)
            self.write(limit.row, limit.places[2:], [primal, dual], "change of slack, multiplier")
            if not limit.is_equality:
                terms = [slack * multiplier, primal * multiplier, slack * dual, primal * dual]
                inverse = -1.0 / terms[0]
                own = [terms[1] * inverse, terms[2] * inverse]
                shift = minimum(abs(own[0]), abs(primal))
                terms += [abs(terms[3]), shift * shift, 1.0]
                falls = [maximum(*pair) for pair in zip(falls, own, strict=True)]
                sums = [total + limit.share * term for total, term in zip(sums, terms, strict=True)]
        self.write("lane", [slots.PRIMAL_FALL, slots.DUAL_FALL], falls, "fall")
        self.add(slots.MAGNITUDE, magnitude, "size of J")
        for slot, term in enumerate(sums, slots.PRODUCT):
            self.add(slot, term, "sum")


class Backward(Riccati):
    """Takes its share of the last changes, and finds the next. `layout.running` has the state after the step."""

    def __init__(self, problem: Problem, curved: Places, relay: Relay | None) -> None:
        super().__init__("backward", problem, relay)
        tape, layout, size, count = self.tape, self.layout, self.size, len(problem.variables)
        self._start_at_horizon(curved)
        with tape.each_step(backward=True):
            state = self._moved("step", layout.state, self.read("step", layout.trial_state))
            control = self._moved("step", layout.control, self.read("step", layout.trial_control), self.bounds)
            step = self.step(state, control)
            later: Curvature = {place: tape.read("lane", layout.curvature[place]) for place in sorted(curved)}
            gaps = [end - aim for end, aim in zip(step.end, self.read("lane", layout.running), strict=False)]
            self.write("lane", layout.running[:size], state, "state")
            padding: Vector = [0.0] * (count - problem.carried)
            adjoint, shift = self.read("lane", layout.adjoint) + padding, self.read("lane", layout.shift) + padding
            for i in range(problem.carried):
                shift[i] = dot((later.get((min(i, j), max(i, j)), 0.0) for j in range(size)), gaps, shift[i])
            start, end = in_step(self, step, control)
            self._add(end, adjoint, shift, later)

            stage_adjoints, shares = step.reverse(adjoint[:size])
            gradient, curvatures = summed(adjoint, *shares), step.stage_curvatures(stage_adjoints)
            slope: Vector = [0.0] * count
            own: Curvature = {}
            self._add(start, gradient, slope, own)
            passed_on = self._pass_adjoint(gradient)
            slope[size:] = summed(slope, gradient)[size:]
            curvatures[0] |= {place: curvatures[0].get(place, 0.0) + term for place, term in own.items()}
            slope, hessian = self._newton(step, [*curvatures, later], slope, shift)
            self._minimise(slope, hessian, own)
            self._pass_on(slope, passed_on, hessian, curved)

    def _start_at_horizon(self, curved: Places) -> None:
        layout, problem = self.layout, self.problem
        pairs = zip(self.read("lane", layout.running), self.read("lane", layout.final), strict=True)
        carried = self._moved("lane", layout.final, [aim - old for aim, old in pairs])
        self.write("lane", layout.running, carried, "state")
        final = self.at_horizon(carried)
        slopes = problem.terminal.slopes | {variable: ceiling_symbol(k) for k, variable in problem.relaxations.items()}
        adjoint: Vector = [final(slopes[i]) if i in slopes else 0.0 for i in range(len(carried))]
        shift: Vector = [0.0] * len(carried)
        curvature: Curvature = {place: final(value) for place, value in problem.terminal.curvatures.items()}
        self._add(at_horizon(self, final), adjoint, shift, curvature)
        self.curved |= set(curvature)
        self.write("lane", layout.adjoint + layout.shift, adjoint + shift, "adjoint, shift")
        for place in sorted(curved):
            self.tape.write("lane", layout.curvature[place], curvature.get(place, 0.0), f"curvature {place}")

    def _moved(
        self, row: str, places: list[int], changes: Vector, bounds: list[tuple[Term, Term]] | None = None
    ) -> Vector:
        share = self.tape.constant(slots.PRIMAL_SHARE)
        values = [old + share * change for old, change in zip(self.read(row, places), changes, strict=True)]
        if bounds:
            values = [maximum(low, minimum(high, u)) for u, (low, high) in zip(values, bounds, strict=True)]
        self.write(row, places, values, "unknown")
        return values

    def _add(self, limits: list[Limit], gradient: Vector, shift: Vector, curvature: Curvature) -> None:
        """Moves the slacks and multipliers, and adds the limits' terms to the others in place."""
        barrier, *shares = map(self.tape.constant, (slots.BARRIER, slots.PRIMAL_SHARE, slots.DUAL_SHARE))
        for limit in limits:
            olds, changes = self.read(limit.row, limit.places[:2]), self.read(limit.row, limit.places[2:])
            news = [old + share * change for old, share, change in zip(olds, shares, changes, strict=True)]
            if limit.is_bound:
                news[1] = self._if_pressed(limit, news[0], news[1], gradient)
            if not limit.is_equality:
                news = self._put_back(*news)
            self.write(limit.row, limit.places[:2], news, "slack, multiplier")
            for slot, sign in zip(limit.results, (1.0, -1.0), strict=False):
                self.tape.write(limit.row, slot, maximum(0.0, news[1] * sign), "the sweep's multiplier")
            answer = list(limit.answer(news[0], news[1], barrier))
            self.write(limit.row, limit.places[2:], answer, "the multiplier's answer")
            price, pull, bend = (limit.share * term for term in (news[1], *answer))
            for place, term in limit.curvatures.items():
                curvature[place] = curvature.get(place, 0.0) + price * term
            for i, slope in limit.slopes.items():
                gradient[i], shift[i] = gradient[i] + price * slope, shift[i] + pull * slope
                for j in (j for j in limit.slopes if j >= i):
                    curvature[i, j] = curvature.get((i, j), 0.0) + bend * slope * limit.slopes[j]

    def _if_pressed(self, bound: Limit, slack: Term, multiplier: Term, gradient: Vector) -> Term:
        """A start has no multipliers for the bounds, so one that a control sits on takes up that control's gradient."""
        ((variable, slope),) = bound.slopes.items()
        pressure = maximum(gradient[variable] * (-1.0 / slope) * (1.0 / bound.share), 0.0)
        return where_less(slack, self.tape.constant(slots.FRESH) * _AT_BOUND, pressure, multiplier)

    def _put_back(self, slack: Term, multiplier: Term) -> Vector:
        """The pair above 0 with at least the least product, and the same multiplier − balance × slack."""
        balance = self.tape.constant(slots.BALANCE)
        product = maximum(where_less(0.0, slack, slack * multiplier, 0.0), self.tape.constant(slots.LEAST_PRODUCT))
        half = (multiplier - balance * slack) * 0.5
        larger = abs(half) + apply("sqrt({})", half * half + balance * product)
        smaller = balance * product / larger
        return [where_less(0.0, half, smaller, larger) * (1.0 / balance), where_less(0.0, half, larger, smaller)]

    def _minimise(self, slope: Vector, hessian: Matrix, barriers: Curvature) -> None:
        for index in reversed(range(len(self.bounds))):
            own, span = self.size + index, self.spans[index]
            damping = self.tape.constant(slots.DAMPING) / (span * span) * self.tape.read("step", WIDTH)
            hessian[own][own] = hessian[own][own] + damping
            # Where the quadratic bends downwards, its mirror image still leads downhill.
            bend = maximum(abs(hessian[own][own]), barriers[own, own] * 0.1)
            free = self.if_free(index, -1.0 / bend, 0.0)
            self.tape.write("step", self.layout.change[index], slope[own] * free, f"change of control {index}")
            self._eliminate(index, slope[own] * free, free, hessian[own][own], slope, hessian)
