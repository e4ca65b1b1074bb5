"""Runs a model under given schedules. Every number that smokeua reports comes from here, optimal or not."""

from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from smokeua.model.derived.numeric import of_parameters, per_structure
from smokeua.model.derived.start import history, initial_states
from smokeua.model.model import Model
from smokeua.solver.integration import readout
from smokeua.solver.integration.cash_karp import FLOOR
from smokeua.solver.integration.delayed import Delayed
from smokeua.solver.integration.stiff import Integrator
from smokeua.solver.status import Status

# Columns of `Run.outputs`.
J, SPENDING, CASES = readout.J, readout.SPENDING, readout.CASES

_RUN_IN_TOLERANCE = 1e-10  # small enough for the differences behind the sensitivity indices


@dataclass(frozen=True)
class Samples:
    values: np.ndarray  # (sample, parameter), in the model's order
    initial: np.ndarray  # (sample, state), at t = 0
    _derived: dict[Hashable, np.ndarray] = field(default_factory=dict, repr=False, compare=False)

    @classmethod
    def from_values(cls, model: Model, values: np.ndarray) -> "Samples":
        samples = cls(values, initial_states(model, values))
        if not model.run_in:
            return samples
        past = history(model)
        return cls(values, integrate(past, samples, resting_schedule(past), _RUN_IN_TOLERANCE).states[:, -1])

    def __len__(self) -> int:
        return len(self.values)

    def of(self, samples: np.ndarray | slice) -> "Samples":
        derived = {key: rows[samples] for key, rows in self._derived.copy().items()}
        return Samples(self.values[samples], self.initial[samples], derived)

    def derived(self, key: Hashable, compute: "Callable[[Samples], np.ndarray]") -> np.ndarray:
        """What `compute` gives, with a row for each sample. It is kept under `key`, and `of` passes it on."""
        if key not in self._derived:
            self._derived[key] = compute(self)
        return self._derived[key]


@dataclass(frozen=True)
class Schedule:
    """Controls that hold their value from one node to the next."""

    nodes: np.ndarray  # from 0 to the horizon
    controls: np.ndarray  # (sample or 1, interval, control)
    warning: str = ""  # why these may not be the controls that the user gave

    def on(self, nodes: np.ndarray) -> "Schedule":
        """The value in the middle of each of the intervals between other nodes."""
        is_same = np.array_equal(nodes, self.nodes)
        return self if is_same else Schedule(nodes, self.at((nodes[:-1] + nodes[1:]) / 2))

    def at(self, times: np.ndarray) -> np.ndarray:
        places = np.searchsorted(self.nodes, times, side="right") - 1
        return self.controls.take(np.minimum(places, len(self.nodes) - 2), axis=1)

    def of(self, samples: np.ndarray | slice) -> "Schedule":
        return self if len(self.controls) == 1 else Schedule(self.nodes, self.controls[samples])


class Run(NamedTuple):
    """By sample; NaN where `status` is not CONVERGED."""

    states: np.ndarray  # (sample, every node or only the last, state)
    outputs: np.ndarray  # (sample, output), in the order of `output_columns`; 0 for what the model does not define
    slack: np.ndarray  # (sample, constraint): the least margin, which is negative for a miss
    status: np.ndarray

    def of(self, samples: np.ndarray) -> "Run":
        return Run(*(part[samples] for part in self))


def resting_schedule(model: Model) -> Schedule:
    """A control whose bounds hold parameters is 0 here, which each sample's own bounds then cut off."""
    levels = [0.0 if name in model.bounds else level for name, level in model.resting_controls.items()]
    return Schedule(np.array([0.0, model.horizon]), np.array([[levels]], dtype=float))


def levels_of_effort(model: Model, controls: Collection[str] | None = None) -> Schedule:
    """Four constant schedules: at rest, a tenth and half of the way to the far bounds of `controls`, and at those."""
    rest = np.array(list(model.resting_controls.values()))
    low, high = np.reshape(list(model.controls.values()), (-1, 2)).T
    way = (np.where(high - rest >= rest - low, high, low) - rest) * [
        controls is None or u in controls for u in model.controls
    ]
    return Schedule(np.array([0.0, model.horizon]), rest + np.array([0, 0.1, 0.5, 1])[:, None, None] * way)


def control_bounds(model: Model, values: np.ndarray) -> np.ndarray:
    """(sample, control, low and high)"""
    return _bounds_function(model)(values).reshape(len(values), len(model.controls), 2)


@per_structure
def _bounds_function(model: Model) -> Callable[[np.ndarray], np.ndarray]:
    return of_parameters(model, [end for name, ends in model.controls.items() for end in model.bounds.get(name, ends)])


def within_bounds(model: Model, samples: Samples, schedule: Schedule) -> Schedule:
    """Where bounds hold parameters, each sample follows a schedule as far as its own bounds allow."""
    if not model.bounds:
        return schedule
    controls = np.empty((len(samples), *schedule.controls.shape[1:]))
    for place, (low, high) in enumerate(control_bounds(model, samples.values).transpose(1, 2, 0)[..., None]):
        np.clip(schedule.controls[..., place], low, high, out=controls[..., place])  # NumPy is slow on short rows
    return Schedule(schedule.nodes, controls)


def integration_tolerance(sweep_tolerance: float) -> float:
    return min(1e-7, max(1e-12, 100 * sweep_tolerance))


def integrate(
    model: Model,
    samples: Samples,
    schedule: Schedule,
    tolerance: float,
    *,
    path: bool = False,
    worth: np.ndarray | bool = True,
) -> Run:
    """`schedule` covers all the model's controls. `tolerance` is the relative error allowed in a step.

    Only samples that are `worth` it go on to a stiff integrator.
    """
    system, values, initial = compiled_system(model), samples.values, samples.initial
    times, schedule = system.readout.times, within_bounds(model, samples, schedule)
    kept = np.arange(0 if path else len(schedule.nodes) - 1, len(schedule.nodes))
    read = np.array([len(schedule.nodes) - 1])
    if times.size:
        asked = np.append(times, model.horizon), schedule.nodes[kept]
        schedule = schedule.on(np.union1d(schedule.nodes, times))
        read, kept = (np.searchsorted(schedule.nodes, each) for each in asked)
    places = np.union1d(read, kept)
    # An error ε in the height of a peak can move its time by √ε.
    strict = max(tolerance / 300, 1e-12) if system.readout.has_peak_times else tolerance
    run = system.integrator if isinstance(system.integrator, Delayed) else partial(system.integrator, worth=worth)
    result, status = run(values, initial, schedule.nodes, schedule.controls, strict, places)
    status[~(np.isfinite(initial) if model.signed else initial >= 0).all(axis=1)] = Status.BAD_START
    if model.bounds:
        status[~(np.diff(control_bounds(model, values)) >= 0).all(axis=(1, 2))] = Status.BAD_START

    states = result[..., : len(model.states)]
    states[np.abs(states) <= FLOOR] = 0.0
    controls, quantities = schedule.at(schedule.nodes[read]), result[:, np.searchsorted(places, read)]
    outputs, slack = system.readout(values, controls, quantities, model.horizon, tolerance)
    states = states if len(kept) == len(places) else states[:, np.searchsorted(places, kept)]
    defined = np.isfinite(np.hstack([outputs[:, system.readout.vital], slack])).all(axis=1)
    status[(status == Status.CONVERGED) & ~defined] = Status.UNBOUNDED
    failed = status != Status.CONVERGED
    states[failed] = outputs[failed] = slack[failed] = np.nan
    return Run(states, outputs, slack, status)


def columns(samples: Samples, controls: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, ...]:
    """The `arguments` of a run but the time, from arrays of (sample, time, control or state)."""
    return (*samples.values.T[..., None], *np.moveaxis(controls, 2, 0), *np.moveaxis(states, 2, 0))


class System:
    """A model's formulas, compiled."""

    def __init__(self, model: Model) -> None:
        self.readout = readout.Readout(model)
        tracked = self.readout.integrands, self.readout.peaks
        self.integrator = Delayed(model, *tracked, model.lags) if model.lags else Integrator(model, *tracked)


compiled_system = per_structure(System)
