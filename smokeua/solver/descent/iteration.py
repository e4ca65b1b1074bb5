"""The loop, the same for every model, that descends until each sample's Pontryagin gap closes."""

from typing import Any

import numba
import numpy as np

from smokeua.solver.codegen.lanes import LANES, compiled_call
from smokeua.solver.codegen.marking import in_loop
from smokeua.solver.descent import layout as slots
from smokeua.solver.descent import penalty
from smokeua.solver.descent import quasi_newton as rows
from smokeua.solver.descent.layout import PLACES, Places
from smokeua.solver.descent.overlaps import OVERLAPS, collect, find_overlaps, spread
from smokeua.solver.descent.penalty import adopt_estimates, read_prices, set_multipliers, set_prices
from smokeua.solver.descent.quasi_newton import MEMORY, find_direction, move_to_trial, propose, remember
from smokeua.solver.descent.taps import point_taps
from smokeua.solver.newton.iteration import OUT_OF_REACH, TOLERANCE
from smokeua.solver.newton.problem import MARGIN

_MOST_ITERATIONS = 1000
_UNDER_CONSTRAINTS = 5  # times as many
# On steps that are far too long J is ragged, and the gap stays wide. A rough search gives up on that sooner.
_WIDE_GAP, _ROUGH_TOLERANCE, _ROUGH_PATIENCE = 1e-3, 1e-6, 40
_ROUND_OFF = 1e-13  # of J
_ENOUGH = 1e-4  # of the predicted fall in J
_HOPELESS_STIFFNESS = 5.0  # RK4 multiplies an error by 14 in such a step
_MOST_REJECTIONS = 20  # in a row
# The gap bounds what J can still gain. It closes slowly where J hardly depends on a control, as on a singular arc. So
# after so many iterations it may be this large, which is a tenth of the error that we promise.
_PATIENCE, _LOOSE_GAP = 150, 1e-5
_LONG, _LOOSE_DECREMENT = 600, 1e-8  # the same under constraints, whose residual may then grow to four times the usual

_DECREMENT = 0.1  # times the tolerance: with less left to gain, a constrained solve has settled
_FADING = 0.3  # a single low prediction of what is left to gain may be luck
_RESIDUAL = 1e-5  # of a constraint's size, at the usual tolerance
_NEAR_ENOUGH = 0.1  # of the dual gain: with less than this left to gain, the multipliers move
_SLOW = 0.5  # an update that leaves more than this share of the residual makes the penalty heavier
_HEAVIER, _HEAVIEST = 2.5, 1e9  # the last as a multiple of J
# Once a constraint is out of reach, it is the miss that counts, and to fewer digits.
_MISS_RESIDUAL, _MISS_DECREMENT, _MISS_SLOW = 3e-3, 1e-5, 0.8
_DEAR = 100.0  # times the first weight: a start with such prices would be lost under so light a penalty

# What the loop records of each sample.
COST, SCALE, GAP, STIFFNESS, ITERATIONS, SETTLED, MERIT, RECORDED = range(8)

_ROW, _TABLE, _BLOCK, _WHOLE = numba.float64[::1], numba.float64[:, ::1], numba.float64[:, :, ::1], numba.int64[:, ::1]
# What the loop keeps for each lane. SHARE is that of the direction, or 0 if the trial is the present schedule.
_SHARE, _CHANGE, _WEIGHT, _LEFT_TO_GAIN, _EARLIER_RESIDUAL, _REJECTIONS, _EXTRA, _STATE = range(8)
_SAMPLE, _PAIRS = range(2)  # and its whole numbers


def signature(*parts: np.ndarray | None) -> Any:
    """For these `limits`, `state_sources` and `control_sources`. The code for one that is None is not compiled."""
    return numba.void(
        *(numba.intp, numba.intp, numba.intp, _TABLE, _BLOCK, _ROW, PLACES),
        *(numba.none if each is None else _WHOLE for each in parts),
        *(_ROW, _WHOLE, _TABLE, _BLOCK, _BLOCK, numba.float64, numba.float64, numba.float64, _BLOCK, _TABLE, _TABLE),
        *(OVERLAPS, _BLOCK, numba.float64[:, :, :, ::1], _TABLE, _TABLE, _TABLE, _TABLE, _WHOLE),
    )


def workspace(variables: int, constraints: int) -> list[np.ndarray]:
    """The loop's last arguments. Numba would take a second to compile their making."""
    by_lane = (np.zeros((LANES, size)) for size in (penalty.MEASURES, _STATE, constraints))
    vectors, pairs = np.zeros((LANES, rows.VECTORS, variables)), np.empty((LANES, MEMORY, 2, variables))
    return [vectors, pairs, np.zeros((MEMORY, 2)), *by_lane, np.zeros((LANES, 2), dtype=np.int64)]


def descend(
    prepare: int,
    forward: int,
    backward: int,
    lane: np.ndarray,
    steps: np.ndarray,
    flat_steps: np.ndarray,
    places: Places,
    limits: np.ndarray | None,
    state_sources: np.ndarray | None,
    control_sources: np.ndarray | None,
    nodes: np.ndarray,
    variables: np.ndarray,
    inputs: np.ndarray,
    past: np.ndarray,
    starts: np.ndarray,
    tolerance: float,
    least_scale: float,
    weight: float,
    last_steps: np.ndarray,
    last_prices: np.ndarray,
    record: np.ndarray,
    overlaps: np.ndarray,
    vectors: np.ndarray,
    pairs: np.ndarray,
    work: np.ndarray,
    measures: np.ndarray,
    states: np.ndarray,
    relaxations: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Each lane holds one sample, and takes the next as soon as that is done. No lane reads another's numbers.

    `variables` is (step, control): the steps of one period share a number. `inputs` end with the controls' bounds.
    `last_steps` gets the first slots of each step, and `last_prices` the relaxations and the horizon's multipliers.
    """
    begun = finished = 0
    while finished < len(inputs):
        prepared = begun
        for at in range(LANES):
            # An idle lane keeps its numbers, and at first gets some, since its taps must point somewhere.
            if states[at, _WEIGHT] == 0 and (begun < len(inputs) or not finished):
                counts[at, _SAMPLE], sample = begun, min(begun, len(inputs) - 1)
                start = starts[sample % len(starts)]
                _begin(lane, steps, places, at, variables, inputs[sample], start, vectors[at])
                if state_sources is not None:
                    point_taps(lane, steps, nodes, state_sources, past[sample], at)
                if control_sources is not None:
                    find_overlaps(steps, nodes, control_sources, past[sample], overlaps, at)
                states[at, _SHARE] = states[at, _REJECTIONS] = states[at, _EXTRA] = counts[at, _PAIRS] = 0
                states[at, _WEIGHT] = weight or 1.0
                if limits is not None:
                    price = set_multipliers(lane, steps, places, at, start)
                    if price > _DEAR * weight:
                        states[at, _WEIGHT] = _DEAR * price
                states[at, _EARLIER_RESIDUAL] = states[at, _LEFT_TO_GAIN] = np.inf
                begun += 1
            for step in range(len(steps)):
                for control in range(places.controls):
                    level = vectors[at, rows.TRIAL, variables[step, control]]
                    steps[step, slots.FIRST_CONTROL + control * slots.CONTROL_CELL, at] = level
        if begun > prepared:
            compiled_call(prepare, lane, steps)
        if control_sources is not None:
            spread(flat_steps, overlaps)
        compiled_call(forward, lane, steps)
        if limits is not None:
            for at in range(LANES):
                if counts[at, _SAMPLE] < len(inputs):
                    set_prices(lane, steps, places, limits, at, states[at, _WEIGHT], relaxations[at], measures[at])
        compiled_call(backward, lane, steps)
        if control_sources is not None:
            collect(flat_steps, overlaps)

        for at in range(LANES):
            sample = counts[at, _SAMPLE]
            if sample >= len(inputs):
                continue
            own, state, kept = vectors[at], states[at], record[sample]
            _gather(steps, at, variables, own)
            merit, is_accepted = lane[slots.COST, at] + measures[at, penalty.PENALTY], True
            if state[_SHARE] > 0:
                kept[ITERATIONS] += 1
                is_accepted = _is_accepted(own, state, kept[MERIT] - merit, kept[SCALE])
                if is_accepted:
                    counts[at, _PAIRS], state[_EXTRA] = remember(own, pairs[at], counts[at, _PAIRS], state[_EXTRA])
            if not is_accepted:
                if state[_REJECTIONS] % (_MOST_REJECTIONS // 2) == 0:
                    counts[at, _PAIRS] = state[_EXTRA] = 0
                    find_direction(own, pairs[at], counts[at, _PAIRS], kept[GAP] * kept[SCALE], work)
                _try(own, state)
                continue
            kept[COST], kept[MERIT], gap = lane[slots.COST, at], merit, move_to_trial(own)
            kept[SCALE] = max(lane[slots.MAGNITUDE, at] + measures[at, penalty.MAGNITUDE], least_scale)
            kept[STIFFNESS] = np.sqrt(lane[slots.STIFFNESS, at])
            kept[GAP] = np.nan if kept[STIFFNESS] > _HOPELESS_STIFFNESS else gap / kept[SCALE]
            is_done = _is_done(state, kept, tolerance) if limits is None else False
            if not is_done:
                # With no curvature at all, the gap keeps a move to about a control's range.
                find_direction(own, pairs[at], counts[at, _PAIRS], max(state[_EXTRA], gap), work)
                state[_SHARE] = 1.0
                _try(own, state)
            if limits is not None:
                predicted = max(-state[_CHANGE] / state[_SHARE], _FADING * state[_LEFT_TO_GAIN])
                state[_LEFT_TO_GAIN] = min(gap, predicted)
                is_done, is_moving = _judge(state, kept, measures[at], relaxations[at], tolerance)
                if is_done:
                    read_prices(lane, places, at, relaxations[at], last_prices[sample])
                elif is_moving:
                    adopt_estimates(lane, steps, places, at)
                    kept[ITERATIONS] += 1
                    state[_SHARE] = 0.0
                    _try(own, state)
            if is_done:
                for step in range(len(steps)):
                    for slot in range(last_steps.shape[2]):
                        last_steps[sample, step, slot] = steps[step, slot, at]
                counts[at, _SAMPLE], state[_WEIGHT] = len(inputs), 0.0
                finished += 1


@in_loop
def _begin(
    lane: np.ndarray,
    steps: np.ndarray,
    places: Places,
    at: int,
    variables: np.ndarray,
    inputs: np.ndarray,
    start: np.ndarray,
    vectors: np.ndarray,
) -> None:
    """`start` is an iterate without its relaxations."""
    for index in range(places.inputs):
        lane[slots.FIRST_INPUT + index, at] = inputs[index]
    for index in range(vectors.shape[1]):
        vectors[rows.MASS, index] = 0.0
    for step in range(len(steps) - 1, -1, -1):
        for control in range(places.controls):
            index, bounds = variables[step, control], len(inputs) - 2 * (places.controls - control)
            span = max(inputs[bounds + 1] - inputs[bounds], 1e-100)
            low, high = inputs[bounds] + MARGIN * span, inputs[bounds + 1] - MARGIN * span
            vectors[rows.LOW, index], vectors[rows.HIGH, index] = low, high
            vectors[rows.TRIAL, index] = min(max(start[step, control], low), high)
            vectors[rows.MASS, index] += steps[step, slots.WIDTH, at] / (lane[slots.HORIZON, at] * span * span)


@in_loop
def _gather(steps: np.ndarray, at: int, variables: np.ndarray, vectors: np.ndarray) -> None:
    """A control's variables come in order, so each sum is done when the next begins."""
    for control in range(variables.shape[1]):
        cell, index, slope, curvature = slots.FIRST_CONTROL + control * slots.CONTROL_CELL, -1, 0.0, 0.0
        for step in range(len(steps)):
            if variables[step, control] != index:
                index, slope, curvature = variables[step, control], 0.0, 0.0
            slope += steps[step, cell + slots.GRADIENT, at]
            curvature += steps[step, cell + slots.CURVATURE, at]
            vectors[rows.TRIAL_GRADIENT, index], vectors[rows.TRIAL_CURVATURE, index] = slope, curvature


@in_loop
def _try(vectors: np.ndarray, state: np.ndarray) -> None:
    """Sets the trial. The bounds can turn a long move uphill, and then a shorter one is taken."""
    while True:
        state[_CHANGE] = propose(vectors, state[_SHARE])
        if state[_CHANGE] < 0 or not state[_SHARE] > 1e-20:
            return
        state[_SHARE] *= 0.5


@in_loop
def _is_accepted(vectors: np.ndarray, state: np.ndarray, fall: float, scale: float) -> bool:
    """If it is not, the share shrinks to where a parabola has the lowest J."""
    if abs(fall) <= _ROUND_OFF * scale:  # the gradients at both ends still tell what J cannot
        fall = -0.5 * state[_CHANGE]
        for index in range(vectors.shape[1]):
            fall -= (
                0.5 * vectors[rows.TRIAL_GRADIENT, index] * (vectors[rows.TRIAL, index] - vectors[rows.LEVEL, index])
            )
    if np.inf > fall > -_ENOUGH * state[_CHANGE]:
        state[_REJECTIONS] = 0
        return True
    state[_REJECTIONS] += 1
    lowest = state[_CHANGE] / (2 * (state[_CHANGE] + fall))
    state[_SHARE] *= 0.0 if state[_REJECTIONS] >= _MOST_REJECTIONS else min(lowest, 0.5) if lowest > 0.02 else 0.02
    return False


@in_loop
def _is_closed(state: np.ndarray, record: np.ndarray, tolerance: float) -> bool:
    may_be_loose = state[_REJECTIONS] >= _MOST_REJECTIONS or record[ITERATIONS] >= _PATIENCE
    return record[GAP] <= tolerance or (may_be_loose and record[GAP] <= _LOOSE_GAP)


@in_loop
def _is_done(state: np.ndarray, record: np.ndarray, tolerance: float) -> bool:
    """For a problem without constraints."""
    if not abs(record[MERIT] + record[GAP]) < np.inf:
        return True
    record[SETTLED] = is_closed = _is_closed(state, record, tolerance)
    most = _MOST_ITERATIONS
    if record[GAP] > _WIDE_GAP:
        most = _ROUGH_PATIENCE if tolerance >= _ROUGH_TOLERANCE else 2 * _PATIENCE
    return is_closed or record[ITERATIONS] >= most or state[_REJECTIONS] >= _MOST_REJECTIONS


@in_loop
def _judge(
    state: np.ndarray, record: np.ndarray, measures: np.ndarray, relaxations: np.ndarray, tolerance: float
) -> tuple[bool, bool]:
    """Under constraints: whether the sample is done, and if not, whether its multipliers should move."""
    gap, residual, left_to_gain = record[GAP], measures[penalty.RESIDUAL], state[_LEFT_TO_GAIN] / record[SCALE]
    violation = 0.0  # the most that a path constraint gives way, if it is out of reach
    for relaxation in relaxations:
        violation = max(violation, relaxation if relaxation > OUT_OF_REACH else 0.0)
    is_stuck = state[_REJECTIONS] >= _MOST_REJECTIONS
    is_late = record[ITERATIONS] >= _MOST_ITERATIONS * _UNDER_CONSTRAINTS
    is_tiring = is_stuck or record[ITERATIONS] >= _LONG
    miss = max(violation, measures[penalty.FINAL_MISS] if measures[penalty.FINAL_MISS] > OUT_OF_REACH else 0.0)

    # A heavy penalty magnifies the error in the gradient, and so in the gap, but not in what is left to gain.
    loose = (_MISS_DECREMENT if miss else _LOOSE_DECREMENT) if is_tiring else _MISS_DECREMENT / 10 * (miss > 0)
    closed = _is_closed(state, record, tolerance) or left_to_gain <= max(_DECREMENT * tolerance, loose)
    allowed = _RESIDUAL * max(min(tolerance / TOLERANCE, 1e3) ** (2 / 3), min(record[ITERATIONS] / _LONG, 4.0))
    is_kept = residual <= allowed + _MISS_RESIDUAL * (miss if record[ITERATIONS] >= 2 * _LONG else violation)
    if not np.isfinite(record[MERIT] + gap):
        return True, False
    record[SETTLED] = closed and is_kept
    if record[SETTLED] or is_late or (is_stuck and is_kept):
        return True, False
    if is_kept or not (closed or is_stuck or state[_LEFT_TO_GAIN] <= _NEAR_ENOUGH * measures[penalty.DUAL_GAIN]):
        return False, False
    is_slow = residual > (_MISS_SLOW if miss else _SLOW) * state[_EARLIER_RESIDUAL]
    if is_slow and state[_WEIGHT] < _HEAVIEST * record[SCALE]:
        state[_WEIGHT] *= _HEAVIER
    state[_EARLIER_RESIDUAL], state[_REJECTIONS] = residual, 0
    return False, True
