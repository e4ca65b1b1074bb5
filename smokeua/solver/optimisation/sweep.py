"""Runs the two passes in turn until each sample's Pontryagin gap closes, on one grid."""

from typing import NamedTuple

import numpy as np

from smokeua.solver.codegen.cache import compile_generated, compile_loop
from smokeua.solver.codegen.lanes import LANES, compiled_call, rows
from smokeua.solver.optimisation.layout import (
    ACCEPTED,
    CONCAVITY,
    COST,
    DAMPING,
    FIRST_CONTROL,
    FIRST_INPUT,
    GAP,
    HORIZON,
    LOSS,
    MAGNITUDE,
    PREDICTED,
    SHARE,
    START,
    STEP_LOSS,
    STIFFNESS,
    WIDTH,
    Layout,
)
from smokeua.solver.optimisation.passes import generate_passes
from smokeua.solver.optimisation.problem import Problem

TOLERANCE = 1e-9
MOST_ITERATIONS = 1000
TEXTBOOK_RELAXATION = 0.5
_ROUND_OFF = 1e-13  # of J; the last iterations change it by less
_ENOUGH = 1e-4  # of the promised fall in J
_HOPELESS_STIFFNESS = 5.0  # RK4 multiplies an error by 14 in such a step
_STUCK = 1e15  # times J: at this price no control changes
_EASE, _TIGHTEN = 10.0, 4.0  # factors on the damping after a success and after a failure


class Swept(NamedTuple):
    """By sample. `gap` and `loss` are shares of `scale`, which is |J| unless J is near 0."""

    cost: np.ndarray
    scale: np.ndarray
    gap: np.ndarray
    loss: np.ndarray  # what J loses because the controls cannot vary within a step
    stiffness: np.ndarray  # the largest step × rate
    abruptness: np.ndarray  # the share of a control's use that would change if its jumps moved by half a step
    iterations: np.ndarray
    settled: np.ndarray
    concavity: np.ndarray  # above 1 where J would stop rising within a control's range, at 1/concavity of it


class Sweep:
    def __init__(self, problem: Problem, *, newton: bool = True) -> None:
        self.problem, self.newton, self._layout = problem, newton, Layout(problem)
        self.kernels = compile_generated(
            f"sweep {newton} {problem.describe()}",
            ["forward", "backward"],
            lambda: generate_passes(problem, newton=newton),
        )
        self._loop = compile_loop(_sweep_samples, _SIGNATURE)

    def __call__(
        self, inputs: np.ndarray, nodes: np.ndarray, starts: np.ndarray, tolerance: float, least_scale: float
    ) -> tuple[np.ndarray, Swept, np.ndarray]:
        """The controls, the record, and each step's loss summed over the samples.

        `inputs` is (sample, parameters then starting values). `starts` is (sample or 1, step, control).
        """
        count = len(nodes) - 1
        lane, steps = rows(self._layout.lane_size), rows(count, self._layout.step_size)
        lane[HORIZON], steps[:, START], steps[:, WIDTH] = nodes[-1], nodes[:-1, None], np.diff(nodes)[:, None]
        controls = np.empty((len(inputs), count, len(self.problem.controls)))
        record, step_loss = np.empty((len(Swept._fields), len(inputs))), np.zeros(count)
        self._loop(
            *(kernel.address for kernel in self.kernels),
            lane,
            steps,
            np.require(inputs, float, ("C", "W")),
            np.require(starts, float, ("C", "W")),
            np.hstack([self.problem.inner_bounds, self.problem.bounds]),
            tolerance,
            least_scale,
            self.newton,
            controls,
            record,
            step_loss,
        )
        swept = Swept(*record)
        return controls, swept._replace(iterations=swept.iterations.astype(int), settled=swept.settled > 0), step_loss


_SIGNATURE = (
    "void(intp, intp, f8[:, ::1], f8[:, :, ::1], f8[:, ::1], f8[:, :, ::1], f8[:, ::1], f8, f8, b1, "
    "f8[:, :, ::1], f8[:, ::1], f8[::1])"
)


def _sweep_samples(
    forward: int,
    backward: int,
    lane: np.ndarray,
    steps: np.ndarray,
    inputs: np.ndarray,
    starts: np.ndarray,
    bounds: np.ndarray,
    tolerance: float,
    least_scale: float,
    newton: bool,
    controls: np.ndarray,
    record: np.ndarray,
    step_loss: np.ndarray,
) -> None:
    """Each lane holds one sample, and takes the next as soon as that is done. No lane reads another's numbers."""
    cost, scale, gap, loss = record[0], record[1], record[2], record[3]
    stiffness, abruptness, iterations, settled, concavity = record[4], record[5], record[6], record[7], record[8]

    def begin(at: int, sample: int) -> None:
        for index in range(inputs.shape[1]):
            lane[FIRST_INPUT + index, at] = inputs[sample, index]
        row = sample if len(starts) > 1 else 0
        for control in range(len(bounds)):
            low, high = bounds[control, 0], bounds[control, 1]
            for step in range(len(steps)):
                steps[step, FIRST_CONTROL + control, at] = min(max(starts[row, step, control], low), high)
        lane[SHARE, at] = lane[DAMPING, at] = iterations[sample] = 0.0
        gap[sample] = np.inf

    def judge(at: int, sample: int) -> None:
        """Accept a trial that lowers J. After one that does not, make change dearer (Levenberg-Marquardt)."""
        fall = cost[sample] - lane[COST, at] + _ROUND_OFF * scale[sample]
        predicted = lane[PREDICTED, at] if lane[PREDICTED, at] < lane[GAP, at] else lane[GAP, at]
        accepted = lane[SHARE, at] == 0 or not newton or (np.isfinite(fall) and fall > _ENOUGH * predicted)
        if accepted:
            cost[sample], scale[sample] = lane[COST, at], max(lane[MAGNITUDE, at], least_scale)
            lane[DAMPING, at] /= _EASE
        else:
            lane[DAMPING, at] = max(lane[DAMPING, at] * _TIGHTEN, predicted / lane[HORIZON, at])
        lane[ACCEPTED, at] = accepted
        lane[SHARE, at] = 1.0 if newton else TEXTBOOK_RELAXATION

    def is_done(at: int, sample: int) -> bool:
        earlier, gap[sample] = gap[sample], lane[GAP, at] / scale[sample]
        if newton and lane[STIFFNESS, at] > _HOPELESS_STIFFNESS**2:
            gap[sample] = np.nan
        # Round-off can put a tolerance below the usual one out of reach.
        at_round_off = earlier / 2 < gap[sample] <= earlier <= TOLERANCE and lane[DAMPING, at] == 0
        last = iterations[sample] >= MOST_ITERATIONS or lane[DAMPING, at] * lane[HORIZON, at] > _STUCK * scale[sample]
        finite = np.isfinite(cost[sample] + gap[sample])
        settled[sample] = finite and (gap[sample] <= tolerance or at_round_off or (last and gap[sample] <= TOLERANCE))
        return settled[sample] > 0 or last or not finite

    def finish(at: int, sample: int) -> None:
        abruptness[sample], concavity[sample] = 0.0, lane[CONCAVITY, at]
        loss[sample], stiffness[sample] = lane[LOSS, at] / scale[sample], np.sqrt(lane[STIFFNESS, at])
        for control in range(len(bounds)):
            inner_low, inner_high = bounds[control, 0], bounds[control, 1]
            low, high = bounds[control, 2], bounds[control, 3]
            resting, earlier = min(max(0.0, low), high), steps[0, FIRST_CONTROL + control, at]
            jumps = use = 0.0
            for step in range(len(steps)):
                u = steps[step, FIRST_CONTROL + control, at]
                controls[sample, step, control] = low if u <= inner_low else high if u >= inner_high else u
                jumps += steps[step, WIDTH, at] * abs(u - earlier) ** 3  # the cube leaves smooth changes out
                use += steps[step, WIDTH, at] * (u - resting) ** 2
                earlier = u
            abruptness[sample] = max(abruptness[sample], jumps / (2 * (high - low) * use + 1e-300))
        weight = 1 / scale[sample]
        for step in range(len(steps) if settled[sample] else 0):
            step_loss[step] += steps[step, STEP_LOSS, at] * weight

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
