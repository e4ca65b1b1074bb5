"""What each implicit step's error does to J: its difference from two half steps, valued by the adjoints.

A fast state is far off at the end of a step that a control's jump began, but that is soon forgotten, and a state that
is still tiny can decide when a wave comes. So the errors of the states alone would put the short steps in wrong places.
"""

import numpy as np

from smokeua.solver.codegen.cache import compile_generated
from smokeua.solver.codegen.lanes import LANES, rows
from smokeua.solver.codegen.tape import dot
from smokeua.solver.newton import layout as slots
from smokeua.solver.newton.kernel import Kernel
from smokeua.solver.newton.layout import Layout
from smokeua.solver.newton.problem import MARGIN, Problem
from smokeua.solver.newton.radau_step import RadauStep
from smokeua.solver.newton.riccati import summed


def step_errors(
    problem: Problem, inputs: np.ndarray, nodes: np.ndarray, controls: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """In J, as (sample, step); and in each state as a share of its largest size, as (sample, step, state).

    `inputs` and `controls` are as a sweep takes them, with a row for each sample. `nodes` may have such rows too.
    The error in J is not finite in a step that has no solution, and perhaps in all before it or after it.
    """
    layout, count = Layout(problem), len(problem.controls)
    (kernel,) = compile_generated(f"errors {problem.describe()}", ["errors"], lambda: _Errors(problem).tape.source())
    lane, steps = rows(layout.lane_size), rows(controls.shape[1], layout.step_size)
    nodes = np.broadcast_to(nodes, (len(inputs), len(steps) + 1))
    lane[slots.HORIZON] = nodes[0, -1]
    low, high = inputs[:, None, -2 * count :: 2], inputs[:, None, 1 - 2 * count :: 2]
    controls = controls[..., :count].clip(low + MARGIN * (high - low), high - MARGIN * (high - low))
    found = []
    for first in range(0, len(inputs), LANES):
        held = np.arange(first, first + LANES).clip(max=len(inputs) - 1)
        lane[slots.FIRST_INPUT :][: inputs.shape[1]] = inputs[held].T
        steps[:, slots.START], steps[:, slots.WIDTH] = nodes[held, :-1].T, np.diff(nodes[held]).T
        steps[:, layout.control] = controls[held].transpose(1, 2, 0)
        kernel.ctypes(lane.ctypes.data, steps.ctypes.data, len(steps), steps.strides[0])
        found.append(steps[:, [slots.STEP_LOSS, *layout.trial_state, *layout.state]].transpose(2, 0, 1))
    table = np.abs(np.concatenate(found)[: len(inputs)])
    in_states, states = np.split(np.nan_to_num(table[..., 1:], posinf=0), 2, axis=2)
    return table[..., 0], in_states / np.maximum(states.max(axis=1, keepdims=True), 1e-100)


class _Errors(Kernel):
    """Leaves a step's error in J as its loss, and that in its states as their trial values."""

    def __init__(self, problem: Problem) -> None:
        super().__init__("errors", problem)
        tape, layout, size = self.tape, self.layout, self.size
        self.write("lane", layout.running[:size], [tape.constant(slot) for slot in layout.initial], "state")
        with tape.each_step():
            state, control = self.read("lane", layout.running[:size]), self.read("step", layout.control)
            start, width = self.read("step", [slots.START, slots.WIDTH])
            one = RadauStep(problem, self.parameters, state, control, start, width * 0.5)
            other = RadauStep(problem, self.parameters, one.end, control, start + width * 0.5, width * 0.5)
            self.write("step", layout.state, state, "state")
            self.write("step", [slots.STEP_LOSS, *layout.trial_state], [one.cost + other.cost, *other.end], "by halves")
            self.write("lane", layout.running[:size], other.end, "state")
        final, slopes = self.at_horizon(self.read("lane", layout.running[:size])), problem.terminal.slopes
        self.write(
            "lane", layout.adjoint[:size], [final(slopes[i]) if i in slopes else 0.0 for i in range(size)], "adjoint"
        )
        with tape.each_step(backward=True):
            step = self.step(self.read("step", layout.state), self.read("step", layout.control))
            places, adjoint = [slots.STEP_LOSS, *layout.trial_state], self.read("lane", layout.adjoint[:size])
            errors = [a - b for a, b in zip([step.cost, *step.end], self.read("step", places), strict=True)]
            self.write("step", places, [dot(adjoint, errors[1:], errors[0]), *errors[1:]], "error")
            earlier = summed(adjoint, summed(*step.reverse(adjoint)[1])[:size])
            self.write("lane", layout.adjoint[:size], earlier, "adjoint")
