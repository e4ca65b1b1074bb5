"""Gives each run to the integrator that suits it. The choice follows from that run alone, never from its batch."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import sympy

from smokeua.model.derived.numeric import per_structure
from smokeua.model.expressions.calculus import derivative
from smokeua.model.expressions.evaluate import compile_numpy
from smokeua.model.model import Model, symbol
from smokeua.solver.integration.explicit import FULL_EFFORT, MOST_STEPS, Effort, Explicit
from smokeua.solver.integration.readout import arguments
from smokeua.solver.integration.rosenbrock import SUNK, InLogarithms, Rosenbrock, is_small_enough
from smokeua.solver.status import Status

if TYPE_CHECKING:
    from smokeua.solver.integration.radau import Radau

# The explicit pair stops once it is so many steps behind a pace at which the stiff integrator would be the quicker.
_HEAD_START = 500  # at a tolerance of 1e-7
_PACE, _PACE_FOR_EACH_CHANGE = 4000, 40  # steps over the horizon. A change of the controls stirs the fast states up.
_STABLE = 3.7  # step × rate, for the explicit pair


@per_structure
def own_slopes(model: Model) -> Callable[..., np.ndarray]:
    """Each rate's derivative by its own state, from the `arguments` of a run."""
    slopes = [derivative(rate, symbol(name)) for name, rate in model.equations.items()]
    return compile_numpy(slopes, arguments(model))


class Integrator:
    """It is called as `Explicit` is. A model with no stiff run compiles nothing more than that."""

    def __init__(self, model: Model, integrands: Sequence[sympy.Expr], peaks: Sequence[sympy.Expr] = ()) -> None:
        self._model, self._formulas = model, (integrands, peaks)
        self.explicit = Explicit(model, integrands, peaks)

    def __call__(
        self,
        values: np.ndarray,
        initial: np.ndarray,
        nodes: np.ndarray,
        controls: np.ndarray,
        tolerance: float,
        kept: np.ndarray,
        effort: Effort = FULL_EFFORT,
        worth: np.ndarray | bool = True,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Only samples that are `worth` it go on to a stiff integrator."""
        pace = _PACE + _PACE_FOR_EACH_CHANGE * (len(nodes) - 2) * bool(controls.shape[2])
        hurried = effort._replace(most_steps=int(_HEAD_START * (1e-7 / max(tolerance, 1e-12)) ** 0.2), pace=pace)
        result, status = self.explicit(values, initial, nodes, controls, tolerance, kept, hurried)

        def of(rows: np.ndarray) -> np.ndarray:
            return controls[rows] if len(controls) > 1 else controls

        def run(integrator: Explicit, rows: np.ndarray) -> None:
            found, status[rows] = integrator(values[rows], initial[rows], nodes, of(rows), tolerance, kept, effort)
            result[rows] = found[..., : result.shape[2]]

        if not (rows := np.flatnonzero(status == Status.STIFF)).size:
            return result, status
        steps = self._fastest_rates(values[rows], of(rows), result[rows, -1], nodes[-1]) * nodes[-1] / _STABLE
        if (rows := rows[~(steps > (pace / 2 if self._is_small else MOST_STEPS))]).size:
            run(self.explicit, rows)  # those were merely busy
        rows = np.flatnonzero((status == Status.STIFF) & worth)
        if not self._is_small:
            for row in rows:
                whole, status[row] = self._radau(values[row], initial[row], nodes, of(np.array([row]))[0], tolerance)
                result[row] = whole[kept]
        elif rows.size:
            run(self.stiff, rows)
            if (rows := np.flatnonzero(status == SUNK)).size:
                run(self._in_logarithms, rows)
        return result, status

    def _fastest_rates(
        self, values: np.ndarray, controls: np.ndarray, reached: np.ndarray, horizon: float
    ) -> np.ndarray:
        """At which any state relaxes, where each run has stopped: early and late, and under its extreme controls."""
        levels = np.stack([controls[:, 0], controls.min(axis=1), controls.max(axis=1)], axis=1)
        states = reached[:, : len(self._model.states)]
        along = *values.T[..., None, None], *np.moveaxis(levels, 2, 0)[..., None], *states.T[..., None, None]
        return np.nan_to_num(-own_slopes(self._model)(*along, horizon * np.array([1e-3, 0.5, 1]))).max(axis=(1, 2, 3))

    @cached_property
    def _is_small(self) -> bool:
        return is_small_enough(self._model)

    @cached_property
    def stiff(self) -> Explicit:
        return Rosenbrock(self._model, *self._formulas)

    @cached_property
    def _in_logarithms(self) -> Explicit:
        return InLogarithms(self._model, *self._formulas)

    @cached_property
    def _radau(self) -> "Radau":
        from smokeua.solver.integration.radau import Radau  # SciPy's integrators are slow to import, and seldom needed

        return Radau(self._model, *self._formulas)
