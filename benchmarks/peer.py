"""The peer: direct multiple shooting with CasADi. It shares nothing with smokeua's solver but the model's formulas."""

import operator
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import casadi
import numpy as np
import sympy

from smokeua.model.derived.numeric import nominal_values
from smokeua.model.derived.start import initial_states
from smokeua.model.expressions.functions import If, Min, Power
from smokeua.model.expressions.series import Series
from smokeua.model.model import TIME, Model, symbol
from smokeua.solver.integration.feasibility import constraint_sizes
from smokeua.solver.integration.integrate import Samples, control_bounds

OUTPUTS = ("J", "spending", "final_smokers", "smoker_time")
_LIMITS = {"<=": (-np.inf, 0.0), ">=": (0.0, np.inf), "==": (0.0, 0.0)}
_INSIDE = 1e-10  # of a step: its ends stay on its own side of a jump in time
_ROUNDING = 1e-3  # of the value of a `min`, as in the references


@dataclass(frozen=True)
class Settings:
    solver: str = "ipopt"
    tolerance: float = 1e-8
    barrier: float = 1e-4  # the barrier parameter at which a warm start begins
    compiled: bool = False


class _Rows(NamedTuple):
    """Some constraints of the transcription, the node of each, and which of the model's constraints they stand for."""

    values: Any
    nodes: Any
    comparison: str = "=="
    owner: int = -1


class Shooting:
    """RK4 with constant controls between `nodes`. Built once; each sample starts from the nominal solution.

    A budget's running total is one more state, and so is a control in the later steps of its period. `_states_at`,
    (state, node), and `_controls_at`, (control, step), are places among the unknowns.
    """

    def __init__(self, model: Model, strategy: str, nodes: np.ndarray, *, steps_only: bool = False) -> None:
        self.model, self.controls, self.nodes = model, model.strategies[strategy], nodes
        self.states = _needed_states(model)
        self.columns = [model.states.index(name) for name in self.states]
        self._totals = {name: each.left for name, each in model.constraints.items() if each.kind == "total"}
        self._x, self._u, self._p = (
            casadi.SX.sym("x", len(self.states) + len(self._totals)),
            casadi.SX.sym("u", len(self.controls)),
            casadi.SX.sym("p", len(model.parameters)),
        )
        self.step, self.at_end = self._functions()
        start = self._evaluate([model.initial[name] for name in self.states], self._x, 0)
        self.start = casadi.Function("start", [self._p], [start])
        if steps_only:
            return
        self._rollout = self.step.mapaccum(len(nodes) - 1)
        self._steps = self.step.map(len(nodes) - 1)
        self._lay_out()

        # States and J are scaled by their sizes under controls that are halfway on, and constraints by their limits.
        nominal = nominal_values(model)
        start, middle = self._starts(nominal)[0], np.mean([model.controls[name] for name in self.controls], axis=1)
        halfway = np.tile(middle[:, None], len(nodes) - 1)
        path, sums = map(np.array, self._rollout(start, halfway, nominal[0], nodes[:-1], np.diff(nodes)))
        path = np.column_stack([start, path])
        self.scale, self.cost_scale = np.abs(path).max(axis=1) + 1e-12, abs(sums[0].sum()) or 1.0
        self._sizes = constraint_sizes(model, Samples.from_values(model, nominal))[0]
        for row, name in enumerate(self._totals, len(self.states)):
            self.scale[row] = self._sizes[list(model.constraints).index(name)]
        guess = np.empty(self._states_at.max() + 1)
        guess[self._states_at], guess[self._controls_at] = path / self.scale[:, None], halfway
        self._problem, self.nominal = self._transcribe(), None
        if np.isfinite(guess).all():
            cold = casadi.nlpsol("cold", "ipopt", self._problem, solver_options(Settings(tolerance=1e-9), None))
            found = cold(x0=guess, p=np.append(nominal, start), **self._limits, **self._bounds(nominal[0]))
            self.nominal = found if cold.stats()["success"] else None

    def solver(self, settings: Settings) -> casadi.Function:
        equality = (self._limits["lbg"] == self._limits["ubg"]).tolist()
        return casadi.nlpsol("warm", settings.solver, self._problem, solver_options(settings, equality))

    def solve(self, solver: casadi.Function, values: np.ndarray) -> list[Any]:
        """The solver's answer for each row of `values`, or None where it failed."""
        assert self.nominal is not None, "the nominal problem did not solve on this grid"
        fixed = {name: casadi.DM(bound) for name, bound in (self._limits | self._bounds(values[0])).items()}
        fixed |= {"x0": self.nominal["x"], "lam_x0": self.nominal["lam_x"], "lam_g0": self.nominal["lam_g"]}
        answers = []
        for row, inputs in zip(values, np.hstack([values, self._starts(values)]), strict=True):
            answer = solver(p=inputs, **(fixed | self._bounds(row) if self.model.bounds else fixed))
            answers.append(answer if solver.stats()["success"] else None)
        return answers

    def outputs(self, values: np.ndarray, answers: list[Any]) -> np.ndarray:
        """(sample, OUTPUTS)"""
        result = np.full((len(values), len(OUTPUTS)), np.nan)
        for row, answer in enumerate(answers):
            if answer is not None:
                flat = answer["x"].full().ravel()
                states, controls = flat[self._states_at] * self.scale[:, None], flat[self._controls_at]
                _, sums = self._steps(states[:, :-1], controls, values[row], self.nodes[:-1], np.diff(self.nodes))
                cost, spending, smoker_time = sums.full().sum(axis=1)
                terminal, smokers = map(float, self.at_end(states[:, -1], values[row]))
                result[row] = cost + terminal, spending, smokers, smoker_time
        return result

    def schedule(self, answer: Any) -> np.ndarray:
        """(step, each of the model's controls)"""
        found = dict(zip(self.controls, answer["x"].full().ravel()[self._controls_at], strict=True))
        levels = (found.get(name, level) for name, level in self.model.resting_controls.items())
        return np.column_stack(np.broadcast_arrays(*levels))

    def shadow_prices(self, answer: Any) -> np.ndarray:
        """(constraint,)"""
        multipliers = answer["lam_g"].full().ravel() * self.cost_scale / (len(self.nodes) - 1)
        return np.array([multipliers[self._owners == k].sum() / size for k, size in enumerate(self._sizes)])

    def _starts(self, values: np.ndarray) -> np.ndarray:
        return np.pad(initial_states(self.model, values)[:, self.columns], [(0, 0), (0, len(self._totals))])

    def _bounds(self, values: np.ndarray) -> dict[str, np.ndarray]:
        own = control_bounds(self.model, values[None])[0, [list(self.model.controls).index(u) for u in self.controls]]
        bounds = np.tile([-np.inf, np.inf], (self._states_at.max() + 1, 1))
        bounds[self._controls_at[self._is_free]] = own[np.nonzero(self._is_free)[0]]
        return {"lbx": bounds[:, 0], "ubx": bounds[:, 1]}

    def _lay_out(self) -> None:
        """Step by step: the states, the controls that are carried on, and those that are free. Fatrop needs this."""
        middles, size = (self.nodes[:-1] + self.nodes[1:]) / 2, self._x.numel()
        periods = [self.model.periods.get(name) for name in self.controls]
        parts = [middles // period if period else np.arange(len(middles)) for period in periods]
        self._is_free = np.diff(parts, prepend=-1) > 0
        firsts = np.arange(len(self.nodes)) * (size + len(self.controls))
        self._states_at = firsts + np.arange(size)[:, None]
        self._controls_at = firsts[:-1] + size + self._is_free.argsort(axis=0, kind="stable").argsort(axis=0)

    def _evaluate(self, expressions: list[Any], state: Any, now: Any) -> Any:
        known: dict[Any, Any] = {symbol(name): value for name, value in self.model.resting_controls.items()}
        for names, vector in ((self.states, state), (self.controls, self._u), (self.model.parameters, self._p)):
            known |= {symbol(name): vector[index] for index, name in enumerate(names)}
        return casadi.vertcat(*(as_casadi(sympy.S(each or 0), known | {TIME: now}) for each in expressions))

    def _functions(self) -> tuple[casadi.Function, casadi.Function]:
        model, x, time, width = self.model, self._x, casadi.SX.sym("t"), casadi.SX.sym("h")
        rates = [*(model.equations[name] for name in self.states), *self._totals.values()]
        rates += [(model.burden or 0) + (model.spending or 0), model.spending, model.smokers]
        size, slope, total = x.numel(), casadi.SX.zeros(len(rates)), 0
        for advance, weight in ((0, 1), (0.5, 2), (0.5, 2), (1, 1)):
            now = time + np.clip(advance, _INSIDE, 1 - _INSIDE) * width
            slope = self._evaluate(rates, x + advance * width * slope[:size], now)
            total += weight / 6 * width * slope
        arguments = [x, self._u, self._p, time, width]
        step = casadi.Function("step", arguments, [x + total[:size], total[size:]], {"cse": True})
        ends = casadi.vertsplit(self._evaluate([model.terminal, model.smokers], x, model.horizon))
        return step, casadi.Function("at_end", [x, self._p], ends)

    def _transcribe(self) -> dict[str, Any]:
        """Constraints in the order of time, each step's gap first. It notes their `_limits`, and their `_owners`."""
        x, u, p, time, width = self._x, self._u, self._p, casadi.SX.sym("t"), casadi.SX.sym("h")
        end, sums = self.step(x * self.scale, u, p, time, width)
        scaled = casadi.Function("scaled", [x, u, p, time, width], [end / self.scale, sums[0]])

        count, size = len(self.nodes) - 1, x.numel()
        unknown = casadi.MX.sym("w", self._states_at.max() + 1)
        states, controls = (
            casadi.reshape(unknown[at.ravel(order="F").tolist()], *at.shape)
            for at in (self._states_at, self._controls_at)
        )
        parameters, start = casadi.MX.sym("p", p.numel()), casadi.MX.sym("start", size)
        ends, costs = scaled.map(count)(states[:, :-1], controls, parameters, self.nodes[:-1], np.diff(self.nodes))
        carried_on = np.nonzero(~self._is_free.T)
        later, earlier = (self._controls_at.T[carried_on[0] - back, carried_on[1]].tolist() for back in (0, 1))
        blocks = [
            _Rows(casadi.vec(states[:, 1:] - ends), np.arange(count).repeat(size)),
            _Rows(unknown[later] - unknown[earlier], carried_on[0] - 1),
            _Rows(states[:, 0] - start / self.scale, np.zeros(size)),
            *self._constraints(states * casadi.repmat(self.scale, 1, count + 1), controls, parameters, ends),
        ]
        order = np.concatenate([block.nodes for block in blocks]).argsort(kind="stable")
        self._owners, low, high = np.vstack(
            [np.tile([block.owner, *_LIMITS[block.comparison]], (len(block.nodes), 1)) for block in blocks]
        )[order].T
        self._limits = {"lbg": low, "ubg": high}
        terminal = self.at_end(states[:, -1] * self.scale, parameters)[0]
        return {
            "x": unknown,
            "p": casadi.vertcat(parameters, start),
            "f": (casadi.sum2(costs) + terminal) * (count / self.cost_scale),
            "g": casadi.vertcat(*(casadi.vec(block.values) for block in blocks))[order.tolist()],
        }

    def _constraints(self, states: Any, controls: Any, parameters: Any, ends: Any) -> Iterator[_Rows]:
        """One on the states alone holds at each node. One that holds a control does so at both ends of each step."""
        count, time = len(self.nodes) - 1, casadi.SX.sym("t")
        for k, (name, each) in enumerate(self.model.constraints.items()):
            left, right = casadi.vertsplit(self._evaluate([each.left, each.right], self._x, time))
            if each.kind == "total":
                left = self._x[len(self.states) + list(self._totals).index(name)]
            excess = casadi.Function("excess", [self._x, self._u, self._p, time], [(left - right) / self._sizes[k]])
            if each.kind != "always":
                places = [(states[:, -1], 0, self.nodes[-1:], [count])]
            elif self.model.holds_controls(each.left - each.right):
                steps, reached = np.arange(count), ends * casadi.repmat(self.scale, 1, count)
                places = [
                    (states[:, :-1], controls, self.nodes[:-1], steps),
                    (reached, controls, self.nodes[1:], steps),
                ]
            else:
                places = [(states[:, 1:], 0, self.nodes[1:], np.arange(1, count + 1))]
            for x, u, times, nodes in places:
                yield _Rows(excess.map(len(nodes))(x, u, parameters, times), nodes, each.comparison, k)


def even_nodes(model: Model, strategy: str, steps: int) -> np.ndarray:
    """About that many steps, equal between the times at which the equations jump or a period ends."""
    periods = [model.periods[name] for name in model.strategies[strategy] if name in model.periods]
    ends = np.unique(
        np.hstack([0, model.horizon, model.breakpoints, *(np.arange(0, model.horizon, p) for p in periods)])
    )
    counts = np.maximum(np.diff(np.round(ends / model.horizon * steps)), 1).astype(int)
    return np.unique(np.hstack([*map(np.linspace, ends[:-1], ends[1:], counts + 1)]))


def solver_options(settings: Settings, equality: list[bool] | None) -> dict[str, Any]:
    """For a warm start if it is told which constraints are equalities."""
    own: dict[str, Any] = {"print_level": 0, "tol": settings.tolerance, "max_iter": 300}
    options: dict[str, Any] = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "expand": True}
    if settings.compiled:  # the expanded graph takes a C compiler minutes, and then runs out of the instruction cache
        flags = {"flags": ["-O1", "-march=native"]}
        options |= {"expand": False, "jit": True, "compiler": "shell", "jit_options": flags}
    if equality is not None:
        own |= dict.fromkeys(["mu_init", "bound_push", "bound_frac"], settings.barrier)
    if settings.solver == "fatrop":  # it takes no multipliers
        options |= {"structure_detection": "auto", "equality": equality}
    else:
        own |= {"sb": "yes", "warm_start_init_point": "no" if equality is None else "yes"}
        pushes = ["warm_start_bound_push", "warm_start_bound_frac", "warm_start_mult_bound_push"]
        own |= dict.fromkeys(pushes, settings.barrier)
    return options | {settings.solver: own}


def _needed_states(model: Model) -> list[str]:
    """Those that feed J, the smokers or a constraint: the peer is spared the others, as our sweep is."""
    parts = [part for part in (model.burden, model.spending, model.terminal, model.smokers) if part is not None]
    parts += [each.left - each.right for each in model.constraints.values()]
    needed: list[str] = []
    while len(found := [s for s in model.states if any(part.has(symbol(s)) for part in parts)]) > len(needed):
        needed = found
        parts += [model.equations[state] for state in found]
    return needed


def as_casadi(expression: sympy.Expr, known: Mapping[Any, Any]) -> Any:
    if expression in known:
        return known[expression]
    if expression.is_number and not expression.args:
        return float(expression)
    if isinstance(expression, Series):
        time, points = as_casadi(expression.args[0], known), expression.args[1]
        if points.steps:
            return casadi.pw_const(time, points.times[1:], points.values)
        return casadi.pw_lin(
            casadi.fmin(casadi.fmax(time, points.times[0]), points.times[-1]), points.times, points.values
        )
    arguments = [as_casadi(argument, known) for argument in expression.args]
    if expression.func is If:
        return casadi.if_else(arguments[0] < arguments[1], *arguments[2:])
    if combine := _COMBINED.get(expression.func):
        return reduce(combine, arguments)
    return getattr(casadi, expression.func.__name__.lower())(*arguments)


def _rounded_min(first: Any, second: Any) -> Any:
    return (first + second - casadi.hypot(first - second, _ROUNDING * (first + second) / 2)) / 2


_COMBINED = {
    sympy.Add: operator.add,
    sympy.Mul: operator.mul,
    sympy.Pow: operator.pow,
    Power: operator.pow,
    Min: _rounded_min,
}
