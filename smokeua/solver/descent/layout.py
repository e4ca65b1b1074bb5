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
HORIZON, COST_SHARE, COST, MAGNITUDE, STIFFNESS, FIRST_INPUT = range(6)
# Slots of a time step. JUMPED is how much of a jump in time falls inside it.
START, WIDTH, JUMPED, FIRST_CONTROL = range(4)
# Slots of a stage: its time and the span that it stands for; its weight, and the next stage's advance, as times; and
# -1 or 1 for the first and the last.
TIME, SPAN_START, SPAN_END, WEIGHT, ADVANCE, LEAN, FIRST_IN_STAGE = range(7)

# The cell of a control. CURVATURE is the Hamiltonian's own, and DRIFT is a sixth of the gradient's change across the
# step.
VALUE, GRADIENT, CURVATURE, DRIFT, CONTROL_CELL = range(5)
# The cell of an inequality. The backward pass takes a PRICE for the excess, and the BEND of that price.
EXCESS, MEAN_EXCESS, PRICE, BEND, MULTIPLIER, ESTIMATE, LIMIT_CELL = range(7)
# A lag has such a cell, without the drift, at three moments. A control's also has one for its level before the start.
AT_START, AT_MIDDLE, AT_END, REST = range(0, 4 * DRIFT, DRIFT)
# A piece is the cubic of a lagged state in one step, whose slopes are for the whole step; and then their adjoints.
FIRST_VALUE, LAST_VALUE, FIRST_SLOPE, LAST_SLOPE, ADJOINT = range(5)
PIECE = 2 * ADJOINT
# A tap has the ADDRESS of an earlier step's pieces, and the SHARE of that step. Or it is INSIDE the present step, and
# has a share of the time since its start. A delay has a tap for the middle of each step, and one for the end.
ADDRESS, SHARE, INSIDE, TAP = range(4)
# What the time before the start adds to a lagged state, and how much of the value at the end counts in the middle.
KNOWN_MIDDLE, KNOWN_END, KINK, KNOWN_CELL = range(4)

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


class StateLag(NamedTuple):
    state: int
    cell: int  # in the lane
    at_first: int  # the slot of the lane with its value at t = 0
    piece: int  # counted from the first piece
    taps: int
    known: int
    row: str = "lane"

    @property
    def node(self) -> int:
        """Its cell in the lane, for the node that a pass has reached."""
        return self.cell + AT_START


class ControlLag(NamedTuple):
    control: int  # its cell
    cell: int  # in a step
    node: int
    is_linear: bool
    row: str = "step"


PLACES = numba.types.NamedUniTuple(numba.int64, len(Places._fields), Places)


class Layout:
    """The slots that depend on the problem. `controls` are its own, without relaxations. A cell has its first slot."""

    def __init__(self, problem: DescentProblem) -> None:
        size, relaxations = len(problem.states), len(problem.relaxations)
        self.controls = problem.variables[size + relaxations :]
        self.method = np.array(_DISCRETE if problem.discrete else _RK4)
        in_step, at_horizon = problem.multipliers
        lane, step, stage = count(FIRST_INPUT), count(FIRST_CONTROL), count(FIRST_IN_STAGE)

        self.inputs = _cells(lane, len(problem.inputs))
        self.initial, self.running, self.start, self.next_stage = (_cells(lane, size) for _ in range(4))
        self.adjoint, self.later_adjoint, self.carried, self.later_state = (_cells(lane, size) for _ in range(4))
        self.jumps = _cells(lane, len(problem.corners.shares))
        self.final_limits = _cells(lane, at_horizon, LIMIT_CELL)
        # A control with a period can count at the horizon too.
        self.last_control = _cells(lane, problem.held - relaxations, CONTROL_CELL)

        self.stage_lags = _cells(stage, len(problem.lags))
        self.stage_state = _cells(stage, size)
        self.stage_size = next(stage)

        self.control = _cells(step, len(self.controls), CONTROL_CELL)
        self.path_limits = _cells(step, in_step, LIMIT_CELL)
        self.end_lags = _cells(step, len(problem.lags) * bool(in_step))
        self._place_lags(problem, lane, step)
        self.first_stage = next(step)
        self.lane_size, self.step_size = next(lane), self.first_stage + len(self.method) * self.stage_size

        constraints = len({each.constraint for each in (*problem.path, *problem.final)})
        self.places = Places(
            *(len(self.inputs) + size, len(self.controls), constraints),
            *(in_step, min(self.path_limits, default=0), at_horizon, min(self.final_limits, default=0)),
            FIRST_INPUT + len(self.inputs) - constraints,
        )
        # By inequality, those of a step first: its constraint, and whether it holds states alone.
        self.limits = np.array(
            [
                (each.constraint, symbols_in(each.excess.value).isdisjoint(self.controls))
                for each in (*problem.path, *problem.path, *problem.final)
            ],
            dtype=np.int64,
        ).reshape(-1, 2)

    def _place_lags(self, problem: DescentProblem, lane: Iterator[int], step: Iterator[int]) -> None:
        controls = dict(zip(self.controls, self.control, strict=True))
        of_states = [lag for lag in problem.lags if lag.symbol not in controls]
        states = dict.fromkeys(problem.variables.index(lag.symbol) for lag in of_states)
        taps = {delay: _cell(step, 2 * TAP) for delay in dict.fromkeys(lag.delay for lag in of_states)}
        self.taps, self.pieces = list(taps.values()), dict(zip(states, count(0, PIECE), strict=False))
        # A tap that reads no earlier step points at spare pieces, whose values are 0.
        self.first_piece, spare = (_cell(slots, PIECE * len(states)) for slots in (step, lane))

        self.lags: list[StateLag | ControlLag] = []
        of_state, of_control = [], []
        for place, lag in enumerate(problem.lags):
            if lag.symbol in controls:
                cell, is_linear = _cell(step, REST + CONTROL_CELL), problem.is_linear_in(lag)
                self.lags.append(ControlLag(controls[lag.symbol], cell, _cell(lane, DRIFT), is_linear))
                of_control.append((place, controls[lag.symbol], cell, is_linear))
                continue
            state, at_first, known = problem.variables.index(lag.symbol), next(lane), _cell(step, KNOWN_CELL)
            self.lags.append(StateLag(state, _cell(lane, REST), at_first, self.pieces[state], taps[lag.delay], known))
            may_dip = not problem.needs_sign_of(lag)
            of_state.append((place, taps[lag.delay], known, at_first, self.first_piece, spare, may_dip))
        self.state_lags = [lag for lag in self.lags if isinstance(lag, StateLag)]
        self.nodes = [lag.node for lag in self.lags]
        # The same for the loops.
        self.state_sources, self.control_sources = (
            np.array(each, dtype=np.int64) if each else None for each in (of_state, of_control)
        )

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


def _cell(slots: Iterator[int], size: int) -> int:
    return min(islice(slots, size), default=0)


def _cells(slots: Iterator[int], cells: int, size: int = 1) -> list[int]:
    return list(islice(slots, cells * size))[::size]
