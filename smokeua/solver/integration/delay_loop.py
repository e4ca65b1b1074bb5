"""The loop round the step of a model with delays. Each lane goes at its own pace, and then takes the next sample."""

import numpy as np

from smokeua.solver.codegen.lanes import BYTES, LANES, compiled_call
from smokeua.solver.codegen.marking import in_loop
from smokeua.solver.integration import delay_slots as slots
from smokeua.solver.integration.delay_slots import EVENT, JUMPS, PIECES, WHAT, WHEN

HISTORY_IS_FULL = -1  # in the place of a Status
_SPARE_ROWS = slots.MOST_PIECES + 2  # that a kernel may read beyond the newest

SIGNATURE = (
    "void(intp, intp, f8[:, ::1], f8[::1], f8[:, :, :, ::1], f8[:, :, :, ::1], UniTuple(intp, 11), intp[::1], "
    "intp[::1], intp[::1], f8[:, ::1], f8[:, ::1], f8[::1], f8[:, :, ::1], f8[:, ::1], intp[::1], intp[:, ::1], "
    "f8[:, :, ::1], i1[::1])"
)


def integrate_samples(
    attempt: int,
    advance: int,
    lane: np.ndarray,
    fresh: np.ndarray,
    history: np.ndarray,
    events: np.ndarray,
    layout: tuple[int, ...],
    remembered: np.ndarray,
    held_controls: np.ndarray,
    shown: np.ndarray,
    inputs: np.ndarray,
    held_delays: np.ndarray,
    nodes: np.ndarray,
    controls: np.ndarray,
    stops: np.ndarray,
    samples: np.ndarray,
    progress: np.ndarray,
    result: np.ndarray,
    status: np.ndarray,
) -> None:
    """Runs the rows `samples`, and writes the lane's slots `shown` to `result` at each of the results' times.

    A lane starts as `fresh`, with a sample's `inputs`. `history` and `events` are (table, row, slot, lane).
    `remembered` has the state of each polynomial. Each level that is held is the control `held_controls` as it was
    `held_delays` ago. `stops` and `controls` may have one row for all samples. `progress` has room for each lane's
    sample, and for how many of its results are written.
    """
    _, held, old, _, _, first_event, pieces, jumps, _, _, _ = layout
    taken = finished = 0
    while finished < len(samples):
        for at in range(LANES):
            # At first even a lane that stays idle gets a sample, since its addresses must point somewhere.
            if taken < LANES or (lane[slots.IS_IDLE, at] and taken < len(samples)):
                row = progress[at, 0] = samples[taken if taken < len(samples) else 0]
                for slot in range(len(fresh)):
                    lane[slot, at] = fresh[slot]
                for index in range(inputs.shape[1]):
                    lane[slots.FIRST_PARAMETER + index, at] = inputs[row, index]
                lane[slots.IS_IDLE, at], progress[at, 1] = taken >= len(samples), 0
                taken += 1

                history[JUMPS, 0, WHEN, at] = np.inf
                for slot in range(history.shape[2]):
                    history[PIECES, 0, slot, at] = 0.0
                for index in range(len(remembered)):
                    history[PIECES, 0, slots.HEADER + slots.TERMS * index, at] = lane[old + remembered[index], at]
                for index in range(stops.shape[1]):
                    events[slots.STOPS, index, WHEN, at] = stops[row % len(stops), index]
                own = row % len(controls)
                for index in range(len(held_controls)):
                    table, count, before = slots.FIRST_HELD + index, 0, lane[held + index, at]
                    for interval in range(controls.shape[1]):
                        events[table, count, WHEN, at] = nodes[interval] + held_delays[row, index]
                        events[table, count, WHAT, at] = level = controls[own, interval, held_controls[index]]
                        count, before = count + (level != before), level
                    events[table, count, WHEN, at] = np.inf

        compiled_call(advance, lane, result)
        for at in range(LANES):
            if lane[slots.IS_IDLE, at]:
                continue
            row, fault = progress[at, 0], lane[slots.STATUS, at]
            if not (fault or lane[slots.WAITS, at]):
                due = np.int64(lane[first_event + slots.RESULTS, at] - fresh[first_event + slots.RESULTS])
                for place in range(progress[at, 1], due // (EVENT * BYTES)):
                    progress[at, 1] = place + 1
                    for index in range(len(shown)):
                        result[row, place, index] = lane[shown[index], at]
            for table in range(2):
                newest = jumps if table == JUMPS else pieces
                first = history.ctypes.data + table * history.strides[0]
                is_full = lane[newest, at] >= first + (history.shape[1] - _SPARE_ROWS) * history.strides[1]
                if is_full and not _make_room(history[table], lane, newest, jumps - pieces, at):
                    fault = HISTORY_IS_FULL
            if fault or progress[at, 1] == result.shape[1]:
                status[row], lane[slots.IS_IDLE, at], lane[slots.WAITS, at] = fault, 1.0, 1.0
                finished += 1
        compiled_call(attempt, lane, result)


@in_loop
def _make_room(table: np.ndarray, lane: np.ndarray, newest: int, cursors: int, at: int) -> bool:
    """Drops the rows that all the cursors from slot `newest` on have passed, unless those are too few."""
    oldest = np.inf
    for slot in range(newest, newest + cursors):
        oldest = lane[slot, at] if lane[slot, at] < oldest else oldest
    dropped = np.int64(oldest - table.ctypes.data) // table.strides[0]
    if 8 * dropped < len(table):
        return False
    for row in range(dropped, len(table)):
        for slot in range(table.shape[1]):
            table[row - dropped, slot, at] = table[row, slot, at]
    for slot in range(newest, newest + cursors):
        lane[slot, at] -= dropped * table.strides[0]
    return True
