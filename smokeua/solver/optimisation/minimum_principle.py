"""Finds steps in which a control is on the wrong side of a corner or a jump, which no small change would show."""

from collections.abc import Callable, Sequence

import numpy as np

from smokeua.model.derived.numeric import per_structure
from smokeua.model.derived.pontryagin import optimality
from smokeua.model.expressions.evaluate import compile_numpy
from smokeua.model.model import Model
from smokeua.solver.integration.integrate import Samples, Schedule, columns, control_bounds
from smokeua.solver.integration.paths import discrete_adjoints, states_and_adjoints
from smokeua.solver.integration.readout import arguments

_LEVELS = 65
_CLOSER = np.linspace(-1, 1, 9)
_ZOOMS = 5


def lower_hamiltonian(
    model: Model, samples: Samples, schedule: Schedule, names: Sequence[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The controls with each of `names` moved to wherever the Hamiltonian is lowest, if that is far from where it is;
    and the fall in the Hamiltonian, (sample, step).
    """
    nodes, controls = schedule.nodes, schedule.controls.copy()
    times, states, adjoints = _in_steps(model, samples, schedule)
    function, fall = _hamiltonian(model), np.zeros(controls.shape[:2])
    bounds = control_bounds(model, samples.values)

    def hamiltonian(name: str, level: np.ndarray) -> np.ndarray:
        """For a control with a period, its mean over that."""
        trial = controls.copy()
        trial[..., list(model.controls).index(name)] = level
        values = function(*columns(samples, trial, states), times, *np.moveaxis(adjoints, 2, 0))[..., 0]
        if name not in model.periods:
            return values
        _, firsts, periods = np.unique(times // model.periods[name], return_index=True, return_inverse=True)
        widths = np.diff(nodes)
        return (np.add.reduceat(values * widths, firsts, axis=1) / np.add.reduceat(widths, firsts))[:, periods]

    for name in names:
        place = list(model.controls).index(name)
        (low, high), best = bounds[:, place].T[..., None], controls[..., place].copy()
        present = lowest = hamiltonian(name, best)
        spacing = (high - low) / (_LEVELS - 1)
        for zoom in range(_ZOOMS + 1):
            levels = (
                [best + move * spacing / 4 ** (zoom - 1) for move in _CLOSER]
                if zoom
                else np.linspace(low, high, _LEVELS)
            )
            for level in np.clip(levels, low, high):
                value = hamiltonian(name, level)
                best, lowest = np.where(value < lowest, level, best), np.where(value < lowest, value, lowest)
        far = np.abs(best - controls[..., place]) > spacing / 2
        controls[far, place] = best[far]
        fall += np.where(far, present - lowest, 0.0)
    return controls, fall


def _in_steps(model: Model, samples: Samples, schedule: Schedule) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The time, the states and the adjoints in each step's Hamiltonian."""
    nodes = schedule.nodes
    if model.discrete:
        states, adjoints = discrete_adjoints(model, samples, schedule)
        return nodes[:-1], states[:, :-1], adjoints[:, 1:]
    states, adjoints = states_and_adjoints(model, samples, schedule, nodes, 1e-7)
    return (nodes[:-1] + nodes[1:]) / 2, states[:, 1::2], (adjoints[:, :-1] + adjoints[:, 1:]) / 2


@per_structure
def _hamiltonian(model: Model) -> Callable[..., np.ndarray]:
    conditions = optimality(model, constrained=False)
    return compile_numpy([conditions.hamiltonian], [*arguments(model), *conditions.adjoint.values()])
