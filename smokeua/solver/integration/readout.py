"""From the table of outputs to what the integrators track, and back to the columns of `Run.outputs`."""

import numpy as np
import sympy

from smokeua.model.constraints import Constraint
from smokeua.model.derived.numeric import per_structure
from smokeua.model.derived.perspectives import economic_outputs
from smokeua.model.expressions.calculus import substitute
from smokeua.model.expressions.evaluate import compile_numpy
from smokeua.model.expressions.functions import Abs
from smokeua.model.model import TIME, Model, symbol
from smokeua.model.outputs import EFFECT, outputs_of, readings_of
from smokeua.model.readings import Reading
from smokeua.solver.integration.peaks import Peak, settled_time

# Every run has these columns first, with 0 for what the model does not define.
_FIRST = ("J", "spending", "cases_averted")
J, SPENDING, CASES = range(len(_FIRST))


def arguments(model: Model) -> list:
    """The order in which NumPy functions of a run take their arguments."""
    return [*map(symbol, [*model.parameters, *model.controls, *model.states]), TIME]


def output_columns(model: Model) -> dict[str, int]:
    """Each output's column in `Run.outputs`. That of a gain holds what is gained in, such as the cases."""
    outputs = outputs_of(model)
    names = dict.fromkeys([*_FIRST, *(name for name in outputs if outputs[name].readings and name != EFFECT)])
    columns = {name: column for column, name in enumerate(names)}
    return columns | ({EFFECT: columns[model.economics.effect]} if model.economics.effect else {})


@per_structure
def compared_columns(model: Model) -> list[int]:
    """Those that the model's own economics count from their values under `none`."""
    columns = output_columns(model)
    return sorted({columns[name] for name in economic_outputs(model)} - {J, SPENDING, CASES})


class Readout:
    """A run's quantities are the states, the integrals of `integrands`, a `Peak` for each of `peaks`, and the lags.

    Its integrator must keep them at `times`, beside the horizon. `vital` (output,) marks the outputs that a
    run must have.
    """

    def __init__(self, model: Model) -> None:
        outputs, names = outputs_of(model), [name for name in output_columns(model) if name != EFFECT]
        self._sums = [readings_of(model, outputs[name]) for name in names]
        self.vital = np.array([name not in model.outputs_over_time for name in names])
        self._excesses = [_excesses(model, constraint) for constraint in model.constraints.values()]
        sums = [*self._sums, *(readings for sides in self._excesses for readings in sides)]
        readings = [reading for readings in sums for reading in readings]

        def expressions(*kinds: str) -> list[sympy.Expr]:
            return list(dict.fromkeys(reading.expression for reading in readings if reading.kind in kinds))

        self.peaks = expressions("peak", "peak_time")
        # With its integral under error control, no step can pass over a peak, even where the states change slowly.
        watched = () if model.discrete else ("peak", "peak_time")
        self.integrands = [each for each in expressions("total", *watched) if each != 0]
        self.times = np.unique(
            [reading.at for reading in readings if reading.at is not None] + [0.0] * bool(self.peaks)
        )
        self.has_peak_times = bool(expressions("peak_time"))
        self._size, self._discrete = len(model.states), model.discrete
        self._instant = expressions("final", "value", "peak_time")
        self._evaluate = compile_numpy(self._instant, [*arguments(model), *model.lags])

    def __call__(
        self, values: np.ndarray, controls: np.ndarray, quantities: np.ndarray, horizon: float, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The outputs, (sample, output), and the slack, (sample, constraint).

        `controls` and `quantities` are (sample, each of `times` then the horizon, ...).
        """
        states = quantities[..., : self._size]
        tracked = self._size + len(self.integrands) + len(Peak._fields) * len(self.peaks)
        quantities, lagged = np.split(quantities, [tracked], axis=2)
        along = (*values.T[..., None], *np.moveaxis(controls, 2, 0), *np.moveaxis(states, 2, 0))
        instant = self._evaluate(*along, np.append(self.times, horizon), *np.moveaxis(lagged, 2, 0))
        integrals, peaks = np.split(quantities[:, -1, self._size :], [len(self.integrands)], axis=1)
        peaks = peaks.reshape(len(values), len(self.peaks), len(Peak._fields))

        def result(reading: Reading) -> np.ndarray:
            if reading.kind == "total" and reading.expression == 0:
                return np.zeros(len(values))
            if reading.kind == "total":
                return integrals[:, self.integrands.index(reading.expression)]
            if reading.kind == "peak":
                return peaks[:, self.peaks.index(reading.expression), 0]
            course = instant[..., self._instant.index(reading.expression)]
            if reading.kind == "peak_time":
                peak, time = peaks[:, self.peaks.index(reading.expression), :2].T
                return (
                    time
                    if self._discrete
                    else settled_time(peak, time, course[:, 0], course[:, -1], horizon, tolerance)
                )
            return course[:, -1 if reading.at is None else np.searchsorted(self.times, reading.at)]

        outputs = np.zeros((len(values), len(self._sums)))
        for column, readings in zip(outputs.T, self._sums, strict=True):
            for reading in readings:
                column += result(reading)
        slack = np.empty((len(values), len(self._excesses)))
        for column, sides in zip(slack.T, self._excesses, strict=True):
            column[:] = 0.0 - np.max([np.sum([*map(result, readings)], axis=0) for readings in sides], axis=0)
        return outputs, slack


def _excesses(model: Model, constraint: Constraint) -> list[tuple[Reading, ...]]:
    """For each side of a constraint, the readings whose sum is its largest excess."""
    left, right = constraint.left, constraint.right
    if constraint.kind == "final":
        return [(Reading("final", sign * (left - right)),) for sign in constraint.signs]
    if constraint.kind == "total":
        return [(Reading("total", sign * left), Reading("final", -sign * right)) for sign in constraint.signs]
    # A peak's error is relative to its height, so one that is 0 where the constraint binds is first raised.
    at_start = {symbol(name): value for name, value in (model.resting_expressions | dict(model.initial)).items()}
    lift = substitute(Abs(left) + Abs(right), at_start | {TIME: sympy.S.Zero})
    return [(Reading("peak", sign * (left - right) + lift), Reading("final", -lift)) for sign in constraint.signs]
