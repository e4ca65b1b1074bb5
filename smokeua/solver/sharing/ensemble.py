"""All samples under one schedule on one grid: their costs and penalties, and the gradient of a weighted sum."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from smokeua.solver.codegen.cache import compile_generated, compile_loop
from smokeua.solver.codegen.lanes import LANES, rows
from smokeua.solver.integration.feasibility import constraint_sizes
from smokeua.solver.integration.integrate import Samples, control_bounds
from smokeua.solver.newton.problem import MARGIN, size_symbol
from smokeua.solver.optimisation.descent_sweep import DescentSweep
from smokeua.solver.optimisation.rounding import Rounding
from smokeua.solver.optimisation.strategy import Strategy
from smokeua.solver.sharing import loop, passes
from smokeua.solver.sharing.staged import Staged

_BOUND_ROUNDING = 2e-3  # of a control's range, where a sample's own bound cuts the schedule off


class Measures(NamedTuple):
    """By sample. `excess` is (sample, constraint), the largest on the grid; it and `residual` are shares of sizes."""

    cost: np.ndarray
    penalty: np.ndarray
    residual: np.ndarray
    excess: np.ndarray


class Ensemble:
    """Holds the samples in lanes, each with its own multipliers.

    Levels are (step, control), for the strategy's controls. `places` has those controls' columns in a schedule, and
    `low` and `high`, (control,), span the bounds of all samples.
    """

    def __init__(self, strategy: Strategy, samples: Samples, nodes: np.ndarray) -> None:
        model, problem = strategy.model, strategy.problem
        self.nodes, self.count = nodes, len(samples)
        self._slots = slots = passes.Slots(problem)
        self._run_blocks = _runner(strategy, slots, samples, nodes)
        self._blocks = np.arange(-(-self.count // LANES))
        self._lanes = rows(len(self._blocks), slots.lane_size)
        self._steps = rows(len(nodes) - 1, slots.step_size)
        self._multipliers = rows(len(self._blocks), len(nodes) - 1, len(slots.multipliers))
        self._lanes[:, passes.HORIZON] = nodes[-1]
        self._steps[:, passes.START], self._steps[:, passes.WIDTH] = nodes[:-1, None], np.diff(nodes)[:, None]

        self._inputs = dict(zip(problem.inputs, slots.inputs, strict=True))
        self._corners = list(problem.corners.found.values())
        self._rounding = Rounding(model, strategy.nominal, strategy.sweep)
        self.is_rounded = bool(self._corners)
        sizes = constraint_sizes(model, samples).T
        given = dict(zip(model.parameters, samples.values.T, strict=True))
        given |= {size_symbol(constraint).name: size for constraint, size in enumerate(sizes)}
        for name in self._inputs.keys() & given.keys():
            self._set(self._inputs[name], given[name])
        for name, slot in zip(problem.states, slots.initial, strict=True):
            if name in model.states:
                self._set(slot, samples.initial[:, model.states.index(name)])

        self.places = [list(model.controls).index(name) for name in slots.controls]
        self.periods = [model.periods.get(name) for name in slots.controls]
        self.low, self.high = self._set_bounds(control_bounds(model, samples.values)[:, self.places])

    def measure(self, levels: np.ndarray, weight: float, *, update: bool = False) -> Measures:
        """With `update`, the multipliers then move to their next estimates."""
        self._run(levels, weight, self._blocks, backward=False, update=update)
        if update:
            self._lanes[:, self._slots.final_multipliers] = self._lanes[:, self._slots.final_estimates]
        return self.measures()

    def gradient(self, levels: np.ndarray, weight: float, costs: np.ndarray, penalties: np.ndarray) -> np.ndarray:
        """Of Σ costs·J + penalties·penalty, as (step, control). It also measures the samples that count in that."""
        self._set(passes.COST_SHARE, costs, padding=0.0)
        self._set(passes.PENALTY_SHARE, penalties, padding=0.0)
        self._steps[:, self._slots.gradient] = 0.0
        counting = self._lanes[:, passes.COST_SHARE : passes.PENALTY_SHARE + 1].any(axis=(1, 2))
        self._run(levels, weight, self._blocks[counting], backward=True, update=False)
        return self._steps[:, self._slots.gradient].sum(axis=2)

    def measures(self) -> Measures:
        """Those of the last run."""
        table = self._lanes[:, [passes.COST, passes.PENALTY, passes.RESIDUAL, *self._slots.excess]]
        cost, penalty, residual, *excess = table.transpose(1, 0, 2).reshape(table.shape[1], -1)[:, : self.count]
        return Measures(cost, penalty, residual, np.reshape(excess, (len(excess), self.count)).T)

    def set_margins(self, margins: np.ndarray) -> None:
        """(sample, constraint): the share of its size by which each is tightened."""
        for slot, margin in zip(self._slots.margins, margins.T, strict=True):
            self._set(slot, margin)

    def round_corners(self, share: float) -> None:
        """Over this share of the range of each corner's gap."""
        for (width, speed), reach, crossing_speed in zip(
            self._corners, self._rounding.range, self._rounding.speed, strict=True
        ):
            self._lanes[:, self._inputs[width]], self._lanes[:, self._inputs[speed]] = share * reach, crossing_speed

    def _set_bounds(self, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """An end that all samples share bounds the schedule itself. One that differs cuts it off in each sample."""
        low, high = bounds[..., 0].min(axis=0), bounds[..., 1].max(axis=0)
        span = np.maximum(high - low, 1e-100)
        differs, rounding = np.ptp(bounds, axis=0) > 0, _BOUND_ROUNDING * span
        own = np.where(differs, bounds, [-np.inf, np.inf])
        for control, (lows, highs) in enumerate(own.transpose(1, 2, 0)):
            self._set(self._slots.lows[control], lows)
            self._set(self._slots.highs[control], highs)
            self._lanes[:, self._slots.roundings[control]] = rounding[control]
        beyond = np.where(differs.T, rounding, -MARGIN * span)
        return low - beyond[0], high + beyond[1]

    def _set(self, slot: int, values: np.ndarray, padding: float | None = None) -> None:
        spare = np.full(-self.count % LANES, values[-1] if padding is None else padding)
        self._lanes[:, slot] = np.concatenate([values, spare]).reshape(-1, LANES)

    def _run(self, levels: np.ndarray, weight: float, blocks: np.ndarray, *, backward: bool, update: bool) -> None:
        self._lanes[:, passes.WEIGHT], self._steps[:, self._slots.control] = weight, levels[..., None]
        self._run_blocks(self._lanes, self._steps, self._multipliers, blocks, backward, update)


def _runner(strategy: Strategy, slots: passes.Slots, samples: Samples, nodes: np.ndarray) -> Callable[..., None]:
    if isinstance(strategy.sweep, DescentSweep):
        return Staged(strategy.sweep, slots, nodes, strategy.past(samples))
    problem = strategy.problem
    kernels = compile_generated(
        f"shared {problem.describe()}", ["forward", "backward"], lambda: passes.generate_passes(problem)
    )
    run_blocks = compile_loop(loop.run_blocks, loop.SIGNATURE)

    def run(*arguments: Any) -> None:
        *arrays, backward, update = arguments
        run_blocks(kernels[0].address, kernels[1].address if backward else 0, *arrays, update)

    return run
