"""What a sample's lags read before the start."""

from collections.abc import Sequence

import numpy as np

from smokeua.model.derived.numeric import nominal_values, of_parameters
from smokeua.model.derived.start import history, initial_states
from smokeua.model.expressions.lags import Lag
from smokeua.model.model import Model
from smokeua.solver.descent.taps import DELAY, FIRST_VALUE, REACH
from smokeua.solver.integration.integrate import Samples, integrate, resting_schedule

_TIMES = 513  # at which a run-in is kept
_LONGEST = 4.0  # times the nominal delay. A sample with a longer one fails the integrator's check.


class Past:
    """Gives a row for each sample: one lag after another, each as `taps.py` describes it."""

    def __init__(self, model: Model, lags: Sequence[Lag]) -> None:
        self._model, self._names = model, [lag.symbol.name for lag in lags]
        if not lags:
            return
        self._delays = of_parameters(model, [lag.delay for lag in lags])
        self._resting = of_parameters(model, list(model.resting_expressions.values()))
        longest = self._delays(nominal_values(model)).max(initial=0)
        self._reach = min(model.run_in, _LONGEST * longest or np.inf)
        self._size = FIRST_VALUE + (_TIMES if self._reach else 1)

    def __call__(self, samples: Samples) -> np.ndarray:
        if not self._names:
            return np.empty((len(samples), 0))
        model, rows = self._model, np.empty((len(samples), len(self._names), self._size))
        rows[..., DELAY], rows[..., REACH] = np.nan_to_num(self._delays(samples.values)).clip(0), self._reach
        states = self._run_in(samples) if self._reach else samples.initial[:, None]
        values = dict(zip(model.states, np.moveaxis(states, 2, 0), strict=True))
        values |= dict(zip(model.resting_expressions, self._resting(samples.values).T[..., None], strict=True))
        for lag, name in enumerate(self._names):
            rows[:, lag, FIRST_VALUE:] = values[name]
        return rows.reshape(len(samples), len(self._names) * self._size)

    def _run_in(self, samples: Samples) -> np.ndarray:
        past = history(self._model)
        times = np.linspace(past.horizon - self._reach, past.horizon, _TIMES)
        start = Samples(samples.values, initial_states(self._model, samples.values))
        return integrate(past, start, resting_schedule(past).on(np.union1d(0.0, times)), 1e-9, path=True).states[
            :, -_TIMES:
        ]
