"""One strategy of one model on a given grid: the sweep finds the schedule, and the integrator what it brings."""

from collections.abc import Callable
from functools import partial

import numpy as np

from smokeua.model.derived.numeric import nominal_values
from smokeua.model.model import Model, symbol
from smokeua.solver.descent.past import Past
from smokeua.solver.integration.feasibility import constraint_sizes, is_feasible
from smokeua.solver.integration.integrate import (
    J,
    Samples,
    Schedule,
    control_bounds,
    integrate,
    integration_tolerance,
    resting_schedule,
)
from smokeua.solver.interior.iteration import CAUTIOUS
from smokeua.solver.newton.iteration import OUT_OF_REACH
from smokeua.solver.newton.step_errors import step_errors
from smokeua.solver.optimisation.attempt import Attempt
from smokeua.solver.optimisation.descent_sweep import DescentSweep
from smokeua.solver.optimisation.methods import compiled_method
from smokeua.solver.optimisation.minimum_principle import lower_hamiltonian
from smokeua.solver.optimisation.moving_jumps import MovingJumps
from smokeua.solver.optimisation.pricing import RAISED, Pricing
from smokeua.solver.optimisation.probes import FEW, MANY
from smokeua.solver.optimisation.rounding import NARROW, Result, Rounding
from smokeua.solver.optimisation.sweep import TOLERANCE, Sweep, Swept
from smokeua.solver.status import Status

_SKETCH_TOLERANCE = 1e-6
_MOST_CROSSINGS = 12
_WORTH_CROSSING, _WORTH_RETRYING = 3e-6, 3e-5  # of J
_CROSSING_SHARES = (0.0, 0.5, 0.8, 0.95, 0.99)  # of the largest fall in the Hamiltonian
# How many times the usual error in J is allowed: where a constraint is out of reach, and where one binds. A control
# that is constant in a step cannot follow a limit that moves, so the second error falls only in step with the grid.
_LEEWAY = (60.0, 3.0)
_VIOLATION_ACCURACY, _NO_VIOLATION = 1e-2, 1e-8
_NEAR_ZERO = 1e-6  # of J under no control


class Strategy:
    """Holds the compiled `sweep`, the `nominal` sample, and `rest`, the schedule of no control.

    A schedule has all the model's controls. A sweep starts from an iterate, which has the `Sweep`'s own columns.
    """

    def __init__(self, model: Model, controls: tuple[str, ...], *, newton: bool = True, implicit: bool = False) -> None:
        self.controls = tuple(name for name in model.controls if name in controls)
        self.model, self.sweep = model, compiled_method(model, self.controls, newton, implicit)
        self.problem = problem = self.sweep.problem
        self.descends = isinstance(self.sweep, DescentSweep)
        self.probe_count = FEW if isinstance(self.sweep, DescentSweep) and self.sweep.is_dear else MANY
        self.past = Past(model, self.sweep.problem.lags if isinstance(self.sweep, DescentSweep) else [])
        places = {name: place for place, name in enumerate(model.parameters)}
        self._parameters = [places[name] for name in problem.parameters]
        self._states = [model.states.index(name) for name in problem.states if name in model.equations]
        # Each control's place in a schedule, and its column in an iterate.
        self._places = [list(model.controls).index(name) for name in self.controls]
        self._columns = [[control.name for control in problem.controls].index(name) for name in self.controls]
        self._is_plain = self._columns == list(range(len(model.controls))) == list(range(self.sweep.columns))
        gaps = [each.gap for each in problem.corners.found]
        self.with_corners = [name for name in self.controls if any(gap.has(symbol(name)) for gap in gaps)]
        self.nominal = Samples.from_values(model, nominal_values(model))
        self.rest = resting_schedule(model)
        self.jumps = MovingJumps(model, problem)
        self.pricing = Pricing(model, problem, self.nominal)
        self._rounding = Rounding(model, self.nominal, self.sweep)
        self._sweep: Callable[..., Result] = self._rounding if problem.corners.found else self.sweep
        uncontrolled = integrate(model, self.nominal, self.rest, integration_tolerance(TOLERANCE)).outputs[0, J]
        self.least_scale = max(_NEAR_ZERO * max(abs(np.nan_to_num(uncontrolled)), self.pricing.usual_cost), 1e-300)

    def attempt(
        self,
        samples: Samples,
        nodes: np.ndarray,
        start: Schedule,
        tolerance: float = TOLERANCE,
        *,
        stages: slice | None = None,
        firmness: float = 1.0,
        overwrite: bool = False,
    ) -> Attempt:
        """`stages` are those of the `Rounding`. `firmness` multiplies the penalty's first weight.

        With `overwrite`, nothing else needs `start`.
        """
        *given, weight = self._arguments(samples, nodes, start, tolerance)
        sweep = self._sweep if stages is None else partial(self._rounding, stages=stages)
        columns, swept, step_loss = sweep(*given, firmness * weight, overwrite)
        iterate = Schedule(nodes, columns)
        self._cross_corners(samples, iterate, swept, tolerance)
        prices, given_way = self._insist(samples, iterate, swept, tolerance)
        schedule = self._as_schedule(iterate)
        run = integrate(self.model, samples, schedule, integration_tolerance(tolerance), worth=swept.settled)
        with np.errstate(invalid="ignore"):
            discrepancy = np.abs(swept.cost - run.outputs[:, J]) / swept.scale
        # With nothing to control, the sweep's J is only its margin from the bounds.
        discrepancy[run.outputs[:, J] == 0] = 0.0
        unsettled = Status.NOT_SETTLED if self.sweep.newton else Status.TEXTBOOK
        status = np.where(swept.settled, Status.CONVERGED, np.where(np.isfinite(swept.gap), unsettled, Status.UNSTABLE))
        model_is_at_fault = (run.status != Status.CONVERGED) & (swept.settled | (run.status != Status.STIFF))
        status = np.where(model_is_at_fault, run.status, status)

        sizes = constraint_sizes(self.model, samples)
        violations = -run.slack / sizes
        overshoot = (violations - given_way * (1 + _VIOLATION_ACCURACY)).max(axis=1, initial=0)
        leeway = np.select([(violations > OUT_OF_REACH).any(axis=1), (prices != 0).any(axis=1)], _LEEWAY, 1.0)
        # At the very edge of reach a constraint gives way by less than counts as a miss, and its price is the ceiling.
        is_priced = is_feasible(run.slack, sizes) & (given_way <= _NO_VIOLATION).all(axis=1)
        shadow_price = np.where(is_priced[:, None], prices / sizes, np.nan)
        objective = self.pricing.penalised(samples, run.outputs, run.slack / sizes)
        return Attempt(
            schedule, iterate, swept, run, objective, shadow_price, discrepancy, overshoot, leeway, status, step_loss
        )

    def sketch(
        self, samples: Samples, nodes: np.ndarray, start: Schedule, tolerance: float = _SKETCH_TOLERANCE
    ) -> tuple[Schedule, np.ndarray]:
        """A rough optimum to start from, unchecked; and the iterations that it took."""
        columns, swept, _ = self._sweep(*self._arguments(samples, nodes, start, tolerance))
        return Schedule(nodes, columns), swept.iterations

    def approach(
        self, samples: Samples, nodes: np.ndarray, start: Schedule, barrier: float = CAUTIOUS, overwrite: bool = False
    ) -> tuple[Schedule, np.ndarray]:
        """The same by the interior-point method, which finds where a constraint binds in far fewer iterations."""
        assert isinstance(self.sweep, Sweep)
        inputs = self._rounding.widest(self._inputs(samples))
        limits = TOLERANCE, self.least_scale, self.pricing.usual_cost, barrier
        columns, iterations = self.sweep.approach(inputs, nodes, start.on(nodes).controls, *limits, overwrite=overwrite)
        return Schedule(nodes, columns), iterations

    def step_errors(self, samples: Samples, nodes: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of implicit steps: in J, as (sample, step), and as shares of the states, (sample, step, state)."""
        return step_errors(self.problem, self._rounding.widest(self._inputs(samples)), nodes, columns)

    def as_iterate(self, schedule: Schedule) -> Schedule:
        if self._is_plain:
            return schedule
        columns = np.zeros((*schedule.controls.shape[:2], self.sweep.columns))
        columns[..., self._columns] = schedule.controls[..., self._places]
        return Schedule(schedule.nodes, columns)

    def _as_schedule(self, iterate: Schedule) -> Schedule:
        """The model's other controls rest."""
        if self._is_plain:
            return iterate
        controls = np.empty((*iterate.controls.shape[:2], len(self.model.controls)))
        columns = dict(zip(self._places, self._columns, strict=True))
        for place, resting in enumerate(self.rest.controls[0, 0]):
            controls[..., place] = iterate.controls[..., columns[place]] if place in columns else resting
        return Schedule(iterate.nodes, controls)

    def _insist(
        self, samples: Samples, iterate: Schedule, swept: Swept, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Sweeps again, in place and with higher ceilings, where a constraint may have given way too soon."""
        ceilings = self.pricing.ceilings(samples)
        prices, given_way = self.pricing.read(iterate, ceilings)
        if not (rows := np.flatnonzero(self.pricing.is_in_doubt(swept, given_way))).size:
            return prices, given_way
        start = Schedule(iterate.nodes, iterate.controls[rows])
        other, record, _ = self._sweep(*self._arguments(samples.of(rows), iterate.nodes, start, tolerance, RAISED))
        record.iterations[:] += swept.iterations[rows]
        _overwrite(iterate, swept, rows, other, record, record.settled)
        ceilings[rows[record.settled]] *= RAISED
        return self.pricing.read(iterate, ceilings)

    def _cross_corners(self, samples: Samples, iterate: Schedule, swept: Swept, tolerance: float) -> None:
        """Improves `iterate` and `swept` in place, where a control would do better beyond a corner or a jump."""
        names = [] if self.model.lags else self.with_corners  # it takes the adjoints of a model without delays
        rows, nodes = np.flatnonzero(swept.settled) if names else np.arange(0), iterate.nodes
        for _ in range(_MOST_CROSSINGS):
            if not rows.size:
                break
            start = Schedule(nodes, iterate.controls[rows])
            moved, fall = lower_hamiltonian(self.model, samples.of(rows), self._as_schedule(start), names)
            start.controls[..., self._columns] = moved[..., self._places]
            improved = np.zeros(len(rows), dtype=bool)
            # All the moves together can overshoot, so ever fewer are tried: those with the largest fall.
            # Under constraints, which this Hamiltonian leaves out, a failure is no sign of that.
            for share in _CROSSING_SHARES[: 1 if self.model.constraints else None]:
                chosen = fall >= share * fall.max(axis=1, keepdims=True)
                promise = (np.where(chosen, fall, 0.0) * np.diff(nodes)).sum(axis=1) / swept.scale[rows]
                trying = np.flatnonzero(~improved & (promise > (_WORTH_RETRYING if share else _WORTH_CROSSING)))
                if not trying.size:
                    break
                own = rows[trying]
                trial = Schedule(
                    nodes, np.where(chosen[trying, :, None], start.controls[trying], iterate.controls[own])
                )
                other, record, _ = self._rounding(
                    *self._arguments(samples.of(own), nodes, trial, tolerance), stages=NARROW
                )
                better = record.settled & (record.merit < swept.merit[own] - _WORTH_CROSSING / 3 * record.scale)
                _overwrite(iterate, swept, own, other, record, better)
                improved[trying] = better
            rows = rows[improved]

    def _arguments(
        self, samples: Samples, nodes: np.ndarray, start: Schedule, tolerance: float, raised: float = 1.0
    ) -> tuple:
        """Those of a `Sweep`. `raised` multiplies the ceilings."""
        inputs, starts = self._inputs(samples, raised), start.on(nodes).controls
        return inputs, nodes, starts, tolerance, self.least_scale, self.pricing.weight

    def _inputs(self, samples: Samples, raised: float = 1.0) -> np.ndarray:
        problem = self.problem
        totals = np.zeros((len(samples), len(problem.states) - len(self._states)))
        bounds = np.tile([control.bounds or (0.0, 0.0) for control in problem.controls], (len(samples), 1, 1))
        if self.model.bounds:
            bounds[:, self._columns] = control_bounds(self.model, samples.values)[:, self._places]
        sizes = constraint_sizes(self.model, samples)
        ceilings = raised * self.pricing.ceilings(samples)
        given = samples.values[:, self._parameters], sizes, ceilings, samples.initial[:, self._states]
        return np.hstack([*given, totals, bounds.reshape(len(samples), 2 * len(problem.controls)), self.past(samples)])


def _overwrite(
    iterate: Schedule, swept: Swept, rows: np.ndarray, other: np.ndarray, record: Swept, where: np.ndarray
) -> None:
    """`other`, `record` and `where` have a row for each of `rows`."""
    for kept, found in zip((iterate.controls, *swept), (other, *record), strict=True):
        kept[rows[where]] = found[where]
