"""The times at which expressions jump, have a corner, or may hide a narrow pulse, as far as no state decides them."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache

import numpy as np
import sympy

from smokeua.model.expressions.calculus import derivative, substitute, symbols_in
from smokeua.model.expressions.evaluate import compile_numpy
from smokeua.model.expressions.functions import ZERO, Abs, Cos, Function, If, Sin, written_out
from smokeua.model.expressions.series import Series

_SEARCHED = 256  # even steps in which to look for a change of sign, besides the stops
_HALVINGS = 60
_MOST_QUARTER_PERIODS = 50_000

Line = tuple[sympy.Expr, sympy.Expr]  # a value at t = 0, and a slope


class Breakpoints:
    """Finds them for any parameter values, (sample, parameter). Each result is (sample or 1, time), with rising
    rows that infinity pads. `used` has the places of the parameters on which they depend.
    """

    def __init__(self, expressions: Iterable[sympy.Expr], time: sympy.Symbol, parameters: Sequence[sympy.Symbol]):
        self._time, self._parameters = time, list(parameters)
        self._crossings: list[tuple[Line, np.ndarray]] = []  # a line, and the levels at which it makes a break
        self._centres: list[Line] = []  # such as t - 43 in exp(-(t - 43)^2), which marks a pulse or a switch
        self._waves: list[Line] = []  # the angles of sines, whose zeros and extremes mark repeated pulses
        self._tests: list[sympy.Expr] = []  # whose changes of sign have no formula; inner ones first
        self._visit = cache(self._note)
        for expression in expressions:
            self._visit(expression, False)
        lines = [*(line for line, _ in self._crossings), *self._centres, *self._waves]
        parts = [part for line in lines for part in line]
        used = frozenset().union(*map(symbols_in, [*parts, *self._tests]))
        self.used = [place for place, name in enumerate(parameters) if name in used]
        names = [parameters[place] for place in self.used]
        self._lines = compile_numpy(parts, names)
        self._signs = [compile_numpy([test], [time, *names]) for test in self._tests]
        self._none = not (lines or self._tests)

    def __call__(self, values: np.ndarray, horizon: float, *, pulses: bool = False) -> np.ndarray:
        """Jumps and corners in (0, horizon). With `pulses`, also the times at which a pulse could be."""
        if self._none or not len(values):
            return np.full((1, 1), np.inf)
        values = values[:, self.used]
        values = values[:1] if (values == values[0]).all() else values
        lines = iter(np.atleast_2d(self._lines(*values.T)).T.reshape(-1, 2, len(values), 1))
        with np.errstate(all="ignore"):
            breaks = [_reaching(next(lines), levels) for _, levels in self._crossings]
            hints = [_reaching(next(lines), np.zeros(1)) for _ in self._centres]
            hints += [_quarter_periods(line, horizon) for line in lines]
        even = np.tile(np.linspace(0, horizon, _SEARCHED + 1), (len(values), 1))
        for test in self._signs:
            marks = np.minimum(np.hstack([even[:, :1], _within([even, *breaks, *hints], horizon)]), horizon)
            breaks.append(_changes_of_sign(test, values, marks))
        return _within([even[:, :1], *breaks, *(hints if pulses else [])], horizon)

    def distinct(self, values: np.ndarray, horizon: float) -> list[np.ndarray]:
        """The rows of jumps and corners without padding, and without times that only rounding parts."""
        rows, apart = [row[row < horizon] for row in self(values, horizon)], 1e-10 * horizon
        return [row[(np.diff(row, prepend=0) > apart) & (row < horizon - apart)] for row in rows]

    def _note(self, expression: sympy.Expr, sharpened: bool) -> None:
        """`sharpened` says whether a function or a power above could make a pulse of it."""
        if self._time not in symbols_in(expression):
            return
        node = written_out(expression)
        for part in node.args:
            self._visit(part, sharpened or node.is_Pow or isinstance(node, Function))
        if isinstance(node, If | Abs):
            test = node.args[0] - (node.args[1] if isinstance(node, If) else ZERO)
            if line := self._line(test):
                self._crossings.append((line, np.zeros(1)))
            elif self._is_known(test) and test not in self._tests:
                self._tests.append(test)
        elif isinstance(node, Series) and (line := self._line(node.args[0])):
            self._crossings.append((line, node.args[1].bends()))
        elif sharpened and isinstance(node, Sin | Cos) and (line := self._line(node.args[0])):
            self._waves.append(line)
        elif sharpened and node.is_Add and (line := self._line(node)):
            self._centres.append(line)

    def _is_known(self, node: sympy.Expr) -> bool:
        return symbols_in(node) - set(self._parameters) == {self._time}

    def _line(self, node: sympy.Expr) -> Line | None:
        if not self._is_known(node) or any(self._time in symbols_in(part) for part in node.atoms(Function)):
            return None
        slope = derivative(node, self._time)
        return None if self._time in symbols_in(slope) else (substitute(node, {self._time: ZERO}), slope)


def _reaching(line: np.ndarray, levels: np.ndarray) -> np.ndarray:
    start, slope = line
    return (levels - start) / slope


def _quarter_periods(line: np.ndarray, horizon: float) -> np.ndarray:
    start, slope = np.nan_to_num(line) / (np.pi / 2)
    count = min(np.abs(slope).max() * horizon + 1, _MOST_QUARTER_PERIODS)
    return (np.ceil(start * np.sign(slope)) + np.arange(int(count)) - start * np.sign(slope)) / np.abs(slope)


def _within(parts: list[np.ndarray], horizon: float) -> np.ndarray:
    times = np.hstack(parts)
    times = np.sort(np.where((times > 0) & (times < horizon), times, np.inf), axis=1)
    return np.pad(times[:, : np.isfinite(times).sum(axis=1).max()], ((0, 0), (0, 1)), constant_values=np.inf)


def _changes_of_sign(test: Callable[..., np.ndarray], values: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """By bisection, wherever the sign differs between two neighbouring `marks`."""
    negative = test(marks, *values.T[..., None])[..., 0] < 0
    rows, places = np.nonzero(negative[:, 1:] != negative[:, :-1])
    before, after = marks[rows, places], marks[rows, places + 1]
    for _ in range(_HALVINGS if len(rows) else 0):
        middle = (before + after) / 2
        unchanged = (test(middle, *values[rows].T)[:, 0] < 0) == negative[rows, places]
        before, after = np.where(unchanged, middle, before), np.where(unchanged, after, middle)
    found = np.full(marks.shape, np.inf)
    found[rows, places] = after
    return found
