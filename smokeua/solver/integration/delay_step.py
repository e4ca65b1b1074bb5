"""One trial step of a model with delays, by the Dormand-Prince 5(4) pair, with a polynomial for the history.

The kernel of `delay_pace.py` looks up the lagged values beforehand, and judges the step afterwards.
"""

from collections.abc import Sequence
from itertools import accumulate

import sympy

from smokeua.model.derived.flow import gross
from smokeua.model.expressions.calculus import derivative, symbols_in
from smokeua.model.expressions.identity import identity
from smokeua.model.expressions.lags import Lag
from smokeua.model.model import TIME, Model, symbol
from smokeua.solver.codegen.expressions import Point
from smokeua.solver.codegen.tape import Tape, Term, dot, maximum, minimum, where_less
from smokeua.solver.integration.cash_karp import FLOOR
from smokeua.solver.integration.delay_slots import (
    EARLIEST,
    ERROR,
    FAULT,
    FIRST_HELD,
    FIRST_LAG,
    FIRST_PARAMETER,
    LATEST,
    MOST_PIECES,
    NOW,
    RESOLUTION,
    STAGES,
    TERMS,
    TOLERANCE,
    WIDTH,
    Layout,
)
from smokeua.solver.integration.peaks import End, Peak, peak_after_step, rate_along
from smokeua.solver.status import Status

# Dormand and Prince (1980), Journal of Computational and Applied Mathematics 6, 19-26. The last stage is the result.
SHARES = (0.0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1.0, 1.0)
WEIGHTS = [
    [],
    [1 / 5],
    [3 / 40, 9 / 40],
    [44 / 45, -56 / 15, 32 / 9],
    [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
    [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
    [35 / 384, 0.0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
]
_ERROR = [71 / 57600, 0.0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40]
# Shampine (1986), Mathematics of Computation 46, 135-150: what raises Hermite's cubic to the fourth order.
_QUARTIC = [
    -12715105075 / 11282082432,
    0.0,
    87487479700 / 32700410799,
    -10690763975 / 1880347072,
    701980252875 / 199316789632,
    -1453857185 / 822651844,
    69997945 / 29380423,
]

# A difference of two flows, one of them lagged, can empty a state only as accurately as the state was once known.
_NEGATIVE_BY_ERROR = 100.0
# Near the floor a state loses its true size, which shows if it climbs into this range. An inflow lifts it past.
_SUNK, _REGROWN = 1e8 * FLOOR, (1e-250, 1e-150)
_RECORDS = 3  # for each state: its largest size so far, all that it has fallen below 0, and whether it has sunk


class Step:
    """`lags` has all those in the rates and the peaks, and any more that are to be read from a run."""

    def __init__(
        self, model: Model, integrands: Sequence[sympy.Expr], peaks: Sequence[sympy.Expr], lags: Sequence[Lag]
    ) -> None:
        self.model, self._peaks, self.rates = model, peaks, [*model.equations.values(), *integrands]
        self.state_lags = [lag for lag in lags if lag.symbol.name in model.equations]
        self.delays = list(dict.fromkeys(lag.delay for lag in self.state_lags))
        self.slopes = len(self.state_lags) * bool(peaks)  # how many a stage has
        used = frozenset().union(*map(symbols_in, [*self.rates, *peaks]))
        self.held = [name for name in map(symbol, model.controls) if name in used]
        self.held += [lag for lag in lags if lag.symbol.name in model.controls]
        self.remembered = list(dict.fromkeys(lag.symbol.name for lag in self.state_lags))
        self.quantities = len(self.rates) + len(Peak._fields) * len(peaks)
        carried = self.quantities + _RECORDS * len(model.states) * (not model.signed)
        delays, held = len(self.delays), len(self.held)
        sizes = [FIRST_PARAMETER + len(model.parameters), delays, held, carried, carried, TERMS * len(self.remembered)]
        sizes += [FIRST_HELD + held, 1 + delays, 1 + delays, MOST_PIECES * delays]
        self._first_rate = FIRST_LAG + len(self.state_lags) + self.slopes
        self.layout = Layout._make([*accumulate(sizes), self._first_rate + len(self.rates)])
        names = list(model.parameters), list(model.controls), model.states, model.signed, bool(model.run_in)
        self.description = f"delays {names} {[[*map(identity, each)] for each in (self.rates, peaks, lags)]}"

    def source(self) -> str:
        tape, model, layout = Tape("attempt"), self.model, self.layout
        first_rate = self._first_rate
        places = [
            range(layout.stages + first_rate + index, layout.size, layout.stage_size)
            for index in range(len(self.rates))
        ]
        now, width, tolerance = tape.constant(NOW), tape.constant(WIDTH), tape.constant(TOLERANCE)
        olds: list[Term] = [tape.constant(slot) for slot in range(layout.old, layout.new)]

        for slots in places[: len(model.states)]:
            for slot in slots[:-1]:
                tape.write("lane", slot, 0.0, "a stage yet to come has the weight 0, which would not hide a NaN")
        with tape.each_part("lane", layout.stages, STAGES, layout.stage_size):
            advances = [width * tape.read("part", slot) for slot in range(1, STAGES)]
            states = [
                dot(advances, [tape.read("lane", slot) for slot in slots[:-1]], old)
                for old, slots in zip(olds, places[: len(model.states)], strict=False)
            ]
            stage = self._point(tape, states, now + width * tape.read("part", 0), "part", 0)
            for index, rate in enumerate(self.rates):
                value = stage(rate) if index < len(model.states) else self._counted(tape, stage(rate))
                tape.write("part", first_rate + index, value, f"rate {index}")

        rates = [[tape.read("lane", slot) for slot in slots] for slots in places]
        changes = [width * dot(WEIGHTS[-1], own[:-1]) for own in rates]
        news = [old + change for old, change in zip(olds, changes, strict=False)]
        end = self._point(tape, news, now + width, "lane", layout.size - layout.stage_size)
        span = width + tape.constant(RESOLUTION) / tolerance
        error: Term = 0.0
        sizes = []
        for index, (old, new, own) in enumerate(zip(olds, news, rates, strict=False)):
            flow = maximum(end(gross(self.rates[index])), abs(own[0]))
            sizes.append(maximum(abs(old), abs(new)) + span * flow)
            # The last term makes infinity NaN.
            error = error + abs(width * dot(_ERROR, own)) / (sizes[-1] * tolerance + 100 * FLOOR) + (new - new)

        for place, index in enumerate(map(model.states.index, self.remembered)):
            for power, term in enumerate(_polynomial(olds[index], changes[index], rates[index], width)):
                tape.write("lane", layout.polynomials + TERMS * place + power, term, f"history of state {index}")
        peaks, too_long = self._peaks_after(tape, olds, end)
        news += peaks
        if not model.signed:
            news = self._kept_positive(tape, olds, news, sizes)
        for index, new in enumerate(news):
            tape.write("lane", layout.new + index, new, f"quantity {index}")
        tape.write("lane", ERROR, error + too_long, "error")
        return tape.source()

    def _point(self, tape: Tape, states: Sequence[Term], time: Term, row: str, stage: int) -> Point:
        """With the lagged states of the stage that starts at that slot of `row`."""
        model = self.model
        parameters = {symbol(name): tape.constant(slot) for slot, name in enumerate(model.parameters, FIRST_PARAMETER)}
        moving = dict(zip(map(symbol, model.states), states, strict=False))
        moving[TIME] = maximum(tape.constant(EARLIEST), minimum(tape.constant(LATEST), time))
        for slot, lag in enumerate(self.state_lags, stage + FIRST_LAG):
            moving[lag] = tape.read(row, slot) if model.signed else maximum(0.0, tape.read(row, slot))
        if self._peaks:
            slopes = enumerate(self.state_lags, stage + FIRST_LAG + self.slopes)
            moving |= {_slope_of(lag): tape.read(row, slot) for slot, lag in slopes}
        held = {name: tape.constant(slot) for slot, name in enumerate(self.held, self.layout.held)}
        return Point(parameters, held, moving)

    def _counted(self, tape: Tape, term: Term) -> Term:
        """Nothing counts during a run-in, where it need not even be defined."""
        return where_less(tape.constant(NOW), 0.0, 0.0, term) if self.model.run_in else term

    def _peaks_after(self, tape: Tape, olds: Sequence[Term], end: Point) -> tuple[list[Term], Term]:
        """The fields of each peak, and the error that says whether the step is too long to find them."""
        now = tape.constant(NOW)
        later, start = now + tape.constant(WIDTH), self._point(tape, olds, now, "lane", self.layout.stages)
        fields: list[Term] = []
        error: Term = 0.0
        for expression in self._peaks:
            so_far = Peak(*olds[len(self.rates) + len(fields) :][: len(Peak._fields)])
            by_lags = [derivative(expression, lag) * _slope_of(lag) for lag in self.state_lags]
            rate = sympy.Add(rate_along(self.model, expression), *by_lags)
            first, last = (End(point(expression), point(rate)) for point in (start, end))
            peak, too_long = peak_after_step(so_far, first, last, now, later, tape.constant(TOLERANCE))
            fields, error = [*fields, *(self._counted(tape, field) for field in peak)], error + too_long
        return fields, self._counted(tape, error)

    def _kept_positive(self, tape: Tape, olds: list[Term], news: list[Term], sizes: list[Term]) -> list[Term]:
        """`news` with no state below 0, then each state's records."""
        states: list[Term] = []
        records: list[Term] = []
        fault: Term = 0.0
        for index, (old, new) in enumerate(zip(olds, news[: len(self.model.states)], strict=False)):
            largest, shortfall, has_sunk = olds[self.quantities + _RECORDS * index :][:_RECORDS]
            largest, shortfall = maximum(largest, sizes[index]), shortfall - minimum(new, 0.0)
            has_sunk = where_less(0.0, old, where_less(old, _SUNK, 1.0, has_sunk), 0.0)
            has_sunk = where_less(_REGROWN[1], new, 0.0, has_sunk)
            fault = where_less(_REGROWN[0], new * has_sunk, float(Status.STIFF), fault)
            allowed = largest * (tape.constant(TOLERANCE) * _NEGATIVE_BY_ERROR)
            fault = where_less(allowed, shortfall, float(Status.NEGATIVE), fault)
            states.append(maximum(where_less(old, FLOOR, 0.0, where_less(new, -_SUNK, 0.0, FLOOR)), new))
            records += [largest, shortfall, has_sunk]
        tape.write("lane", FAULT, fault, "status, if the step is kept")
        return [*states, *news[len(states) :], *records]


def _slope_of(lag: Lag) -> sympy.Symbol:
    return symbol(f"slope of {identity(lag)}")


def _polynomial(old: Term, change: Term, rates: Sequence[Term], width: Term) -> list[Term]:
    first, last, quartic = width * rates[0], width * rates[-1], width * dot(_QUARTIC, rates)
    cubic = first + last - 2.0 * change
    return [old, first, change - first - cubic + quartic, cubic - 2.0 * quartic, quartic]
