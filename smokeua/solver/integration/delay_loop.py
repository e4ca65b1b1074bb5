"""The loop round the step of a model with delays. Each lane goes at its own pace, and then takes the next sample.

A lane's history is a ring of pieces, one for each step. Piece 0 is the time before the start. Each piece has its start,
the inverse of its width, the order of the derivative that may jump at its start, and a polynomial for each lagged
state. A delay carries such a jump forward, one order higher, and a step ends wherever one arrives.
"""

import numpy as np

from smokeua.solver.codegen.lanes import LANES, compiled_call
from smokeua.solver.integration.delay_step import (
    EARLIEST,
    ERROR,
    FAULT,
    FIRST_LAG,
    FIRST_PARAMETER,
    LATEST,
    NOW,
    SHARES,
    STAGES,
    TERMS,
    TOLERANCE,
    WIDTH,
)
from smokeua.solver.status import Status

RING_IS_FULL = -1  # in the place of a Status
HEADER = 3  # numbers in a piece before its polynomials
_START, _PER_TIME, _ORDER = range(HEADER)
_SMOOTH = 99
_STIFF, _UNBOUNDED = int(Status.STIFF), int(Status.UNBOUNDED)
_MOST_PASSES = 8  # over a step that is longer than a delay, and so looks back on itself
_MOST_PIECES = 6  # that one step looks back on, since a pulse in them could fall between its stages

SIGNATURE = (
    "void(intp, f8[:, ::1], f8[:, :, ::1], UniTuple(intp, 7), intp[::1], intp[:, ::1], intp[::1], intp[::1], "
    "f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[::1], f8[:, :, ::1], f8[:, ::1], f8[:, ::1], f8[::1], "
    "f8, f8, f8, intp, intp, intp[::1], f8[:, :, ::1], i1[::1])"
)


def integrate_samples(
    attempt: int,
    lane: np.ndarray,
    ring: np.ndarray,
    layout: tuple[int, ...],
    remembered: np.ndarray,
    state_lags: np.ndarray,
    held_controls: np.ndarray,
    shown: np.ndarray,
    values: np.ndarray,
    initial: np.ndarray,
    delays: np.ndarray,
    held_delays: np.ndarray,
    nodes: np.ndarray,
    controls: np.ndarray,
    rest: np.ndarray,
    stops: np.ndarray,
    times: np.ndarray,
    begin: float,
    longest: float,
    inside: float,
    highest_order: int,
    most_steps: int,
    samples: np.ndarray,
    result: np.ndarray,
    status: np.ndarray,
) -> None:
    """Runs the rows `samples` from `begin`, and writes the lane's slots `shown` to `result` at each of `times`.

    `ring` is (lane, a power of 2, number). `remembered` has the state of each polynomial. `state_lags` has a row for
    each lagged state: the column of `delays`, and the polynomial. Each slot that holds still during a step is the
    control `held_controls` as it was `held_delays` ago. `stops` and `controls` may have one row for all samples.
    """
    held, old, new, polynomials, slopes, stages, stage_size = layout
    last_place, groups, lags = ring.shape[1] - 1, delays.shape[1], len(state_lags)
    same, no_steps = inside / 4, np.empty((0, 0, LANES))  # times that differ by less are one
    # For each lane: its sample or -1, its newest piece, and its next of `stops` and of `times`.
    sample, newest = np.full(LANES, -1), np.zeros(LANES, np.intp)
    next_stop, next_time = np.zeros(LANES, np.intp), np.zeros(LANES, np.intp)
    steps_left, passes = np.zeros(LANES, np.intp), np.zeros(LANES, np.intp)
    proposed, later, looks_at_itself = np.zeros(LANES), np.zeros(LANES), np.zeros(LANES, np.bool_)
    # For each delay: the piece that it has reached, and the next that starts with a jump. Then the next intervals.
    reached, next_jump = np.zeros((LANES, groups), np.intp), np.zeros((LANES, groups), np.intp)
    next_change = np.zeros((LANES, len(held_controls)), np.intp)
    first_lag = np.searchsorted(state_lags[:, 0], np.arange(groups + 1))

    def start(at: int, row: int) -> None:
        sample[at], newest[at], steps_left[at], proposed[at] = row, 0, most_steps, (times[-1] - begin) / 100
        next_stop[at] = next_time[at] = passes[at] = 0
        lane[NOW, at] = begin
        for index in range(values.shape[1]):
            lane[FIRST_PARAMETER + index, at] = values[row, index]
        for index in range(len(held_controls)):
            lane[held + index, at], next_change[at, index] = rest[row, held_controls[index]], 0
        for index in range(new - old):
            lane[old + index, at] = initial[row, index] if index < initial.shape[1] else 0.0
        for index in range(ring.shape[2]):
            ring[at, 0, index] = 0.0
        for index in range(len(remembered)):
            ring[at, 0, HEADER + TERMS * index] = initial[row, remembered[index]]
        for group in range(groups):
            reached[at, group], next_jump[at, group] = 0, 1

    def arrive(at: int) -> int:
        """Opens a piece at the lane's time, and takes in all that is due then. Gives the oldest piece still needed."""
        row, now, order = sample[at], lane[NOW, at], _SMOOTH if newest[at] else 1
        while stops[row if len(stops) > 1 else 0, next_stop[at]] <= now + same:
            next_stop[at], order = next_stop[at] + 1, 1
        for index in range(len(held_controls)):
            interval = next_change[at, index]
            while interval < controls.shape[1]:
                level = controls[row if len(controls) > 1 else 0, interval, held_controls[index]]
                if level != lane[held + index, at]:
                    if nodes[interval] + held_delays[row, index] > now + same:
                        break
                    lane[held + index, at], order = level, 1
                interval += 1
            next_change[at, index] = interval
        oldest = piece = newest[at] = newest[at] + 1
        for group in range(groups):
            then, jump, place = now - delays[row, group], next_jump[at, group], reached[at, group]
            while jump < piece:
                if ring[at, jump & last_place, _ORDER] < highest_order:
                    if ring[at, jump & last_place, _START] > then + same:
                        break
                    if ring[at, jump & last_place, _START] >= then - same:
                        order = min(order, int(ring[at, jump & last_place, _ORDER]) + 1)
                jump += 1
            while place + 1 < piece and ring[at, (place + 1) & last_place, _START] <= then + same:
                place += 1
            next_jump[at, group], reached[at, group], oldest = jump, place, min(oldest, place)
        ring[at, piece & last_place, _START], ring[at, piece & last_place, _ORDER] = now, order
        return oldest

    def aim(at: int) -> None:
        """Sets the width of the next trial."""
        row, now, piece = sample[at], lane[NOW, at], newest[at]
        wanted = min(proposed[at], longest)
        end = min(times[min(next_time[at], len(times) - 1)], stops[row if len(stops) > 1 else 0, next_stop[at]])
        for index in range(len(held_controls)):
            if next_change[at, index] < controls.shape[1]:
                end = min(end, nodes[next_change[at, index]] + held_delays[row, index])
        margin, shortest = min(inside, (end - now) / 2), np.inf
        lane[EARLIEST, at], lane[LATEST, at] = now + margin, end - margin
        for group in range(groups):
            delay, jump, far = delays[row, group], next_jump[at, group], reached[at, group] + _MOST_PIECES
            shortest = min(shortest, delay)
            if delay > same and ring[at, jump & last_place, _ORDER] < highest_order:
                end = min(end, ring[at, jump & last_place, _START] + delay)
            if far < piece:
                end = min(end, ring[at, far & last_place, _START] + delay)
        if shortest < wanted < 3 * shortest:  # quicker than passing over the step several times
            wanted = shortest
        later[at] = min(end, now + wanted)
        lane[WIDTH, at] = later[at] - now
        looks_at_itself[at] = lane[WIDTH, at] > shortest + same

    def look_back(at: int) -> bool:
        """Writes each stage's lagged states. After the first pass, says whether they have stayed as they were."""
        last, settled = newest[at] - (passes[at] == 0), True  # the first pass extrapolates the step before
        for group in range(groups):
            then, place = lane[NOW, at] - delays[sample[at], group], reached[at, group]
            for stage in range(STAGES):
                ahead = SHARES[stage] * lane[WIDTH, at]
                while place < last and ring[at, (place + 1) & last_place, _START] - then < ahead - same:
                    place += 1
                piece = place & last_place
                share = min(max((then - ring[at, piece, _START] + ahead) * ring[at, piece, _PER_TIME], 0.0), 3.0)
                for lag in range(first_lag[group], first_lag[group + 1]):
                    first, slot = HEADER + TERMS * state_lags[lag, 1], stages + stage * stage_size + FIRST_LAG + lag
                    c0, c1, c2 = ring[at, piece, first], ring[at, piece, first + 1], ring[at, piece, first + 2]
                    c3, c4 = ring[at, piece, first + 3], ring[at, piece, first + 4]
                    value = c0 + share * (c1 + share * (c2 + share * (c3 + share * c4)))
                    if passes[at]:
                        size = abs(c0) + abs(c1) + abs(c2) + abs(c3) + abs(c4)
                        settled &= abs(value - lane[slot, at]) <= 0.1 * lane[TOLERANCE, at] * size
                    lane[slot, at] = value
                    if slopes < stages and stage % (STAGES - 1) == 0:
                        slope = c1 + share * (2 * c2 + share * (3 * c3 + share * 4 * c4))
                        lane[slopes + lags * (stage > 0) + lag, at] = slope * ring[at, piece, _PER_TIME]
        return settled

    def judge(at: int, error: float) -> bool:
        """Whether the trial is kept. Proposes the next width."""
        width, growth = lane[WIDTH, at], min(5.0, max(0.85 / np.sqrt(np.sqrt(error)), 0.2)) if error >= 0 else 0.2
        # A step that a stop cut short says nothing against the longer one.
        cut_short = error < 1 and width < 0.99 * proposed[at]
        proposed[at] = max(width * growth, proposed[at]) if cut_short else width * growth
        if error < 1:
            for index in range(new - old):
                lane[old + index, at] = lane[new + index, at]
            lane[NOW, at] = 0.0 if -same <= later[at] < 0 else later[at]
        return error < 1

    taken, busy = 0, True
    while busy:
        busy = False
        for at in range(LANES):
            fault, has_arrived = 0, False
            if sample[at] >= 0:
                piece, error = newest[at] & last_place, lane[ERROR, at]
                ring[at, piece, _PER_TIME] = 1 / lane[WIDTH, at]
                for index in range(ring.shape[2] - HEADER):
                    ring[at, piece, HEADER + index] = lane[polynomials + index, at]
                steps_left[at] -= 1
                if looks_at_itself[at] and error < np.inf:
                    passes[at] += 1
                    if not look_back(at) and lane[WIDTH, at] > 10 * inside:
                        if passes[at] < _MOST_PASSES:
                            busy = True
                            continue
                        error += 16.0
                passes[at], has_arrived = 0, judge(at, error)
                fault = int(lane[FAULT, at]) if has_arrived else 0
                if not fault and steps_left[at] <= 0:
                    fault = _STIFF
                if not fault and proposed[at] < abs(lane[NOW, at]) * 1e-15 + 1e-100:
                    fault = _UNBOUNDED
            while sample[at] >= 0 or taken < len(samples):
                if sample[at] < 0:
                    start(at, samples[taken])
                    taken, fault, has_arrived = taken + 1, 0, True
                if has_arrived and not fault:
                    oldest = arrive(at)
                    fault = RING_IS_FULL if newest[at] - oldest >= last_place else 0
                due = next_time[at]
                while not fault and next_time[at] < len(times) and times[next_time[at]] <= lane[NOW, at] + same:
                    next_time[at] += 1
                if not fault:
                    aim(at)
                    look_back(at)
                    for place in range(due, next_time[at]):
                        for index in range(len(shown)):
                            result[sample[at], place, index] = lane[shown[index], at]
                    if next_time[at] < len(times):
                        busy = True
                        break
                status[sample[at]], sample[at] = fault, -1
        if busy:
            compiled_call(attempt, lane, no_steps)
