"""The second optimiser's compiled passes and their arrays, behind the interface of a `Sweep`."""

import numpy as np

from smokeua.model.expressions.calculus import symbols_in
from smokeua.solver.codegen.cache import compile_generated, compile_loop
from smokeua.solver.codegen.storing import lane_length
from smokeua.solver.descent import iteration
from smokeua.solver.descent import layout as slots
from smokeua.solver.descent.layout import Layout
from smokeua.solver.descent.overlaps import room_for_overlaps
from smokeua.solver.descent.passes import generate_passes
from smokeua.solver.descent.problem import DescentProblem
from smokeua.solver.newton.problem import MARGIN
from smokeua.solver.optimisation.sweep import Swept

_MANY_TERMS = 10_000


class DescentSweep:
    """Its inputs are those of a `Sweep`, followed by the sample's `Past`."""

    newton = True  # its results are checked, unlike the textbook's
    method = "quasi-Newton descent"

    def __init__(self, problem: DescentProblem) -> None:
        self.problem, self.layout = problem, Layout(problem)
        self.columns = len(problem.controls) + sum(problem.multipliers)
        self.is_dear = bool(problem.path) or sum(len(symbols_in(rate)) for rate in problem.rates) > _MANY_TERMS
        self.kernels = compile_generated(
            f"descent {problem.describe()}", ["prepare", "forward", "backward"], lambda: generate_passes(problem)
        )
        layout = self.layout
        self._parts = layout.limits if layout.places.constraints else None, layout.state_sources, layout.control_sources
        self._loop = compile_loop(iteration.descend, iteration.signature(*self._parts))

    def __call__(
        self,
        inputs: np.ndarray,
        nodes: np.ndarray,
        starts: np.ndarray,
        tolerance: float,
        least_scale: float,
        weight: float = 0.0,
        overwrite: bool = False,
    ) -> tuple[np.ndarray, Swept, np.ndarray]:
        """As a `Sweep` is called. Its iterates are put together afterwards, so it has no use for `overwrite`."""
        problem, layout, places, count = self.problem, self.layout, self.layout.places, len(inputs)
        inputs, past = np.split(inputs, [places.inputs + 2 * len(problem.controls)], axis=1)
        past = past.reshape(count, len(problem.lags), past.shape[1] // (len(problem.lags) or 1))
        first_limit = slots.FIRST_CONTROL + places.controls * slots.CONTROL_CELL
        steps = np.empty((count, len(nodes) - 1, first_limit + places.path_limits * slots.LIMIT_CELL))
        prices, record = (
            np.empty((count, places.constraints + places.final_limits)),
            np.zeros((count, iteration.RECORDED)),
        )
        given = inputs, past, starts[..., len(problem.relaxations) :]
        (lane, table), variables = self.arrays(nodes), self._variables(nodes)
        self._loop(
            *(kernel.address for kernel in self.kernels),
            *(lane, table, table.ravel(), places, *self._parts, nodes.astype(float), variables),
            *(np.require(each, float, ("C", "W")) for each in given),
            *(tolerance, least_scale, weight, steps, prices, record),
            room_for_overlaps(len(table), layout.control_sources),
            *iteration.workspace(variables[-1, -1] + 1, places.constraints),
        )
        # As (slot of a cell, sample, step, cell).
        controls = np.moveaxis(
            steps[..., slots.FIRST_CONTROL : first_limit].reshape(
                *steps.shape[:2], places.controls, slots.CONTROL_CELL
            ),
            3,
            0,
        )
        limits = np.moveaxis(
            steps[..., first_limit:].reshape(*steps.shape[:2], places.path_limits, slots.LIMIT_CELL), 3, 0
        )
        low, high = np.moveaxis(inputs[:, -2 * places.controls :].reshape(count, 1, places.controls, 2), 3, 0)
        span = np.maximum(high - low, 1e-100)
        levels = controls[slots.VALUE]
        levels = np.where(
            levels <= low + 2 * MARGIN * span, low, np.where(levels >= high - 2 * MARGIN * span, high, levels)
        )

        cost, scale, gap, stiffness, iterations, settled, merit = record.T.copy()
        with np.errstate(all="ignore"):
            step_loss = self._loss(controls, span, steps[..., slots.JUMPED]) + self._unused_room(limits)
            step_loss /= scale[:, None]
            abruptness = self._abruptness(levels, low, high, np.diff(nodes))
            concavity = -controls[slots.CURVATURE] * span / (np.abs(controls[slots.GRADIENT]) + 1e-300)
        swept = Swept(
            *(cost, scale, gap, step_loss.sum(axis=1), stiffness, abruptness, concavity.max(axis=(1, 2), initial=0)),
            *(iterations.astype(int), settled > 0, merit),
        )
        fixed = prices[:, list(problem.relaxations)], prices[:, places.constraints :]
        relaxations, finals = (np.broadcast_to(each[:, None], (*steps.shape[:2], each.shape[1])) for each in fixed)
        iterates = np.concatenate([relaxations, levels, limits[slots.ESTIMATE], finals], axis=2)
        return iterates, swept, step_loss[swept.settled].sum(axis=0)

    def arrays(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.layout.arrays(nodes, lane_length(self.kernels[0]))

    def _variables(self, nodes: np.ndarray) -> np.ndarray:
        """(step, control): the steps of one period share a variable."""
        middles = (nodes[:-1] + nodes[1:]) / 2
        controls = self.problem.controls[len(self.problem.relaxations) :]
        periods = [middles // each.period if each.period else np.arange(len(middles)) for each in controls]
        is_new = np.diff(periods, prepend=-1) > 0
        return np.ascontiguousarray(np.cumsum(is_new).reshape(is_new.shape).T - 1)

    @property
    def _free(self) -> slice:
        """The controls that can change in every step."""
        return slice(self.problem.held - len(self.problem.relaxations), None)

    def _loss(self, controls: np.ndarray, span: np.ndarray, jumped: np.ndarray) -> np.ndarray:
        """(sample, step): what J loses because the controls cannot vary within a step. See `newton/backward.py`."""
        levels = controls[slots.VALUE]
        change = np.abs(np.diff(levels, axis=1, append=levels[:, -1:]))
        loss = np.abs(controls[slots.DRIFT]) * change * (0.25 + 3 * jumped[..., None] + 0.5 * change / span)
        return loss[..., self._free].sum(axis=2)

    def _unused_room(self, limits: np.ndarray) -> np.ndarray | float:
        """The same for a constraint that binds at an end of a step, but not all along it."""
        problem = self.problem
        if problem.discrete or not problem.path or problem.held == len(problem.controls):
            return 0.0
        (before, after), (first, last) = (np.split(limits[slot], 2, axis=2) for slot in (slots.EXCESS, slots.PRICE))
        on_states = self.layout.limits[: len(problem.path), 1]
        seen = np.where(on_states, (before + after) / 2, np.maximum(before, after))
        return ((first + last) * np.abs(seen - limits[slots.MEAN_EXCESS, ..., : len(problem.path)])).sum(axis=2)

    def _abruptness(self, levels: np.ndarray, low: np.ndarray, high: np.ndarray, widths: np.ndarray) -> np.ndarray:
        change = np.abs(np.diff(levels, axis=1, prepend=levels[:, :1]))
        jumps = np.einsum("skc,k->sc", change * change * change, widths)  # the cube leaves smooth changes out
        use = np.einsum("skc,k->sc", np.square(levels - np.clip(0.0, low, high)), widths)
        return (jumps / (2 * (high - low)[:, 0] * use + 1e-300))[:, self._free].max(axis=1, initial=0)
