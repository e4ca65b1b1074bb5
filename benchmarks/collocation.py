"""The peer for stiff models: Radau collocation with CasADi, on the logarithms of the states."""

from typing import Any, NamedTuple

import casadi
import numpy as np

from benchmarks.peer import Settings, as_casadi, solver_options
from smokeua.model.derived.numeric import nominal_values
from smokeua.model.expressions.calculus import or_zero
from smokeua.model.model import Model, symbol
from smokeua.solver.integration.integrate import Samples, Schedule, integrate


class Answer(NamedTuple):
    """The solver's last iterate, whether or not it has `succeeded`. `start` is the same as a warm start."""

    schedule: Schedule
    cost: float
    succeeded: bool
    start: dict[str, Any]


class Collocation:
    """Constant controls between `nodes`, for a model with positive states, and no constraint or time in its formulas.

    The unknowns go step by step, as Fatrop needs: the start, the controls, and the inner points. `scale` is J's size.
    """

    def __init__(self, model: Model, nodes: np.ndarray, scale: float, degree: int = 3) -> None:
        self.model, self.nodes, self.scale = model, nodes, scale
        self._points = casadi.collocation_points(degree, "radau")
        self._size, count, controls = len(model.states), len(nodes) - 1, len(model.controls)
        self._width = self._size * (degree + 1) + controls
        unknown, given = casadi.MX.sym("w", count * self._width + self._size), casadi.MX.sym("p", len(model.parameters))
        table = casadi.reshape(unknown[: -self._size], self._width, count)
        residuals, ends, costs = self._step().map(count)(table, given, np.diff(nodes))
        gaps = casadi.horzcat(table[: self._size, 1:], unknown[-self._size :]) - ends
        rows = casadi.vertcat(gaps, residuals)
        start = unknown[: self._size] - np.log(Samples.from_values(model, nominal_values(model)).initial[0])
        self._problem = {
            "x": unknown,
            "p": given,
            "f": casadi.sum2(costs) * (count / scale),
            "g": casadi.vertcat(rows[:, 0], start, casadi.vec(rows[:, 1:])),
        }
        self._controls = (np.arange(count) * self._width)[:, None] + self._size + np.arange(controls)
        bounds = np.tile([-np.inf, np.inf], (unknown.numel(), 1))
        bounds[self._controls] = list(model.controls.values())
        self._bounds = {"lbx": bounds[:, 0], "ubx": bounds[:, 1], "lbg": 0, "ubg": 0}

    def solver(self, settings: Settings, *, warm: bool, iterations: int = 1000) -> casadi.Function:
        options = solver_options(settings, [True] * self._problem["g"].numel() if warm else None)
        options[settings.solver]["max_iter"] = iterations
        return casadi.nlpsol("collocation", settings.solver, self._problem, options)

    def start(self, schedule: Schedule, values: np.ndarray | None = None) -> dict[str, Any]:
        """With the states that the schedule leads to at these `values`, by default the nominal ones."""
        times = self.nodes[:-1, None] + np.diff(self.nodes)[:, None] * self._points
        sample = Samples.from_values(self.model, nominal_values(self.model) if values is None else values[None])
        run = integrate(self.model, sample, schedule.on(np.append(0, times)), 1e-7, path=True)
        path = np.log(run.states[0])
        parts = path[: -1 : len(self._points)], schedule.on(self.nodes).controls[0], path[1:].reshape(len(times), -1)
        return {"x0": np.append(np.hstack(parts), path[-1])}

    def solve(self, solver: Any, values: np.ndarray, start: dict[str, Any]) -> Answer:
        found = solver(p=values, **start, **self._bounds)
        low, high = np.transpose(list(self.model.controls.values()))
        schedule = Schedule(self.nodes, found["x"].full().ravel()[self._controls].clip(low, high)[None])
        warm = {"x0": found["x"], "lam_x0": found["lam_x"], "lam_g0": found["lam_g"]}
        return Answer(schedule, float(found["f"]) * self.scale / (len(self.nodes) - 1), solver.stats()["success"], warm)

    def _step(self) -> casadi.Function:
        model, size = self.model, self._size
        own, given = casadi.SX.sym("w", self._width), casadi.SX.sym("p", len(model.parameters))
        start, controls, inner = casadi.vertsplit(own, [0, size, size + len(model.controls), self._width])
        inner, width = casadi.reshape(inner, size, len(self._points)), casadi.SX.sym("h")
        slopes, _, weights = casadi.collocation_coeff(self._points)
        rates, costs = [], []
        for logarithms in casadi.horzsplit(inner):
            numbers = casadi.vertsplit(casadi.vertcat(given, controls, casadi.exp(logarithms)))
            known = dict(zip(map(symbol, [*model.parameters, *model.controls, *model.states]), numbers, strict=True))
            rates.append(casadi.vertcat(*(as_casadi(rate, known) for rate in model.equations.values())))
            costs.append(as_casadi(or_zero(model.burden) + or_zero(model.spending), known))
        residuals = casadi.horzcat(start, inner) @ slopes - width * casadi.horzcat(*rates) * casadi.exp(-inner)
        results = [casadi.vec(residuals), inner[:, -1], width * casadi.horzcat(*costs) @ weights]
        return casadi.Function("step", [own, given, width], results, {"cse": True})
