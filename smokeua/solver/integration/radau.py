"""One sample by SciPy's Radau, for a stiff model that is too large for the Rosenbrock step to be written out.

A positive state is integrated as its logarithm, so it can neither turn negative nor underflow.
"""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache

import numpy as np
import sympy
from scipy import integrate
from scipy.integrate import DenseOutput

from smokeua.model.expressions.breakpoints import Breakpoints
from smokeua.model.expressions.calculus import jacobian
from smokeua.model.expressions.evaluate import compile_numpy
from smokeua.model.expressions.functions import Exp, If
from smokeua.model.model import TIME, Model, symbol
from smokeua.solver.integration.explicit import longest_step
from smokeua.solver.integration.logarithms import relative_rate
from smokeua.solver.integration.loops import INSIDE
from smokeua.solver.integration.peaks import Peak, peak_of_steps
from smokeua.solver.integration.readout import arguments
from smokeua.solver.status import Status

MOST_STEPS = 20_000
_CLEAR = 1e3
_CHATTER_STEPS, _CHATTER_SPAN = 300, 1e-4  # so many steps within this share of the horizon

Function = Callable[..., np.ndarray]
Spells = tuple[tuple[float, tuple[float, ...]], ...]  # each one's end, and its parameters and controls


class Radau:
    def __init__(self, model: Model, integrands: Sequence[sympy.Expr], peaks: Sequence[sympy.Expr] = ()) -> None:
        self._peaks = [compile_numpy([expression], arguments(model)) for expression in peaks]
        self._model, self._rates = model, [*model.equations.values(), *integrands]
        self._stops = Breakpoints(self._rates, TIME, [symbol(name) for name in model.parameters])
        sides = [side for rate in model.equations.values() for choice in rate.atoms(If) for side in choice.args[:2]]
        self._can_chatter = any(side.has(*map(symbol, model.states)) for side in sides)
        self._system = cache(self._derive)
        self._steps = lru_cache(maxsize=8)(self._march)  # a run's paths are asked for just after its outputs
        self._populations = (np.arange(len(self._rates)) < len(model.states)) & (not model.signed)

    def __call__(
        self, values: np.ndarray, initial: np.ndarray, nodes: np.ndarray, controls: np.ndarray, tolerance: float
    ) -> tuple[np.ndarray, Status]:
        """States, integrals and peaks as (node, quantity), and how the run ended."""
        changes = nodes[1:-1][(controls[1:] != controls[:-1]).any(axis=1)]
        ends = np.unique(np.r_[changes, self._stops(values[None], nodes[-1], pulses=True)[0, :-1], nodes[-1]])
        spells = tuple((end, (*values, *controls[np.searchsorted(nodes, end) - 1])) for end in ends)
        steps, status = self._steps(tuple(initial), spells, tolerance)
        whole = np.full((len(nodes), len(self._rates) + len(Peak._fields) * len(self._peaks)), np.nan)
        result, peaks = np.split(whole, [len(self._rates)], axis=1)
        if status == Status.CONVERGED:
            places = np.searchsorted([polynomial.t for polynomial, _ in steps], nodes)
            for row, node, (polynomial, logged) in zip(result, nodes, (steps[at] for at in places), strict=True):
                row[:] = polynomial(node)
                row[logged] = np.exp(row[logged])
            result[:, self._populations] = np.maximum(result[:, self._populations], 0.0)
            peaks[:] = [part for function in self._peaks for part in self._peak(function, steps, spells, tolerance)]
        return whole, status

    def _peak(
        self, function: Function, steps: list[tuple[DenseOutput, np.ndarray]], spells: Spells, tolerance: float
    ) -> list[float]:
        edges = np.array([0.0, *(polynomial.t for polynomial, _ in steps)])
        in_spell = np.searchsorted([end for end, _ in spells], edges[1:])

        def height(step: int, times: np.ndarray) -> np.ndarray:
            polynomial, logged = steps[step]
            y = polynomial(times)
            y[logged] = np.exp(y[logged])
            y[self._populations] = np.maximum(y[self._populations], 0.0)
            margin = min(INSIDE * edges[-1], (edges[step + 1] - edges[step]) / 2)
            inside = times.clip(edges[step] + margin, edges[step + 1] - margin)
            return function(*spells[in_spell[step]][1], *y[: len(self._model.states)], inside)[:, 0]

        return peak_of_steps(height, edges, tolerance)

    def _march(
        self, initial: tuple[float, ...], spells: Spells, tolerance: float
    ) -> tuple[list[tuple[DenseOutput, np.ndarray]], Status]:
        """Each step's polynomial, and which of its quantities are logarithms. Controls are constant in a spell."""
        y = np.concatenate([initial, np.zeros(len(self._rates) - len(initial))])
        logged = np.zeros(len(y), dtype=bool)
        noise = tolerance * 1e-9 * (np.abs(initial).max() or 1.0)
        now, longest = 0.0, longest_step(self._rates) * spells[-1][0]
        steps: list[tuple[DenseOutput, np.ndarray]] = []
        for end, fixed in spells:
            margin = min(INSIDE * spells[-1][0], (end - now) / 2)
            start, inside = now, (now + margin, end - margin)
            while now < end:
                # A state that starts at 0 gets its logarithm once it is clear of round-off.
                fresh = self._populations & ~logged & (y > _CLEAR * noise * (now > 0))
                y[fresh] = np.log(y[fresh])
                logged = logged | fresh
                plain = self._populations & ~logged
                rates, slopes = self._bound(tuple(logged), fixed, inside)
                # A logarithm's absolute error is the state's relative error.
                errors = {"rtol": max(tolerance / 10, 1e-13), "atol": np.where(logged, tolerance, noise)}
                solver = integrate.Radau(rates, now, y, end, jac=slopes, max_step=longest, **errors)
                while solver.t < end and not (solver.y[plain] > _CLEAR * noise).any():
                    with np.errstate(all="ignore"):
                        solver.step()
                    if (solver.y[plain] < -_CLEAR * noise).any():
                        return [], Status.NEGATIVE
                    if fault := _fault(solver, logged, MOST_STEPS + 10 * len(spells) - len(steps)):
                        return [], fault
                    steps.append((solver.dense_output(), logged))
                    earlier = steps[-_CHATTER_STEPS][0].t if len(steps) > 2 * _CHATTER_STEPS else -np.inf
                    if self._can_chatter and start <= earlier > solver.t - _CHATTER_SPAN * spells[-1][0]:
                        return [], Status.CHATTER
                now, y = solver.t, solver.y.copy()
        return steps, Status.CONVERGED

    def _bound(
        self, logged: tuple[bool, ...], fixed: tuple[float, ...], inside: tuple[float, float]
    ) -> tuple[Function, Function]:
        rates, slopes, places = self._system(logged)
        size = len(self._model.states)

        def point(time: float, y: np.ndarray) -> tuple[float, ...]:
            return (*fixed, *y[:size], min(max(time, inside[0]), inside[1]))

        def matrix(time: float, y: np.ndarray) -> np.ndarray:
            dense = np.zeros((len(y), len(y)))
            dense[places] = np.nan_to_num(slopes(*point(time, y)))
            return dense

        return lambda time, y: rates(*point(time, y)), matrix

    def _derive(self, logged: tuple[bool, ...]) -> tuple[Function, Function, tuple[np.ndarray, ...]]:
        """The rates, their non-zero derivatives and the places of those. A logged state's symbol is its logarithm."""
        model = self._model
        states = [symbol(name) for name in model.states]
        forms = {state: Exp(state) for state, is_logged in zip(states, logged, strict=False) if is_logged}
        rates = [
            relative_rate(rate, forms, Exp(states[index]) if logged[index] else sympy.S.One)
            for index, rate in enumerate(self._rates)
        ]
        slopes = jacobian(rates, states)
        places = tuple(np.array(list(slopes), dtype=int).reshape(-1, 2).T)
        return compile_numpy(rates, arguments(model)), compile_numpy(list(slopes.values()), arguments(model)), places


def _fault(solver: integrate.Radau, logged: np.ndarray, steps_left: int) -> Status:
    if solver.status == "failed":
        # Steps shrink to nothing at a singularity. A logarithm that plunges there is a state that crosses zero.
        return Status.NEGATIVE if logged[np.argmax(np.abs(solver.f))] and min(solver.f) < 0 else Status.UNBOUNDED
    if not np.isfinite(solver.y).all() or (solver.y[logged] > 700).any():
        return Status.UNBOUNDED
    return Status.CONVERGED if steps_left > 0 else Status.STIFF
