"""All that follows from a model's equations, as statements to print."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import sympy

from smokeua.model.derived.next_generation import r0_formula, reproduction_number
from smokeua.model.derived.notation import Latex, Text
from smokeua.model.derived.numeric import nominal_values, of_parameters
from smokeua.model.derived.pontryagin import ControlLaw, Optimality, optimality
from smokeua.model.derived.start import extra_outputs
from smokeua.model.expressions.functions import Exp
from smokeua.model.model import TIME, Model, symbol


@dataclass(frozen=True)
class Statement:
    """`name` = the sum of `terms`, each but the first with its sign in front. `value` is that at the nominal values."""

    topic: str
    name: str
    terms: list[str] = field(default_factory=list)
    value: float = np.nan
    note: str = ""


def statements(model: Model, *, latex: bool = False) -> list[Statement]:
    writer = _Writer(model, optimality(model), latex)
    found = [*writer.equations(), *writer.series(), *writer.reproduction(), *writer.outputs()]
    if model.controls and writer.has_objective:
        found += [*writer.conditions()]
        for name, law in writer.derived.control_laws.items():
            found += writer.control_law(name, law)
    return found


class _Writer:
    def __init__(self, model: Model, derived: Optimality, latex: bool) -> None:
        self.model, self.derived, self.latex = model, derived, latex
        self.show = (Latex if latex else Text)(model, derived.adjoint)
        self.nominal = nominal_values(model)
        self.has_objective = any(part is not None for part in (model.burden, model.spending, model.terminal))

    def either(self, text: str, latex: str) -> str:
        return latex if self.latex else text

    def rate_of(self, variable: sympy.Symbol) -> str:
        return self.either(f"d{variable}/dt", f"\\frac{{d{self.show(variable)}}}{{dt}}")

    def equations(self) -> Iterator[Statement]:
        for state, rate in self.model.equations.items():
            yield Statement("equations", self.rate_of(symbol(state)), self.show.terms(rate))
        for name, total in self.model.named_sums.items():
            yield Statement("equations", self.show(symbol(name)), self.show.terms(total))

    def series(self) -> Iterator[Statement]:
        for name, points in self.model.series.items():
            (first, last), values = points.times[[0, -1]] + self.model.calendar, points.values
            between = "each held until the next" if points.steps else "with straight lines between"
            words = f"{len(values)} point{'s' * (len(values) > 1)}, {between}"
            note = f"from {values[0]:.6g} at {first:.10g} to {values[-1]:.6g} at {last:.10g}, and level beyond"
            yield Statement("series", self.show(symbol(name)), [self.either(words, f"\\text{{{words}}}")], note=note)

    def reproduction(self) -> Iterator[Statement]:
        if self.model.reproduction is not None:
            formula = r0_formula(self.model)
            yield Statement(
                "reproduction number",
                self.either("R0", "\\mathcal{R}_0"),
                [] if formula is None else self.show.terms(formula),
                reproduction_number(self.model, self.nominal)[0],
                "the spectral radius of the next-generation matrix, which has no short formula" * (formula is None),
            )

    def outputs(self) -> Iterator[Statement]:
        for name, value in extra_outputs(self.model, self.nominal).items():
            formula = self.model.outputs[name]
            note = "states at their starting values" * formula.has(*map(symbol, self.model.states))
            note += ", after the run-in" * bool(note and self.model.run_in)
            yield Statement("outputs", self.show(symbol(name)), self.show.terms(formula), value[0], note)
        for name, reading in self.model.outputs_over_time.items():
            when = "" if reading.at is None else f" at {reading.at + self.model.calendar:.10g}"
            note = f"its {reading.kind.replace('_', ' ').replace('final', 'final value')}{when}"
            yield Statement("outputs", self.show(symbol(name)), self.show.terms(reading.expression), note=note)

    def conditions(self) -> Iterator[Statement]:
        derived = self.derived
        yield Statement(
            "Hamiltonian", self.either("H", "\\mathcal{H}"), self.show.terms(derived.hamiltonian, gains_first=False)
        )
        for state, rate in derived.adjoint_rates.items():
            yield Statement(
                "adjoint equations", self.rate_of(derived.adjoint[state]), self.show.terms(rate, gains_first=False)
            )
        horizon = self.show.number(self.model.horizon)
        for state, value in derived.transversality.items():
            note = "at the horizon" * value.has(TIME, *map(symbol, self.model.states))
            name = f"{self.show(derived.adjoint[state])}({horizon})"
            yield Statement("transversality conditions", name, self.show.terms(value), note=note)

    def control_law(self, name: str, law: ControlLaw) -> Iterator[Statement]:
        control = self.show(symbol(name))
        low, high = (self.show.number(bound) for bound in self.model.controls[name])
        optimal = self.either(f"{control}*", f"{control}^{{*}}")
        sign = self.sign(law.curvature)
        if law.stationary is not None and not sign <= 0:
            inner, curvature = self.show(law.stationary), Text(self.model, self.derived.adjoint)(law.curvature)
            clipped = self.either(
                f"min({high}, max({low}, {inner}))",
                f"\\min\\left\\{{{high}, \\max\\left\\{{{low}, {inner}\\right\\}}\\right\\}}",
            )
            note = "" if sign > 0 else f"where {curvature} > 0; elsewhere the bound with the lower H"
            yield Statement("control law", optimal, [clipped], note=note)
            return
        bounds = [f"{bound:g}" for bound in self.model.controls[name]]
        if sign == 0:
            note = f"{name}* is {bounds[0]} where this is positive, {bounds[1]} where negative, and singular while 0"
        elif sign < 0:
            note = f"H is concave in {name}, so {name}* is {bounds[0]} or {bounds[1]}, whichever gives the lower H"
        else:
            note = f"{name}* is {bounds[0]}, {bounds[1]} or a root of this between them, whichever gives the lowest H"
        slope = self.either(f"∂H/∂{control}", f"\\frac{{\\partial \\mathcal{{H}}}}{{\\partial {control}}}")
        yield Statement("control law", slope, self.show.terms(law.slope), note=note)

    def sign(self, expression: sympy.Expr) -> float:
        """At the nominal values, or NaN if it depends on more than the parameters."""
        positive = [factor for factor in sympy.Mul.make_args(expression) if isinstance(factor, sympy.exp | Exp)]
        rest = expression / sympy.Mul(*positive)  # a discount changes no sign
        if not rest.free_symbols <= set(map(symbol, self.model.parameters)):
            return np.nan
        return np.sign(of_parameters(self.model, [rest])(self.nominal)[0, 0])
