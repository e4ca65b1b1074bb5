"""Integrates many stiff samples at once by Rodas5P, a Rosenbrock method, each with its own step lengths.

Errors are relative however small a state gets. So that a fast decay does not hold the steps short for ever, a run in
which a state all but vanishes is made again by a second kernel, which follows such states by their logarithms.
"""

import math
from collections.abc import Sequence

import sympy

from smokeua.model.derived.flow import gross
from smokeua.model.expressions.calculus import jacobian, symbols_in
from smokeua.model.expressions.functions import Exp, If, Log
from smokeua.model.model import TIME, Model, symbol
from smokeua.solver.codegen.cache import compile_generated
from smokeua.solver.codegen.elimination import Factors, pivot_order
from smokeua.solver.codegen.expressions import Point
from smokeua.solver.codegen.tape import Tape, Term, dot, maximum, minimum, where_less
from smokeua.solver.integration.cash_karp import AdaptiveStep
from smokeua.solver.integration.explicit import Explicit
from smokeua.solver.integration.logarithms import relative_rate
from smokeua.solver.integration.peaks import End, Peak, peak_after_step
from smokeua.solver.integration.slots import EARLIEST, LATEST, TINY_STEP, TOLERANCE, Slots
from smokeua.solver.status import Status

# Steinebach (2023), BIT Numerical Mathematics 63, 27. Stage s solves, for its increment k,
#   (1/(γh) − ∂f/∂x) k = f(t + TIMES[s]·h, x + ADVANCES[s]·ks) + CARRIED[s]·ks/h + DRIFTS[s]·h·∂f/∂t.
# The last stage's point is the result of order 4, and its increment makes that of order 5.
_GAMMA = 0.21193756319429014
_TIMES = [0.0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1.0, 1.0, 1.0]
_DRIFTS = [_GAMMA, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734, 2.325825639765069, 0.0, 0.0, 0.0]
_SIXTH = [-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946]
_ADVANCES = [
    [],
    [3.0],
    [2.849394379747939, 0.45842242204463923],
    [-6.954028509809101, 2.489845061869568, -10.358996098473584],
    [2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641],
    _SIXTH,
    [*_SIXTH, 1.0],
    [*_SIXTH, 1.0, 1.0],
]
# fmt: off
_CARRIED = [
    [],
    [-14.155112264123755],
    [-17.97296035885952, -2.859693295451294],
    [147.12150275711716, -1.41221402718213, 71.68940251302358],
    [165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306],
    [24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471],
    [30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623,
     -28.087943162872662],
    [37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002,
     -54.66780262877968, -9.48861652309627],
]
# At the share θ of a step, the path is θ(1 − θ)(a + θb + θ²c) above its chord. These rows give a, b and c.
_BULGES = [
    [25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204, 0.524948541321073,
     1.1241088310450404, 0.4272876194431874, -0.17202221070155493],
    [-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796, 20.176138334709044,
     15.98066361424651, -6.789040303419874, -6.710236069923372],
    [11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643, -52.072871366152654,
     -59.78993625266729, -0.15582684282751913, 4.883087185713722],
]
# fmt: on

SUNK = 100  # in place of a Status: the run needs logarithms
_SINKS_BELOW, _SURFACES_ABOVE = 1e-30, 1e-25
_LEAST_PIVOT = 1e-6  # of 1/(γh)
_CHATTER = 1e6  # tiny steps: a run that gives up on steps this short is caught at a jump
_MOST_WORK = 30_000  # multiplications in the factors, and entries of the Jacobian times the stages


def is_small_enough(model: Model) -> bool:
    """For a step to be written out, and compiled in seconds."""
    columns = {symbol(name): column for column, name in enumerate(model.states)}
    rates = enumerate(model.equations.values())
    places = [(row, columns[name]) for row, rate in rates for name in symbols_in(rate) if name in columns]
    spare = _MOST_WORK - len(_TIMES) * (len(places) + len(_TIMES) * len(columns))
    return spare > 0 and pivot_order(len(columns), places, spare) is not None


class Rosenbrock(Explicit):
    """The explicit integrator's loop, around an implicit step."""

    _logarithms = False

    def _compile(self, model: Model, rates: list[sympy.Expr], peaks: Sequence[sympy.Expr], description: str) -> None:
        self._kernels = compile_generated(
            f"rosenbrock {self._logarithms} {description}",
            ["attempt"],
            lambda: _Attempt(model, rates, peaks, self._logarithms).tape.source(),
        )
        quantities, more = Slots(model, len(rates), len(peaks)).quantities, self._logarithms * len(model.states)
        self._addresses = self._kernels[0].address, 0
        self._size, self._slots = len(quantities) + more, quantities.stop + more


class InLogarithms(Rosenbrock):
    """Its quantities end with one more for each state."""

    _logarithms = True


class _Attempt(AdaptiveStep):
    """Records `attempt`, which tries one step towards the interval's end, and keeps it if its error is small.

    The unknowns are the states and the integrals, but a state that has sunk is its logarithm. That is kept in a slot
    of its own, which otherwise holds 0.
    """

    def __init__(
        self, model: Model, rates: Sequence[sympy.Expr], peaks: Sequence[sympy.Expr], logarithms: bool
    ) -> None:
        super().__init__(model, tape := Tape("attempt"), slots := Slots(model, len(rates), len(peaks)))
        self._states = [symbol(name) for name in model.states]
        self._given = [
            {symbol(name): tape.constant(slot) for name, slot in zip(names, places, strict=True)}
            for names, places in ((model.parameters, slots.parameters), (model.controls, slots.controls))
        ]
        self._tolerance, self._tiny = tape.constant(TOLERANCE), tape.constant(TINY_STEP)
        first, count = slots.quantities.start, len(slots.quantities)
        olds = self.read(range(first, first + count + logarithms * len(self._states)))
        self._logarithms = olds[count:]
        self._sunk = {symbol(f"sunk {i}"): where_less(y, 0.0, 1.0, 0.0) for i, y in enumerate(self._logarithms)}
        self._starts = [self._if_sunk(i, olds[count + i], olds[i]) for i in range(len(self._logarithms))]
        self._starts += olds[len(self._starts) : len(rates)]
        self._forms = {x: (s + (1 - s) * x) * Exp(s * x) for x, s in zip(self._states, self._sunk, strict=False)}
        scales = [Exp(s * x) for x, s in zip(self._states, self._sunk, strict=False)]
        scales += [sympy.S.One] * (len(rates) - len(scales))
        self._rates = [self._in_unknowns(*pair) for pair in zip(rates, scales, strict=True)]

        self._take_stages()
        error = self._error(rates, olds)
        news, new_logarithms, fault = self._results(olds)
        for at, expression in zip(range(len(rates), count, len(Peak._fields)), peaks, strict=True):
            peak, too_long = self._peak(self._in_unknowns(expression), Peak(*olds[at : at + len(Peak._fields)]))
            news, error = [*news, *peak], error + too_long
        verdict = self.move_on(error, fault, self._out_of_steps())
        olds[count:] = map(self._unless_flooded, range(len(self._logarithms)))
        for at, (old, new) in enumerate(zip(olds, news + new_logarithms, strict=True)):
            tape.write("lane", first + at, where_less(verdict, 1.0, new, old), f"quantity {at}")

    def _in_unknowns(self, expression: sympy.Expr, scale: sympy.Expr = sympy.S.One) -> sympy.Expr:
        return relative_rate(expression, self._forms, scale) if self._forms else expression

    def _if_sunk(self, index: int, then: Term, otherwise: Term) -> Term:
        return where_less(self._logarithms[index], 0.0, then, otherwise) if index < len(self._sunk) else otherwise

    def point(self, states: Sequence[Term], time: Term) -> Point:
        inside = maximum(self.tape.constant(EARLIEST), minimum(self.tape.constant(LATEST), time))
        return Point(*self._given, self._sunk, dict(zip(self._states, states, strict=False)) | {TIME: inside})

    def _take_stages(self) -> None:
        """Leaves the `_increments` by unknown and stage, the `_ends`, and the sunk states that are `_flooded`."""
        size, count, width = len(self._states), len(self._rates), self.width
        start, per_width = self.point(self._starts, self.now), 1.0 / width
        # A root of an empty state has an infinite slope. Without it the order falls, and the error shows that.
        slopes = {at: _if_finite(start(slope)) for at, slope in jacobian(self._rates, [*self._states, TIME]).items()}
        drifts = [width * slopes.pop((row, size), 0.0) for row in range(count)]
        self._diagonal = [slopes.get((i, i), 0.0) for i in range(count)]
        matrix = {at: -slope for at, slope in slopes.items()}
        matrix |= {(i, i): per_width * (1 / _GAMMA) - own for i, own in enumerate(self._diagonal)}
        self._factors = Factors(matrix, pivot_order(count, matrix) or [])

        self._increments: list[list[Term]] = [[] for _ in range(count)]
        self._flooded: list[Term] = [0.0] * len(self._sunk)
        for time, advances, carried, drift in zip(_TIMES, _ADVANCES, _CARRIED, _DRIFTS, strict=True):
            reached = [dot(advances, ks, y) for ks, y in zip(self._increments, self._starts, strict=True)]
            rates = list(map(self.point(reached, self.now + width * time), self._rates))
            # Only the first stage with a flood counts, since it makes nonsense of those after it.
            earlier = sum(self._flooded, 0.0)
            floods = [
                self._if_sunk(i, where_less(per_width, abs(rates[i]), 1.0, 0.0), 0.0) for i in range(len(self._sunk))
            ]
            self._flooded = [where_less(0.0, earlier, *pair) for pair in zip(self._flooded, floods, strict=True)]
            sides = [
                rate + per_width * dot(carried, ks) + drift * own
                for rate, ks, own in zip(rates, self._increments, drifts, strict=True)
            ]
            for ks, increment in zip(self._increments, self._factors.solve(sides), strict=True):
                ks.append(increment)
        self._ends = [y + ks[-1] for y, ks in zip(reached, self._increments, strict=True)]

    def _error(self, rates: Sequence[sympy.Expr], olds: list[Term]) -> Term:
        """As a share of what is allowed. It is NaN if anything has become infinite."""
        width, tolerance = self.width, self._tolerance
        end = self.point(self._values, self.later)
        error: Term = 0.0
        for i, (rate, old, new, ks) in enumerate(zip(rates, olds, self._ends, self._increments, strict=False)):
            # An L-stable step can leap over a whole decay, so a population is measured by what is left of it.
            allowed = maximum(abs(old) * (1e-6 if self._is_population(i) else 1.0), abs(new)) * tolerance
            # Fast flows that all but cancel leave their rounding errors behind.
            reach = width / (1.0 + abs(self._diagonal[i]) * width * 1e-6)
            allowed = allowed + maximum(_if_finite(end(gross(rate))), 0.0) * reach * 1e-15 + 1e-300
            # No relative error can be met on leaving 0, so a tiny step may do so unchecked.
            allowed = where_less(_SINKS_BELOW, abs(old), allowed, where_less(width, self._tiny, math.inf, allowed))
            allowed = self._if_sunk(i, tolerance + abs(new) * 1e-14, allowed)
            error = error + abs(ks[-1]) / allowed + (new - new)
        for i in range(len(self._states)):
            error = where_less(abs(self._factors.pivots[i]) * width, _LEAST_PIVOT / _GAMMA, math.inf, error)
        return error

    @property
    def _values(self) -> list[Term]:
        """The states and integrals at the end of the step."""
        return [self._if_sunk(i, _call(Exp, y), y) if i < len(self._sunk) else y for i, y in enumerate(self._ends)]

    def _is_population(self, index: int) -> bool:
        return index < len(self._states) and not self._model.signed

    def _results(self, olds: list[Term]) -> tuple[list[Term], list[Term], Term]:
        """The states and integrals, the logarithms, and any Status that the step ends the run with."""
        news, logarithms = self._values, []
        fault: Term = 0.0
        for i in filter(self._is_population, range(len(news))):
            new = news[i]
            fault = where_less(new, abs(self._increments[i][-1]) * -10.0, float(Status.NEGATIVE), fault)
            sinks = where_less(0.0, new, where_less(new, minimum(olds[i], _SINKS_BELOW), 1.0, 0.0), 0.0)
            if self._sunk:
                stays = where_less(new, _SURFACES_ABOVE, self._ends[i], 0.0)
                logarithms.append(self._if_sunk(i, stays, where_less(0.0, sinks, _call(Log, new), 0.0)))
            else:
                fault = where_less(0.0, sinks, float(SUNK), fault)
            news[i] = maximum(0.0, new)
        return news, logarithms, fault

    def _unless_flooded(self, index: int) -> Term:
        """A logarithm after a step that failed. It is dropped where an inflow starts, next to which the state is 0."""
        is_dropped = self.if_busy(where_less(self.width, self._tiny, self._flooded[index], 0.0), 0.0)
        return where_less(0.0, is_dropped, 0.0, self._logarithms[index])

    def _peak(self, expression: sympy.Expr, so_far: Peak) -> tuple[Peak, Term]:
        """The slopes are those of the step's own path, since a fast state's equation magnifies its error."""
        slopes = jacobian([expression], [*self._states, TIME])
        ends = []
        for unknowns, time, bulge in (
            (self._starts, self.now, _BULGES[0]),
            (self._ends, self.later, [-sum(column) for column in zip(*_BULGES, strict=True)]),
        ):
            rises = [dot(bulge, ks, b - a) for ks, a, b in zip(self._increments, self._starts, self._ends, strict=True)]
            rises[len(self._states) :] = [self.width]
            point = self.point(unknowns, time)
            rise = dot(map(point, slopes.values()), (rises[column] for _, column in slopes))
            ends.append(End(point(expression), rise / self.width))
        return peak_after_step(so_far, ends[0], ends[1], self.now, self.later, self._tolerance)

    def _out_of_steps(self) -> Term:
        """The Status of a run that has used up its steps."""
        sides = [side for rate in self._model.equations.values() for each in rate.atoms(If) for side in each.args[:2]]
        if not any(side.has(*self._states) for side in sides):
            return float(Status.STIFF)
        return where_less(self.width, self._tiny * _CHATTER, float(Status.CHATTER), float(Status.STIFF))


def _if_finite(term: Term) -> Term:
    return where_less(abs(term), math.inf, term, 0.0)


def _call(function: type[Exp | Log], argument: Term) -> Term:
    return Point({TIME: argument})(function(TIME))
