"""A sweep in which each sample has its own time steps, and can stretch them.

On fixed steps a pause in treatment is pinned where it is: to slide, its ends must pass through the middle of a step,
which costs more than the slide gains. Here time runs at a pace that is one more control, so the nodes move with the
jumps. Lee, Teo, Rehbock and Jennings (1997), Dynamic Systems and Applications 6, 243-262.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
import sympy

from smokeua.model.derived.numeric import per_structure
from smokeua.model.expressions.calculus import or_zero, substitute
from smokeua.model.expressions.functions import power
from smokeua.model.model import TIME, Model, symbol
from smokeua.solver.integration.integrate import Samples, Schedule, control_bounds
from smokeua.solver.newton.problem import PACE, Problem
from smokeua.solver.optimisation.strategy import Strategy
from smokeua.solver.optimisation.sweep import Sweep, Swept

_CLOCK, _END, _EVEN, _PUNCTUAL = "own clock", "own end", "price of pace", "price of lateness"
_STRETCH = 0.6  # of a step, in one sweep
# Times J: for a pace that is off by 1 throughout, and for a clock that is off by the whole horizon.
_FOR_PACE, _FOR_LATENESS = 1e-2, 1e5
_MOST_ITERATIONS = 200  # a sweep that needs more is better off on steps that have been split anew
_AT_THE_END = 16  # a power of t, by which the last steps make up what the clock has missed


class OwnSteps(NamedTuple):
    """Schedules that have equally many steps, each with its own lengths."""

    widths: np.ndarray  # (sample, step)
    controls: np.ndarray  # (sample, step, control), in the strategy's columns

    def nodes(self, horizon: float) -> np.ndarray:
        return np.pad(np.cumsum(self.widths[:, :-1], axis=1), ((0, 0), (1, 1)), constant_values=(0, horizon))

    def schedules(self, horizon: float) -> list[Schedule]:
        return [Schedule(nodes, own[None]) for nodes, own in zip(self.nodes(horizon), self.controls, strict=True)]


def can_stretch(strategy: Strategy) -> bool:
    """Not where a jump or a period ties a node to its time."""
    problem = strategy.problem
    return not (problem.corners.found or problem.held or strategy.jumps.nominal.size or strategy.model.series)


class ElasticSweep:
    """For a strategy without constraints that `can_stretch`. Its steps are implicit, so that any length is stable."""

    def __init__(self, strategy: Strategy) -> None:
        self._model, self._least_scale = strategy.model, strategy.least_scale
        self._places = [list(self._model.controls).index(name) for name in strategy.controls]
        if strategy.controls not in (known := _known(self._model)):
            known[strategy.controls] = Sweep(Problem(_paced(self._model), [*strategy.controls, PACE], implicit=True))
        self._sweep = known[strategy.controls]

    def __call__(
        self, samples: Samples, start: OwnSteps, tolerance: float, size: np.ndarray | None = None
    ) -> tuple[OwnSteps, Swept, np.ndarray]:
        """The optima, their record, and each step's loss. The steps stretch only if J's `size` is given."""
        model, problem, count = self._model, self._sweep.problem, len(samples)
        stretch, size = (0.0, np.zeros(count)) if size is None else (_STRETCH, size)
        given = dict(zip([*model.parameters, *model.states], [*samples.values.T, *samples.initial.T], strict=True))
        given |= {_CLOCK: np.zeros(count), _END: np.full(count, model.horizon)}
        given |= {_EVEN: size * _FOR_PACE / model.horizon, _PUNCTUAL: size * _FOR_LATENESS / model.horizon**2}
        bounds = control_bounds(model, samples.values)[:, self._places].reshape(count, -1)
        paces = np.tile([1 - stretch, 1 + stretch], (count, 1))
        inputs = np.column_stack([*(given[name] for name in (*problem.inputs, *problem.states)), bounds, paces])
        starts = np.pad(start.controls, ((0, 0), (0, 0), (0, 1)), constant_values=1.0)
        nodes = np.linspace(0, model.horizon, starts.shape[1] + 1)
        found, swept, loss = self._sweep(
            inputs, nodes, starts, tolerance, self._least_scale, widths=start.widths, most_iterations=_MOST_ITERATIONS
        )
        return OwnSteps(_filling(start.widths * found[..., -1], model.horizon), found[..., :-1]), swept, loss


def _filling(widths: np.ndarray, horizon: float) -> np.ndarray:
    """Early steps keep their lengths, since on an unstable path even a small change there would grow."""
    ends = np.cumsum(widths, axis=1)
    lateness, shares = ends[:, -1:] - horizon, (ends / ends[:, -1:]) ** _AT_THE_END
    widths = widths * (1 - shares * np.clip(lateness / (widths * shares).sum(axis=1, keepdims=True), -0.5, 0.5))
    return widths * (horizon / widths.sum(axis=1, keepdims=True))


def _paced(model: Model) -> Model:
    pace, clock = symbol(PACE), symbol(_CLOCK)
    cost = substitute(or_zero(model.burden) + or_zero(model.spending), {TIME: clock})
    rates = {name: pace * substitute(rate, {TIME: clock}) for name, rate in model.equations.items()}
    two = sympy.Integer(2)
    return dataclasses.replace(
        model,
        parameters={**model.parameters, **dict.fromkeys([_END, _EVEN, _PUNCTUAL], 1.0)},
        equations=rates | {_CLOCK: pace},
        controls={**model.controls, PACE: (0.0, 1.0)},
        bounds={**model.bounds, PACE: (sympy.S.Zero, symbol(_END))},  # each call gives its own
        burden=pace * cost,
        spending=symbol(_EVEN) * power(pace - 1, two),
        terminal=or_zero(model.terminal) + symbol(_PUNCTUAL) * power(clock - symbol(_END), two),
    )


@per_structure
def _known(_: Model) -> dict[tuple[str, ...], Sweep]:
    return {}
