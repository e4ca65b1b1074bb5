"""Carries the lagged controls forward before the passes, and their gradients back afterwards.

A step looks back on a few earlier steps of the control. If the model is linear in the lag, the step gets the straight
line with the same mean and first moment, so that a jump in the control costs RK4 only one order. That line can pass a
bound, so otherwise each stage gets the mean over the span that it stands for. Either way J is smooth in the delay.
"""

import numba
import numpy as np

from smokeua.solver.codegen.lanes import LANES
from smokeua.solver.codegen.marking import in_loop
from smokeua.solver.descent.layout import AT_END, AT_MIDDLE, CURVATURE, DRIFT, GRADIENT, REST
from smokeua.solver.descent.taps import DELAY, FIRST_VALUE

# `source` and `target` are places in the flattened steps: of the control's cell, and of the lag's, or 0 after a lane's
# last overlap. Then come the control's weights in the lag, and those of the gradient's sum and slope in its drift.
_WEIGHTS = ("start", "middle", "end", "of_sum", "of_slope")
_OVERLAP = np.dtype([("source", np.uint64), ("target", np.uint64), *((name, float) for name in _WEIGHTS)])
# Unsigned, which spares each index the test for being negative.
_MIDDLE, _END, _GRADIENT, _CURVATURE, _DRIFT = (
    np.uint64(LANES * slot) for slot in (AT_MIDDLE, AT_END, GRADIENT, CURVATURE, DRIFT)
)

OVERLAPS = numba.from_dtype(_OVERLAP)[:, ::1]
_ROW = numba.float64[::1]
CARRYING = numba.void(_ROW, OVERLAPS)
FINDING = numba.void(numba.float64[:, :, ::1], _ROW, numba.int64[:, ::1], numba.float64[:, ::1], OVERLAPS, numba.intp)


def room_for_overlaps(steps: int, sources: np.ndarray | None) -> np.ndarray:
    return np.zeros((LANES, 1 if sources is None else 2 * steps * len(sources) + 1), _OVERLAP)


@in_loop
def find_overlaps(
    steps: np.ndarray, nodes: np.ndarray, sources: np.ndarray, past: np.ndarray, overlaps: np.ndarray, at: int
) -> None:
    """For the lane `at`. `sources` is the layout's `control_sources`, and `past` has a row for each lag."""
    count, size = 0, steps.shape[1]
    for lag in range(len(sources)):
        control, cell, delay = sources[lag, 1], sources[lag, 2], past[sources[lag, 0], DELAY]
        steps[0, cell + REST, at] = past[sources[lag, 0], FIRST_VALUE]
        source = -1  # the time before the start
        for step in range(len(steps)):
            # `low` and `high` are the ends of the overlap, as shares of the step.
            start, width, low = nodes[step] - delay, nodes[step + 1] - nodes[step], 0.0
            while low < 1:
                high = (nodes[source + 1] - start) / width if source < step else 1.0
                is_used_up, high = high <= 1 and source < step, min(high, 1.0)
                if high > low:
                    overlap, length, lever = overlaps[at, count], high - low, 3 * (low + high - 1)
                    overlap["target"] = (step * size + cell) * LANES + at
                    overlap["source"] = (cell + REST if source < 0 else source * size + control) * LANES + at
                    first, middle, last = length * (1 - lever), length, length * (1 + lever)
                    if not sources[lag, 3]:
                        first, last = min(6 * high, 1.0) - min(6 * low, 1.0), max(6 * high, 5.0) - max(6 * low, 5.0)
                        middle = (6 * length - first - last) / 4
                    overlap["start"], overlap["middle"], overlap["end"] = first, middle, last
                    if source >= 0:
                        per_time = 1 / (nodes[source + 1] - nodes[source])
                        of_sum = length * ((2 * (start - nodes[source]) + (low + high) * width) * per_time - 1)
                        overlap["of_sum"] = of_sum
                        overlap["of_slope"] = lever * of_sum + length * length * length * width * per_time
                    count, low = count + 1, high
                source += is_used_up
    overlaps[at, count]["target"] = 0


@in_loop
def spread(steps: np.ndarray, overlaps: np.ndarray) -> None:
    """Fills in the lagged controls. `steps` is flattened."""
    for at in range(LANES):
        start = middle = end = 0.0
        for index in range(overlaps.shape[1] - 1):
            overlap = overlaps[at, index]
            target, level = overlap["target"], steps[overlap["source"]]
            if not target:
                break
            start += overlap["start"] * level
            middle += overlap["middle"] * level
            end += overlap["end"] * level
            if overlaps[at, index + 1]["target"] != target:
                steps[target], steps[target + _MIDDLE], steps[target + _END] = start, middle, end
                start = middle = end = 0.0


@in_loop
def collect(steps: np.ndarray, overlaps: np.ndarray) -> None:
    """Adds the lagged controls' gradients, curvatures and drifts to those of the controls."""
    for at in range(LANES):
        for index in range(overlaps.shape[1]):
            overlap = overlaps[at, index]
            source, target = overlap["source"], overlap["target"]
            if not target:
                break
            first, second, third = overlap["start"], overlap["middle"], overlap["end"]
            own = target + _GRADIENT
            start, middle, end = steps[own], steps[own + _MIDDLE], steps[own + _END]
            steps[source + _GRADIENT] += first * start + second * middle + third * end
            steps[source + _DRIFT] += overlap["of_sum"] * (start + middle + end) + overlap["of_slope"] * (end - start)
            own = target + _CURVATURE
            steps[source + _CURVATURE] += first * steps[own] + second * steps[own + _MIDDLE] + third * steps[own + _END]
