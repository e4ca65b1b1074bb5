"""The symbolic model: everything else is derived from it."""

import dataclasses
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import sympy

from smokeua.errors import InputError, suggest
from smokeua.files.digest import digest
from smokeua.model.clock import fault_in_periods, fault_in_steps
from smokeua.model.constraints import Constraint
from smokeua.model.descriptions import About, Family, Line, Reproduction
from smokeua.model.display import as_html, as_text
from smokeua.model.expressions.breakpoints import Breakpoints
from smokeua.model.expressions.calculus import symbols_in
from smokeua.model.expressions.evaluate import compile_numpy, why_undefined
from smokeua.model.expressions.families import Families
from smokeua.model.expressions.functions import Exp, Max, Min
from smokeua.model.expressions.identity import identity
from smokeua.model.expressions.lags import Lag, lags_in
from smokeua.model.expressions.parser import number, parse_expression
from smokeua.model.expressions.series import Points
from smokeua.model.readings import Economics, Reading

NO_CONTROL = "none"


@lru_cache(maxsize=200_000)  # one object for each name, which a dict then finds without comparing
def symbol(name: str) -> sympy.Symbol:
    """The symbol that stands for a parameter, state or control in every expression."""
    return sympy.Symbol(name, real=True)


TIME = symbol("t")


def nominal_bounds(bounds: tuple[sympy.Expr, sympy.Expr], parameters: Mapping[str, float]) -> tuple[float, float]:
    used = list(symbols_in(bounds[0]) | symbols_in(bounds[1]))
    low, high = compile_numpy(bounds, used)(*(parameters[each.name] for each in used)).tolist()
    return low, high


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A compartment model with its controls and objective. Get one from `load_model`, and do not change it in place.

    Attributes
    ----------
    name, title, citation, time_unit, noun : str
        The file's words for reports.
    horizon : float
        The length of a run.
    states : tuple of str
        The states' names, in order.
    parameters : mapping of str to float
        Each parameter's nominal value.
    controls : mapping of str to (float, float)
        Each control's bounds.
    strategies : mapping of str to tuple of str
        The controls that each strategy optimises, with ``"none"`` first.
    sizes : mapping of str to int
        The length of each family.
    assumptions : tuple of str
        What the file says that it assumes.
    text : str
        The file as it was read, which `replace` does not change.

    Examples
    --------
    >>> model = smokeua.load_model("pang2019")
    >>> model.strategies["b"]
    ('u1',)
    """

    # Expressions have definitions, families and discounting written out. In `terminal`, time is the horizon; in
    # `outputs`, a state is its starting value. `about` covers parameters, states, controls and outputs. Strategies have
    # `about_strategy`, since a strategy may share its name with a state or a parameter.
    name: str
    horizon: float
    parameters: Mapping[str, float]
    initial: Mapping[str, sympy.Expr]
    equations: Mapping[str, sympy.Expr]
    controls: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    strategies: Mapping[str, tuple[str, ...]] = field(default_factory=lambda: {NO_CONTROL: ()})
    bounds: Mapping[str, tuple[sympy.Expr, sympy.Expr]] = field(default_factory=dict)  # those that hold parameters
    periods: Mapping[str, float] = field(default_factory=dict)  # of the controls that have one
    constraints: Mapping[str, Constraint] = field(default_factory=dict)
    discrete: bool = False  # time moves in steps of 1, and `equations` has each state's change in a step
    burden: sympy.Expr | None = None
    spending: sympy.Expr | None = None
    terminal: sympy.Expr | None = None
    smokers: sympy.Expr | None = None
    cases: sympy.Expr | None = None
    signed: bool = False
    text: str = ""
    reproduction: Reproduction | None = None
    outputs: Mapping[str, sympy.Expr] = field(default_factory=dict)
    outputs_over_time: Mapping[str, Reading] = field(default_factory=dict)
    economics: Economics = field(default_factory=Economics)
    sizes: Mapping[str, int] = field(default_factory=dict)
    about: Mapping[str, About] = field(default_factory=dict)
    about_strategy: Mapping[str, About] = field(default_factory=dict)
    title: str = ""
    citation: str = ""
    time_unit: str = ""
    calendar: float = 0.0  # the date of t = 0. Times in the model count from 0; those that users see are dates.
    run_in: float = 0.0  # `initial` holds this long before t = 0
    series: Mapping[str, Points] = field(default_factory=dict)
    noun: str = "smokers"
    assumptions: tuple[str, ...] = ()
    families: Mapping[str, Family] = field(default_factory=dict)  # of parameters, by their keys in the model file
    family_of: Mapping[str, str] = field(default_factory=dict)  # the key of each member of any family, such as `S_k`
    lines: Mapping[str, Line] = field(default_factory=dict)  # for printing a family once
    tables: Mapping[str, Path] = field(default_factory=dict)  # the files that its numbers came from, as it names them
    table_notes: Sequence[str] = ()  # what reading them passed over
    starts_at_equilibrium: bool = False
    definitions: Mapping[str, sympy.Expr] = field(default_factory=dict)
    indices: Families = field(default_factory=Families)  # for reading further expressions, such as what data measure

    def __post_init__(self) -> None:
        names = (*self.parameters, *self.equations, *self.controls, *self.outputs, *self.outputs_over_time)
        for key, covered in (("about", names), ("about_strategy", self.strategies)):
            given = getattr(self, key)
            object.__setattr__(self, key, {name: given.get(name) or About(name) for name in covered})
        if self.bounds:
            nominal = {name: nominal_bounds(ends, self.parameters) for name, ends in self.bounds.items()}
            object.__setattr__(self, "controls", {**self.controls, **nominal})

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)

    @cached_property
    def states(self) -> tuple[str, ...]:
        return tuple(self.equations)

    @property
    def named_sums(self) -> dict[str, sympy.Expr]:
        """Definitions such as N, for printing."""
        return {name: expression for name, expression in self.definitions.items() if expression.is_Add}

    @property
    def states_key(self) -> str:
        """The key under which the model file says how its states move."""
        return "next" if self.discrete else "equations"

    @cached_property
    def next_states(self) -> dict[str, sympy.Expr]:
        """In discrete time, each state after a step."""
        found = {}
        for state, change in self.equations.items():
            own = change.as_coefficients_dict().get(symbol(state), sympy.S.Zero)
            kept = number(round(float(own) + 1, 15)) if own.is_Float else own + 1  # as typed: 0.001 - 1 + 1 is not
            found[state] = change - own * symbol(state) + kept * symbol(state)
        return found

    @cached_property
    def lags(self) -> tuple[Lag, ...]:
        """The distinct lagged states and controls in all of its expressions."""
        return lags_in(expression for _, expression in self.expressions())

    def holds_controls(self, expression: sympy.Expr) -> bool:
        """In discrete time such an expression has no value at the horizon, where no step starts."""
        return expression.has(*map(symbol, self.controls))

    @cached_property
    def breakpoints(self) -> np.ndarray:
        """The rising times in (0, horizon) at which the equations or the running costs jump or have a corner.

        They are those at the nominal values, and leave out what a state or a control decides.
        """
        return self.find_breakpoints().distinct(np.array([[*self.parameters.values()]], dtype=float), self.horizon)[0]

    def find_breakpoints(self) -> Breakpoints:
        """What finds them for other values."""
        running = [*self.equations.values(), *[part for part in (self.burden, self.spending) if part is not None]]
        running += [each.left - each.right for each in self.constraints.values() if each.kind != "final"]
        return Breakpoints([] if self.discrete else running, TIME, [symbol(name) for name in self.parameters])

    @property
    def resting_controls(self) -> dict[str, float]:
        """Each control's admissible value nearest 0."""
        return {name: min(max(0.0, low), high) for name, (low, high) in self.controls.items()}

    @property
    def resting_expressions(self) -> dict[str, sympy.Expr]:
        """The same for any values of the parameters."""
        moving = {name: low if low == 0 else Max(low, Min(high, 0)) for name, (low, high) in self.bounds.items()}
        return {name: number(value) for name, value in self.resting_controls.items()} | moving

    def allowed_levels(self, control: str, varying: Collection[str]) -> tuple[float, float]:
        """Its bounds, but open at an end that holds a `varying` parameter: there each sample's own cuts it off."""
        low, high = self.controls[control]
        moves = [end.has(*map(symbol, varying)) for end in self.bounds.get(control, (sympy.S.Zero,) * 2)]
        return -math.inf if moves[0] else low, math.inf if moves[1] else high

    @property
    def note_on_cases(self) -> str:
        """A sentence where `cases` is `smokers`, discounted or not, since readers expect new cases; otherwise ""."""
        if not self.controls or self.cases is None or self.smokers is None or self.economics.effect:
            return ""
        factor = self.cases / self.smokers
        if factor == 1 or (isinstance(factor, sympy.exp | Exp) and not factor.has(*map(symbol, self.states))):
            unit = self.time_unit.removesuffix("s") or "unit of time"
            return f"A case averted is a fall of one in {self.noun} for one {unit}, not a new case prevented."
        return ""

    @cached_property
    def structure(self) -> str:
        """A hash of the formulas, shared by models that differ only in nominal values, horizon or strategies."""
        expressions: list[object] = [(keys, identity(expression)) for keys, expression in self.expressions()]
        infected = self.reproduction and self.reproduction.infected
        switches = self.signed, self.starts_at_equilibrium, self.run_in
        readings = [(reading.kind, reading.at) for reading in self.outputs_over_time.values()]
        expressions += [readings, self.economics.effect, self.economics.better]
        expressions += [(each.kind, each.comparison) for each in self.constraints.values()]
        controls = [(name, name in self.bounds or ends, self.periods.get(name)) for name, ends in self.controls.items()]
        return digest(list(self.parameters), controls, self.discrete, switches, infected, expressions)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that affects numbers, the same in every process. Labels and comments do not count."""
        values = [float(value) for value in (self.horizon, self.calendar, *self.parameters.values())]
        return digest(self.structure, values, list(self.strategies.items()))

    def expressions(self) -> Iterator[tuple[tuple[str, ...], sympy.Expr]]:
        """Every expression, with its keys in the model file."""
        sections: dict[tuple[str, ...], Mapping[str, sympy.Expr | None]] = {
            ("initial",): self.initial,
            (self.states_key,): self.equations,
            ("objective",): {"burden": self.burden, "spending": self.spending, "terminal": self.terminal},
            (): {"smokers": self.smokers, "cases": self.cases},
            ("outputs",): {**self.outputs, **{name: each.expression for name, each in self.outputs_over_time.items()}},
            ("economics", "perspectives"): self.economics.perspectives,
            ("reproduction", "new_cases"): self.reproduction.new_cases if self.reproduction else {},
            ("reproduction", "free_state"): self.reproduction.free_state if self.reproduction else {},
        }
        for name, (low, high) in self.bounds.items():
            sections["controls", name] = {"low": low, "high": high}
        for name, constraint in self.constraints.items():
            sections["constraints", name] = {"left": constraint.left, "right": constraint.right}
        for keys, section in sections.items():
            yield from (((*keys, name), value) for name, value in section.items() if value is not None)

    def replace(
        self,
        *,
        horizon: float | None = None,
        parameters: Mapping[str, float] | None = None,
        initial: Mapping[str, float | str] | None = None,
        strategies: Iterable[str] | None = None,
    ) -> "Model":
        """A copy with another horizon, other nominal or starting values, or fewer strategies.

        Parameters
        ----------
        horizon : float, optional
            The length of a run.
        parameters : mapping of str to float, optional
            Other nominal values.
        initial : mapping of str to float or str, optional
            Other starting values: numbers, or expressions in the parameters.
        strategies : list of str, optional
            Only these, and ``"none"``.

        Returns
        -------
        Model
            The copy. The model itself does not change.

        Examples
        --------
        >>> shorter = smokeua.load_model("qubatul2022").replace(horizon=5, strategies=["B"])
        >>> list(shorter.strategies)
        ['none', 'B']
        """
        values, starts = dict(self.parameters), dict(self.initial)
        for name, value in dict(parameters if parameters is not None else {}).items():
            self._require("parameter", name, self.parameters)
            values[name] = self._finite(f"'{name}'", value)
        for state, start in dict(initial if initial is not None else {}).items():
            self._require_own_start(state)
            if f"{state}(0)" in values:
                values[f"{state}(0)"] = self._finite(f"the starting value of '{state}'", start)
            else:
                starts[state] = self._starting_value(state, start)
        horizon = self.horizon if horizon is None else self._finite("the horizon", horizon)
        if horizon <= 0:
            raise InputError(f"{self.name}: the horizon is {horizon:g}, but must be positive.")
        reasons = [fault_in_steps("the horizon", horizon) * self.discrete]
        reasons += [fault_in_periods(name, period, horizon) for name, period in self.periods.items()]
        for reason in filter(None, reasons):
            raise InputError(f"{self.name}: {reason}")
        for name, reading in self.outputs_over_time.items():
            if reading.at is not None and reading.at > horizon:
                at, end = reading.at + self.calendar, horizon + self.calendar
                raise InputError(f"{self.name}: '{name}' is taken at {at:g}, beyond the horizon {end:g}.")
        kept = self.strategies if strategies is None else self._only(strategies)
        changed = dataclasses.replace(self, horizon=horizon, parameters=values, initial=starts, strategies=kept)
        if (parameters is not None or initial is not None) and (fault := changed.fault_at_start()):
            raise InputError(f"{self.name}: {fault[1]}")
        return changed

    def with_uncertain_initial(self, states: Iterable[str]) -> "Model":
        """A copy in which the starting value of each of `states` is a parameter, named like `S(0)`."""
        values, starts, about = dict(self.parameters), dict(self.initial), dict(self.about)
        nominal = self._nominal_start()
        for state in states:
            self._require_own_start(state)
            name, described = f"{state}(0)", self.about[state]
            values[name], starts[state] = nominal[symbol(state)], symbol(name)
            meaning = f"{described.meaning or described.label} at the start"
            about[name] = dataclasses.replace(described, label=f"{described.label}(0)", meaning=meaning)
        return dataclasses.replace(self, parameters=values, initial=starts, about=about)

    def fault_at_start(self) -> tuple[tuple[str, ...], str] | None:
        """The keys and description of the first value that is invalid or undefined at t = 0, controls at rest."""
        for name, value in self.parameters.items():
            if reason := self.about[name].outside_range(value):
                return ("parameters", name), f"'{name}' {reason}."
        for name, (low, high) in self.controls.items():
            if not low <= high:
                return ("controls", name), f"'{name}' has the bounds [{low:g}, {high:g}], but low must be below high."
        start = self._nominal_start()
        for state, expression in self.initial.items():
            value, keys = start[symbol(state)], ("initial", state)
            if math.isnan(value):
                return keys, f"the starting value of '{state}' has {why_undefined(expression, start)}."
            if value < 0 and not self.signed:
                return keys, f"'{state}' starts at {value:g}. If states may be negative, add 'signed: true'."
            if reason := self.about[state].outside_range(value):
                return keys, f"the starting value of '{state}' {reason}."
        if fault := self._fault_in_delays():
            return fault
        start |= {lag: start[lag.symbol] for lag in self.lags}
        # The terminal cost is not needed at the start, and R0 and outputs may be undefined without harm to a solve.
        tracked: list[tuple[str, ...]] = [
            ("outputs", n) for n, each in self.outputs_over_time.items() if each.kind not in ("final", "value")
        ]
        running = [name for name, each in self.constraints.items() if each.kind != "final"]
        tracked += [("constraints", name, side) for name in running for side in ("left", "right")]
        needed = {
            keys: expression
            for keys, expression in self.expressions()
            if keys[0] in (self.states_key, "smokers", "cases")
            or keys in (("objective", "burden"), ("objective", "spending"), *tracked)
        }
        results = compile_numpy(list(needed.values()), list(start))(*start.values())
        for (place, expression), value in zip(needed.items(), results, strict=True):
            if math.isnan(value):
                return place, (
                    f"at the start, with controls at rest, '{'.'.join(place)}' has {why_undefined(expression, start)}. "
                    "Change the starting values or parameters in it."
                )
        return None

    def _fault_in_delays(self) -> tuple[tuple[str, ...], str] | None:
        if not self.lags:
            return None
        delays = compile_numpy([lag.delay for lag in self.lags], [symbol(name) for name in self.parameters])
        for lag, delay in zip(self.lags, delays(*self.parameters.values()), strict=True):
            if self.discrete or not delay >= 0:
                keys = next(keys for keys, expression in self.expressions() if expression.has(lag))
                if self.discrete:
                    name = lag.symbol.name
                    fix = f"For each step of the delay, add a state that holds the one before: '{name}_before: {name}'."
                    return keys, f"a model with 'next' cannot have a lag. {fix}"
                fault = "is undefined" if math.isnan(delay) else f"is {delay:g}, but cannot be negative"
                return keys, f"in '{'.'.join(keys)}', the delay of {lag} {fault}."
        return None

    def _nominal_start(self) -> dict[sympy.Symbol, float]:
        values = {symbol(name): value for name, value in self.parameters.items()}
        states = compile_numpy(list(self.initial.values()), list(values))(*values.values())
        values |= {symbol(name): float(value) for name, value in zip(self.initial, states, strict=True)}
        return values | {symbol(name): value for name, value in self.resting_controls.items()} | {TIME: 0.0}

    def _only(self, strategies: Iterable[str]) -> dict[str, tuple[str, ...]]:
        names = [strategies] if isinstance(strategies, str) else list(strategies)
        for name in names:
            self._require("strategy", name, self.strategies)
        return {name: self.strategies[name] for name in (NO_CONTROL, *names)}

    def _require(self, kind: str, name: str, valid: Collection[str]) -> None:
        if name not in valid:
            raise InputError(f"{self.name} has no {kind} '{name}'. {suggest(name, valid)}")

    def _require_own_start(self, state: str) -> None:
        self._require("state", state, self.equations)
        if self.starts_at_equilibrium:
            raise InputError(
                f"{self.name} starts at its equilibrium, so the parameters set the starting value of '{state}'. "
                "To set it yourself, remove 'start: equilibrium' from the model file."
            )

    def _finite(self, what: str, value: Any) -> float:
        try:
            result = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            result = math.nan
        if not math.isfinite(result):
            raise InputError(f"{self.name}: {what} should be a finite number, but is {value!r}.")
        return result

    def _starting_value(self, state: str, start: float | str) -> sympy.Expr:
        if not isinstance(start, str):
            return number(self._finite(f"the starting value of '{state}'", start))
        try:
            return parse_expression(start, {name: symbol(name) for name in self.parameters})
        except InputError as error:
            raise InputError(f"{self.name}: in the starting value of '{state}', {error}") from None
