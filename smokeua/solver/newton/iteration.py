"""The loop, the same for every model, that runs the two passes until each sample's Pontryagin gap closes."""

import numpy as np

from smokeua.solver.codegen.lanes import LANES, compiled_call
from smokeua.solver.newton import layout as slots
from smokeua.solver.newton.problem import MARGIN

TOLERANCE = 1e-9
MOST_ITERATIONS = 1000
TEXTBOOK_RELAXATION = 0.5
_ROUND_OFF = 1e-13  # of J; the last iterations change it by less
_ENOUGH = 1e-4  # of the predicted fall in J
_HOPELESS_STIFFNESS = 5.0  # RK4 multiplies an error by 14 in such a step
_STUCK = 1e15  # times J: at this price no control changes
_EASE, _TIGHTEN = 10.0, 4.0  # factors on the damping after a success and after a failure
_WARY, _BOLDER = 2.0, 1.4  # in a wary sweep: the first of them after a failure, and its growth with each success

_SHORTEST_SHARE = 0.1  # of the Newton change, under constraints
_DECREMENT = 0.1  # times the tolerance: with less left to gain, a constrained solve has settled

_RESIDUAL = 1e-5  # of a constraint's size, at the usual tolerance
_NEAR_ENOUGH = 0.5  # of the dual gain: with less than this left to gain, the multipliers move
_SLOW = 0.1  # an update that leaves more than this share of the residual makes the penalty heavier
_HEAVIER, _HEAVIEST = 5.0, 1e9  # the last as a multiple of J
# Once a path constraint gives way by this share of its size, it is the miss that counts, and to fewer digits.
OUT_OF_REACH = 1e-3
_VIOLATION_RESIDUAL, _VIOLATION_DECREMENT, _VIOLATION_SLOW = 3e-3, 1e-5, 0.8
_DWARFS = 100.0  # times the penalty's first weight, which is itself several times J

_WORTH_A_NEEDLE = 1e-7  # of J
_NEEDLE_SHARES = (0.0, 0.5, 0.8, 0.95, 0.999999)  # of the best needle's gain: ever fewer are tried together

SIGNATURE = (
    "void(intp, intp, f8[:, ::1], f8[:, :, ::1], f8[:, ::1], f8[:, :, ::1], i8[::1], f8, f8, f8, b1, b1, i8, "
    "f8[:, ::1], f8[:, :, ::1], f8[:, ::1], f8[:, ::1])"
)


def sweep_samples(
    forward: int,
    backward: int,
    lane: np.ndarray,
    steps: np.ndarray,
    inputs: np.ndarray,
    starts: np.ndarray,
    counts: np.ndarray,
    tolerance: float,
    least_scale: float,
    weight: float,
    newton: bool,
    is_wary: bool,
    most_iterations: int,
    widths: np.ndarray,
    iterates: np.ndarray,
    record: np.ndarray,
    step_loss: np.ndarray,
) -> None:
    """Each lane holds one sample, and takes the next as soon as that is done. No lane reads another's numbers.

    `widths` has no rows, or each sample's own steps. In that case `step_loss` has a row for each sample too.
    """
    cost, scale, gap, loss, stiffness = record[0], record[1], record[2], record[3], record[4]
    abruptness, concavity, iterations, settled, final_merit = record[5], record[6], record[7], record[8], record[9]
    relaxations, held, controls, in_step, at_horizon = counts[0], counts[1], counts[2], counts[3], counts[4]
    first_bound, first_final = inputs.shape[1] - 2 * controls, slots.FIRST_INPUT + inputs.shape[1]
    is_constrained = in_step + at_horizon > 0
    allowed_residual = _RESIDUAL * min(tolerance / TOLERANCE, 1e3) ** (2 / 3)
    # By lane, of the current schedule; then the residual at the last update, and the needles that have failed.
    merit, dual_gain, residual, left_to_gain = np.zeros(LANES), np.zeros(LANES), np.zeros(LANES), np.zeros(LANES)
    earlier_residual, failed_needles = np.zeros(LANES), np.zeros(LANES, dtype=np.int64)
    ease = np.zeros(LANES)

    def begin(at: int, sample: int) -> None:
        for index in range(inputs.shape[1]):
            lane[slots.FIRST_INPUT + index, at] = inputs[sample, index]
        for step in range(len(steps) if len(widths) else 0):
            steps[step, slots.WIDTH, at] = widths[sample, step]
        row = sample if len(starts) > 1 else 0
        for control in range(controls):
            low, high = inputs[sample, first_bound + 2 * control], inputs[sample, first_bound + 2 * control + 1]
            margin = MARGIN * (1.0 if control < relaxations else high - low)
            for step in range(len(steps)):
                level = min(max(starts[row, step, control], low + margin), high - margin)
                steps[step, slots.FIRST_CONTROL + control, at] = level
        for column in range(controls, controls + in_step):
            for step in range(len(steps)):
                steps[step, slots.FIRST_CONTROL + column, at] = starts[row, step, column]
        for index in range(at_horizon):
            lane[first_final + index, at] = starts[row, 0, controls + in_step + index]
        lane[slots.SHARE, at] = lane[slots.DAMPING, at] = iterations[sample] = 0.0
        lane[slots.WEIGHT, at], failed_needles[at], ease[at] = weight, 0, _EASE
        lane[slots.NEEDLE_ABOVE, at] = gap[sample] = left_to_gain[at] = earlier_residual[at] = np.inf

    def judge(at: int, sample: int) -> None:
        """Accept a trial that lowers J. After one that does not, make change dearer (Levenberg-Marquardt)."""
        fall = merit[at] - lane[slots.COST, at] - lane[slots.PENALTY, at]
        tried, share = lane[slots.SHARE, at], 1.0 if newton else TEXTBOOK_RELAXATION
        if lane[slots.NEEDLE_ABOVE, at] < np.inf:
            accepted = np.isfinite(fall) and fall > _ENOUGH * _WORTH_A_NEEDLE * scale[sample]
            failed_needles[at] = max(failed_needles[at] - 1, 0) if accepted else failed_needles[at] + 1
            lane[slots.NEEDLE_ABOVE, at] = np.inf
        else:
            predicted = lane[slots.PREDICTED, at]
            predicted = predicted if predicted < lane[slots.GAP, at] else lane[slots.GAP, at]
            enough = np.isfinite(fall) and fall + _ROUND_OFF * scale[sample] > _ENOUGH * predicted * tried
            accepted = tried == 0 or not newton or enough
            if not accepted:
                lane[slots.DAMPING, at] = max(lane[slots.DAMPING, at] * _TIGHTEN, predicted / lane[slots.HORIZON, at])
                ease[at] = _WARY if is_wary else _EASE
            elif tried == 1:
                lane[slots.DAMPING, at] /= ease[at]
                ease[at] = min(_EASE, ease[at] * _BOLDER)
            if is_constrained and not accepted:
                # A constraint that comes into play is a wall, which a shorter change finds sooner than damping does.
                lowest = predicted * tried / (2 * (predicted * tried - fall)) if fall < 0 else 0.0
                share = max(_SHORTEST_SHARE, tried * min(0.5, lowest))
        if accepted:
            cost[sample], scale[sample] = lane[slots.COST, at], max(lane[slots.MAGNITUDE, at], least_scale)
            dual_gain[at], residual[at] = lane[slots.DUAL_GAIN, at], lane[slots.RESIDUAL, at]
        lane[slots.ACCEPTED, at], lane[slots.SHARE, at] = accepted, share

    def violation(at: int) -> float:
        """The most that a path constraint gives way, if it is out of reach."""
        largest = 0.0
        for control in range(relaxations):
            largest = max(largest, steps[0, slots.FIRST_CONTROL + control, at])
        return largest if largest > OUT_OF_REACH else 0.0

    def move_multipliers(at: int, sample: int) -> None:
        """Once the penalised problem is as good as solved, next to what moving them would change."""
        lane[slots.UPDATE, at] = 0.0
        solved = lane[slots.ACCEPTED, at] > 0 and left_to_gain[at] <= _NEAR_ENOUGH * dual_gain[at]
        if (solved or gap[sample] <= tolerance) and residual[at] > allowed_residual + _VIOLATION_RESIDUAL * violation(
            at
        ):
            lane[slots.UPDATE, at] = lane[slots.WEIGHT, at]
            is_slow = residual[at] > (_VIOLATION_SLOW if violation(at) else _SLOW) * earlier_residual[at]
            if is_slow and lane[slots.WEIGHT, at] < _HEAVIEST * scale[sample]:
                lane[slots.WEIGHT, at] *= _HEAVIER
            earlier_residual[at] = residual[at]

    def is_done(at: int, sample: int) -> bool:
        earlier, gap[sample] = gap[sample], lane[slots.GAP, at] / scale[sample]
        if newton and lane[slots.STIFFNESS, at] > _HOPELESS_STIFFNESS**2:
            gap[sample] = np.nan
        merit[at] = cost[sample] + lane[slots.PENALTY, at]
        dual_gain[at], residual[at] = lane[slots.DUAL_GAIN, at], lane[slots.RESIDUAL, at]
        predicted, price = abs(lane[slots.PREDICTED, at]), lane[slots.DAMPING, at] * lane[slots.HORIZON, at]
        left_to_gain[at] = min(lane[slots.GAP, at], predicted + np.sqrt(predicted * price))  # damping hides some

        # Round-off can put a tolerance below the usual one out of reach.
        at_round_off = earlier / 2 < gap[sample] <= earlier <= TOLERANCE and price == 0
        last = iterations[sample] >= most_iterations or price > _STUCK * scale[sample]
        finite = np.isfinite(merit[at] + gap[sample])
        closed = gap[sample] <= tolerance or at_round_off or (last and gap[sample] <= TOLERANCE)
        # Where a final constraint's miss dwarfs J, the last digits of their sum can take thousands of iterations.
        is_missed = violation(at) > 0 or (
            iterations[sample] > MOST_ITERATIONS / 4 and lane[slots.PENALTY, at] > _DWARFS * weight
        )
        # A heavy penalty magnifies the round-off in the gradient, and so in the gap, but not in the Newton decrement.
        decrement = max(_DECREMENT * tolerance, _VIOLATION_DECREMENT if is_missed else 0.0, TOLERANCE if last else 0.0)
        closed |= is_constrained and left_to_gain[at] <= decrement * scale[sample]
        kept = residual[at] <= max(allowed_residual, _RESIDUAL if last else 0.0) + _VIOLATION_RESIDUAL * violation(at)
        settled[sample] = finite and closed and kept
        worthwhile = lane[slots.NEEDLE_GAIN, at] > _WORTH_A_NEEDLE * scale[sample] and newton
        untried = failed_needles[at] < len(_NEEDLE_SHARES) and iterations[sample] < MOST_ITERATIONS / 2
        if settled[sample] and worthwhile and untried:
            lane[slots.NEEDLE_ABOVE, at] = _NEEDLE_SHARES[failed_needles[at]] * lane[slots.BEST_NEEDLE_GAIN, at]
            lane[slots.SHARE, at] = 0.0
            return False
        return settled[sample] > 0 or last or not finite

    def finish(at: int, sample: int) -> None:
        abruptness[sample], concavity[sample] = 0.0, lane[slots.CONCAVITY, at]
        loss[sample] = lane[slots.LOSS, at] / scale[sample]
        stiffness[sample], final_merit[sample] = np.sqrt(lane[slots.STIFFNESS, at]), merit[at]
        for control in range(controls):
            low, high = inputs[sample, first_bound + 2 * control], inputs[sample, first_bound + 2 * control + 1]
            margin = 2 * MARGIN * (1.0 if control < relaxations else high - low)
            resting, earlier = min(max(0.0, low), high), steps[0, slots.FIRST_CONTROL + control, at]
            jumps = use = 0.0
            for step in range(len(steps)):
                u, width = steps[step, slots.FIRST_CONTROL + control, at], steps[step, slots.WIDTH, at]
                iterates[sample, step, control] = low if u <= low + margin else high if u >= high - margin else u
                jumps += width * abs(u - earlier) ** 3  # the cube leaves smooth changes out
                use += width * (u - resting) ** 2
                earlier = u
            if control >= held:
                abruptness[sample] = max(abruptness[sample], jumps / (2 * (high - low) * use + 1e-300))
        for column in range(controls, controls + in_step):
            for step in range(len(steps)):
                iterates[sample, step, column] = steps[step, slots.FIRST_CONTROL + in_step + column, at]
        for index in range(at_horizon):
            for step in range(len(steps)):
                iterates[sample, step, controls + in_step + index] = lane[first_final + at_horizon + index, at]
        share, row = 1 / scale[sample], sample if len(widths) else 0
        for step in range(len(steps) if settled[sample] or len(widths) else 0):
            step_loss[row, step] += steps[step, slots.STEP_LOSS, at] * share

    holding = np.full(LANES, -1)
    begun = finished = 0
    while finished < len(inputs):
        for at in range(LANES):
            if holding[at] < 0 and begun < len(inputs):
                holding[at] = begun
                begin(at, begun)
                begun += 1
        compiled_call(forward, lane, steps)
        for at in range(LANES):
            if holding[at] >= 0:
                judge(at, holding[at])
                move_multipliers(at, holding[at])
        compiled_call(backward, lane, steps)
        for at in range(LANES):
            if holding[at] < 0:
                continue
            if is_done(at, holding[at]):
                finish(at, holding[at])
                holding[at] = -1
                finished += 1
            else:
                iterations[holding[at]] += 1
