"""One scenario of a paper, solved when it is first needed, and what can be read from it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import sympy
import xarray as xr

from smokeua.model.derived.equilibria import long_run
from smokeua.model.derived.next_generation import reproduction_number
from smokeua.model.derived.numeric import nominal_values
from smokeua.model.derived.start import extra_outputs
from smokeua.model.derived.steady import steady
from smokeua.model.expressions.evaluate import compile_numpy
from smokeua.model.model import NO_CONTROL, Model, symbol
from smokeua.model.outputs import run_outputs
from smokeua.solver.integration.integrate import Samples, Schedule, integration_tolerance
from smokeua.solver.integration.paths import along, lags_along
from smokeua.solver.optimisation.sweep import TOLERANCE
from smokeua.study.running.solving import simulate, solve

# Papers print five digits, one more than the solver's own choice of steps aims for.
_STEPS = 2000
# As shares of the horizon. Those that crowd towards 0 follow the quick start of a stiff run.
_TIMES = np.union1d(np.linspace(0, 1, 2 * _STEPS + 1), np.geomspace(1e-8, 0.05, 800))


def results_of(model: Model) -> list[str]:
    """The outputs that a claim may use."""
    return [*["R0"] * (model.reproduction is not None), *model.outputs, *run_outputs(model)]


def start_name(state: str) -> str:
    return f"{state}_0"


@dataclass(frozen=True, eq=False)
class SolvedScenario:
    """The model under an optimised `strategy`, or under constant `controls`. A failed run reads as NaN throughout."""

    model: Model
    label: str
    strategy: str = NO_CONTROL
    controls: Mapping[str, float] = field(default_factory=dict)
    alike: list["SolvedScenario"] = field(default_factory=list, repr=False)  # see `join_alike`

    @property
    def controlled(self) -> bool:
        return self.strategy != NO_CONTROL or bool(self.controls)

    @property
    def times(self) -> np.ndarray:
        return self.model.horizon * _TIMES

    @property
    def _dates(self) -> np.ndarray:
        return self.model.calendar + self.times

    @property
    def failure(self) -> str:
        """Why the run failed, or "" if it did not or was never needed."""
        solution = self.__dict__.get("solution")
        return "" if solution is None or solution["converged"].item() else str(solution["status"].item())

    @cached_property
    def solution(self) -> xr.Dataset:
        paths = ["state_path", "control_path"] if self.model.controls else ["state_path"]
        if self.strategy != NO_CONTROL:
            solved = solve(self.model, strategies=[self.strategy], paths=paths, steps=_STEPS, times=[*self._dates])
            return solved.isel(sample=0).sel(strategy=self.strategy)
        times = np.unique([run._dates for run in (self, *self.alike) if run.model.horizon <= self.model.horizon])
        return simulate(self.model, controls=self.controls or None, paths=paths, times=[*times]).isel(sample=0)

    @cached_property
    def _paths(self) -> xr.Dataset:
        """A stiff run takes seconds, so one that is the beginning of a longer one is read from that."""
        longest = max((self, *self.alike), key=lambda run: run.model.horizon)
        return (longest if longest.solution["converged"] else self).solution.sel(time=self._dates)

    def result(self, name: str) -> float:
        """A parameter, a starting value, an output of the model, or one of `results_of` it."""
        if name in self._constants:
            return self._constants[name]
        if name in self.model.outputs:
            return float(extra_outputs(self.model, self._nominal.values, self._nominal.initial)[name][0])
        if name == "R0":
            return float(reproduction_number(self.model, nominal_values(self.model))[0])
        return float(self.solution[name])

    def path(self, formula: sympy.Expr) -> np.ndarray:
        """Its value at each of `times`."""
        model, paths, starts = self.model, self._paths, self._starts
        states = paths["state_path"].to_numpy()[None]
        controls = paths["control_path"].to_numpy()[None] if model.controls else states[..., :0]
        formula = formula.xreplace({symbol(name): sympy.Float(value) for name, value in starts.items()})
        schedule, accuracy = Schedule(self.times, controls[:, :-1]), integration_tolerance(TOLERANCE)
        lagged = lags_along(model, [formula], self._nominal, schedule, self.times, accuracy)
        values = along(model, formula, self._nominal, controls, states, self.times, lagged)[0]
        return np.where(self._paths["converged"].item(), values, np.nan)

    def integral(self, formula: sympy.Expr) -> float:
        return float(np.trapezoid(self.path(formula), self.times))

    def at_equilibrium(self, formula: sympy.Expr) -> float:
        """Its value where the model settles without control, or NaN if no equilibrium is found."""
        states = dict(zip(self.model.states, self._equilibrium, strict=True))
        return float(evaluate(steady(formula), self._constants | states | self.model.resting_controls | {"t": np.nan}))

    @cached_property
    def _equilibrium(self) -> np.ndarray:
        return long_run(self.model, nominal_values(self.model)).state[0]

    @cached_property
    def _nominal(self) -> Samples:
        """It starts where any run-in has ended."""
        return Samples.from_values(self.model, nominal_values(self.model))

    @cached_property
    def _starts(self) -> dict[str, float]:
        starts = self._nominal.initial[0].tolist()
        # The model's own names come first.
        named = zip(map(start_name, self.model.states), starts, strict=True)
        return {name: value for name, value in named if name not in self.model.about}

    @property
    def _constants(self) -> dict[str, float]:
        return self._starts | dict(self.model.parameters)


def join_alike(runs: Collection[SolvedScenario]) -> None:
    """Tell each run that optimises nothing of those that differ from it only in their horizon."""
    fixed = [
        (run, (run.model.parameters, run.model.initial, run.controls)) for run in runs if run.strategy == NO_CONTROL
    ]
    for run, setting in fixed:
        run.alike.extend(other for other, its_setting in fixed if other is not run and its_setting == setting)


def evaluate(formula: sympy.Expr, values: Mapping[str, float | np.ndarray]) -> np.ndarray:
    arguments = list(formula.free_symbols)
    return compile_numpy([formula], arguments)(*[values[argument.name] for argument in arguments])[..., 0]
