"""Integrates many samples at once by the Cash-Karp 5(4) pair, each with its own step lengths.

Errors are relative however small a state gets, since a compartment that has all but emptied can fill again.
"""

from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import sympy

from smokeua.model.derived.flow import gross
from smokeua.model.expressions.breakpoints import Breakpoints
from smokeua.model.expressions.functions import Abs, If, Max, Min, is_power
from smokeua.model.expressions.series import Series
from smokeua.model.model import TIME, Model, symbol
from smokeua.solver.codegen.cache import compile_generated, compile_loop
from smokeua.solver.codegen.expressions import Point
from smokeua.solver.codegen.lanes import LANES, compiled_call, rows
from smokeua.solver.codegen.tape import Tape, Term, apply, dot, maximum, minimum, where_less
from smokeua.solver.integration.discrete import generate_step
from smokeua.solver.integration.peaks import End, Peak, peak_after_step, rate_along
from smokeua.solver.status import Status

# Cash and Karp (1990), ACM Transactions on Mathematical Software 16, 201-222.
_STAGES = [
    [],
    [1 / 5],
    [3 / 40, 9 / 40],
    [3 / 10, -9 / 10, 6 / 5],
    [-11 / 54, 5 / 2, -70 / 27, 35 / 27],
    [1631 / 55296, 175 / 512, 575 / 13824, 44275 / 110592, 253 / 4096],
]
_FIFTH_ORDER = [37 / 378, 0.0, 250 / 621, 125 / 594, 0.0, 512 / 1771]
_FOURTH_ORDER = [2825 / 27648, 0.0, 18575 / 48384, 13525 / 55296, 277 / 14336, 1 / 4]

MOST_STEPS = 200_000  # by then the stiff integrator is the quicker
FLOOR = 1e-280  # a decaying state waits here, above underflow
# Rates are taken this share of the horizon inside an interval, and so from the right side of a jump at its end.
INSIDE = 1e-13

# Slots of the lane. The parameters, the controls, the states and the integrals follow.
_TOLERANCE, _TINY_STEP, _LONGEST_STEP, _END, _NOW, _WIDTH, _STEPS_LEFT, _STATUS = range(8)
_EARLIEST, _LATEST, _FIRST_PARAMETER = range(8, 11)


class Effort(NamedTuple):
    fewest_steps: int = 500  # over the horizon, where a rate may pulse in time
    most_steps: int = MOST_STEPS


FULL_EFFORT = Effort()


def longest_step(rates: Sequence[sympy.Expr], effort: Effort = FULL_EFFORT) -> float:
    """As a share of the horizon. No error estimate can see a pulse in time that falls between a step's stages."""
    return 1 / effort.fewest_steps if any(map(_may_pulse, rates)) else 1.0


def _may_pulse(node: sympy.Expr) -> bool:
    """Whether time enters by other than a discount, a series or a date. The integrator stops at those last two."""
    if node.func is sympy.exp and not (node.args[0] / TIME).has(TIME):
        return False
    if isinstance(node, Series) and node.args[0] == TIME:
        return False
    if isinstance(node, If) and TIME in node.args[:2] and (node.args[0] + node.args[1] - TIME).is_number:
        return any(map(_may_pulse, node.args[2:]))
    # Any other function of a series could be sharp where the series is not.
    plain = node.is_Add or node.is_Mul or (is_power(node) and _is_positive_series(node.args[0]))
    return any(map(_may_pulse, node.args)) if plain else node.has(TIME)


def _is_positive_series(node: sympy.Expr) -> bool:
    return isinstance(node, Series) and bool((node.args[1].values > 0).all())


class Explicit:
    def __init__(self, model: Model, integrands: Sequence[sympy.Expr], peaks: Sequence[sympy.Expr] = ()) -> None:
        self._size = len(model.states) + len(integrands) + len(Peak._fields) * len(peaks)
        rates = [*model.equations.values(), *integrands]
        self._longest = cache(partial(longest_step, rates))
        self._stops = Breakpoints([] if model.discrete else rates, TIME, [symbol(name) for name in model.parameters])
        names = list(model.parameters), list(model.controls), model.states
        description = f"integrator {model.signed} {model.discrete} {names} {sympy.srepr(rates)} {sympy.srepr(peaks)}"
        (self.kernel,) = compile_generated(description, ["attempt"], lambda: _generate(model, rates, peaks))
        self._loop = compile_loop(_integrate_samples, _SIGNATURE)

    def __call__(
        self,
        values: np.ndarray,
        initial: np.ndarray,
        nodes: np.ndarray,
        controls: np.ndarray,
        tolerance: float,
        kept: np.ndarray,
        effort: Effort = FULL_EFFORT,
    ) -> tuple[np.ndarray, np.ndarray]:
        """States, integrals and peaks at the `kept` nodes, as (sample, node, quantity); and each sample's Status.

        `kept` has rising places in `nodes`, and ends with the last.
        """
        lane = rows(_FIRST_PARAMETER + values.shape[1] + controls.shape[2] + self._size)
        lane[_TOLERANCE], lane[_TINY_STEP] = tolerance, 1e-12 * nodes[-1]
        lane[_LONGEST_STEP] = self._longest(effort) * nodes[-1]
        result = np.empty((len(values), len(kept), self._size))
        status = np.empty(len(values), dtype=np.int8)
        stops = self._stops(values, nodes[-1], pulses=True)
        arrays = (np.require(array, float, ("C", "W")) for array in (values, initial, nodes, stops, controls))
        self._loop(self.kernel.address, lane, *arrays, kept, effort.most_steps, result, status)
        return result, status


def _generate(model: Model, rates: Sequence[sympy.Expr], peaks: Sequence[sympy.Expr]) -> str:
    """Source of `attempt`, which tries one step towards the interval's end, and keeps it if its error is small."""
    if model.discrete:
        return generate_step(model, rates[len(model.states) :], peaks, (_NOW, _END, _STATUS, _FIRST_PARAMETER))
    tape = Tape("attempt")
    names = [*model.parameters, *model.controls]
    given = [(symbol(name), tape.constant(slot)) for slot, name in enumerate(names, _FIRST_PARAMETER)]
    fixed = dict(given[: len(model.parameters)]), dict(given[len(model.parameters) :])
    places = range(_FIRST_PARAMETER + len(names), _FIRST_PARAMETER + len(names) + len(rates))
    olds: list[Term] = [tape.read("lane", slot) for slot in places]
    now, proposed, status = (tape.read("lane", slot) for slot in (_NOW, _WIDTH, _STATUS))
    end, tolerance = tape.constant(_END), tape.constant(_TOLERANCE)
    width = minimum(minimum(proposed, tape.constant(_LONGEST_STEP)), end - now)

    def inside(time: Term) -> Term:
        return maximum(tape.constant(_EARLIEST), minimum(tape.constant(_LATEST), time))

    slopes: list[list[Term]] = [[] for _ in rates]
    for shares in _STAGES:
        advances = [width * share for share in shares]
        states = {symbol(name): dot(advances, slopes[i], olds[i]) for i, name in enumerate(model.states)}
        stage = Point(*fixed, states | {TIME: inside(now + width * sum(shares))})
        for history, rate in zip(slopes, rates, strict=True):
            history.append(stage(rate))

    news: list[Term] = []
    error: Term = 0.0
    fault: Term = 0.0
    for index, (old, history) in enumerate(zip(olds, slopes, strict=True)):
        new = dot([width * weight for weight in _FIFTH_ORDER], history, old)
        local_error = abs(dot([width * (a - b) for a, b in zip(_FIFTH_ORDER, _FOURTH_ORDER, strict=True)], history))
        size = maximum(abs(old), abs(new))
        if rates[index].has(If, Min, Max, Abs):  # just past a corner, the rate of an empty state is all rounding
            size = size + width * maximum(stage(gross(rates[index])), 0.0) * (1e-15 / tolerance)
        # No relative error can be met on leaving exactly 0, so a tiny step may do so unchecked.
        size = where_less(0.0, abs(old), size, where_less(width, tape.constant(_TINY_STEP), float("inf"), size))
        error = error + local_error / (size * tolerance + 1e-300) + (new - new)  # the last term makes infinity NaN
        if index < len(model.states) and not model.signed:
            # Only a state that rises from 0, as at the foot of a steep switch, is ever below the floor.
            refills = where_less(old, FLOOR, 0.0, where_less(FLOOR, old, 0.0, new - old))
            fault = where_less(0.0, refills, float(Status.STIFF), fault)
            fault = where_less(new, local_error * -10.0, float(Status.NEGATIVE), fault)
            new = maximum(where_less(old, FLOOR, 0.0, FLOOR), new)
        news.append(new)

    later = where_less(width, end - now, now + width, end)
    ends = [
        Point(*fixed, dict(zip(map(symbol, model.states), states, strict=False)) | {TIME: inside(time)})
        for states, time in ((olds, now), (news, later))
    ]
    places = range(places.start, places.stop + len(Peak._fields) * len(peaks))
    for expression in peaks:
        so_far = Peak(*(tape.read("lane", slot) for slot in places[len(olds) :][: len(Peak._fields)]))
        rate = rate_along(model, expression)
        start, finish = (End(point(expression), point(rate)) for point in ends)
        peak, too_long = peak_after_step(so_far, start, finish, now, later, tolerance)
        olds, news, error = [*olds, *so_far], [*news, *peak], error + too_long

    def if_busy(then: Term, otherwise: Term) -> Term:
        return where_less(now, end, where_less(0.0, status, otherwise, then), otherwise)

    verdict = if_busy(error, float("inf"))
    for slot, old, new in zip(places, olds, news, strict=True):
        tape.write("lane", slot, where_less(verdict, 1.0, new, old), f"quantity {slot - places[0]}")
    tape.write("lane", _NOW, where_less(verdict, 1.0, later, now), "time")

    growth = maximum(minimum(5.0, 0.85 / apply("sqrt(sqrt({}))", error)), 0.2)
    # A step that the interval's end cut short says nothing against the longer one.
    following = maximum(where_less(verdict, 1.0, where_less(width, proposed, proposed, 0.0), 0.0), width * growth)
    tape.write("lane", _WIDTH, if_busy(following, proposed), "next width")
    left = tape.read("lane", _STEPS_LEFT)
    tape.write("lane", _STEPS_LEFT, if_busy(left - 1.0, left), "steps left")
    fault = where_less(verdict, 1.0, fault, 0.0)
    fault = where_less(following, now * 1e-15 + 1e-100, float(Status.UNBOUNDED), fault)
    tape.write("lane", _STATUS, if_busy(where_less(0.0, left, fault, float(Status.STIFF)), status), "status")
    return tape.source()


_SIGNATURE = (
    "void(intp, f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[::1], f8[:, ::1], f8[:, :, ::1], "
    "intp[::1], intp, f8[:, :, ::1], i1[::1])"
)


def _integrate_samples(
    attempt: int,
    lane: np.ndarray,
    values: np.ndarray,
    initial: np.ndarray,
    nodes: np.ndarray,
    stops: np.ndarray,
    controls: np.ndarray,
    kept: np.ndarray,
    most_steps: int,
    result: np.ndarray,
    status: np.ndarray,
) -> None:
    """The lanes cross each interval together, each by way of its own `stops`. One that has arrived waits."""
    first_control = _FIRST_PARAMETER + values.shape[1]
    first_quantity = first_control + controls.shape[2]
    no_steps, passed = np.empty((0, 0, LANES)), np.zeros(LANES, dtype=np.intp)

    def keep(first: int, used: int, place: int) -> None:
        for at in range(used):
            for index in range(result.shape[2]):
                result[first + at, place, index] = lane[first_quantity + index, at]

    def is_busy(used: int) -> bool:
        busy = False
        for at in range(used):
            busy |= lane[_NOW, at] < lane[_END, at] and lane[_STATUS, at] == 0
        return busy

    def aim(first: int, used: int, node: float) -> bool:
        """Sends each lane on to its next stop, or to `node`. Says whether any will have further to go."""
        further, inside = False, INSIDE * nodes[-1]
        if stops.shape[1] == 1:  # the usual case, kept quick
            latest = nodes[-1] - inside
            for at in range(LANES):
                lane[_END, at], lane[_EARLIEST, at], lane[_LATEST, at] = node, inside, latest
            return further
        for at in range(used):
            now, row = lane[_NOW, at], first + at if len(stops) > 1 else 0
            while stops[row, passed[at]] <= now:
                passed[at] += 1
            end = lane[_END, at] = min(node, stops[row, passed[at]])
            margin = min(inside, (end - now) / 2)
            lane[_EARLIEST, at], lane[_LATEST, at] = now + margin, end - margin
            further |= end < node and lane[_STATUS, at] == 0
        return further

    for first in range(0, len(values), LANES):
        used = min(LANES, len(values) - first)
        for at in range(used):
            for index in range(values.shape[1]):
                lane[_FIRST_PARAMETER + index, at] = values[first + at, index]
            for index in range(result.shape[2]):
                lane[first_quantity + index, at] = initial[first + at, index] if index < initial.shape[1] else 0.0
            lane[_NOW, at] = lane[_END, at] = lane[_STATUS, at] = passed[at] = 0
            lane[_WIDTH, at], lane[_STEPS_LEFT, at] = nodes[-1] / 100, most_steps + len(nodes) + stops.shape[1]
        place = 0
        for interval in range(len(nodes) - 1):
            if kept[place] == interval:
                keep(first, used, place)
                place += 1
            for at in range(used):
                row = first + at if len(controls) > 1 else 0
                for index in range(controls.shape[2]):
                    lane[first_control + index, at] = controls[row, interval, index]
            further = True
            while further:
                further = aim(first, used, nodes[interval + 1])
                while is_busy(used):
                    compiled_call(attempt, lane, no_steps)
        keep(first, used, result.shape[1] - 1)
        for at in range(used):
            status[first + at] = lane[_STATUS, at]
