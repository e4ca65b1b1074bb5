"""Starts that differ from an optimum in one whole period, or one step of discrete time.

So long a change is not small, and the derivatives at the optimum can say that it loses where it gains.
"""

from collections.abc import Iterator

import numpy as np

from smokeua.solver.integration.integrate import Samples, Schedule, control_bounds
from smokeua.solver.optimisation.attempt import Attempt
from smokeua.solver.optimisation.strategy import Strategy

_MOST_PERIODS = 128  # the work grows with their square, and shorter ones are as good as needle variations
_MOST_ROUNDS = 8
_FAR = 0.2  # of a control's range: the sweep itself makes smaller changes
_GAIN = 1e-6  # of J

Starts = Iterator[tuple[np.ndarray, Schedule]]


def exchanges(strategy: Strategy, samples: Samples, best: Attempt, rows: np.ndarray) -> Starts:
    """Rows of `best` with a start for each. The caller improves `best` meanwhile, and rows that gain go round again."""
    model, nodes = strategy.model, best.iterate.nodes
    bounds = control_bounds(model, samples.values)
    for _ in range(_MOST_ROUNDS):
        before = best.objective[rows]
        for name, length in _periods(strategy).items():
            column = [control.name for control in strategy.problem.controls].index(name)
            period_of_step = ((nodes[:-1] + nodes[1:]) / 2 // length).astype(int)
            own_bounds = bounds[rows, list(model.controls).index(name)]
            yield from _of_control(best.iterate, rows, column, period_of_step, own_bounds)
        rows = rows[best.objective[rows] < before - _GAIN * best.swept.scale[rows]]
        if not rows.size:
            return


def _periods(strategy: Strategy) -> dict[str, float]:
    """The controls to try. Under constraints there are none, since nearly every such start would break one."""
    model = strategy.model
    held = [name for name in strategy.controls if model.discrete or name in model.periods]
    lengths = {} if model.constraints else {name: model.periods.get(name, 1.0) for name in held}
    return {name: length for name, length in lengths.items() if model.horizon / length <= _MOST_PERIODS}


def _of_control(
    iterate: Schedule, rows: np.ndarray, column: int, period_of_step: np.ndarray, bounds: np.ndarray
) -> Starts:
    """Each period in turn at its lower bound, at its upper bound, and swapped with the one before."""
    _, firsts, period_of_step = np.unique(period_of_step, return_index=True, return_inverse=True)
    for period in range(len(firsts)):
        for move in ("low", "high", "swap") if period else ("low", "high"):
            present = iterate.controls[rows[:, None], firsts, column]
            levels = present.copy()
            if move == "swap":
                levels[:, [period - 1, period]] = present[:, [period, period - 1]]
            else:
                levels[:, period] = bounds[:, int(move == "high")]
            far = np.abs(levels - present)[:, period] > _FAR * (bounds[:, 1] - bounds[:, 0])
            controls = iterate.controls[rows[far]]
            controls[..., column] = levels[far][:, period_of_step]
            yield rows[far], Schedule(iterate.nodes, controls)
