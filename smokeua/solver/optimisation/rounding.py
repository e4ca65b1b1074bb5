"""Sweeps a problem with corners: first widely rounded, then ever more sharply, until that changes nothing."""

from typing import Any

import numpy as np

from smokeua.model.model import Model
from smokeua.solver.integration.integrate import Samples, Schedule, columns, integrate, resting_schedule
from smokeua.solver.optimisation.descent_sweep import DescentSweep
from smokeua.solver.optimisation.gauges import gauge
from smokeua.solver.optimisation.sweep import Sweep, Swept

_SHARES = 0.03 * 4.0 ** -np.arange(12)  # of the range of a corner's gap
NARROW = slice(2, None)  # the stages that leave a start on its own side of each corner
SHARP_ENOUGH = 3e-6  # of J: a rounding that moves it by less

Result = tuple[np.ndarray, Swept, np.ndarray]


class Rounding:
    """Holds the `range` of each corner's gap, and the `speed` at which it is crossed, both (corner,).

    They come from the nominal runs with the controls at rest and at their bounds, and so from the model alone.
    """

    def __init__(self, model: Model, nominal: Samples, sweep: Sweep | DescentSweep) -> None:
        self._sweep, corners = sweep, list(sweep.problem.corners.found)
        self.range = self.speed = np.zeros(0)
        if not corners:
            return
        nodes, rest = np.linspace(0, model.horizon, 257), resting_schedule(model).controls[0]
        levels = np.vstack([rest, np.transpose(list(model.controls.values()))])[:, None]
        runs = nominal.of(np.zeros(len(levels), dtype=int))
        states = integrate(model, runs, Schedule(nodes[[0, -1]], levels).on(nodes), 1e-6, path=True).states
        function = gauge(model, [corner.gap for corner in corners])
        gaps = function(*columns(runs, levels, states), nodes)  # (run, time, corner)
        spread = np.fmax.reduce(gaps, axis=(0, 1)) - np.fmin.reduce(gaps, axis=(0, 1))
        self.range = np.where(spread > 0, spread, 1.0)
        moves = np.nan_to_num(np.abs(np.diff(gaps, axis=1)))
        crossing = np.where(gaps[:, 1:] * gaps[:, :-1] <= 0, moves, 0.0).max(axis=(0, 1))
        self.speed = np.where(crossing > 0, crossing, moves.mean(axis=1).max(axis=0)) / nodes[1]

    def __call__(
        self, inputs: np.ndarray, nodes: np.ndarray, starts: np.ndarray, *limits: Any, stages: slice = slice(None)
    ) -> Result:
        """What the sweep gives for these arguments. Each sample keeps its sharpest result that has settled.

        It can take only some of the `stages`, of which the first is the widest.
        """
        first, *others = _SHARES[stages]
        rows = np.arange(len(inputs))
        controls, swept, step_loss = self._sweep(self._with_widths(first, inputs), nodes, starts, *limits)
        rows = rows[swept.settled]
        for share in others:
            if not rows.size:
                break
            sharper, record, _ = self._sweep(self._with_widths(share, inputs[rows]), nodes, controls[rows], *limits)
            changed = np.abs(record.cost - swept.cost[rows]) > SHARP_ENOUGH * record.scale
            record.iterations[:] += swept.iterations[rows] + 1
            for kept, found in zip((controls, *swept), (sharper, *record), strict=True):
                kept[rows[record.settled]] = found[record.settled]
            rows = rows[record.settled & changed]
        return controls, swept, step_loss

    def widest(self, inputs: np.ndarray) -> np.ndarray:
        return self._with_widths(_SHARES[0], inputs)

    def _with_widths(self, share: float, inputs: np.ndarray) -> np.ndarray:
        widths = np.column_stack([share * self.range, self.speed]).ravel()
        return np.hstack([np.tile(widths, (len(inputs), 1)), inputs])
