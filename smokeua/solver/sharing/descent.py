"""Minimises an aim over one schedule's levels: L-BFGS-B, inside an augmented Lagrangian for the constraints."""

import numpy as np
from scipy.optimize import Bounds, minimize

from smokeua import progress
from smokeua.model.constraints import KEPT_WITHIN
from smokeua.solver.sharing.aims import Mean
from smokeua.solver.sharing.ensemble import Ensemble, Measures

_FIRST_WEIGHT, _HEAVIEST = 10.0, 1e9  # as multiples of J; the second for one sample's penalty
_HEAVIER, _SLOW = 5.0, 0.3  # an update that leaves more than this share of the residual makes the penalty heavier
_STUCK = 0.9
_RESIDUAL = KEPT_WITHIN / 3
_CHOSEN_WITHIN, _UNDECIDED = 1e-3, 0.02  # an excess, and a share of the samples
_HOPELESS = 1e4  # times the largest J: a miss that is this dear and still there is not a matter of cost
_ROUGH, _FINE = 1e-8, 1e-12  # the fall in one iteration at which L-BFGS-B stops, as a share of the aim
_SETTLED = 2e-5  # the same for one round
_MOST_ROUNDS, _MOST_ITERATIONS, _MEMORY = 40, 200, 20
_WIDEST_CORNER, _SHARPEST_CORNER = 0.03, 1e-4
_UNIT = 10.0  # the first step of L-BFGS-B is its gradient, which this makes a small part of a control's range
_UNDEFINED = 1e6  # times the aim, for a schedule under which a run breaks down


class Descent:
    """Holds the current `levels`, (step, control), the penalty's `weight`, and which samples it `holds`, (sample,).

    Only the samples that it holds must keep the constraints. `size` is the usual size of J.
    """

    def __init__(self, ensemble: Ensemble, aim: Mean, starts: list[np.ndarray], size: float) -> None:
        self.ensemble, self.aim, self.size = ensemble, aim, size
        self.weight, self.holds, self.iterations = _FIRST_WEIGHT * size, np.ones(ensemble.count, dtype=bool), 0
        self._starts, self.levels, self._corner = starts, starts[0], _WIDEST_CORNER

        # Each step's level is one unknown, or a period's is. In these units, a step's width does not matter.
        nodes = ensemble.nodes
        middles, unknowns, first = (nodes[:-1] + nodes[1:]) / 2, [], 0
        for period in ensemble.periods:
            unknowns.append(first + np.unique(middles // period if period else middles, return_inverse=True)[1])
            first = unknowns[-1][-1] + 1
        self._unknown = np.column_stack(unknowns)
        self._shares = np.broadcast_to(np.diff(nodes)[:, None] / nodes[-1], self._unknown.shape)
        self._durations = self._by_unknown(self._shares)
        low, high = (self._mean(np.broadcast_to(end, self._unknown.shape)) for end in (ensemble.low, ensemble.high))
        self._units = _UNIT * np.sqrt(self._durations) / np.maximum(high - low, 1e-100)
        self._low, self._bounds = low, Bounds(0.0 * low, np.maximum(high - low, 0) * self._units)
        ensemble.round_corners(self._corner)
        extremes = [ensemble.measure(end[self._unknown], self.weight).cost for end in (low, high)]
        self._largest = max(size, *(np.nan_to_num(np.abs(costs), posinf=0).mean() for costs in extremes))

    def choose(self, count: int, allowed: np.ndarray) -> None:
        """Hold the `count` of the `allowed` samples that are cheapest to keep.

        The penalty leaves out the samples that miss by most, and grows until few of the others miss. While it is light,
        many samples share in it, so the choice follows the bulk of them and not the chance of a few.
        """
        self.holds = allowed
        starts = [self._as_levels(self._as_unknowns(levels)) for levels in self._starts]
        self.levels = min(starts, key=lambda levels: self._merit(levels, count, allowed)[0])
        while count < allowed.sum():
            self._minimise(_ROUGH, count, allowed)
            measures = self.ensemble.measure(self.levels, self.weight)
            self.holds = _nearest(measures, count, allowed)
            self.aim.update(measures.cost, self._negligible)
            excess = measures.excess[self.holds].max(axis=1)
            if excess.max() < _CHOSEN_WITHIN or (excess > 0).mean() < _UNDECIDED or self._is_hopeless(measures):
                break
            self.weight *= _HEAVIER

    def settle(self) -> bool:
        """Whether the search converged: to a schedule that keeps the constraints in all that it holds, or to a miss."""
        value = residual = np.inf
        for _ in range(_MOST_ROUNDS):
            self.ensemble.round_corners(self._corner)
            self._minimise(_FINE if residual < 1e-2 or not self.aim.is_linear else _ROUGH)
            measures = self.ensemble.measure(self.levels, self.weight, update=True)
            if not np.isfinite(measures.cost).all():
                return False
            earlier_value, earlier_residual = value, residual
            value, residual = self.aim.exact(measures.cost), measures.residual[self.holds].max(initial=0)
            is_exact = self.aim.update(measures.cost, self._negligible)
            is_sharp = self._corner <= _SHARPEST_CORNER or not self.ensemble.is_rounded
            is_still = abs(value - earlier_value) <= _SETTLED * self._scale(value) + self._negligible
            self._corner = max(self._corner / 4, _SHARPEST_CORNER)
            if residual <= _RESIDUAL:
                if is_exact and is_sharp and is_still:
                    return True
            elif residual > _SLOW * earlier_residual:
                if not self._is_hopeless(measures):
                    self.weight *= _HEAVIER
                elif residual > _STUCK * earlier_residual:
                    return True
        return False

    @property
    def _negligible(self) -> float:
        return 1e-8 * self.size

    def _scale(self, value: float) -> float:
        return self.size if self.aim.is_linear else max(abs(value), 1e-5 * self.size)

    def _is_hopeless(self, measures: Measures) -> bool:
        """Whether a heavier penalty would be of no use."""
        weight, misses = self.weight / len(self.holds), measures.excess[self.holds].clip(0)
        return not (weight < _HEAVIEST * self._largest and weight * np.square(misses).sum() < _HOPELESS * self._largest)

    def _merit(self, levels: np.ndarray, count: int, allowed: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """With the `count` samples that miss by least; then the shares of each sample's J and penalty in it."""
        measures = self.ensemble.measure(levels, self.weight)
        if not np.isfinite(measures.cost).all():
            return np.inf, self.aim.shares, allowed
        holds, (value, shares) = _nearest(measures, count, allowed), self.aim.smooth(measures.cost)
        merit = value + measures.penalty[holds].sum() / len(holds)
        return merit if np.isfinite(merit) else np.inf, shares, holds & (measures.penalty > 0)

    def _minimise(self, tolerance: float, count: int | None = None, allowed: np.ndarray | None = None) -> None:
        ensemble, among = self.ensemble, self.holds if allowed is None else allowed
        held = int(among.sum()) if count is None else count
        first = self._merit(self.levels, held, among)[0]
        if not np.isfinite(first):
            return
        scale = self._scale(first)

        def with_gradient(unknowns: np.ndarray) -> tuple[float, np.ndarray]:
            levels = self._as_levels(unknowns)
            progress.count(ensemble.count)
            if self.aim.is_linear and count is None:  # the shares are known, so one run serves for both
                gradient = ensemble.gradient(levels, self.weight, self.aim.shares, among / len(among))
                measures = ensemble.measures()
                merit = self.aim.exact(measures.cost) + measures.penalty[among].sum() / len(among)
            else:
                merit, shares, holds = self._merit(levels, held, among)
                gradient = ensemble.gradient(levels, self.weight, shares, holds / len(holds))
            if not np.isfinite(merit):
                return _UNDEFINED, 0.0 * unknowns
            return (merit - first) / scale, self._by_unknown(gradient) / self._units / scale

        options = {"ftol": tolerance, "gtol": 0.0, "maxiter": _MOST_ITERATIONS, "maxcor": _MEMORY, "maxls": 40}
        start = self._as_unknowns(self.levels)
        with np.errstate(all="ignore"):
            found = minimize(with_gradient, start, jac=True, method="L-BFGS-B", bounds=self._bounds, options=options)
        self.levels, self.iterations = self._as_levels(found.x), self.iterations + found.get("nfev", 0)

    def _by_unknown(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._unknown.ravel(), values.ravel())

    def _mean(self, levels: np.ndarray) -> np.ndarray:
        return self._by_unknown(levels * self._shares) / self._durations

    def _as_unknowns(self, levels: np.ndarray) -> np.ndarray:
        return np.clip((self._mean(levels) - self._low) * self._units, self._bounds.lb, self._bounds.ub)

    def _as_levels(self, unknowns: np.ndarray) -> np.ndarray:
        return (self._low + unknowns / self._units)[self._unknown]


def _nearest(measures: Measures, count: int, allowed: np.ndarray) -> np.ndarray:
    """The `count` of the `allowed` samples with the least penalty; among those with none, the ones with most room."""
    if count >= allowed.sum():
        return allowed
    rank = np.where(measures.penalty == 0, np.minimum(measures.excess.max(axis=1), 0), measures.penalty)
    chosen = np.zeros(len(allowed), dtype=bool)
    chosen[np.argpartition(np.where(allowed, rank, np.nan), count - 1)[:count]] = True
    return chosen
