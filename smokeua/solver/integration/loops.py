"""The loops round an integrator's step, which take groups of samples through a schedule.

Both give the same numbers. They count without a sign where they can, since Numba tests a signed index for wrapping.
"""

import numpy as np

from smokeua.solver.codegen.lanes import LANES, compiled_call
from smokeua.solver.codegen.marking import in_loop
from smokeua.solver.integration.slots import EARLIEST, END, FIRST_PARAMETER, LATEST, NOW, STATUS, STEPS_LEFT, WIDTH

# Rates are taken this share of the horizon inside an interval, and so from the right side of a jump at its end.
INSIDE = 1e-13

SIGNATURE = (
    "void(intp, intp, f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[::1], f8[:, ::1], f8[:, :, ::1], "
    "intp[::1], intp, f8[:, :, ::1], i1[::1])"
)


def together(
    attempt: int,
    prepare: int,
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
    lanes, first_control = lane.shape[1], FIRST_PARAMETER + values.shape[1]
    first_quantity = first_control + controls.shape[2]
    no_steps, passed = np.empty((0, 0, lanes)), np.zeros(lanes, dtype=np.uintp)
    opening = np.zeros(lanes)  # the width that the first attempt of the last interval called for
    reached, ends, faults, widths = lane[NOW], lane[END], lane[STATUS], lane[WIDTH]
    has_rows = np.uintp(len(controls) > 1)

    def keep(first: int, used: int, place: int) -> None:
        for at in range(used):
            for index in range(result.shape[2]):
                result[first + at, place, index] = lane[first_quantity + index, at]

    def is_busy() -> bool:
        busy = False
        for group in range(lanes // LANES):  # the compiler makes vectors of a loop whose length it knows
            for at in range(LANES):
                place = np.uintp(group * LANES + at)
                busy |= (reached[place] < ends[place]) & (faults[place] == 0)
        return busy

    def copy(source: np.ndarray, target: np.ndarray) -> None:
        for group in range(lanes // LANES):
            for at in range(LANES):
                target[np.uintp(group * LANES + at)] = source[np.uintp(group * LANES + at)]

    def set_controls(first: int, used: int, interval: int) -> None:
        """A change stirs the fast states up as the last one did, so the step that they had settled to would fail."""
        for index in range(np.uintp(controls.shape[2])):
            slot, step = np.uintp(first_control) + index, np.uintp(interval)
            for at in range(np.uintp(used)):
                level = controls[(np.uintp(first) + at) * has_rows, step, index]
                widths[at] = widths[at] if level == lane[slot, at] else min(widths[at], opening[at])
                lane[slot, at] = level

    def aim(first: int, used: int, node: float) -> bool:
        """Sends each lane on to its next stop, or to `node`. Says whether any will have further to go."""
        further, inside = False, INSIDE * nodes[-1]
        if stops.shape[1] == 1:  # the usual case, kept quick
            for at in range(np.uintp(used)):
                ends[at] = node
            return further
        for at in range(used):
            end = _next_stop(lane, stops, passed, at, first + at if len(stops) > 1 else 0, node, inside)
            further |= (end < node) & (faults[at] == 0)
        return further

    for first in range(0, len(values), lanes):
        used = min(lanes, len(values) - first)
        _load(lane, values, initial, result, nodes[-1], first, first_quantity, most_steps + len(nodes) + stops.shape[1])
        for at in range(lanes):
            passed[at], opening[at] = 0, np.inf
        if prepare:
            compiled_call(prepare, lane, no_steps)
        place = 0
        for interval in range(len(nodes) - 1):
            if kept[place] == interval:
                keep(first, used, place)
                place += 1
            set_controls(first, used, interval)
            further, is_opening = True, True
            while further:
                further = aim(first, used, nodes[interval + 1])
                while is_busy():
                    compiled_call(attempt, lane, no_steps)
                    if is_opening:
                        copy(widths, opening)
                    is_opening = False
        keep(first, used, result.shape[1] - 1)
        for at in range(used):
            status[first + at] = lane[STATUS, at]


def apart(
    attempt: int,
    prepare: int,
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
    """Each lane goes at its own pace. That pays where each needs short steps at a time of its own, as at a corner."""
    lanes, first_control = lane.shape[1], FIRST_PARAMETER + values.shape[1]
    first_quantity, no_steps = first_control + controls.shape[2], np.empty((0, 0, lanes))
    node, place, passed = np.zeros(lanes, np.intp), np.zeros(lanes, np.intp), np.zeros(lanes, np.uintp)  # its next
    opening = np.zeros(lanes)  # as in `together`, but NaN until that attempt is made

    def keep(at: int, row: int) -> None:
        for index in range(result.shape[2]):
            result[row, place[at], index] = lane[first_quantity + index, at]
        place[at] += 1

    def move_on(at: int, row: int) -> bool:
        """Sends a lane that has arrived on to its next node or stop. Says whether it has one."""
        if lane[STATUS, at] != 0 or lane[NOW, at] >= nodes[-1]:
            while place[at] < len(kept):
                keep(at, row)
            status[row] = lane[STATUS, at]
            return False
        while lane[NOW, at] >= nodes[node[at]]:
            if kept[place[at]] == node[at]:
                keep(at, row)
            for index in range(controls.shape[2]):
                level = controls[row if len(controls) > 1 else 0, node[at], index]
                if level != lane[first_control + index, at] and opening[at] < lane[WIDTH, at]:
                    lane[WIDTH, at] = opening[at]
                lane[first_control + index, at] = level
            node[at], opening[at] = node[at] + 1, np.nan
        _next_stop(lane, stops, passed, at, row if len(stops) > 1 else 0, nodes[node[at]], INSIDE * nodes[-1])
        return True

    for first in range(0, len(values), lanes):
        running = used = min(lanes, len(values) - first)
        _load(lane, values, initial, result, nodes[-1], first, first_quantity, most_steps + len(nodes) + stops.shape[1])
        for at in range(lanes):
            node[at], place[at], passed[at], opening[at] = 0, 0, 0, np.inf
        if prepare:
            compiled_call(prepare, lane, no_steps)
        while running:
            for at in range(used):
                opening[at] = lane[WIDTH, at] if np.isnan(opening[at]) else opening[at]
                is_busy = (lane[NOW, at] < lane[END, at]) & (lane[STATUS, at] == 0)
                if not is_busy and place[at] < len(kept) and not move_on(at, first + at):
                    running -= 1
            if running:
                compiled_call(attempt, lane, no_steps)


@in_loop
def _load(
    lane: np.ndarray,
    values: np.ndarray,
    initial: np.ndarray,
    result: np.ndarray,
    horizon: float,
    first: int,
    first_quantity: int,
    most_steps: int,
) -> None:
    """Puts the samples from `first` on in the lanes. Any lanes left over are idle."""
    for at in range(lane.shape[1]):
        lane[NOW, at] = lane[END, at] = lane[STATUS, at] = 0
        lane[EARLIEST, at], lane[LATEST, at] = INSIDE * horizon, horizon - INSIDE * horizon
    for at in range(min(lane.shape[1], len(values) - first)):
        for index in range(values.shape[1]):
            lane[FIRST_PARAMETER + index, at] = values[first + at, index]
        for index in range(result.shape[2]):
            lane[first_quantity + index, at] = initial[first + at, index] if index < initial.shape[1] else 0.0
        lane[WIDTH, at], lane[STEPS_LEFT, at] = horizon / 100, most_steps


@in_loop
def _next_stop(
    lane: np.ndarray, stops: np.ndarray, passed: np.ndarray, at: int, row: int, node: float, inside: float
) -> float:
    """Sends a lane on to its next stop, or to `node`, and gives that time."""
    now = lane[NOW, at]
    while stops[row, passed[at]] <= now:
        passed[at] += 1
    end = lane[END, at] = min(node, stops[row, passed[at]])
    margin = min(inside, (end - now) / 2)
    lane[EARLIEST, at], lane[LATEST, at] = now + margin, end - margin
    return end
