"""What one sweep of some samples found, and the checks on it."""

from dataclasses import dataclass

import numpy as np

from smokeua.model.constraints import KEPT_WITHIN
from smokeua.solver.integration.integrate import J, Run, Schedule
from smokeua.solver.optimisation.sweep import Swept
from smokeua.solver.status import Status

STABLE = 2.7  # step × rate. RK4 turns unstable at 2.78, and the sweep finds false optima near there.
_ACCURATE = 2.5
_ERROR_IN_J = 5e-5
_ERROR_IN_GAIN = 5e-4  # of what the strategy takes off J: a small gain still needs accurate costs and effects
_NEGLIGIBLE = 1e-7  # of J


@dataclass(frozen=True)
class Attempt:
    """The optima that some samples reached on one grid. Every array but `step_loss` has a row for each sample."""

    schedule: Schedule  # (sample, step, control), for all the model's controls
    iterate: Schedule  # the same in the sweep's own columns, from which another sweep can start
    swept: Swept  # the sweep's own record
    run: Run  # what the integrator finds under the schedule
    objective: np.ndarray  # J, with the price of any constraint that is missed
    shadow_price: np.ndarray  # (sample, constraint)
    discrepancy: np.ndarray  # between the sweep's J and the integrator's, as a share of J
    overshoot: np.ndarray  # by how much more than the sweep knew a constraint is missed, as a share of its size
    leeway: np.ndarray  # how many times the usual error in J is allowed
    status: np.ndarray
    step_loss: np.ndarray  # (step,), summed over the samples

    @property
    def converged(self) -> np.ndarray:
        return self.status == Status.CONVERGED

    @property
    def is_sound(self) -> np.ndarray:
        """Whether each is an optimum of the model, and not an artefact of steps that are far too long."""
        return self.converged & (self.discrepancy < 1e-2) & (self.swept.stiffness < STABLE)

    @property
    def is_feasible(self) -> np.ndarray:
        return self.objective == self.run.outputs[:, J]

    @property
    def is_out_of_reach(self) -> np.ndarray:
        """Whether a constraint is missed by far more than shorter steps could make up."""
        price_of_giving_way = self.swept.penalty / self.swept.scale
        return self.is_sound & ~self.is_feasible & (price_of_giving_way > np.maximum(0.5, 10 * self.swept.loss))

    def sound_outputs(self) -> np.ndarray:
        """A copy of the outputs, with `objective` for J, and NaN for the samples that are not sound."""
        outputs = self.run.outputs.copy()
        outputs[:, J], outputs[~self.is_sound] = self.objective, np.nan
        return outputs

    def of(self, rows: np.ndarray) -> "Attempt":
        schedule, iterate = (Schedule(each.nodes, each.controls[rows]) for each in (self.schedule, self.iterate))
        swept, checks = Swept(*(field[rows] for field in self.swept)), (each[rows] for each in self._checks())
        return Attempt(schedule, iterate, swept, self.run.of(rows), *checks, self.step_loss)  # type: ignore[call-arg]

    def keep_better(self, other: "Attempt", rows: np.ndarray) -> None:
        """Overwrites those of `rows` for which `other`, on the same grid, has a clearly lower J or the only one."""
        lower = other.objective < self.objective[rows] - _NEGLIGIBLE / 10 * self.swept.scale[rows]
        lower = np.where(other.is_feasible == self.is_feasible[rows], lower, other.is_feasible)
        better = other.converged & (lower | ~self.converged[rows])
        self.overwrite(rows[better], other, better)

    def overwrite(self, rows: np.ndarray, other: "Attempt", its_rows: np.ndarray | slice = slice(None)) -> None:
        for ours, theirs in zip(self._arrays(), other._arrays(), strict=True):
            ours[rows] = theirs[its_rows]

    def _checks(self) -> list[np.ndarray]:
        return [self.objective, self.shadow_price, self.discrepancy, self.overshoot, self.leeway, self.status]

    def _arrays(self) -> list[np.ndarray]:
        return [self.schedule.controls, self.iterate.controls, *self.swept, *self.run, *self._checks()]

    def too_coarse(self, uncontrolled: np.ndarray) -> np.ndarray:
        """Given J under no control: (2, sample), whether the controls need shorter steps, and whether the states do."""
        gain = np.abs(uncontrolled - self.objective) / self.swept.scale
        allowed_loss = self.leeway * np.fmin(_ERROR_IN_J, np.maximum(_ERROR_IN_GAIN * gain, _NEGLIGIBLE))
        states = (self.discrepancy > self.leeway * _ERROR_IN_J) | (self.swept.stiffness > _ACCURATE)
        return np.array([self.swept.loss > allowed_loss, states]) | (self.overshoot > 0.9 * KEPT_WITHIN)
