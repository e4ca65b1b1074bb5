"""Where in time the steps must be short, read off trial solves on a fine, even grid."""

from collections.abc import Callable

import numpy as np
import sympy
from numpy.lib.stride_tricks import sliding_window_view

from smokeua.model.constraints import KEPT_WITHIN
from smokeua.solver.integration.feasibility import constraint_sizes
from smokeua.solver.integration.integrate import Samples, columns, integrate
from smokeua.solver.integration.paths import split
from smokeua.solver.newton.iteration import OUT_OF_REACH
from smokeua.solver.optimisation.attempt import Attempt
from smokeua.solver.optimisation.gauges import gauge
from smokeua.solver.optimisation.moving_jumps import through
from smokeua.solver.optimisation.stiffness import STABLE_STEP
from smokeua.solver.optimisation.strategy import Strategy

_IN_LAYERS = 0.5  # steps for each halving of the distance from an end
_OF_STATES = 1e-2  # under constraints, an error in a state counts as this much of one in J
_OVERSHOOT = 0.7 * KEPT_WITHIN
_LONGEST = 1.5  # times the mean step
_REACH = 1 / 50  # of the horizon: other samples switch a little earlier or later than the probes do


class Spacing:
    """Three needs, each in steps for every step of the trial grid. A grid meets the greatest, and `everywhere`."""

    def __init__(self, strategy: Strategy, probes: Samples, trial: Attempt, everywhere: float = 0.0) -> None:
        self._model, self._problem = strategy.model, strategy.problem
        self._jumps = strategy.jumps.nominal
        self._has_lagged_control = any(lag.symbol.name in strategy.controls for lag in self._model.lags)
        self._probes, self._schedule = probes, trial.schedule
        self._states = integrate(self._model, probes, trial.schedule, 1e-9, path=True).states
        self._widths = np.diff(trial.schedule.nodes)

        # An error of order n in a step is spread evenly by steps in proportion to its nth root.
        controls = trial.schedule.controls
        size = np.sqrt(np.mean(controls**2, axis=1, keepdims=True)) + 1e-300
        roughness = np.mean((np.gradient(controls, axis=1) / size) ** 2, axis=(0, 2))
        shapes = [_shares(np.cbrt(error)) for error in (trial.step_loss, roughness)]
        can_vary = self._problem.held < len(self._problem.controls)  # from one step to the next
        self._for_controls = _shares(np.maximum(np.maximum(*shapes) * can_vary, 0.5 / len(self._widths)))
        if self._problem.implicit:
            self._for_states, for_stability = _shares(self._implicit_errors(strategy, trial) ** (1 / 6)), self._layers()
        else:
            self._for_states = _shares(self._local_errors() ** (1 / 5))
            for_stability = self._widths * self._fastest_rates() / STABLE_STEP
        self._fewest = np.maximum(for_stability, _widened(np.sqrt(self._overshoots(trial) / _OVERSHOOT)))
        self._fewest = np.maximum(self._fewest, everywhere)

    def nodes(self, counts: np.ndarray, steps: int | None = None) -> np.ndarray:
        """`counts` are the steps to lay out for the controls, and for the states. `steps` forces the total."""
        needs = np.max([counts[0] * self._for_controls, counts[1] * self._for_states, self._fewest], axis=0)
        if self._has_lagged_control:  # whose jumps arrive wherever a sample's own delay puts them
            needs = np.maximum(needs, needs.sum() * self._widths / (_LONGEST * self._widths.sum()))
        reached = np.concatenate([[0], np.cumsum(needs)])
        marks = np.linspace(0, reached[-1], (steps or int(reached[-1] + 1)) + 1)
        return through(np.interp(marks, reached, self._schedule.nodes), self._jumps)

    def _along(self, expressions: list[sympy.Expr]) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        function = gauge(self._model, expressions)
        return lambda states, times: function(*columns(self._probes, self._schedule.controls, states), times)

    def _local_errors(self) -> np.ndarray:
        """By how much one RK4 step misses the accurate path, as a share of each state's largest size."""
        rates, start = self._along(list(self._model.equations.values())), self._states[:, :-1]
        slope, end = np.zeros_like(start), start.copy()
        for advance, weight in ((0, 1), (0.5, 2), (0.5, 2), (1, 1)):
            lead = advance * self._widths
            slope = rates(start + lead[:, None] * slope, self._schedule.nodes[:-1] + lead)
            end += weight / 6 * self._widths[:, None] * slope
        errors = np.abs(end - self._states[:, 1:]) / (np.abs(self._states).max(axis=1, keepdims=True) + 1e-300)
        swept = [self._model.states.index(name) for name in self._problem.states if name in self._model.equations]
        return np.nan_to_num(errors[..., swept]).max(axis=(0, 2), initial=0)

    def _implicit_errors(self, strategy: Strategy, trial: Attempt) -> np.ndarray:
        """As shares of J. Its adjoints know nothing of the constraints, so under those the states count too."""
        in_cost, in_states = strategy.step_errors(self._probes, trial.iterate.nodes, trial.iterate.controls)
        errors = (np.nan_to_num(in_cost, posinf=0) / trial.swept.scale[:, None]).max(axis=0, initial=0)
        return errors + _OF_STATES * bool(self._model.constraints) * in_states.max(axis=(0, 2), initial=0)

    def _layers(self) -> np.ndarray:
        """Keeps some of the trial's ever shorter steps at both ends."""
        nodes = self._schedule.nodes
        return _IN_LAYERS * (np.minimum(nodes[:-1], nodes[-1] - nodes[1:]) < 1.5 * self._widths)

    def _overshoots(self, trial: Attempt) -> np.ndarray:
        """By what share of its size a path constraint that binds is higher in the middle of a step than at its ends."""
        always = {k: each for k, each in enumerate(self._model.constraints.values()) if each.kind == "always"}
        if not always:
            return np.zeros(len(self._widths))
        halves = split(self._schedule.nodes, 2)
        states = integrate(self._model, self._probes, self._schedule.on(halves), 1e-9, path=True).states
        sides = [(k, sign * (each.left - each.right)) for k, each in always.items() for sign in each.signs]
        sizes = constraint_sizes(self._model, self._probes)[:, None, [k for k, _ in sides]]
        excess = self._along([side for _, side in sides])
        inside = 1e-6 * self._widths * np.array([[1], [0], [-1]])  # on the step's own side of any jump
        start, middle, end = (
            excess(states[:, at::2][:, : len(self._widths)], halves[at::2][: len(self._widths)] + inside[at]) / sizes
            for at in range(3)
        )
        binds = (np.maximum(start, end) > -OUT_OF_REACH) & (
            trial.run.slack / constraint_sizes(self._model, self._probes) > -OUT_OF_REACH
        ).all(axis=1)[:, None, None]
        return np.where(binds, np.nan_to_num(middle - np.maximum(start, end)), 0.0).max(axis=(0, 2), initial=0)

    def _fastest_rates(self) -> np.ndarray:
        squares = [first * second for first, second in self._problem.squared_rates]
        values = self._along(squares)(self._states[:, :-1], self._schedule.nodes[:-1])
        return np.sqrt(np.abs(np.nan_to_num(values)).max(axis=(0, 2), initial=0))


def _widened(need: np.ndarray) -> np.ndarray:
    reach = int(len(need) * _REACH)
    return sliding_window_view(np.pad(need, reach), 2 * reach + 1).max(axis=1)


def _shares(need: np.ndarray) -> np.ndarray:
    """Smoothed, and summing to 1; even, if nothing needs anything."""
    reach = int(len(need) * _REACH)
    smooth = sliding_window_view(np.pad(np.nan_to_num(need), reach, mode="reflect"), 2 * reach + 1).mean(axis=1)
    smooth = np.maximum(smooth, np.nan_to_num(need)) + 1e-300
    return smooth / smooth.sum()
