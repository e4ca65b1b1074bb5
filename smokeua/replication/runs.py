"""One run of a model, solved when it is first needed, and what can be read from it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import sympy
import xarray as xr

from smokeua.model.derived.equilibria import long_run
from smokeua.model.derived.next_generation import reproduction_number
from smokeua.model.derived.numeric import nominal_values
from smokeua.model.derived.start import extra_outputs, initial_states
from smokeua.model.expressions.evaluate import compile_numpy
from smokeua.model.model import NO_CONTROL, Model
from smokeua.study.running.solving import simulate, solve

# A result exists if the model has any of these parts.
RESULTS = {
    "R0": ["reproduction"],
    "J": ["burden", "spending", "terminal"],
    "spending": ["spending"],
    "final_smokers": ["smokers"],
    "smoker_time": ["smokers"],
    "cases_averted": ["cases"],
}

# Papers print five digits, one more than the solver's own choice of steps aims for.
_STEPS = 2000
# As shares of the horizon. Those that crowd towards 0 follow the quick start of a stiff run.
_TIMES = np.union1d(np.linspace(0, 1, 2 * _STEPS + 1), np.geomspace(1e-8, 0.05, 800))


def start_name(state: str) -> str:
    return f"{state}_0"


@dataclass(frozen=True, eq=False)
class Run:
    """The model under an optimised `strategy`, or under constant `controls`. A failed run reads as NaN throughout."""

    model: Model
    label: str
    strategy: str = NO_CONTROL
    controls: Mapping[str, float] = field(default_factory=dict)
    alike: list["Run"] = field(default_factory=list, repr=False)  # see `join_alike`

    @property
    def controlled(self) -> bool:
        return self.strategy != NO_CONTROL or bool(self.controls)

    @property
    def times(self) -> np.ndarray:
        return self.model.horizon * _TIMES

    @property
    def failure(self) -> str:
        """Why the run failed, or "" if it did not or was never needed."""
        solution = self.__dict__.get("solution")
        return "" if solution is None or solution["converged"].item() else str(solution["status"].item())

    @cached_property
    def solution(self) -> xr.Dataset:
        paths = ["state_path", "control_path"] if self.model.controls else ["state_path"]
        if self.strategy != NO_CONTROL:
            solved = solve(self.model, strategies=[self.strategy], paths=paths, steps=_STEPS, times=[*self.times])
            return solved.isel(sample=0).sel(strategy=self.strategy)
        times = np.unique([run.times for run in (self, *self.alike) if run.model.horizon <= self.model.horizon])
        return simulate(self.model, controls=self.controls or None, paths=paths, times=[*times]).isel(sample=0)

    @cached_property
    def _paths(self) -> xr.Dataset:
        """A stiff run takes seconds, so one that is the beginning of a longer one is read from that."""
        longest = max((self, *self.alike), key=lambda run: run.model.horizon)
        return (longest if longest.solution["converged"] else self).solution.sel(time=self.times)

    def result(self, name: str) -> float:
        """A parameter, a starting value, an output of the model, or one of RESULTS."""
        if name in self._constants:
            return self._constants[name]
        if name in self.model.outputs:
            return float(extra_outputs(self.model, nominal_values(self.model))[name][0])
        if name == "R0":
            return float(reproduction_number(self.model, nominal_values(self.model))[0])
        return float(self.solution[name])

    def path(self, formula: sympy.Expr) -> np.ndarray:
        """Its value at each of `times`."""
        columns = {"t": self.times}
        for kind, names in (("state", self.model.states), ("control", self.model.controls)):
            columns |= {name: self._paths[f"{kind}_path"].sel({kind: name}).to_numpy() for name in names}
        values = np.broadcast_to(evaluate(formula, self._constants | columns), self.times.shape)
        return np.where(self._paths["converged"].item(), values, np.nan)

    def integral(self, formula: sympy.Expr) -> float:
        return float(np.trapezoid(self.path(formula), self.times))

    def at_equilibrium(self, formula: sympy.Expr) -> float:
        """Its value where the model settles without control, or NaN if no equilibrium is found."""
        states = dict(zip(self.model.states, self._equilibrium, strict=True))
        return float(evaluate(formula, self._constants | states | self.model.resting_controls | {"t": np.nan}))

    @cached_property
    def _equilibrium(self) -> np.ndarray:
        return long_run(self.model, nominal_values(self.model)).state[0]

    @cached_property
    def _constants(self) -> dict[str, float]:
        starts = initial_states(self.model, nominal_values(self.model))[0].tolist()
        return dict(zip(map(start_name, self.model.states), starts, strict=True)) | dict(self.model.parameters)


def join_alike(runs: Collection[Run]) -> None:
    """Tell each run that optimises nothing of those that differ from it only in their horizon."""
    fixed = [
        (run, (run.model.parameters, run.model.initial, run.controls)) for run in runs if run.strategy == NO_CONTROL
    ]
    for run, setting in fixed:
        run.alike.extend(other for other, its_setting in fixed if other is not run and its_setting == setting)


def evaluate(formula: sympy.Expr, values: Mapping[str, float | np.ndarray]) -> np.ndarray:
    arguments = list(formula.free_symbols)
    return compile_numpy([formula], arguments)(*[values[argument.name] for argument in arguments])[..., 0]
