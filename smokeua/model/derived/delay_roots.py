"""The stability of an equilibrium under delays, from the rightmost roots of its characteristic equation.

Each lag becomes a line of Chebyshev points along which its state is carried back in time, and the roots are the
eigenvalues of the larger system (Breda, Maset and Vermiglio 2005, SIAM J. Sci. Comput. 27:482-495).
"""

from functools import cache

import numpy as np
import sympy

from smokeua.model.derived.flow import Totals, flow_of
from smokeua.model.derived.next_generation import at_rest
from smokeua.model.derived.numeric import eigenvalues, of_parameters, per_structure
from smokeua.model.derived.steady import once_started
from smokeua.model.expressions.calculus import jacobian
from smokeua.model.expressions.evaluate import compile_numpy
from smokeua.model.expressions.lags import lags_in
from smokeua.model.model import TIME, Model, symbol

_POINTS = (16, 32, 64, 128)
_SPARE = 8  # points beyond |root|·delay, with which a root has some 7 digits
_LARGEST_SYSTEM = 300
_NEUTRAL = 1e-9  # a real part below this share of the fastest rate is zero
_NUMBERS_AT_ONCE = 2**20


class DelayRoots:
    """`x` is (sample, state) over the states that settle, and `values` is (sample, parameter)."""

    def __init__(self, model: Model) -> None:
        names = flow_of(model).states
        states, parameters = [*map(symbol, names)], [*map(symbol, model.parameters)]
        typed = [at_rest(model, model.equations[name]) for name in names]
        rates = [*map(once_started, typed)]
        self.lags = lags_in(rates)
        self._sources = [states.index(lag.symbol) for lag in self.lags]
        self._delays = of_parameters(model, [lag.delay for lag in self.lags])
        slopes = jacobian(rates, [*states, *self.lags])
        self._rows, self._columns = np.array(list(slopes), dtype=int).reshape(-1, 2).T
        self._slopes = compile_numpy([*slopes.values()], [*states, *self.lags, *parameters])
        free: list[sympy.Expr] = [*states, *lags_in(typed), TIME]
        self._free, self._rates = len(free), compile_numpy(typed, [*free, *parameters])

    def conserves(self, totals: Totals, values: np.ndarray, horizon: float) -> bool:
        """Whether totals of the steady equations, at one sample's `values`, also hold while the lags differ."""
        points = np.random.default_rng(0).uniform(0.1, 0.9, (self._free, 20))
        points[-1] = np.linspace(0, horizon, 20)
        rates = self._rates(*points, *values)
        return not (np.abs(totals.of(rates)) > 1e-9 * np.abs(rates).max(axis=1, keepdims=True)).any()

    def __call__(self, x: np.ndarray, values: np.ndarray, totals: Totals) -> tuple[np.ndarray, np.ndarray]:
        """The rightmost roots that are accurate, (sample, state); and 1 for stable, 0 for unstable or NaN."""
        size, delays = x.shape[1], self._delays(values)
        slopes = np.zeros((len(x), size, size + len(self.lags)))
        slopes[:, self._rows, self._columns] = self._slopes(*x.T, *x.T[self._sources], *values.T)
        gains, losses = self._gains_and_losses(slopes)
        fastest, longest = eigenvalues(gains)[:, 0].real, delays.max(axis=1, keepdims=True)
        counts = [count for count in _POINTS if size + count * len(self.lags) <= _LARGEST_SYSTEM]
        roots, stable = np.full(x.shape, np.nan, dtype=complex), np.full(len(x), np.nan)
        pending = np.isfinite(fastest) & (delays >= 0).all(axis=1)
        for count in counts:
            # By Perron's theorem, no root of a greater modulus than `reach` can then fail to decay.
            reach = (count - _SPARE) / longest
            all_seen = eigenvalues(gains / np.hypot(reach, losses)[..., None])[:, 0].real < 1
            chosen = np.flatnonzero(pending & (all_seen | (count == counts[-1])))
            pending[chosen], at_once = False, max(1, _NUMBERS_AT_ONCE // (size + count * len(self.lags)) ** 2)
            for rows in (chosen[first : first + at_once] for first in range(0, len(chosen), at_once)):
                found = eigenvalues(self._system(slopes[rows], delays[rows], fastest[rows], totals, count))
                accurate = (np.abs(found) <= reach[rows]) & (found.real * longest[rows] >= -_SPARE)
                order = np.argsort(~accurate, axis=1, kind="stable")[:, :size]
                roots[rows] = np.take_along_axis(np.where(accurate, found, np.nan), order, axis=1)
                zero = _NEUTRAL * fastest[rows]
                decays = all_seen[rows] & (found[:, 0].real < -zero)
                stable[rows] = np.select([roots[rows, 0].real > zero, decays], [0.0, 1.0], np.nan)
        return roots, stable

    def _gains_and_losses(self, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The size of each state's effect on each, lags included but not its own losses; and those losses."""
        size = slopes.shape[1]
        gains, own = np.abs(slopes[..., :size]), np.einsum("sii->si", slopes[..., :size])
        np.einsum("sii->si", gains)[...] = np.maximum(own, 0.0)
        for column, source in enumerate(self._sources, size):
            gains[..., source] += np.abs(slopes[..., column])
        return gains, np.maximum(-own, 0.0)

    def _system(
        self, slopes: np.ndarray, delays: np.ndarray, fastest: np.ndarray, totals: Totals, count: int
    ) -> np.ndarray:
        """Without the root 0 that each total brings."""
        size = slopes.shape[1]
        whole = size + count * len(self.lags)
        system = np.zeros((len(slopes), whole, whole))
        system[:, :size, :size] = slopes[..., :size]
        # A far shorter delay would change no digit that counts, and its line's rates would swamp those of the states.
        delays = np.maximum(delays, 1e-7 / np.where(fastest > 0, fastest, 1.0)[:, None])
        for lag, source in enumerate(self._sources):
            line = slice(size + lag * count, size + (lag + 1) * count)
            carried = _differentiation(count)[1:] * (2 / delays[:, lag, None, None])
            system[:, line, source], system[:, line, line] = carried[..., 0], carried[..., 1:]
            system[:, :size, line.stop - 1] = slopes[..., size + lag]
        for pivot, weights in zip(totals.pivots, totals.weights, strict=True):
            system[..., :size] -= system[..., pivot, None] * weights
        kept = np.delete(np.arange(whole), totals.pivots)
        return system[:, kept[:, None], kept]


delay_roots = per_structure(DelayRoots)


@cache
def _differentiation(count: int) -> np.ndarray:
    """The matrix that differentiates a polynomial from its values at cos(πj/count), which run from 1 to -1."""
    places = np.arange(count + 1)
    points, weights = np.cos(np.pi * places / count), (-1.0) ** places * np.where(places % count, 1, 2)
    matrix = np.outer(weights, 1 / weights) / (points[:, None] - points + np.eye(count + 1))
    return matrix - np.diag(matrix.sum(axis=1))
