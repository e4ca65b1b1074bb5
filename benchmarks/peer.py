"""The peer: direct multiple shooting with CasADi. It shares nothing with smokeua's solver but the model's formulas."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import casadi
import numpy as np
import sympy

from smokeua.model.derived.numeric import nominal_values
from smokeua.model.derived.start import initial_states
from smokeua.model.model import TIME, Model, symbol

OUTPUTS = ("J", "spending", "final_smokers", "smoker_time")


@dataclass(frozen=True)
class Settings:
    solver: str = "ipopt"
    tolerance: float = 1e-8
    barrier: float = 1e-4  # the barrier parameter at which a warm start begins
    compiled: bool = False


class Shooting:
    """RK4 with constant controls between `nodes`. Built once; each sample starts from the nominal solution."""

    def __init__(self, model: Model, strategy: str, nodes: np.ndarray) -> None:
        self.model, self.controls, self.nodes = model, model.strategies[strategy], nodes
        self.states = _needed_states(model)
        self.columns = [model.states.index(name) for name in self.states]
        self.step, self.at_end = self._functions()
        self._rollout = self.step.mapaccum(len(nodes) - 1)
        self._steps = self.step.map(len(nodes) - 1)
        low, high = np.transpose([model.controls[name] for name in self.controls])
        free = np.full(len(self.states), np.inf)
        self.bounds = {
            "lbx": np.append(np.tile(np.append(-free, low), len(nodes) - 1), -free),
            "ubx": np.append(np.tile(np.append(free, high), len(nodes) - 1), free),
            "lbg": 0,
            "ubg": 0,
        }

        # States and J are scaled by their sizes under controls that are halfway on.
        nominal = nominal_values(model)
        start, halfway = initial_states(model, nominal)[0, self.columns], np.tile((low + high) / 2, (len(nodes) - 1, 1))
        path, sums = map(np.array, self._rollout(start, halfway.T, nominal[0], nodes[:-1], np.diff(nodes)))
        path = np.vstack([start, path.T])
        self.scale, self.cost_scale = np.abs(path).max(axis=0) + 1e-12, abs(sums[0].sum()) or 1.0
        guess = np.append(np.hstack([path[:-1] / self.scale, halfway]), path[-1] / self.scale)
        self._problem, self.nominal = self._transcribe(), None
        if np.isfinite(guess).all():
            cold = casadi.nlpsol("cold", "ipopt", self._problem, _options(Settings(tolerance=1e-9), None))
            found = cold(x0=guess, p=np.append(nominal, start), **self.bounds)
            self.nominal = found if cold.stats()["success"] else None

    def solver(self, settings: Settings) -> casadi.Function:
        constraints = self._problem["g"].numel()
        return casadi.nlpsol("warm", settings.solver, self._problem, _options(settings, constraints))

    def solve(self, solver: casadi.Function, values: np.ndarray) -> list[Any]:
        """The solver's answer for each row of `values`, or None where it failed."""
        assert self.nominal is not None, "the nominal problem did not solve on this grid"
        fixed = {name: casadi.DM(bound) for name, bound in self.bounds.items()}
        fixed |= {"x0": self.nominal["x"], "lam_x0": self.nominal["lam_x"], "lam_g0": self.nominal["lam_g"]}
        answers = []
        for inputs in np.hstack([values, initial_states(self.model, values)[:, self.columns]]):
            answer = solver(p=inputs, **fixed)
            answers.append(answer["x"] if solver.stats()["success"] else None)
        return answers

    def outputs(self, values: np.ndarray, answers: list[Any]) -> np.ndarray:
        """(sample, OUTPUTS)"""
        size, result = len(self.states), np.full((len(values), len(OUTPUTS)), np.nan)
        for row, answer in enumerate(answers):
            if answer is not None:
                flat = answer.full().ravel()
                by_step = flat[:-size].reshape(len(self.nodes) - 1, -1)
                states, controls = (by_step[:, :size] * self.scale).T, by_step[:, size:].T
                sums = self._steps(states, controls, values[row], self.nodes[:-1], np.diff(self.nodes))[1].full().sum(1)
                terminal, smokers = map(float, self.at_end(flat[-size:] * self.scale, values[row]))
                result[row] = sums[0] + terminal, sums[1], smokers, sums[2]
        return result

    def _functions(self) -> tuple[casadi.Function, casadi.Function]:
        model = self.model
        x, u, p = (casadi.SX.sym(*each) for each in self._sizes())
        time, width = casadi.SX.sym("t"), casadi.SX.sym("h")

        def evaluate(expressions: list[Any], state: Any, now: Any) -> Any:
            known: dict[Any, Any] = {symbol(name): value for name, value in model.resting_controls.items()}
            for names, vector in ((self.states, state), (self.controls, u), (model.parameters, p)):
                known |= {symbol(name): vector[index] for index, name in enumerate(names)}
            return casadi.vertcat(*(_convert(sympy.S(each or 0), known | {TIME: now}) for each in expressions))

        cost = (model.burden or 0) + (model.spending or 0)
        rates = [*(model.equations[name] for name in self.states), cost, model.spending, model.smokers]
        size, slope, total = len(self.states), casadi.SX.zeros(len(rates)), 0
        for advance, weight in ((0, 1), (0.5, 2), (0.5, 2), (1, 1)):
            slope = evaluate(rates, x + advance * width * slope[:size], time + advance * width)
            total += weight / 6 * width * slope
        step = casadi.Function("step", [x, u, p, time, width], [x + total[:size], total[size:]], {"cse": True})
        ends = casadi.vertsplit(evaluate([model.terminal, model.smokers], x, model.horizon))
        return step, casadi.Function("at_end", [x, p], ends)

    def _sizes(self) -> list[tuple[str, int]]:
        return [("x", len(self.states)), ("u", len(self.controls)), ("p", len(self.model.parameters))]

    def _transcribe(self) -> dict[str, Any]:
        """Variables and constraints in the order of time, which Fatrop needs."""
        x, u, p = (casadi.SX.sym(*each) for each in self._sizes())
        time, width = casadi.SX.sym("t"), casadi.SX.sym("h")
        end, sums = self.step(x * self.scale, u, p, time, width)
        scaled = casadi.Function("scaled", [x, u, p, time, width], [end / self.scale, sums[0]])

        count, size = len(self.nodes) - 1, x.numel()
        unknown = casadi.MX.sym("w", count * (size + u.numel()) + size)
        by_step, final = casadi.reshape(unknown[:-size], -1, count), unknown[-size:]
        states, controls = by_step[:size, :], by_step[size:, :]
        parameters, start = casadi.MX.sym("p", p.numel()), casadi.MX.sym("start", size)
        ends, costs = scaled.map(count)(states, controls, parameters, self.nodes[:-1], np.diff(self.nodes))
        gaps = casadi.horzcat(states[:, 1:], final) - ends
        return {
            "x": unknown,
            "p": casadi.vertcat(parameters, start),
            "f": (casadi.sum2(costs) + self.at_end(final * self.scale, parameters)[0]) * (count / self.cost_scale),
            "g": casadi.vertcat(gaps[:, 0], states[:, 0] - start / self.scale, casadi.vec(gaps[:, 1:])),
        }


def _options(settings: Settings, constraints: int | None) -> dict[str, Any]:
    """For a warm start if the number of constraints is given."""
    own: dict[str, Any] = {"print_level": 0, "tol": settings.tolerance, "max_iter": 300}
    options: dict[str, Any] = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "expand": True}
    if settings.compiled:  # the expanded graph takes a C compiler minutes, and then runs out of the instruction cache
        flags = {"flags": ["-O1", "-march=native"]}
        options |= {"expand": False, "jit": True, "compiler": "shell", "jit_options": flags}
    if constraints is not None:
        own |= dict.fromkeys(["mu_init", "bound_push", "bound_frac"], settings.barrier)
    if settings.solver == "fatrop":  # it takes no multipliers
        options |= {"structure_detection": "auto", "equality": [True] * (constraints or 0)}
    else:
        own |= {"sb": "yes", "warm_start_init_point": "no" if constraints is None else "yes"}
        pushes = ["warm_start_bound_push", "warm_start_bound_frac", "warm_start_mult_bound_push"]
        own |= dict.fromkeys(pushes, settings.barrier)
    return options | {settings.solver: own}


def _needed_states(model: Model) -> list[str]:
    """Those that feed J or the smokers: the peer is spared the others, as our sweep is."""
    parts = [part for part in (model.burden, model.spending, model.terminal, model.smokers) if part is not None]
    needed: list[str] = []
    while len(found := [s for s in model.states if any(part.has(symbol(s)) for part in parts)]) > len(needed):
        needed = found
        parts += [model.equations[state] for state in found]
    return needed


def _convert(expression: sympy.Expr, known: Mapping[Any, Any]) -> Any:
    if expression in known:
        return known[expression]
    if expression.is_number:
        return float(expression)
    arguments = [_convert(argument, known) for argument in expression.args]
    combine = {sympy.Add: operator.add, sympy.Mul: operator.mul, sympy.Pow: operator.pow}.get(expression.func)
    return reduce(combine, arguments) if combine else getattr(casadi, expression.func.__name__)(*arguments)
