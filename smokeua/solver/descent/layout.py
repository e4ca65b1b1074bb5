"""Where the descent keeps each number. A cell is a few slots that belong together."""

from collections.abc import Iterator
from itertools import count, islice
from typing import NamedTuple

import numba
import numpy as np

from smokeua.model.expressions.calculus import symbols_in
from smokeua.solver.codegen.lanes import rows
from smokeua.solver.descent.problem import DescentProblem

# Slots of the lane. The backward pass counts J with COST_SHARE.
HORIZON, COST_SHARE, COST, MAGNITUDE, STIFFNESS, SPARE_CELL = range(6)
FIRST_INPUT = SPARE_CELL + 4  # a tap that is not needed points at the spare cell
# Slots of a time step. JUMPED is how much of a jump in time falls inside it.
START, WIDTH, JUMPED, FIRST_CONTROL = range(4)
# Slots of a stage: its time and the span that it stands for; its weight, and the next stage's advance, as times; and
# -1 or 1 for the first and the last.
TIME, SPAN_START, SPAN_END, WEIGHT, ADVANCE, LEAN, FIRST_IN_STAGE = range(7)

# The cell of a control, or of anything that a lag reads. CURVATURE is the Hamiltonian's own, and DRIFT is a sixth of
# the gradient's change across the step.
VALUE, GRADIENT, CURVATURE, DRIFT, CONTROL_CELL = range(5)
STATE_CELL = 2
# The cell of an inequality. The backward pass takes a PRICE for the excess, and the BEND of that price.
EXCESS, MEAN_EXCESS, PRICE, BEND, MULTIPLIER, ESTIMATE, LIMIT_CELL = range(7)
# The cell of a lag. Its value is KNOWN, plus OWN times the present value, plus the cells at which its taps point.
KNOWN, OWN, FIRST_TAP = range(3)
ADDRESS, SHARE, MOMENT, TAP = range(4)
TAPS = 4
LAG_CELL = FIRST_TAP + TAPS * TAP

# As shares of the step, in the order of a stage's slots.
_RK4 = [
    (0, 0, 1 / 6, 1 / 6, 0.5, -1),
    (0.5, 1 / 6, 5 / 6, 1 / 3, 0.5, 0),
    (0.5, 1 / 6, 5 / 6, 1 / 3, 1, 0),
    (1, 5 / 6, 1, 1 / 6, 0, 1),
]
_DISCRETE = [(0, 0, 1, 1, 0, 0)]


class Places(NamedTuple):
    """What the loops need to know of a layout."""

    inputs: int  # how many, with the starting values
    controls: int
    constraints: int
    path_limits: int  # how many in a step: at its start, then at its end
    first_path_limit: int
    final_limits: int
    first_final_limit: int
    first_ceiling: int
    stages: int
    first_stage: int
    stage_size: int
    end_lags: int  # the first slot of the lags at a step's end, or 0 if nothing reads them
    final_lags: int


PLACES = numba.types.NamedUniTuple(numba.int64, len(Places._fields), Places)


class Layout:
    """The slots that depend on the problem. `controls` are its own, without relaxations. A cell has its first slot."""

    def __init__(self, problem: DescentProblem) -> None:
        size, relaxations = len(problem.states), len(problem.relaxations)
        self.controls = problem.variables[size + relaxations :]
        self.method = np.array(_DISCRETE if problem.discrete else _RK4)
        lagged = [name for name in problem.variables if any(lag.symbol == name for lag in problem.lags)]
        lagged_states = [name for name in lagged if name not in self.controls]
        lagged_controls = [name for name in lagged if name in self.controls]
        in_step, at_horizon = problem.multipliers
        lane, step, stage = count(FIRST_INPUT), count(FIRST_CONTROL), count(FIRST_IN_STAGE)

        self.inputs = _cells(lane, len(problem.inputs))
        self.initial, self.running, self.start, self.next_stage = (_cells(lane, size) for _ in range(4))
        self.adjoint, self.later_adjoint, self.carried, self.later_state = (_cells(lane, size) for _ in range(4))
        self.jumps = _cells(lane, len(problem.corners.shares))
        self.final_limits = _cells(lane, at_horizon, LIMIT_CELL)
        # A control with a period can count at the horizon too.
        self.last_control = _cells(lane, problem.held - relaxations, CONTROL_CELL)
        self.final_lags = _cells(lane, len(problem.lags), LAG_CELL)
        self.running_sums = dict(zip(lagged_controls, _cells(lane, len(lagged_controls), CONTROL_CELL), strict=True))

        self.stage_lags = _cells(stage, len(problem.lags), LAG_CELL)
        self.stage_rates = dict(zip(lagged_states, _cells(stage, len(lagged_states), STATE_CELL), strict=True))
        self.stage_state = _cells(stage, size)
        self.stage_size = next(stage)

        self.control = _cells(step, len(self.controls), CONTROL_CELL)
        self.path_limits = _cells(step, in_step, LIMIT_CELL)
        self.end_lags = _cells(step, len(problem.lags) * bool(in_step), LAG_CELL)
        # What a lag reads at the start of a step: a state, or a control's integral so far.
        self.history = dict(zip(lagged_states, _cells(step, len(lagged_states), STATE_CELL), strict=True))
        self.history |= dict(zip(lagged_controls, _cells(step, len(lagged_controls), CONTROL_CELL), strict=True))
        self.first_stage = next(step)
        self.lane_size, self.step_size = next(lane), self.first_stage + len(self.method) * self.stage_size

        constraints = len({each.constraint for each in (*problem.path, *problem.final)})
        self.places = Places(
            *(len(self.inputs) + size, len(self.controls), constraints),
            *(in_step, min(self.path_limits, default=0), at_horizon, min(self.final_limits, default=0)),
            FIRST_INPUT + len(self.inputs) - constraints,
            *(len(self.method), self.first_stage, self.stage_size),
            *(min(self.end_lags, default=0), min(self.final_lags, default=0)),
        )
        # By inequality, those of a step first: its constraint, and whether it holds states alone.
        self.limits = np.array(
            [
                (each.constraint, symbols_in(each.excess.value).isdisjoint(self.controls))
                for each in (*problem.path, *problem.path, *problem.final)
            ],
            dtype=np.int64,
        ).reshape(-1, 2)
        # By lag: whether it is a control's; the cell at the start of a step; and the control's cell, or the rate's.
        own = dict(zip(self.controls, self.control, strict=True)) | self.stage_rates
        sources = [(lag.symbol in self.controls, self.history[lag.symbol], own[lag.symbol]) for lag in problem.lags]
        self.lag_sources = np.array(sources, dtype=np.int64).reshape(-1, 3)

    def arrays(self, nodes: np.ndarray, lane_size: int) -> tuple[np.ndarray, np.ndarray]:
        """The lane and the steps, with the times filled in."""
        starts, widths = nodes[:-1, None], np.diff(nodes)[:, None]
        lane, steps = rows(lane_size), rows(len(widths), self.step_size)
        lane[HORIZON], lane[COST_SHARE], steps[:, START], steps[:, WIDTH] = nodes[-1], 1.0, starts, widths
        for first, shares in zip(count(self.first_stage, self.stage_size), self.method, strict=False):
            steps[:, first + TIME : first + WEIGHT] = (starts + widths * shares[TIME:WEIGHT])[..., None]
            steps[:, first + WEIGHT : first + LEAN] = (widths * shares[WEIGHT:LEAN])[..., None]
            steps[:, first + LEAN] = shares[LEAN]
        return lane, steps


def _cells(slots: Iterator[int], cells: int, size: int = 1) -> list[int]:
    return list(islice(slots, cells * size))[::size]
