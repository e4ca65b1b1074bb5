"""One problem's compiled passes, and the arrays that they work on."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from smokeua.solver.codegen.cache import compile_generated, compile_loop
from smokeua.solver.codegen.lanes import rows
from smokeua.solver.codegen.relay import step_length
from smokeua.solver.interior import iteration as interior
from smokeua.solver.newton import iteration
from smokeua.solver.newton.layout import HORIZON, START, WIDTH, Layout
from smokeua.solver.newton.problem import Problem
from smokeua.solver.optimisation.passes import generate_interior_passes, generate_passes

TOLERANCE = iteration.TOLERANCE


class Swept(NamedTuple):
    """By sample. `gap` and `loss` are shares of `scale`, which is |J| unless J is near 0."""

    cost: np.ndarray
    scale: np.ndarray
    gap: np.ndarray
    loss: np.ndarray  # what J loses because the controls cannot vary within a step
    stiffness: np.ndarray  # the largest step × rate
    abruptness: np.ndarray  # the share of a control's use that would change if its jumps moved by half a step
    concavity: np.ndarray  # J would stop rising, as a control leaves its bound, within 1/concavity of its range
    iterations: np.ndarray
    settled: np.ndarray
    merit: np.ndarray  # J with the penalty

    @property
    def penalty(self) -> np.ndarray:
        with np.errstate(invalid="ignore"):  # both are infinite where a start blows up
            return self.merit - self.cost


class Sweep:
    """Holds the compiled `kernels`, forward and backward.

    It works on iterates, (sample, step, column). Their columns are the problem's controls, a step's multipliers, and
    the horizon's multipliers, which are the same in every step.
    """

    def __init__(self, problem: Problem, *, newton: bool = True) -> None:
        self.problem, self.newton, self._layout = problem, newton, Layout(problem)
        self.method = "implicit " * problem.implicit + ("Newton sweep" if newton else "textbook sweep")
        self.columns = len(problem.controls) + sum(problem.multipliers)
        self.kernels = compile_generated(
            f"sweep {newton} {problem.describe()}",
            ["forward", "backward"],
            lambda: generate_passes(problem, newton=newton),
        )
        self._loop = compile_loop(iteration.sweep_samples, iteration.SIGNATURE)

    def __call__(
        self,
        inputs: np.ndarray,
        nodes: np.ndarray,
        starts: np.ndarray,
        tolerance: float,
        least_scale: float,
        weight: float = 0.0,
        overwrite: bool = False,
        widths: np.ndarray | None = None,
        most_iterations: int = iteration.MOST_ITERATIONS,
    ) -> tuple[np.ndarray, Swept, np.ndarray]:
        """The last iterates, their record, and each step's loss summed over the samples.

        `inputs` is (sample, the problem's inputs, then starting values, then each control's low and high). `starts` has
        one iterate or one for each sample. `weight` is the penalty's at first. With `overwrite`, the last iterates
        may take the place of the starts, which saves much traffic to memory. A problem without t or periods can take
        each sample's own `widths`, (sample, step), and its loss is then of that shape.
        """
        count, arrays = len(nodes) - 1, self._arrays(self.kernels, inputs, nodes, starts)
        iterates = _room_for_iterates(arrays, overwrite)
        own = np.empty((0, count)) if widths is None else np.require(widths, float, ("C", "W"))
        record, step_loss = np.empty((len(Swept._fields), len(inputs))), np.zeros((len(own) or 1, count))
        self._loop(
            *(kernel.address for kernel in self.kernels),
            *arrays,
            tolerance,
            least_scale,
            weight,
            self.newton,
            self.problem.implicit,  # on a stiff model's unstable arcs, most trials would otherwise fail
            most_iterations,
            own,
            iterates,
            record,
            step_loss,
        )
        swept = Swept(*record)
        swept = swept._replace(iterations=swept.iterations.astype(int), settled=swept.settled > 0)
        return iterates, swept, step_loss[0] if widths is None else step_loss

    def approach(
        self, inputs: np.ndarray, nodes: np.ndarray, starts: np.ndarray, *limits: float, overwrite: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Better starts from the interior-point method, or the same where it fails; and the iterations that it took.

        `limits` are the tolerance, the least scale, the usual size of J and the first barrier.
        """
        kernels, loop = self._interior
        arrays = self._arrays(kernels, inputs, nodes, starts)
        iterates, iterations = _room_for_iterates(arrays, overwrite), np.empty(len(inputs), dtype=np.int64)
        loop(*(kernel.address for kernel in kernels), *arrays, *limits, iterates, iterations)
        return iterates, iterations

    @cached_property
    def _interior(self) -> tuple[list, Callable[..., None]]:
        generate = partial(generate_interior_passes, self.problem)
        kernels = compile_generated(f"interior {self.problem.describe()}", ["forward", "backward"], generate)
        return kernels, compile_loop(interior.approach_samples, interior.SIGNATURE)

    def _arrays(self, kernels: list, inputs: np.ndarray, nodes: np.ndarray, starts: np.ndarray) -> list[np.ndarray]:
        """What both loops take first."""
        problem, count = self.problem, len(nodes) - 1
        lane, steps = rows(self._layout.lane_size), rows(count, step_length(kernels[0]))
        lane[HORIZON], steps[:, START], steps[:, WIDTH] = nodes[-1], nodes[:-1, None], np.diff(nodes)[:, None]
        for control, slot in zip(problem.controls, self._layout.period_starts, strict=False):
            periods = (nodes[:-1] + nodes[1:]) / 2 // control.period
            steps[:, slot] = np.diff(periods, prepend=-1)[:, None] > 0
        counts = np.array([len(problem.relaxations), problem.held, len(problem.controls), *problem.multipliers])
        return [lane, steps, np.require(inputs, float, ("C", "W")), np.require(starts, float, ("C", "W")), counts]


def _room_for_iterates(arrays: list[np.ndarray], overwrite: bool) -> np.ndarray:
    """Both loops have done with a sample's start by the time that they write its result."""
    _, _, inputs, starts, _ = arrays
    return starts if overwrite and len(starts) == len(inputs) else np.empty((len(inputs), *starts.shape[1:]))
