"""The part of the passes that reads the lags, and hands their adjoints back to the steps that they came from.

A lag has a value at the start, the middle and the end of each step. A control's are filled in by `overlaps.py`. A
state's follow the cubic of an earlier step, at which `taps.py` points, or a parabola within the present one.
"""

from collections.abc import Iterator, Sequence

from smokeua.solver.codegen.recording import Recording
from smokeua.solver.codegen.tape import Tape, Term, dot, where_less
from smokeua.solver.descent import layout as slots
from smokeua.solver.descent.layout import ControlLag, Layout, StateLag

_MOMENTS = (slots.AT_START, slots.AT_MIDDLE, slots.AT_END)


class _Lags(Recording):
    def __init__(self, layout: Layout, tape: Tape) -> None:
        super().__init__(tape)
        self.layout = layout

    def each_tap(self, moments: Sequence[int]) -> Iterator[tuple[int, StateLag, list[Term], Term]]:
        """While `target` is the step that is read: the weights of its piece, and that of the present step's start."""
        for first in self.layout.taps:
            for moment in moments:
                tap = first + slots.TAP * (moment == slots.AT_END)
                with self.tape.at_target("step", tap + slots.ADDRESS):
                    x, inside = self.read("step", [slots.SHARE, slots.INSIDE], tap)
                    later = x * x * (3.0 - 2.0 * x)
                    weights = [1.0 - later, later, x * (1.0 - x) * (1.0 - x), x * x * (x - 1.0)]
                    for lag in self.layout.state_lags:
                        if lag.taps == first:
                            yield moment, lag, weights, inside * (1.0 - x * x)

    def within(self, lag: StateLag, lean: Term) -> tuple[Term, Term]:
        """For a delay that is shorter than the step: the weights of the first slope and of the present state."""
        middle, end = (self.read("step", [slots.SHARE, slots.INSIDE], lag.taps + tap) for tap in (0, slots.TAP))
        x, inside = (_at(lean, 0.0, *pair) for pair in zip(middle, end, strict=True))
        return inside * x * (1.0 - x) * _at(lean, 0.0, 0.5, 1.0), inside * x * x


class ForwardLags(_Lags):
    def begin(self) -> None:
        for lag in self.layout.state_lags:
            self.tape.write("lane", lag.node, self.tape.read("lane", lag.at_first), "lag at the start")

    def begin_step(self) -> None:
        layout, tape = self.layout, self.tape
        for piece in layout.pieces.values():
            cleared = [slots.FIRST_SLOPE, *range(slots.ADJOINT, slots.PIECE)]
            self.write("step", cleared, [0.0] * len(cleared), "piece", layout.first_piece + piece)
        for moment, lag, weights, of_start in self.each_tap([slots.AT_END, slots.AT_MIDDLE]):
            known = tape.read("step", lag.known + (slots.KNOWN_END if moment == slots.AT_END else slots.KNOWN_MIDDLE))
            value = dot(weights, self.read("target", range(slots.ADJOINT), lag.piece), known)
            value += of_start * tape.read("lane", layout.start[lag.state])
            if moment == slots.AT_MIDDLE:
                value += tape.read("step", lag.known + slots.KINK) * tape.read("lane", lag.cell + slots.AT_END)
            tape.write("lane", lag.cell + moment, value, "lag, from what is known at the start")

    def at_stage(self, state: list[Term], lean: Term) -> list[Term]:
        values = []
        for lag in self.layout.lags:
            value = _at(lean, *self.read(lag.row, _MOMENTS, lag.cell))
            if isinstance(lag, StateLag):
                first_slope = self.tape.read("step", self.layout.first_piece + lag.piece + slots.FIRST_SLOPE)
                value = dot(self.within(lag, lean), [first_slope, state[lag.state]], value)
            values.append(value)
        return values

    def keep_rate(self, state: int, rate: Term, lean: Term) -> None:
        if state in self.layout.pieces:
            piece, slope = self.layout.first_piece + self.layout.pieces[state], rate * self.width()
            self.tape.update("step", piece + slots.FIRST_SLOPE, lambda old: _at(lean, slope, old, old), "slope")
            self.tape.write("step", piece + slots.LAST_SLOPE, slope, "slope")

    def end_step(self, start: list[Term], end: list[Term]) -> list[Term]:
        """Gives the lags at the end."""
        for state, piece in self.layout.pieces.items():
            places = [slots.FIRST_VALUE, slots.LAST_VALUE]
            self.write("step", places, [start[state], end[state]], "piece", self.layout.first_piece + piece)
        values = self.at_stage(end, 1.0)
        self.write("lane", self.layout.nodes, values, "lag at the node")
        return values

    def width(self) -> Term:
        return self.tape.read("step", slots.WIDTH)


class BackwardLags(_Lags):
    """`slopes` has, for each lag, a gradient and a curvature."""

    def begin(self, slopes: list[list[Term]]) -> None:
        for node, own in zip(self.layout.nodes, slopes, strict=True):
            self.write("lane", [slots.GRADIENT, slots.CURVATURE], own, "from the horizon", node)

    def begin_step(self, at_start: list[list[Term]], at_end: list[list[Term]], adjoint: list[Term]) -> list[Term]:
        """Takes the slopes of the constraints. Gives `adjoint`, that of the step's end, with the lags' part."""
        adjoint = adjoint.copy()
        for lag, first, last in zip(self.layout.lags, at_start, at_end, strict=True):
            for slot, of_start, of_end in zip(_summed(lag), first, last, strict=False):
                total = self.tape.read("lane", lag.node + slot) + of_end
                self.write(lag.row, _MOMENTS, [of_start, 0.0, total], "sum", lag.cell + slot)
                if isinstance(lag, StateLag):
                    adjoint[lag.state] += self._pull_within(lag, 1.0, total)
                else:
                    self.tape.write("lane", lag.node + slot, 0.0, "handed on")
        for state in self.layout.pieces:
            adjoint[state] += self._adjoint(state, slots.LAST_VALUE)
        return adjoint

    def of_rate(self, state: int, lean: Term) -> Term:
        if state not in self.layout.pieces:
            return 0.0
        first, last = (self._adjoint(state, slot) for slot in (slots.FIRST_SLOPE, slots.LAST_SLOPE))
        return _at(lean, first, 0.0, last) * self.tape.read("step", slots.WIDTH)

    def pull_stage(self, slopes: list[list[Term]], adjoint: list[Term], lean: Term) -> list[Term]:
        """Gives `adjoint`, that of the stage, with the lags' part."""
        adjoint = adjoint.copy()
        for lag, own in zip(self.layout.lags, slopes, strict=True):
            for slot, slope in zip(_summed(lag), own, strict=False):
                for moment in _MOMENTS:
                    share = _at(lean, *(slope if each == moment else 0.0 for each in _MOMENTS))
                    self._add(lag.row, lag.cell + moment + slot, share)
            if isinstance(lag, StateLag):
                adjoint[lag.state] += self._pull_within(lag, lean, own[0])
        return adjoint

    def end_step(self) -> None:
        layout, tape = self.layout, self.tape
        for moment, lag, weights, of_start in self.each_tap([slots.AT_MIDDLE, slots.AT_END]):
            slope = tape.read("lane", lag.cell + moment + slots.GRADIENT)
            for slot, weight in enumerate(weights, lag.piece + slots.ADJOINT):
                self._add("target", slot, weight * slope)
            self._add("lane", layout.adjoint[lag.state], of_start * slope)
            if moment == slots.AT_MIDDLE:
                kink = tape.read("step", lag.known + slots.KINK)
                self._add("lane", lag.cell + slots.AT_END + slots.GRADIENT, kink * slope)
        for state in layout.pieces:
            self._add("lane", layout.adjoint[state], self._adjoint(state, slots.FIRST_VALUE))

    def _pull_within(self, lag: StateLag, lean: Term, slope: Term) -> Term:
        of_slope, of_state = self.within(lag, lean)
        self._add("step", self.layout.first_piece + lag.piece + slots.ADJOINT + slots.FIRST_SLOPE, of_slope * slope)
        return of_state * slope

    def _adjoint(self, state: int, slot: int) -> Term:
        return self.tape.read("step", self.layout.first_piece + self.layout.pieces[state] + slots.ADJOINT + slot)

    def _add(self, row: str, slot: int, term: Term) -> None:
        self.add_to(row, slot, term, "through a lag")


def _summed(lag: StateLag | ControlLag) -> list[int]:
    return [slots.GRADIENT, slots.CURVATURE] if isinstance(lag, ControlLag) and not lag.is_linear else [slots.GRADIENT]


def _at(lean: Term, start: Term, middle: Term, end: Term) -> Term:
    return where_less(lean, 0.0, start, where_less(0.0, lean, end, middle))
