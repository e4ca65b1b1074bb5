"""Does the work of `passes.py` and `loop.py` with the descent's passes, for a model that is large or has delays."""

import numpy as np

from smokeua.solver.codegen.lanes import LANES
from smokeua.solver.descent import layout as cells
from smokeua.solver.descent.all_lanes import LagsOfAllLanes
from smokeua.solver.optimisation.descent_sweep import DescentSweep
from smokeua.solver.sharing import passes

_PREPARE, _FORWARD, _BACKWARD = range(3)


class Staged:
    """`past` is that of the samples, (sample, lag × value)."""

    def __init__(self, sweep: DescentSweep, slots: passes.Slots, nodes: np.ndarray, past: np.ndarray) -> None:
        self._sweep, self._slots = sweep, slots
        self._lane, self._steps = sweep.arrays(nodes)
        lags = len(sweep.problem.lags)
        past = np.vstack([past, past[-1:].repeat(-len(past) % LANES, axis=0)])
        self._past = past.reshape(len(past) // LANES, LANES, lags, past.shape[1] // (lags or 1))
        self._lags = LagsOfAllLanes(sweep.layout, self._lane, self._steps, nodes)
        self._shares = (np.diff(nodes) / (2 * nodes[-1]))[:, None, None]

    def __call__(
        self,
        lanes: np.ndarray,
        steps: np.ndarray,
        multipliers: np.ndarray,
        blocks: np.ndarray,
        backward: bool,
        update: bool,
    ) -> None:
        slots, layout, lane = self._slots, self._sweep.layout, self._lane
        gradients = [cell + cells.GRADIENT for cell in layout.control]
        for block in blocks:
            own = lanes[block]
            lane[layout.inputs + layout.initial] = own[slots.inputs + slots.initial]
            lane[cells.COST_SHARE] = own[passes.COST_SHARE]
            self._lags.point(self._past[block])
            self._steps[:, layout.control], follows = self._cut_off(own, steps[:, slots.control])
            self._lags.spread()
            self._run(_PREPARE)
            self._run(_FORWARD)
            own[passes.COST] = lane[cells.COST]
            if slots.excess:
                self._price(own, multipliers[block], update)
            if backward:
                self._run(_BACKWARD)
                self._lags.collect()
                steps[:, slots.gradient] += np.nan_to_num(follows * self._steps[:, gradients], posinf=0, neginf=0)

    def _run(self, kernel: int) -> None:
        steps = self._steps
        self._sweep.kernels[kernel].ctypes(self._lane.ctypes.data, steps.ctypes.data, len(steps), steps.strides[0])

    def _cut_off(self, own: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """The levels within each sample's own bounds, and how far they follow the schedule."""
        low, high, width = (own[each] for each in (self._slots.lows, self._slots.highs, self._slots.roundings))
        if np.isinf([low, high]).all():
            return levels, 1.0
        beyond = np.array([low - levels, levels - high])
        slopes = np.clip((beyond + width) / (2 * width), 0, 1)
        below, above = width * slopes**2 + np.maximum(0, beyond - width)
        return levels + below - above, 1 - slopes.sum(axis=0)

    def _price(self, own: np.ndarray, multipliers: np.ndarray, update: bool) -> None:
        slots, layout, weight = self._slots, self._sweep.layout, own[passes.WEIGHT]
        path, final = (np.array(each, dtype=int) for each in (layout.path_limits, layout.final_limits))
        on_path, at_end = np.split(layout.limits[:, 0], [len(path)])
        excess, last_excess = self._steps[:, path + cells.EXCESS], self._lane[final + cells.EXCESS]
        margins, last_multipliers = own[slots.margins], own[slots.final_multipliers]
        tightened = excess + margins[on_path]
        tightened[0, : len(path) // 2] = excess[0, : len(path) // 2]  # no schedule can move the starting state
        estimates = np.maximum(0, multipliers + weight * tightened)
        own[slots.final_estimates] = last = np.maximum(0, last_multipliers + weight * (last_excess + margins[at_end]))

        own[passes.PENALTY] = ((self._shares * estimates**2).sum(axis=(0, 1)) + (last**2).sum(axis=0)) / (2 * weight)
        moves = np.vstack([np.abs(estimates - multipliers).max(axis=0), np.abs(last - last_multipliers)])
        own[passes.RESIDUAL] = moves.max(axis=0) / weight
        largest = np.vstack([excess.max(axis=0), last_excess])
        for constraint, slot in enumerate(slots.excess):
            own[slot] = largest[layout.limits[:, 0] == constraint].max(axis=0)
        self._steps[:, path + cells.PRICE] = own[passes.PENALTY_SHARE] * self._shares * estimates
        self._lane[final + cells.PRICE] = own[passes.PENALTY_SHARE] * last
        if update:
            multipliers[:] = estimates
