"""Source of `attempt`, which tries one step towards the interval's end, and keeps it if its error is small.

Errors are relative however small a state gets, since a compartment that has all but emptied can fill again.
"""

from collections.abc import Sequence
from typing import NamedTuple

import sympy

from smokeua.model.derived.flow import gross
from smokeua.model.expressions.functions import Abs, If, Max, Min
from smokeua.model.model import Model
from smokeua.solver.codegen.expressions import Point
from smokeua.solver.codegen.storing import StoringTape
from smokeua.solver.codegen.tape import Tape, Term, apply, dot, maximum, minimum, where_less
from smokeua.solver.integration.peaks import End, Peak, peak_after_step, rate_along
from smokeua.solver.integration.slots import (
    EARLIEST,
    END,
    LATEST,
    LONGEST_STEP,
    NOW,
    PACE,
    STATUS,
    STEPS_LEFT,
    TINY_STEP,
    TOLERANCE,
    WIDTH,
    Slots,
)
from smokeua.solver.status import Status

# Cash and Karp (1990), ACM Transactions on Mathematical Software 16, 201-222.
STAGES = [
    [],
    [1 / 5],
    [3 / 40, 9 / 40],
    [3 / 10, -9 / 10, 6 / 5],
    [-11 / 54, 5 / 2, -70 / 27, 35 / 27],
    [1631 / 55296, 175 / 512, 575 / 13824, 44275 / 110592, 253 / 4096],
]
FIFTH_ORDER = [37 / 378, 0.0, 250 / 621, 125 / 594, 0.0, 512 / 1771]
FOURTH_ORDER = [2825 / 27648, 0.0, 18575 / 48384, 13525 / 55296, 277 / 14336, 1 / 4]
_ERROR = [fifth - fourth for fifth, fourth in zip(FIFTH_ORDER, FOURTH_ORDER, strict=True)]

FLOOR = 1e-280  # a decaying state waits here, above underflow
_STRETCH = 1.1  # a step may be this much longer than proposed, if it then reaches the interval's end


class _Judgement(NamedTuple):
    """Of the quantities so far: an error that may not pass 1, and the Status if the step is kept."""

    error: Term
    fault: Term


def unrolled_step(model: Model, rates: Sequence[sympy.Expr], peaks: Sequence[sympy.Expr]) -> str:
    """The rates are written out for each stage, so that a small model stays in registers."""
    slots = Slots(model, len(rates), len(peaks))
    step = AdaptiveStep(model, Tape("attempt"), slots)
    olds, width = step.read(slots.quantities[: len(rates)]), step.width
    slopes: list[list[Term]] = [[] for _ in rates]
    for shares in STAGES:
        advances = [width * share for share in shares]
        states = [dot(advances, history, old) for history, old in zip(slopes, olds[: len(model.states)], strict=False)]
        stage = step.point(states, step.now + width * sum(shares))
        for history, rate in zip(slopes, rates, strict=True):
            history.append(stage(rate))

    news, judgement = [], _Judgement(0.0, 0.0)
    for index, (old, history, rate) in enumerate(zip(olds, slopes, rates, strict=True)):
        new = dot([width * weight for weight in FIFTH_ORDER], history, old)
        error = dot([width * weight for weight in _ERROR], history)
        new, judgement = step.judge(index, old, new, error, step.rounding(rate, stage), judgement)
        news.append(new)
    verdict = step.conclude(olds, news, peaks, judgement)
    for index, (old, new) in enumerate(zip(olds, news, strict=True)):
        step.tape.write("lane", slots.quantities[index], where_less(verdict, 1.0, new, old), f"quantity {index}")
    return step.tape.source()


def looped_step(model: Model, rates: Sequence[sympy.Expr], peaks: Sequence[sympy.Expr]) -> str:
    """The rates are written once, in a loop over the stages, and all else loops over the quantities.

    Each stage has a row: its slopes, what it advances by the slopes of the first five stages, and its time. An advance
    by a later stage is 0, so every stage takes the same sum. The rows of the new values and of their rounding follow.
    """
    count, size, slots = len(rates), len(model.states), Slots(model, len(rates), len(peaks))
    first, length = slots.quantities.start, count + len(STAGES)
    *rows, new_row, rounding_row, notes = (slots.quantities.stop + row * length for row in range(len(STAGES) + 3))
    error_slot, fault_slot, verdict_slot = range(notes, notes + 3)
    tape = StoringTape("attempt", slots.parameters, notes + 3)
    step = AdaptiveStep(model, tape, slots)

    def stage(row: str, start: int) -> Point:
        *advances, time = (tape.read(row, start + slot) for slot in range(count, length))
        states = [dot(advances, step.read([at + i for at in rows[:-1]]), *step.read([first + i])) for i in range(size)]
        return step.point(states, time)

    for row, shares in zip(rows, STAGES, strict=True):
        for slot, share in enumerate(shares, row + count):
            tape.write("lane", slot, step.width * share, "advance")
        tape.write("lane", row + length - 1, step.now + step.width * sum(shares), "time of a stage")
    for slot in (error_slot, fault_slot):
        tape.write("lane", slot, 0.0, "nothing judged yet")

    with tape.each_part("lane", rows[0], len(STAGES), length):
        point = stage("part", 0)
        for index, rate in enumerate(rates):
            tape.write("part", index, point(rate), f"slope {index}")

    last = stage("lane", rows[-1])
    for index, rate in enumerate(rates):
        if has_corner(rate):
            tape.write("lane", rounding_row + index, step.rounding(rate, last), f"rounding {index}")

    for kind in filter(None, (range(size), range(size, count))):
        with tape.each_part("lane", first + kind.start, len(kind), 1):
            old, rounding, *slopes = (tape.read("part", row - first) for row in (first, rounding_row, *rows))
            new, error = old + step.width * dot(FIFTH_ORDER, slopes), step.width * dot(_ERROR, slopes)
            so_far = _Judgement(*step.read([error_slot, fault_slot]))
            new, judgement = step.judge(kind.start, old, new, error, rounding, so_far)
            tape.write("part", new_row - first, new, "new value")
            tape.write("lane", error_slot, judgement.error, "error")
            tape.write("lane", fault_slot, judgement.fault, "fault")
            for row in rows[:-1]:
                tape.write("part", row - first, 0.0, "or an infinite slope would spoil the next attempt")

    olds, news = (step.read(range(row, row + size)) for row in (first, new_row))
    verdict = step.conclude(olds, news, peaks, _Judgement(*step.read([error_slot, fault_slot])))
    tape.write("lane", verdict_slot, verdict, "verdict")
    with tape.each_part("lane", first, count, 1):
        old, new = tape.read("part", 0), tape.read("part", new_row - first)
        tape.write("part", 0, where_less(tape.read("lane", verdict_slot), 1.0, new, old), "quantity")
    return tape.source()


def has_corner(rate: sympy.Expr) -> bool:
    return rate.has(If, Min, Max, Abs)


class AdaptiveStep:
    """What both forms and the stiff integrator share. It keeps no value, since none passes into or out of a loop."""

    def __init__(self, model: Model, tape: Tape, slots: Slots) -> None:
        self._model, self.tape, self._slots = model, tape, slots

    def read(self, slots: Sequence[int]) -> list[Term]:
        return [self.tape.read("lane", slot) for slot in slots]

    @property
    def now(self) -> Term:
        return self.tape.read("lane", NOW)

    @property
    def width(self) -> Term:
        proposed, rest = self.tape.read("lane", WIDTH), self.tape.constant(END) - self.now
        return minimum(where_less(rest, proposed * _STRETCH, rest, proposed), self.tape.constant(LONGEST_STEP))

    @property
    def later(self) -> Term:
        end = self.tape.constant(END)
        return where_less(self.width, end - self.now, self.now + self.width, end)

    def if_busy(self, then: Term, otherwise: Term) -> Term:
        unless_failed = where_less(0.0, self.tape.read("lane", STATUS), otherwise, then)
        return where_less(self.now, self.tape.constant(END), unless_failed, otherwise)

    def point(self, states: Sequence[Term], time: Term) -> Point:
        inside = maximum(self.tape.constant(EARLIEST), minimum(self.tape.constant(LATEST), time))
        return self._slots.point(self.tape, states, inside)

    def rounding(self, rate: sympy.Expr, stage: Point) -> Term:
        """To add to a quantity's size. Just past a corner, the rate of an empty state is all rounding."""
        if not has_corner(rate):
            return 0.0
        return self.width * maximum(stage(gross(rate)), 0.0) * (1e-15 / self.tape.constant(TOLERANCE))

    def judge(
        self, index: int, old: Term, new: Term, error: Term, rounding: Term, so_far: _Judgement
    ) -> tuple[Term, _Judgement]:
        """The new value of a state or an integral, and the judgement with it."""
        tape, error, fault = self.tape, abs(error), so_far.fault
        size = maximum(abs(old), abs(new)) + rounding
        # No relative error can be met on leaving exactly 0, so a tiny step may do so unchecked.
        size = where_less(0.0, abs(old), size, where_less(self.width, tape.constant(TINY_STEP), float("inf"), size))
        # The last term makes infinity NaN.
        total = so_far.error + error / (size * tape.constant(TOLERANCE) + 1e-300) + (new - new)
        if index < len(self._model.states) and not self._model.signed:
            # Only a state that rises from 0, as at the foot of a steep switch, is ever below the floor.
            refills = where_less(old, FLOOR, 0.0, where_less(FLOOR, old, 0.0, new - old))
            fault = where_less(0.0, refills, float(Status.STIFF), fault)
            fault = where_less(new, error * -10.0, float(Status.NEGATIVE), fault)
            new = maximum(where_less(old, FLOOR, 0.0, FLOOR), new)
        return new, _Judgement(total, fault)

    def conclude(
        self, olds: Sequence[Term], news: Sequence[Term], peaks: Sequence[sympy.Expr], judgement: _Judgement
    ) -> Term:
        """Writes the peaks, the time, the next width and the status. The step is kept where the result is below 1."""
        tape, now, later, (error, fault) = self.tape, self.now, self.later, judgement
        ends = [self.point(olds, now), self.point(news, later)] if peaks else []
        fields, changes = len(Peak._fields), list[tuple[int, Term, Term]]()
        for first, expression in zip(self._slots.peaks[::fields], peaks, strict=True):
            places, rate = range(first, first + fields), rate_along(self._model, expression)
            so_far, (start, finish) = Peak(*self.read(places)), (End(at(expression), at(rate)) for at in ends)
            peak, too_long = peak_after_step(so_far, start, finish, now, later, tape.constant(TOLERANCE))
            changes += zip(places, so_far, peak, strict=True)
            error = error + too_long
        verdict = self.move_on(error, fault)
        for slot, old, new in changes:
            tape.write("lane", slot, where_less(verdict, 1.0, new, old), "a field of a peak")
        return verdict

    def move_on(self, error: Term, fault: Term, out_of_steps: Term = float(Status.STIFF)) -> Term:
        """The same but for the peaks."""
        tape, now, width, if_busy = self.tape, self.now, self.width, self.if_busy
        verdict, (proposed, status, left) = if_busy(error, float("inf")), self.read([WIDTH, STATUS, STEPS_LEFT])
        tape.write("lane", NOW, reached := where_less(verdict, 1.0, self.later, now), "time")

        growth = maximum(minimum(5.0, 0.85 / apply("sqrt(sqrt({}))", error)), 0.2)
        # A step that the interval's end cut short says little for or against the longer one.
        following = where_less(verdict, 1.0, where_less(width, proposed, proposed, width * growth), width * growth)
        tape.write("lane", WIDTH, if_busy(following, proposed), "next width")
        tape.write("lane", STEPS_LEFT, if_busy(left - 1.0 + (reached - now) * tape.constant(PACE), left), "steps left")
        fault = where_less(verdict, 1.0, fault, 0.0)
        fault = where_less(following, now * 1e-15 + 1e-100, float(Status.UNBOUNDED), fault)
        tape.write("lane", STATUS, if_busy(where_less(0.0, left, fault, out_of_steps), status), "status")
        return verdict
