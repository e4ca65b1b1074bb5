"""The highest value of an expression along a run, and its time, found between the integrator's steps too."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import sympy

from smokeua.model.expressions.calculus import derivative, symbols_in
from smokeua.model.model import TIME, Model, symbol
from smokeua.solver.codegen.tape import Term, apply, maximum, minimum, where_less

# Heights within this many tolerances of each other are level. Of level peaks, the first counts.
LEVEL = 30.0
_POINTS_IN_A_STEP = 4


class End(NamedTuple):
    """An expression at one end of a step, and its rate of change there."""

    value: Term
    rate: Term


def rate_along(model: Model, expression: sympy.Expr) -> sympy.Expr:
    """Its rate of change along a run, while the controls hold still."""
    rates = {symbol(state): rate for state, rate in model.equations.items()} | {TIME: sympy.S.One}
    return sympy.Add(
        *(derivative(expression, name) * rate for name, rate in rates.items() if name in symbols_in(expression))
    )


class Peak(NamedTuple):
    """The highest value so far and its time. `passed` is 1 once the expression has fallen clearly below it."""

    height: Term
    time: Term
    passed: Term


def peak_after_step(so_far: Peak, start: End, end: End, now: Term, later: Term, tolerance: Term) -> tuple[Peak, Term]:
    """The peak after the step from `now` to `later`, and an error that may not pass 1.

    Within the step the expression is taken as Hermite's cubic. A step is too long if that rises far above both of its
    ends, so steps shorten towards a new peak until the cubic is as accurate as they are.
    """
    width = later - now
    rise = end.value - start.value + (now - now)  # on the tape, even for a constant
    linear, last = width * start.rate, width * end.rate
    square, cube = 3.0 * rise - 2.0 * linear - last, linear + last - 2.0 * rise
    # The root of the cubic's slope at which it turns down, in the form that cancels no digits.
    root = apply("sqrt({})", square * square - 3.0 * cube * linear)
    share = where_less(square, 0.0, linear / (root - square), (square + root) / (cube * -3.0))
    share = where_less(0.0, share, where_less(share, 1.0, share, 0.0), 0.0)  # 0 also where there is no root
    inner = where_less(0.0, share, start.value + share * (linear + share * (square + share * cube)), start.value)

    peak, time, passed = where_less(0.0, now, so_far.height, start.value), so_far.time, so_far.passed
    higher_end = maximum(start.value, end.value)
    allowed = maximum(abs(inner), abs(higher_end)) * apply("sqrt({})", tolerance) * 0.03 + 1e-300
    excess = where_less(maximum(peak, higher_end), inner, (inner - higher_end) / allowed, 0.0)
    # No share of its height can be met by a peak of exactly 0, such as that of -(x - a)², so a very short step will do.
    excess = where_less(width, now * apply("sqrt({})", tolerance) * 0.01, 0.0, excess)

    for height, at in ((start.value, now), (inner, now + share * width), (end.value, later)):
        margin = abs(peak) * tolerance * LEVEL
        to_beat = peak + margin * passed
        passed = where_less(to_beat, height, 0.0, where_less(height, peak - margin, 1.0, passed))
        peak, time = where_less(to_beat, height, height, peak), where_less(to_beat, height, at, time)
    return Peak(peak, time, passed), minimum(excess * excess, 1e4)


def peak_of_steps(height: Callable[[int, np.ndarray], np.ndarray], edges: np.ndarray, tolerance: float) -> list[float]:
    """The fields of a `Peak`, where `height(step, times)` holds from `edges[step]` to `edges[step + 1]`."""
    times = np.linspace(edges[:-1], edges[1:], _POINTS_IN_A_STEP + 1, axis=1)
    heights = np.array([height(step, within) for step, within in enumerate(times)])
    if np.isnan(heights).any():
        return [np.nan] * len(Peak._fields)
    # Between its points, a step can rise above them by no more than they differ.
    reach = heights.max(axis=1) + np.ptp(heights, axis=1)
    steps = np.flatnonzero(reach >= heights.max()).tolist()
    tops = np.array([_top(height, step, times[step]) for step in steps])
    level = tops[:, 0] >= tops[:, 0].max() - LEVEL * tolerance * abs(tops[:, 0].max())
    first = int(level.argmax())
    while first + 1 < len(steps) and steps[first + 1] == steps[first] + 1 and tops[first + 1, 0] > tops[first, 0]:
        first += 1
    return [*tops[first], 1.0]


def _top(height: Callable[[int, np.ndarray], np.ndarray], step: int, times: np.ndarray) -> tuple[float, float]:
    """Narrows the step down around its highest point."""
    for _ in range(4):
        times = np.linspace(times[0], times[-1], 65)
        heights = height(step, times)
        best = int(heights.argmax())
        top, times = (heights[best], times[best]), times[max(best - 1, 0) : best + 2]
    return top


def settled_time(
    peak: np.ndarray, time: np.ndarray, first: np.ndarray, last: np.ndarray, horizon: float, tolerance: float
) -> np.ndarray:
    """On a plateau, round-off would choose the time. It is 0 if the run starts there, and the horizon if it ends so."""
    level = peak - LEVEL * tolerance * np.abs(peak)
    return np.select([first >= level, last >= level], [0.0, horizon], time)
