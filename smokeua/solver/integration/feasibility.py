"""The size of each constraint, against which a miss is judged."""

from collections.abc import Callable

import numpy as np

from smokeua.model.constraints import KEPT_WITHIN
from smokeua.model.derived.numeric import nominal_values, of_parameters, per_structure
from smokeua.model.model import Model, symbol
from smokeua.solver.integration.integrate import Samples, integrate, levels_of_effort
from smokeua.solver.integration.paths import along, lags_along

_SMALLEST = 1e-6  # of a constraint's usual values: a limit below this is as good as 0


def is_feasible(slack: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """From (sample, constraint) to (sample,). A failed run is not feasible."""
    return (slack >= -KEPT_WITHIN * sizes).all(axis=-1)


def constraint_sizes(model: Model, samples: Samples) -> np.ndarray:
    """(sample, constraint): the limit, if one side is a number other than 0, or else the usual values."""
    if not model.constraints:
        return np.empty((len(samples), 0))
    return samples.derived(model.fingerprint, lambda _: _sizes(model, samples.values))


def _sizes(model: Model, values: np.ndarray) -> np.ndarray:
    if model.fingerprint not in (known := _known_values(model)):
        known[model.fingerprint] = _usual_values(model)
    limits, usual = np.abs(_limits(model)(values)), known[model.fingerprint]
    return np.where(limits > 0, np.maximum(limits, _SMALLEST * usual), usual)


@per_structure
def _limits(model: Model) -> Callable[[np.ndarray], np.ndarray]:
    parameters = set(map(symbol, model.parameters))
    fixed = [
        next((side for side in (each.right, each.left) if side.free_symbols <= parameters), 0)
        for each in model.constraints.values()
    ]
    return of_parameters(model, fixed)


@per_structure
def _known_values(_: Model) -> dict[str, np.ndarray]:
    return {}


def _usual_values(model: Model) -> np.ndarray:
    """The largest value of a moving side at the nominal values, with the least effort at which it is not 0."""
    efforts, times = levels_of_effort(model), np.linspace(0, model.horizon, 101)
    times = np.unique(times.round()) if model.discrete else times
    samples = Samples.from_values(model, nominal_values(model).repeat(len(efforts.controls), axis=0))
    states = integrate(model, samples, efforts.on(times), 1e-6, path=True).states
    limited = [side for each in model.constraints.values() for side in (each.left, each.right)]
    course = samples, efforts.controls, states, times, lags_along(model, limited, samples, efforts, times, 1e-6)
    usual = []
    for each in model.constraints.values():
        sides = [side for side in (each.left, each.right) if side.free_symbols - set(map(symbol, model.parameters))]
        sizes = np.array([np.abs(along(model, side, *course)) for side in sides])
        sizes = sizes.mean(axis=2) * model.horizon if each.kind == "total" else sizes.max(axis=2)
        usual.append(next((size for size in sizes.T.ravel() if size > 0), 1.0))
    return np.array(usual)
