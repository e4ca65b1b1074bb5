"""The loop, the same for every model, that lowers each sample's barrier until the sweep has little left to do."""

import numpy as np

from smokeua.solver.codegen.lanes import LANES, compiled_call
from smokeua.solver.interior import slots
from smokeua.solver.newton.layout import FIRST_CONTROL, FIRST_INPUT

_MOST_ITERATIONS = 50
_PUSH = 0.01  # of its range: a control starts this far inside its bounds
# The first barrier, the heaviest penalty, and a barrier that only a limit out of reach drives up to; all times J.
_FIRST_BARRIER, _WEIGHT, _HOPELESS = 3e-2, 1e8, 10.0
_LAST_BARRIER = 0.1  # times the tolerance
_TO_BOUNDARY = 0.99  # the most by which a slack or a multiplier falls in one iteration
_NEARLY_WHOLE = 0.9  # of the Newton change
_FASTEST_FALL, _SLOWER = 0.03, 0.5  # the next barrier, after a whole change; and what a cut change adds
_BUSY, _ARRIVED, _LOST = range(3)

SIGNATURE = (
    "void(intp, intp, f8[:, ::1], f8[:, :, ::1], f8[:, ::1], f8[:, :, ::1], i8[::1], f8, f8, f8, "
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
    iterates: np.ndarray,
    iterations: np.ndarray,
) -> None:
    """There is no line search, since nothing rests on success: a sample that gets lost leaves `iterates` alone."""
    relaxations, controls, in_step, at_horizon = counts[0], counts[2], counts[3], counts[4]
    first_bound, first_final = inputs.shape[1] - 2 * controls, FIRST_INPUT + inputs.shape[1]

    def begin(at: int, sample: int) -> None:
        for index in range(inputs.shape[1]):
            lane[FIRST_INPUT + index, at] = inputs[sample, index]
        row = sample if len(starts) > 1 else 0
        for column in range(controls + in_step):
            low, high = 0.0, np.inf
            if relaxations <= column < controls:
                low, high = inputs[sample, first_bound + 2 * column], inputs[sample, first_bound + 2 * column + 1]
                low, high = low + _PUSH * (high - low), high - _PUSH * (high - low)
            for step in range(len(steps)):
                steps[step, FIRST_CONTROL + column, at] = min(max(starts[row, step, column], low), high)
        for index in range(at_horizon):
            lane[first_final + index, at] = starts[row, 0, controls + in_step + index]
        lane[slots.FRESH, at], iterations[sample] = 1.0, 0
        lane[slots.BARRIER, at], lane[slots.WEIGHT, at] = _FIRST_BARRIER * usual_cost, _WEIGHT * usual_cost

    def choose(at: int, sample: int) -> int:
        """The longest changes that keep slacks and multipliers above 0, and the next barrier."""
        primal = dual = 0.0
        if lane[slots.FRESH, at] == 0:
            primal = _TO_BOUNDARY / max(lane[slots.PRIMAL_FALL, at], _TO_BOUNDARY)
            dual = _TO_BOUNDARY / max(lane[slots.DUAL_FALL, at], _TO_BOUNDARY)
        product = lane[slots.PRODUCT, at] + primal * lane[slots.BY_PRIMAL, at]
        product += dual * (lane[slots.BY_DUAL, at] + primal * lane[slots.BY_BOTH, at])
        mean, share = max(product / lane[slots.COUNT, at], lane[slots.BARRIER, at]), min(primal, dual)
        last = _LAST_BARRIER * tolerance * max(lane[slots.MAGNITUDE, at], least_scale)
        lane[slots.FRESH, at], lane[slots.PRIMAL_SHARE, at], lane[slots.DUAL_SHARE, at] = 0.0, primal, dual
        lane[slots.BARRIER, at] = max(last / 2, mean * (_FASTEST_FALL + _SLOWER * (1 - share) ** 2))
        hopeless = iterations[sample] > 5 and mean > _HOPELESS * max(usual_cost, lane[slots.MAGNITUDE, at])
        if hopeless or iterations[sample] >= _MOST_ITERATIONS or not np.isfinite(product + lane[slots.MAGNITUDE, at]):
            return _LOST
        return _ARRIVED if mean <= last and share > _NEARLY_WHOLE else _BUSY

    def finish(at: int, sample: int) -> None:
        for step in range(len(steps)):
            for column in range(controls + in_step):
                slot = FIRST_CONTROL + column + in_step * (column >= controls)
                iterates[sample, step, column] = steps[step, slot, at]
            for index in range(at_horizon):
                iterates[sample, step, controls + in_step + index] = lane[first_final + at_horizon + index, at]

    holding, verdict = np.full(LANES, -1), np.full(LANES, _BUSY)
    begun = finished = 0
    while finished < len(inputs):
        for at in range(LANES):
            if holding[at] < 0 and begun < len(inputs):
                holding[at] = begun
                begin(at, begun)
                begun += 1
        compiled_call(forward, lane, steps)
        for at in range(LANES):
            verdict[at] = choose(at, holding[at]) if holding[at] >= 0 else _BUSY
        compiled_call(backward, lane, steps)
        for at in range(LANES):
            if holding[at] >= 0:
                iterations[holding[at]] += 1
            if verdict[at] == _ARRIVED:
                finish(at, holding[at])
            if verdict[at] != _BUSY:
                holding[at] = -1
                finished += 1
