"""What happens between two trial steps of a model with delays: one is judged, and the next is aimed and given its lags.

The start, and each change of a control or a series, make some derivative of the lagged states jump. A delay carries
such a jump forward, to a higher order, and a step ends wherever one arrives. Truths are 1 and 0 here.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import count
from math import inf

import sympy

from smokeua.model.expressions.calculus import symbols_in
from smokeua.model.model import symbol
from smokeua.solver.codegen.lanes import BYTES
from smokeua.solver.codegen.recording import Recording
from smokeua.solver.codegen.tape import Tape, Term, apply, maximum, minimum, where_less
from smokeua.solver.integration import delay_slots as slots
from smokeua.solver.integration.delay_slots import EVENT, MOST_PIECES, STAGES, TERMS, WHAT, WHEN
from smokeua.solver.integration.delay_step import Step
from smokeua.solver.status import Status

_SMOOTH = 99.0  # an order
_MOST_PASSES = 8  # over a step that is longer than a delay, and so looks back on itself


class Pace(Recording):
    def __init__(self, step: Step) -> None:
        super().__init__(Tape("advance"))
        self._step, self._layout, self._stride = step, step.layout, step.layout.piece_size * BYTES
        self._delays = self.constants(range(step.layout.delays, step.layout.held))
        self._same = self.tape.constant(slots.INSIDE) / 4  # times that differ by less are one

    def source(self) -> str:
        if self._delays:
            self._compare_with_itself()
        self._judge()
        self._keep()
        self._take_events()
        self._take_jumps()
        self._aim()
        if self._delays:
            self._look_back()
        return self.tape.source()

    def _compare_with_itself(self) -> None:
        """Whether the lags that fell within the trial differ from the polynomials that it gave."""
        layout, tape = self._layout, self.tape
        self._set(slots.UNSETTLED, 0.0, "unsettled")
        allowed = tape.constant(slots.TOLERANCE) * 0.1
        with tape.each_part("lane", layout.stages, STAGES - 1, layout.stage_size):
            unsettled, share = self._get(slots.UNSETTLED), tape.read("part", 0)
            for group, delay in enumerate(self._delays):
                ahead = share * self._get(slots.WIDTH) - delay
                for lag, polynomial in self._lags_of(group):
                    terms = self.read("lane", range(TERMS), layout.polynomials + polynomial)
                    change = abs(_value(terms, ahead / self._get(slots.WIDTH)) - tape.read("part", lag))
                    differs = _less(allowed * sum(map(abs, terms)), change)
                    unsettled = where_less(self._same, ahead, maximum(differs, unsettled), unsettled)
            self._set(slots.UNSETTLED, unsettled, "unsettled")

    def _judge(self) -> None:
        """Says whether the trial is KEPT, and proposes the next width."""
        layout, tape = self._layout, self.tape
        with tape.at_target("lane", layout.pieces):
            now, width, error, proposed = self.read("lane", [slots.NOW, slots.WIDTH, slots.ERROR, slots.PROPOSED])
            piece = [now, 1.0 / width, *self.read("lane", range(layout.polynomials, layout.events))]
            self.write("target", range(len(piece)), piece, "piece")

            tried, passes = 1.0 - self._get(slots.WAITS), self._get(slots.PASSES) + 1.0
            unsettled = self._get(slots.UNSETTLED) * _less(error, inf) * _less(10 * tape.constant(slots.INSIDE), width)
            again = tried * unsettled * _less(passes, _MOST_PASSES)
            judged, error, left = tried - again, error + 16.0 * unsettled, self._get(slots.STEPS_LEFT) - tried
            kept = judged * _less(error, 1.0)
            wanted = width * minimum(maximum(0.85 / apply("sqrt({})", apply("sqrt({})", error)), 0.2), 5.0)
            # A step that a stop cut short says nothing against the longer one.
            wanted = _if(kept * _less(width, 0.99 * proposed), maximum(wanted, proposed), wanted)
            status = where_less(wanted, abs(now) * 1e-15 + 1e-100, float(Status.UNBOUNDED), 0.0)
            status = where_less(0.0, left, status, float(Status.STIFF))
            status = _if(kept * self._get(slots.FAULT), self._get(slots.FAULT), status)
            places = [slots.KEPT, slots.PROPOSED, slots.PASSES, slots.STEPS_LEFT, slots.STATUS]
            verdict = [kept, _if(judged, wanted, proposed), again * passes, left, judged * status]
            self.write("lane", places, verdict, "verdict")

    def _keep(self) -> None:
        """Moves to the trial's end, if it is kept."""
        layout, tape = self._layout, self.tape
        with tape.at_target("lane", layout.jumps):
            kept, now, later, order = self.read("lane", [slots.KEPT, slots.NOW, slots.LATER, slots.ORDER])
            has_jump, newest = kept * _less(order, tape.constant(slots.HIGHEST_ORDER)), self._get(layout.pieces)
            jump = [_if(has_jump, now, inf), order, inf]
            self.write("target", [WHEN, WHAT, layout.piece_size + WHEN], jump, "jump")
            self._set(layout.jumps, self._get(layout.jumps) + has_jump * self._stride, "room for a jump")

            later = where_less(later, -self._same, later, maximum(later, 0.0))  # a run-in ends at exactly 0
            moved = {slots.NOW: later, slots.ORDER: _SMOOTH, layout.pieces: newest + self._stride}
            moved |= {old: self._get(new) for old, new in zip(range(layout.old, layout.new), count(layout.new))}
            for group, delay in enumerate(self._delays):
                then = later - delay + self._same
                moved[layout.pieces + 1 + group] = where_less(then, now, self._piece_at(group, then), newest)
            for slot, term in moved.items():
                self._set(slot, _if(kept, term, self._get(slot)), "at the end, if the step is kept")
            self._set(slots.LATER, inf, "the next event")

    def _take_events(self) -> None:
        layout = self._layout
        orders = [_SMOOTH, 1.0, *(self._order_from([each]) for each in self._step.held)]
        for table, order in enumerate(orders):
            with self.tape.at_target("lane", layout.events + table):
                is_due, following = self._take(layout.events + table, EVENT, 0.0)
                self._sharpen(is_due, order)
                self._end_by(following)
                if table >= slots.FIRST_HELD:
                    held = layout.held + table - slots.FIRST_HELD
                    self._set(held, _if(is_due, self.tape.read("target", WHAT), self._get(held)), "level")
        now, end = self.read("lane", [slots.NOW, slots.LATER])
        margin = minimum((end - now) / 2, self.tape.constant(slots.INSIDE))
        self.write("lane", [slots.EARLIEST, slots.LATEST], [now + margin, end - margin], "limit of time")

    def _take_jumps(self) -> None:
        layout = self._layout
        for group, delay in enumerate(self._delays):
            with self.tape.at_target("lane", layout.jumps + 1 + group):
                is_due, following = self._take(layout.jumps + 1 + group, layout.piece_size, delay)
                lags = [lag for lag in self._step.state_lags if lag.delay == self._step.delays[group]]
                counts = _less(self._same, delay)
                self._sharpen(is_due * counts, self.tape.read("target", WHAT) + self._order_from(lags))
                self._end_by(_if(counts, following, inf))

    def _take(self, cursor: int, size: int, delay: Term) -> tuple[Term, Term]:
        """Passes the entry at the cursor if it is due. Gives whether it is, and when the next one is."""
        first, second = (time + delay for time in self.read("target", [WHEN, size + WHEN]))
        is_due = where_less(self._get(slots.NOW) + self._same, first, 0.0, _less(first, inf))
        self._set(cursor, self._get(cursor) + is_due * (size * BYTES), "next entry")
        return is_due, _if(is_due, second, first)

    def _aim(self) -> None:
        layout, tape = self._layout, self.tape
        is_clear = _less(self._get(slots.NOW) + self._same, self._get(slots.LATER))
        self._set(slots.WAITS, _if(is_clear, self._get(slots.IS_IDLE), 1.0), "waits")
        for group, delay in enumerate(self._delays):
            with tape.at_target("lane", layout.pieces + 1 + group):
                behind = self._get(layout.pieces) - self._get(layout.pieces + 1 + group)
                starts = [
                    where_less(ahead * self._stride, behind, tape.read("target", ahead * layout.piece_size), inf)
                    for ahead in range(1, MOST_PIECES + 1)
                ]
                self.write("lane", self._window(group), starts, "start of a piece")
                self._end_by(starts[-1] + delay)
        now, wanted = self._get(slots.NOW), minimum(self._get(slots.PROPOSED), tape.constant(slots.LONGEST))
        shortest = reduce(minimum, [*self._delays, inf])
        # One delay is quicker than passing over a step that is a little longer several times.
        wanted = where_less(wanted, 3 * shortest, minimum(shortest, wanted), wanted)
        returns = reduce(minimum, [*(where_less(self._same, delay, delay, inf) for delay in self._delays), inf])
        wanted = where_less(
            self._get(slots.ORDER), tape.constant(slots.HIGHEST_ORDER), minimum(returns, wanted), wanted
        )
        later = minimum(self._get(slots.LATER), now + wanted)
        self.write("lane", [slots.LATER, slots.WIDTH], [later, later - now], "trial")

    def _look_back(self) -> None:
        """The first pass over a step that looks back on itself extrapolates the step before."""
        layout, tape, slopes = self._layout, self.tape, self._step.slopes
        with tape.each_part("lane", layout.stages, STAGES - 1, layout.stage_size):
            for group, delay in enumerate(self._delays):
                ahead = tape.read("part", 0) * self._get(slots.WIDTH) - delay - self._same
                is_own = self._get(slots.PASSES) * _less(0.0, ahead)
                earlier = self._piece_at(group, self._get(slots.NOW) + ahead)
                self._set(slots.ADDRESS, _if(is_own, self._get(layout.pieces), earlier), "piece")
                with tape.at_target("lane", slots.ADDRESS):
                    start, per_time = self.read("target", [slots.START, slots.PER_TIME])
                    since = self._get(slots.NOW) - delay - start + tape.read("part", 0) * self._get(slots.WIDTH)
                    share = minimum(maximum(since * per_time, 0.0), 3.0)
                    for lag, polynomial in self._lags_of(group):
                        terms = self.read("target", range(TERMS), slots.HEADER + polynomial)
                        tape.write("part", lag, _value(terms, share), "lag")
                        if slopes:
                            slope = _value([power * term for power, term in enumerate(terms)][1:], share)
                            tape.write("part", lag + slopes, slope * per_time, "its slope")
        lags = range(slots.FIRST_LAG, slots.FIRST_LAG + len(self._step.state_lags) + slopes)
        last = layout.size - layout.stage_size
        self.write("lane", lags, self.read("lane", lags, last - layout.stage_size), "at the same time", last)

    def _piece_at(self, group: int, time: Term) -> Term:
        """The address of the last finished piece that starts before `time`, from the one that has been reached on."""
        passed = (where_less(start, time, self._stride, 0.0) for start in self.read("lane", self._window(group)))
        return sum(passed, self._get(self._layout.pieces + 1 + group))

    def _window(self, group: int) -> range:
        first = self._layout.windows + group * MOST_PIECES
        return range(first, first + MOST_PIECES)

    def _lags_of(self, group: int) -> list[tuple[int, int]]:
        """For each with that delay: its slot in a stage, and the first of its polynomial among those of a piece."""
        step = self._step
        return [
            (slot, TERMS * step.remembered.index(lag.symbol.name))
            for slot, lag in enumerate(step.state_lags, slots.FIRST_LAG)
            if lag.delay == step.delays[group]
        ]

    def _order_from(self, causes: Sequence[sympy.Expr]) -> float:
        """Of the lowest derivative of a lagged state that jumps when they do."""
        equations, reached = self._step.model.equations, set(causes)
        for order in range(1, STAGES):
            reached |= {symbol(name) for name, rate in equations.items() if not reached.isdisjoint(symbols_in(rate))}
            if not reached.isdisjoint(map(symbol, self._step.remembered)):
                return order
        return _SMOOTH

    def _sharpen(self, is_due: Term, order: Term) -> None:
        so_far = self._get(slots.ORDER)
        self._set(slots.ORDER, _if(is_due, minimum(order, so_far), so_far), "order")

    def _end_by(self, time: Term) -> None:
        self._set(slots.LATER, minimum(time, self._get(slots.LATER)), "the next event")

    def _get(self, slot: int) -> Term:
        return self.tape.read("lane", slot)

    def _set(self, slot: int, term: Term, meaning: str) -> None:
        self.tape.write("lane", slot, term, meaning)


def _less(left: Term, right: Term) -> Term:
    return where_less(left, right, 1.0, 0.0)


def _if(condition: Term, then: Term, otherwise: Term) -> Term:
    return where_less(0.0, condition, then, otherwise)


def _value(terms: Sequence[Term], share: Term) -> Term:
    return reduce(lambda higher, term: higher * share + term, reversed(terms))
