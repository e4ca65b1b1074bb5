"""The loop, the same for every model, that takes the samples through the passes, one set of lanes after another."""

import numpy as np

from smokeua.solver.codegen.lanes import LANES, compiled_call
from smokeua.solver.sharing.passes import FIRST_MULTIPLIER

SIGNATURE = "void(intp, intp, f8[:, :, ::1], f8[:, :, ::1], f8[:, :, :, ::1], i8[::1], b1)"


def run_blocks(
    forward: int,
    backward: int,
    lanes: np.ndarray,
    steps: np.ndarray,
    multipliers: np.ndarray,
    blocks: np.ndarray,
    update: bool,
) -> None:
    """A `backward` of 0 leaves that pass out. With `update`, the steps' multipliers move to their estimates."""
    count = multipliers.shape[2]
    for block in blocks:
        for step in range(len(steps)):
            for index in range(count):
                for at in range(LANES):
                    steps[step, FIRST_MULTIPLIER + index, at] = multipliers[block, step, index, at]
        compiled_call(forward, lanes[block], steps)
        if backward:
            compiled_call(backward, lanes[block], steps)
        for step in range(len(steps) if update else 0):
            for index in range(count):
                for at in range(LANES):
                    multipliers[block, step, index, at] = steps[step, FIRST_MULTIPLIER + count + index, at]
