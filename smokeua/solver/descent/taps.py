"""Tells the passes where a sample's lagged states are read: in which step, and how far through it."""

import numpy as np

from smokeua.solver.codegen.lanes import BYTES
from smokeua.solver.codegen.marking import in_loop
from smokeua.solver.descent import layout as slots

# A lag's row of the past: its delay; how far back its values reach; and those, at even times up to the start.
DELAY, REACH, FIRST_VALUE = range(3)

SIGNATURE = "void(f8[:, ::1], f8[:, :, ::1], f8[::1], i8[:, ::1], f8[:, ::1], intp)"


@in_loop
def point_taps(
    lane: np.ndarray, steps: np.ndarray, nodes: np.ndarray, sources: np.ndarray, past: np.ndarray, at: int
) -> None:
    """For the lane `at`. `sources` is the layout's `state_sources`, and `past` has a row for each lag."""
    for lag in range(len(sources)):
        row, taps, known = past[sources[lag, 0]], sources[lag, 1], sources[lag, 2]
        pieces, spare = steps.ctypes.data + sources[lag, 4] * BYTES, lane.ctypes.data + sources[lag, 5] * BYTES
        delay, source = row[DELAY], 0
        lane[sources[lag, 3], at] = _before_start(row, -delay)
        for step in range(len(steps)):
            start, end = nodes[step], nodes[step + 1]
            for moment in range(2):
                now, tap = end if moment else 0.5 * (start + end), taps + moment * slots.TAP
                then, address, share, inside, value = now - delay, spare, 0.0, 0.0, 0.0
                if then >= start:
                    share, inside = (then - start) / (now - start) if then < now else 1.0, 1.0
                elif then >= 0:
                    while nodes[source + 1] <= then:
                        source += 1
                    address = pieces + source * steps.strides[0]
                    share = (then - nodes[source]) / (nodes[source + 1] - nodes[source])
                else:
                    value = _before_start(row, then)
                steps[step, tap + slots.ADDRESS, at], steps[step, tap + slots.SHARE, at] = address, share
                steps[step, tap + slots.INSIDE, at], steps[step, known + moment, at] = inside, value
            kink = 0.0
            if sources[lag, 6] and start < delay < end and end - delay < start:
                # Here the lag leaves the past, with a corner. This much of its departure from the past's tangent,
                # added in the middle, makes Simpson's rule exact for that corner.
                after, last = (end - delay) / (end - start), _before_start(row, 0.0)
                kink = 0.75 * after - 0.25 - (1 - 0.5 / after if after > 0.5 else 0.0)
                steps[step, known + slots.KNOWN_MIDDLE, at] -= kink * (2 * last - _before_start(row, delay - end))
            steps[step, known + slots.KINK, at] = kink


@in_loop
def _before_start(past: np.ndarray, time: float) -> float:
    """By the cubic through the four nearest values, if there is more than one."""
    count = len(past) - FIRST_VALUE
    if count == 1:
        return past[FIRST_VALUE]
    place = max(1 + time / past[REACH], 0.0) * (count - 1)
    first = min(max(int(place) - 1, 0), count - 4)
    x, first = place - first, FIRST_VALUE + first
    outer = (x - 1) * (x - 2) * (past[first + 3] * x - past[first] * (x - 3)) / 6
    return outer + x * (x - 3) * (past[first + 1] * (x - 2) - past[first + 2] * (x - 1)) / 2
