"""The loop, the same for every model, that lowers each sample's barrier until the sweep has little left to do.

It has two paces. The cautious one shortens every change until all slacks and multipliers stay above 0. The bold one
takes whole changes, and puts each pair that crosses 0 back on the central path by itself, as smoothing Newton methods
do. From a good start that takes half the iterations, but it can get lost.
"""

import numpy as np

from smokeua.solver.codegen.lanes import LANES, compiled_call
from smokeua.solver.interior import slots
from smokeua.solver.newton.layout import FIRST_CONTROL, FIRST_INPUT, HORIZON
from smokeua.solver.newton.problem import MARGIN

_MOST_ITERATIONS = 50
_PUSH = 0.01  # of its range: a control starts this far inside its bounds
# The usual first barrier, the heaviest penalty, and a barrier that only a limit out of reach drives up to; times J.
CAUTIOUS, _WEIGHT, _HOPELESS = 3e-2, 1e8, 10.0
_LAST_BARRIER = 0.1  # times the tolerance
_TO_BOUNDARY = 0.99  # the most by which a slack or a multiplier falls in one iteration
_NEARLY_WHOLE = 0.9  # of the Newton change
_FASTEST_FALL, _SLOWER = 0.03, 0.5  # the next barrier, after a whole change; and what a cut change adds

_MOST_BOLD_ITERATIONS = 20
_LONGEST_MOVE = 0.2  # of a control's range, as a root mean square
_LAST_SHIFT, _LAST_SHIFT_ON_PATH = 1e-4, 1e-5  # the same of a slack. Those at the ends of an arc settle slowly.
_BALANCE = 0.05  # times J
_LEAST_SCALE = 0.01  # of the usual J
_BOLD_FALL, _FASTEST_BOLD_FALL = 3e-3, 1e-5  # the next barrier: of what the last change neglected, and of the last
_FIRST_DAMPING, _DAMPING = 1.0, 0.3  # times J; the second also times the last move

_BUSY, _ARRIVED, _LOST = range(3)

SIGNATURE = (
    "void(intp, intp, f8[:, ::1], f8[:, :, ::1], f8[:, ::1], f8[:, :, ::1], i8[::1], f8, f8, f8, f8, "
    "f8[:, :, ::1], i8[::1])"
)


def approach_samples(
    forward: int,
    backward: int,
    lane: np.ndarray,
    steps: np.ndarray,
    inputs: np.ndarray,
    starts: np.ndarray,
    counts: np.ndarray,
    tolerance: float,
    least_scale: float,
    usual_cost: float,
    first_barrier: float,
    iterates: np.ndarray,
    iterations: np.ndarray,
) -> None:
    """There is no line search, since nothing rests on success: a sample that gets lost keeps its start.

    A `first_barrier` below CAUTIOUS sets the bold pace, from which a lost sample starts again with caution.
    """
    relaxations, controls, in_step, at_horizon = counts[0], counts[2], counts[3], counts[4]
    first_bound, first_final = inputs.shape[1] - 2 * controls, FIRST_INPUT + inputs.shape[1]
    scale, last_shift = np.zeros(LANES), _LAST_SHIFT_ON_PATH if in_step else _LAST_SHIFT
    is_bold, taken = np.zeros(LANES, dtype=np.bool_), np.zeros(LANES, dtype=np.int64)

    def begin(at: int, sample: int, again: bool) -> None:
        is_bold[at], taken[at] = first_barrier < CAUTIOUS and not again, 0
        for index in range(inputs.shape[1]):
            lane[FIRST_INPUT + index, at] = inputs[sample, index]
        row, push = sample if len(starts) > 1 else 0, MARGIN if is_bold[at] else _PUSH
        for column in range(controls + in_step):
            low, high = 0.0, np.inf
            if relaxations <= column < controls:
                low, high = inputs[sample, first_bound + 2 * column], inputs[sample, first_bound + 2 * column + 1]
                low, high = low + push * (high - low), high - push * (high - low)
            for step in range(len(steps)):
                steps[step, FIRST_CONTROL + column, at] = min(max(starts[row, step, column], low), high)
        for index in range(at_horizon):
            lane[first_final + index, at] = starts[row, 0, controls + in_step + index]
        lane[slots.FRESH, at], lane[slots.WEIGHT, at] = 1.0, _WEIGHT * usual_cost
        lane[slots.BARRIER, at] = CAUTIOUS if again else first_barrier

    def choose_first(at: int) -> int:
        """The first run has given J its size. A slack with no multiplier yet starts at the push or above."""
        scale[at] = max(lane[slots.MAGNITUDE, at], usual_cost * (_LEAST_SCALE if is_bold[at] else 1.0))
        lane[slots.BARRIER, at] = lane[slots.LEAST_PRODUCT, at] = lane[slots.BARRIER, at] * scale[at]
        lane[slots.BALANCE, at], lane[slots.WEIGHT, at] = lane[slots.BARRIER, at] / _PUSH**2, _WEIGHT * scale[at]
        lane[slots.PRIMAL_SHARE, at] = lane[slots.DUAL_SHARE, at] = 0.0
        lane[slots.DAMPING, at] = _FIRST_DAMPING * scale[at] / lane[HORIZON, at] if is_bold[at] else 0.0
        return _BUSY if np.isfinite(lane[slots.MAGNITUDE, at]) else _LOST

    def choose_cautiously(at: int, last: float) -> int:
        """The longest changes that keep slacks and multipliers above 0, and the next barrier."""
        primal = _TO_BOUNDARY / max(lane[slots.PRIMAL_FALL, at], _TO_BOUNDARY)
        dual = _TO_BOUNDARY / max(lane[slots.DUAL_FALL, at], _TO_BOUNDARY)
        product = lane[slots.PRODUCT, at] + primal * lane[slots.BY_PRIMAL, at]
        product += dual * (lane[slots.BY_DUAL, at] + primal * lane[slots.BY_BOTH, at])
        mean, share = max(product / lane[slots.COUNT, at], lane[slots.BARRIER, at]), min(primal, dual)
        lane[slots.PRIMAL_SHARE, at], lane[slots.DUAL_SHARE, at], lane[slots.LEAST_PRODUCT, at] = primal, dual, 0.0
        lane[slots.BARRIER, at] = max(last / 2, mean * (_FASTEST_FALL + _SLOWER * (1 - share) ** 2))
        hopeless = taken[at] > 5 and mean > _HOPELESS * max(usual_cost, lane[slots.MAGNITUDE, at])
        if hopeless or taken[at] >= _MOST_ITERATIONS or not np.isfinite(product + lane[slots.MAGNITUDE, at]):
            return _LOST
        return _ARRIVED if mean <= last and share > _NEARLY_WHOLE else _BUSY

    def choose_boldly(at: int, last: float) -> int:
        """The barrier falls with the products of the changes, which are what Newton's method neglects."""
        barrier, neglected = lane[slots.BARRIER, at], lane[slots.NEGLECTED, at] / lane[slots.COUNT, at]
        move = np.sqrt(lane[slots.MOVE, at])
        share = _LONGEST_MOVE / max(move, _LONGEST_MOVE)
        least = max(_FASTEST_BOLD_FALL, (1 - share) ** 2) * barrier
        lane[slots.PRIMAL_SHARE, at] = lane[slots.DUAL_SHARE, at] = share
        lane[slots.BARRIER, at] = max(last / 20, least, min(_BOLD_FALL * neglected, barrier))
        lane[slots.LEAST_PRODUCT, at], lane[slots.BALANCE, at] = lane[slots.BARRIER, at], _BALANCE * scale[at]
        lane[slots.DAMPING, at] = _DAMPING * scale[at] * min(move, 1.0) / lane[HORIZON, at]
        if max(barrier, neglected) <= 3 * last and lane[slots.SHIFT, at] < last_shift**2 * lane[slots.COUNT, at]:
            return _ARRIVED
        return _BUSY if taken[at] < _MOST_BOLD_ITERATIONS and np.isfinite(move + neglected) else _LOST

    def finish(at: int, sample: int) -> None:
        for column in range(controls + in_step):
            slot = FIRST_CONTROL + column + in_step * (column >= controls)
            for step in range(len(steps)):
                iterates[sample, step, column] = steps[step, slot, at]
        for index in range(at_horizon):
            for step in range(len(steps)):
                iterates[sample, step, controls + in_step + index] = lane[first_final + at_horizon + index, at]

    def keep_start(sample: int) -> None:
        for step in range(len(steps)):
            for column in range(starts.shape[2]):
                iterates[sample, step, column] = starts[sample if len(starts) > 1 else 0, step, column]

    holding, verdict = np.full(LANES, -1), np.full(LANES, _BUSY)
    begun = finished = 0
    while finished < len(inputs):
        for at in range(LANES):
            is_free = holding[at] < 0 and begun < len(inputs)
            if is_free:
                holding[at], iterations[begun] = begun, 0
                begun += 1
            if is_free or (holding[at] >= 0 and verdict[at] == _LOST):
                begin(at, holding[at], not is_free)
        compiled_call(forward, lane, steps)
        for at in range(LANES):
            last = _LAST_BARRIER * tolerance * max(lane[slots.MAGNITUDE, at], least_scale)
            if taken[at] == 0:
                verdict[at] = choose_first(at)
            else:
                verdict[at] = choose_boldly(at, last) if is_bold[at] else choose_cautiously(at, last)
        compiled_call(backward, lane, steps)
        for at in range(LANES):
            if holding[at] < 0:
                continue
            lane[slots.FRESH, at] = 0.0
            taken[at] += 1
            iterations[holding[at]] += 1
            if verdict[at] == _ARRIVED:
                finish(at, holding[at])
            elif verdict[at] == _LOST and not is_bold[at]:
                keep_start(holding[at])
            else:
                continue
            holding[at] = -1
            finished += 1
