"""One strategy of one model on a given grid: the sweep finds the schedule, and the integrator what it brings."""

from collections.abc import Callable
from functools import cache

import numpy as np

from smokeua.model.derived.numeric import nominal_values, per_structure
from smokeua.model.model import Model, symbol
from smokeua.solver.integration.integrate import (
    J,
    Samples,
    Schedule,
    integrate,
    integration_tolerance,
    resting_schedule,
)
from smokeua.solver.optimisation.attempt import Attempt
from smokeua.solver.optimisation.minimum_principle import lower_hamiltonian
from smokeua.solver.optimisation.moving_jumps import MovingJumps
from smokeua.solver.optimisation.problem import Problem
from smokeua.solver.optimisation.rounding import Rounding
from smokeua.solver.optimisation.sweep import TOLERANCE, Sweep, Swept
from smokeua.solver.status import Status

_SKETCH_TOLERANCE = 1e-6
_MOST_CROSSINGS, _WORTH_CROSSING = 6, 3e-6  # the second is a share of J
_NEAR_ZERO = 1e-6  # of J under no control


class Strategy:
    """Holds the compiled `sweep`, the `nominal` sample, and `rest`, the schedule of no control."""

    def __init__(self, model: Model, controls: tuple[str, ...], *, newton: bool = True) -> None:
        controls = tuple(name for name in model.controls if name in controls)
        self.model, self.sweep = model, _sweeps(model)(controls, newton)
        self.problem = self.sweep.problem
        self._parameters = [list(model.parameters).index(name) for name in self.problem.parameters]
        self._states = [model.states.index(name) for name in self.problem.states]
        self._controls = [list(model.controls).index(name) for name in controls]
        self.nominal = Samples.from_values(model, nominal_values(model))
        self.rest = resting_schedule(model)
        self.jumps = MovingJumps(model, self.problem)
        self._rounding = Rounding(model, self.nominal, list(self.problem.corners.found))
        uncontrolled = integrate(model, self.nominal, self.rest, integration_tolerance(TOLERANCE)).outputs[0, J]
        self._least_scale = max(_NEAR_ZERO * abs(np.nan_to_num(uncontrolled)), 1e-300)

    def own(self, schedule: Schedule) -> Schedule:
        """Only the strategy's controls, if `schedule` has all the model's. A start may have either."""
        if schedule.controls.shape[2] == len(self._controls):
            return schedule
        return Schedule(schedule.nodes, schedule.controls.take(self._controls, axis=2))

    def attempt(self, samples: Samples, nodes: np.ndarray, start: Schedule, tolerance: float = TOLERANCE) -> Attempt:
        own, swept, step_loss = self._sweep(samples, nodes, start, tolerance)
        self._cross_corners(samples, own, swept, tolerance)
        schedule = self._among_all(nodes, own.controls)
        run = integrate(self.model, samples, schedule, integration_tolerance(tolerance), worth=swept.settled)
        with np.errstate(invalid="ignore"):
            discrepancy = np.abs(swept.cost - run.outputs[:, J]) / swept.scale
        discrepancy[run.outputs[:, J] == 0] = (
            0.0  # nothing to control: the sweep's J is only its margin from the bounds
        )
        unsettled = Status.NOT_SETTLED if self.sweep.newton else Status.TEXTBOOK
        status = np.where(swept.settled, Status.CONVERGED, np.where(np.isfinite(swept.gap), unsettled, Status.UNSTABLE))
        model_is_at_fault = (run.status != Status.CONVERGED) & (swept.settled | (run.status != Status.STIFF))
        status = np.where(model_is_at_fault, run.status, status)
        return Attempt(schedule, swept, run, discrepancy, status, step_loss)

    def sketch(self, samples: Samples, nodes: np.ndarray, start: Schedule) -> tuple[Schedule, np.ndarray]:
        """A rough optimum to start from, unchecked; and the iterations that it took."""
        schedule, swept, _ = self._sweep(samples, nodes, start, _SKETCH_TOLERANCE)
        return schedule, swept.iterations

    def _cross_corners(self, samples: Samples, own: Schedule, swept: Swept, tolerance: float) -> None:
        """Improves `own` and `swept` in place, where a control would do better beyond a corner or a jump."""
        names = [
            name
            for name in self.problem.controls
            if any(each.gap.has(symbol(name)) for each in self.problem.corners.found)
        ]
        rows = np.flatnonzero(swept.settled) if names else np.arange(0)
        for _ in range(_MOST_CROSSINGS):
            if not rows.size:
                break
            current = self._among_all(own.nodes, own.controls[rows])
            moved, promise = lower_hamiltonian(self.model, samples.of(rows), current, names)
            worth = promise > _WORTH_CROSSING * swept.scale[rows]
            rows, start = rows[worth], Schedule(own.nodes, moved[worth])
            other, record, _ = self._sweep(samples.of(rows), own.nodes, start, tolerance, sharp=True)
            better = record.settled & (record.cost < swept.cost[rows] - _WORTH_CROSSING / 3 * record.scale)
            rows = rows[better]
            for kept, found in zip((own.controls, *swept), (other.controls, *record), strict=True):
                kept[rows] = found[better]

    def _sweep(
        self, samples: Samples, nodes: np.ndarray, start: Schedule, tolerance: float, *, sharp: bool = False
    ) -> tuple[Schedule, Swept, np.ndarray]:
        inputs = np.hstack([samples.values[:, self._parameters], samples.initial[:, self._states]])
        starts = self.own(start).on(nodes).controls
        controls, swept, step_loss = self._rounding(
            self.sweep, inputs, nodes, starts, tolerance, self._least_scale, sharp=sharp
        )
        return Schedule(nodes, controls), swept, step_loss

    def _among_all(self, nodes: np.ndarray, own: np.ndarray) -> Schedule:
        """The strategy's own controls, with the model's others at rest."""
        if len(self._controls) == len(self.model.controls):
            return Schedule(nodes, own)
        controls = np.empty((*own.shape[:2], len(self.model.controls)))
        for place, resting in enumerate(self.rest.controls[0, 0]):
            controls[..., place] = own[..., self._controls.index(place)] if place in self._controls else resting
        return Schedule(nodes, controls)


@per_structure
def _sweeps(model: Model) -> Callable[[tuple[str, ...], bool], Sweep]:
    return cache(lambda controls, newton: Sweep(Problem(model, controls), newton=newton))
