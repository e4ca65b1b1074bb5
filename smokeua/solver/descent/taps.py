"""Tells the passes where a sample's lags are read. Each is a weighted sum of a few cells in earlier steps.

A lagged state follows the cubic that RK4 leaves in each step. A lagged control is its mean over the part of the step
that the stage stands for, so that J changes smoothly with the delay.
"""

import numba
import numpy as np

from smokeua.solver.codegen.lanes import LANES
from smokeua.solver.codegen.marking import in_loop
from smokeua.solver.descent import layout as slots
from smokeua.solver.descent.layout import PLACES, Places

# A lag's row of the past: its delay; how far back its values reach; and those, at even times up to the start.
DELAY, REACH, FIRST_VALUE = range(3)
_TO_DRIFT = 2.4  # turns the gradient's first moment over RK4's three spans into its drift

_TABLE, _BLOCK = numba.float64[:, ::1], numba.float64[:, :, ::1]
SIGNATURE = numba.void(_TABLE, _BLOCK, numba.float64[::1], PLACES, numba.int64[:, ::1], _BLOCK)


def point_lanes(
    lane: np.ndarray, steps: np.ndarray, nodes: np.ndarray, places: Places, sources: np.ndarray, past: np.ndarray
) -> None:
    for at in range(LANES):
        point_lags(lane, steps, nodes, places, sources, past[at], at)


@in_loop
def point_lags(
    lane: np.ndarray,
    steps: np.ndarray,
    nodes: np.ndarray,
    places: Places,
    sources: np.ndarray,
    past: np.ndarray,
    at: int,
) -> None:
    """`past` has a row for each lag, and `sources` is the layout's."""
    for step in range(len(steps)):
        end, width = nodes[step + 1], nodes[step + 1] - nodes[step]
        for moment in range(places.stages + 2):
            row, first = steps[step], places.first_stage + moment * places.stage_size
            time, span_start, span_end = end, end - width / 6, end
            if moment < places.stages:
                time, span_start, span_end = (
                    row[first, at],
                    row[first + slots.SPAN_START, at],
                    row[first + slots.SPAN_END, at],
                )
                first += slots.FIRST_IN_STAGE
            elif moment == places.stages and places.end_lags:
                first = places.end_lags
            elif moment > places.stages and step == len(steps) - 1:
                row, first = lane, places.final_lags
            else:
                continue
            for lag in range(len(sources)):
                cell, delay = first + lag * slots.LAG_CELL, past[lag, DELAY]
                for slot in range(cell, cell + slots.LAG_CELL):
                    row[slot, at] = 0.0
                for tap in range(cell + slots.FIRST_TAP, cell + slots.LAG_CELL, slots.TAP):
                    row[tap + slots.ADDRESS, at] = lane.ctypes.data + slots.SPARE_CELL * LANES * 8
                if sources[lag, 0]:
                    row[cell + slots.KNOWN, at] = past[lag, FIRST_VALUE]
                    _control(row, cell, at, steps, nodes, step, sources[lag], span_start - delay, span_end - delay)
                elif time - delay < 0:
                    row[cell + slots.KNOWN, at] = _before_start(past[lag], time - delay)
                else:
                    _state(row, cell, at, steps, nodes, step, sources[lag], time, time - delay, places)


@in_loop
def _state(
    row: np.ndarray,
    cell: int,
    at: int,
    steps: np.ndarray,
    nodes: np.ndarray,
    step: int,
    source: np.ndarray,
    now: float,
    then: float,
    places: Places,
) -> None:
    state, rate = source[1], places.first_stage + source[2]
    if then >= nodes[step]:  # in this very step, where all that is known is its start and the present stage
        own = (then - nodes[step]) / (now - nodes[step]) if then < now else 1.0
        row[cell + slots.OWN, at] = own
        _tap(row, cell, at, 0, steps, step, state, 1 - own, 0.0)
        return
    step = _step_of(nodes, then, step)
    width = nodes[step + 1] - nodes[step]
    x = (then - nodes[step]) / width
    later = x * x * (3 - 2 * x)
    _tap(row, cell, at, 0, steps, step, state, 1 - later, 0.0)
    _tap(row, cell, at, 1, steps, step + 1, state, later, 0.0)
    _tap(row, cell, at, 2, steps, step, rate, width * x * (1 - x) * (1 - x), 0.0)
    _tap(row, cell, at, 3, steps, step, rate + (places.stages - 1) * places.stage_size, width * x * x * (x - 1), 0.0)


@in_loop
def _control(
    row: np.ndarray,
    cell: int,
    at: int,
    steps: np.ndarray,
    nodes: np.ndarray,
    step: int,
    source: np.ndarray,
    start: float,
    end: float,
) -> None:
    if end <= 0:
        return
    integral, level, length = source[1], source[2], end - start
    row[cell + slots.KNOWN, at] *= max(-start, 0.0) / length
    start = max(start, 0.0)
    first, last = _step_of(nodes, start, step), _step_of(nodes, end, step)
    for tap in range(1 + (last > first)):
        own = last if tap else first
        low, high, width = max(start, nodes[own]), min(end, nodes[own + 1]), nodes[own + 1] - nodes[own]
        off_centre = ((low + high) / 2 - nodes[own]) / width - 0.5
        _tap(row, cell, at, tap, steps, own, level, max(high - low, 0.0) / length, _TO_DRIFT * off_centre)
    if last > first + 1:
        _tap(row, cell, at, 2, steps, last, integral, 1 / length, 0.0)
        _tap(row, cell, at, 3, steps, first + 1, integral, -1 / length, 0.0)


@in_loop
def _tap(
    row: np.ndarray, cell: int, at: int, tap: int, steps: np.ndarray, step: int, slot: int, share: float, lever: float
) -> None:
    first = cell + slots.FIRST_TAP + tap * slots.TAP
    row[first + slots.ADDRESS, at] = steps.ctypes.data + (step * steps.shape[1] + slot) * LANES * 8
    row[first + slots.SHARE, at], row[first + slots.MOMENT, at] = share, share * lever


@in_loop
def _step_of(nodes: np.ndarray, time: float, latest: int) -> int:
    step = latest - latest
    while step < latest:
        middle = (step + latest + 1) // 2
        step, latest = (middle, latest) if nodes[middle] <= time else (step, middle - 1)
    return step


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
