"""A quantity that is given at points in time, as a part of an expression."""

from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from smokeua.files.digest import digest
from smokeua.model.expressions.functions import ZERO, Function


class Points(sympy.AtomicExpr):
    """A series' `name`, its rising `times` and its `values`, both (point,), and whether it moves in `steps`.

    To SymPy it is one atom, so that a long series costs no more than a short one.
    """

    is_commutative = True
    name: str
    times: np.ndarray
    values: np.ndarray
    steps: bool
    digest: str

    def __new__(cls, name: str, times: ArrayLike, values: ArrayLike, steps: bool) -> "Points":
        points = super().__new__(cls)
        points.name, points.steps = name, steps
        points.times, points.values = np.array(times, dtype=float), np.array(values, dtype=float)
        points.digest = digest(points.times.tobytes(), points.values.tobytes(), steps)
        return points

    def __reduce_ex__(self, protocol: Any) -> tuple[type, tuple]:
        return Points, (self.name, self.times, self.values, self.steps)

    def _hashable_content(self) -> tuple[str, str]:
        return self.name, self.digest

    def _sympystr(self, printer: Any) -> str:
        return self.name

    def _sympyrepr(self, printer: Any) -> str:
        return f"Points({self.digest})"

    def at(self, time: Any) -> Any:
        """Level beyond the ends. A step has its new value from its own time on."""
        if self.steps:
            return self.values[np.maximum(np.searchsorted(self.times, time, side="right") - 1, 0)]
        return np.interp(time, self.times, self.values)

    def pieces(self) -> np.ndarray:
        """(3, point): from each time on, the series is a value plus a slope times the time since."""
        slopes = np.zeros(len(self.times))
        if not self.steps:
            slopes[:-1] = np.diff(self.values) / np.diff(self.times)
        return np.array([self.times, self.values, slopes])

    def bends(self) -> np.ndarray:
        """The times at which the series jumps or has a corner."""
        before, after = (np.r_[self.values[0], self.values[:-1]], self.values)
        if not self.steps:
            after = self.pieces()[2]
            before = np.r_[0.0, after[:-1]]
        return self.times[before != after]


class Series(Function):
    """Series(time, points)"""

    @staticmethod
    def numpy(time: Any, points: Points) -> Any:
        return points.at(time)

    @classmethod
    def eval(cls, time: sympy.Expr, points: Points) -> sympy.Expr | None:
        return sympy.Float(float(points.at(float(time)))) if time.is_Number else None

    def slopes(self) -> list[sympy.Expr]:
        time, points = self.args
        if points.steps:
            return [ZERO, ZERO]
        times, _, slopes = points.pieces()
        return [Series(time, Points(f"{points.name}′", np.r_[times[0] - 1, times], np.r_[0, slopes], True)), ZERO]

    def _sympystr(self, printer: Any) -> str:
        return self.args[1].name
