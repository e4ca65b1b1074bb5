"""From parameter values to what the model says of each observation, for many runs at once."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy
from scipy.special import ndtr

from smokeua.calibration.likelihoods import LIKELIHOODS
from smokeua.calibration.observations import Series
from smokeua.calibration.problem import Calibration, Prior
from smokeua.model.derived.numeric import of_parameters
from smokeua.model.derived.start import initial_states
from smokeua.model.expressions.calculus import symbols_in
from smokeua.model.expressions.evaluate import compile_numpy
from smokeua.model.expressions.lags import lags_in
from smokeua.model.model import TIME, symbol
from smokeua.solver.integration.delayed import Delayed
from smokeua.solver.integration.explicit import Effort
from smokeua.solver.integration.stiff import Integrator
from smokeua.solver.status import Status

FARTHEST = 7.0  # a normal score beyond which a probability is too near 1 for a double
_TABLE_STEPS = 14_000
_VALUES_AT_ONCE = 2**20


@dataclass(frozen=True)
class Accuracy:
    tolerance: float
    effort: Effort


# Sampling starts quick, and its draws are run again exactly to see whether that was good enough.
QUICK = Accuracy(1e-5, Effort(fewest_steps=8, most_steps=10_000))
EXACT = Accuracy(1e-8, Effort())


class Quantiles:
    """Maps normal scores, (run, parameter), to values with the priors' distributions.

    The quantile functions are tabulated, since SciPy's take far longer than a run of the model.
    """

    def __init__(self, priors: Sequence[Prior]) -> None:
        probabilities = ndtr(np.linspace(-FARTHEST, FARTHEST, _TABLE_STEPS + 1))
        table = np.array([prior.ppf(probabilities) for prior in priors])
        self._levels, self._rises = table[:, :-1].ravel(), np.diff(table).ravel()
        self._firsts = _TABLE_STEPS * np.arange(len(priors))

    def __call__(self, scores: np.ndarray) -> np.ndarray:
        position = np.clip((scores + FARTHEST) * (_TABLE_STEPS / (2 * FARTHEST)), 0, _TABLE_STEPS - 1e-9)
        step = position.astype(np.intp)
        place = step + self._firsts
        return self._levels.take(place) + (position - step) * self._rises.take(place)

    def scores(self, values: np.ndarray) -> np.ndarray:
        """The other way."""
        grid, levels = np.linspace(-FARTHEST, FARTHEST, _TABLE_STEPS + 1)[:-1], self._levels.reshape(-1, _TABLE_STEPS)
        return np.column_stack([np.interp(column, own, grid) for column, own in zip(values.T, levels, strict=True)])


@dataclass(frozen=True)
class Prediction:
    """For each series, the model's value as (run, point), and the likelihood's argument, which broadcasts against it.

    The values of a run whose `status` is not CONVERGED are NaN.
    """

    values: list[np.ndarray]
    noises: list[np.ndarray]
    status: np.ndarray


class Forward:
    """Runs a calibration's model. A run's result does not depend on the runs beside it, and threads may share this."""

    def __init__(self, calibration: Calibration) -> None:
        self.calibration, self.series = calibration, calibration.series
        self.dimensions = len(calibration.seen)
        self.quantiles = Quantiles([calibration.priors[name] for name in calibration.seen])
        self._part = part = calibration.observed_part
        self._rates = list(dict.fromkeys(each.value for each in self.series if each.since is not None))
        self._start = of_parameters(part, list(part.initial.values()))
        integrands = [calibration.from_the_start(rate) for rate in self._rates]
        self._lags = lags_in([*part.equations.values(), *(f for each in self.series for f in (each.value, each.noise))])
        self._integrate: Delayed | Integrator | None = None
        if self._size:
            self._integrate = Delayed(part, integrands, (), self._lags) if self._lags else Integrator(part, integrands)
        ends = [times for each in self.series for times in (each.times, each.since) if times is not None]
        self._times = np.unique(np.concatenate([[-calibration.model.run_in], *ends]))
        self._formulas = [(_compiled(each.value), _compiled(each.noise)) for each in self.series]
        width = len(self._times) * self._size + calibration.points
        self._block = max(8, _VALUES_AT_ONCE // width)

    @property
    def _size(self) -> int:
        return len(self._part.states) + len(self._rates) + len(self._lags)

    def _blocks(self, scores: np.ndarray) -> Iterator[np.ndarray]:
        """Few enough runs at a time to bound the memory that their paths take."""
        return (scores[first : first + self._block] for first in range(0, len(scores), self._block))

    def predict(self, scores: np.ndarray, accuracy: Accuracy) -> Prediction:
        """From normal scores of the priors, (run, parameter)."""
        parts = [self._predict(block, accuracy) for block in self._blocks(scores)]
        values = [np.concatenate(each) for each in zip(*(part.values for part in parts), strict=True)]
        noises = [
            np.concatenate(each) if each[0].ndim == 2 else each[0]
            for each in zip(*(part.noises for part in parts), strict=True)
        ]
        return Prediction(values, noises, np.concatenate([part.status for part in parts]))

    def _predict(self, scores: np.ndarray, accuracy: Accuracy) -> Prediction:
        calibration = self.calibration
        given = dict(zip(calibration.seen, np.ascontiguousarray(self.quantiles(scores).T), strict=True))
        paths, status = self._run(given, len(scores), accuracy)
        known = {symbol(name): value for name, value in calibration.fixed.items()}
        known |= {symbol(name): column[:, None] for name, column in given.items()}
        values, noises = [], []
        for series, (value, noise) in zip(self.series, self._formulas, strict=True):
            nodes = np.searchsorted(self._times, series.times)
            used = series.value.free_symbols | series.noise.free_symbols
            states = {
                name: paths[:, nodes, at] for at, name in enumerate(map(symbol, self._part.states)) if name in used
            }
            states |= {lag: paths[:, nodes, at] for at, lag in enumerate(self._lags, -len(self._lags))}
            here = known | states | {TIME: series.times, **series.columns}
            if series.since is None:
                result = value(here)
            else:
                total = paths[..., len(self._part.states) + self._rates.index(series.value)]
                result = total[:, nodes] - total[:, np.searchsorted(self._times, series.since)]
            shape = len(scores), len(nodes)
            values.append(np.where(status[:, None] == Status.CONVERGED, np.broadcast_to(result, shape), np.nan))
            noises.append(noise(here))
        return Prediction(values, noises, status)

    def log_likelihood(self, scores: np.ndarray, accuracy: Accuracy) -> tuple[np.ndarray, np.ndarray]:
        """Of the fitted points, as (run,); and each run's Status. It is -inf where a run failed."""
        totals, statuses = [], []
        for block in self._blocks(scores):
            prediction = self._predict(block, accuracy)
            total = np.zeros(len(block))
            with np.errstate(all="ignore"):
                for series, density in zip(self.series, log_densities(self.series, prediction), strict=True):
                    # NumPy's order of summing follows the layout, which must not depend on the number of runs.
                    total += np.ascontiguousarray(density[:, : np.count_nonzero(~series.held_out)]).sum(axis=1)
            totals.append(np.where(np.isfinite(total), total, -np.inf))
            statuses.append(prediction.status)
        return np.concatenate(totals), np.concatenate(statuses)

    def _run(self, given: Mapping[str, np.ndarray], count: int, accuracy: Accuracy) -> tuple[np.ndarray, np.ndarray]:
        """The states, the totals since the start and the lags, as (run, time, quantity)."""
        model, part = self.calibration.model, self._part
        values = _table(part.parameters, given, count)
        if model.starts_at_equilibrium:
            initial = initial_states(model, _table(model.parameters, given, count))
        else:
            initial = self._start(values)
        if self._integrate and (len(self._times) > 1 or self._lags):
            nodes = self._times + model.run_in
            no_controls, every = np.empty((1, len(nodes) - 1, 0)), np.arange(len(nodes))
            paths, status = self._integrate(
                values, initial, nodes, no_controls, accuracy.tolerance, every, accuracy.effort
            )
        else:
            paths, status = initial[:, None].repeat(len(self._times), axis=1), np.zeros(count, dtype=np.int8)
        status[~(np.isfinite(initial) if model.signed else initial >= 0).all(axis=1)] = Status.BAD_START
        return paths, status


def log_densities(series: Sequence[Series], prediction: Prediction) -> list[np.ndarray]:
    """For each series, (run, point). NaN and -inf both mean that the run cannot have given that point."""
    with np.errstate(all="ignore"):
        return [
            LIKELIHOODS[each.likelihood].log_density(each.observed, value, noise)
            for each, value, noise in zip(series, prediction.values, prediction.noises, strict=True)
        ]


def _table(nominal: Mapping[str, float], given: Mapping[str, np.ndarray], count: int) -> np.ndarray:
    values = np.empty((count, len(nominal)))
    for column, (name, value) in zip(values.T, nominal.items(), strict=True):
        column[:] = given.get(name, value)
    return values


def _compiled(expression: sympy.Expr) -> Callable[[Mapping[sympy.Symbol, object]], np.ndarray]:
    """Its result has only the dimensions that its own names have, which keeps a constant sd cheap."""
    names = sorted(symbols_in(expression), key=str)
    function = compile_numpy([expression], names)
    return lambda known: function(*(known[name] for name in names))[..., 0]
