"""All that follows from a model's equations, as statements to print."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import sympy

from smokeua.model.derived.abridged import ShortLatex, ShortText, as_written, ends_of_families, has_long_families
from smokeua.model.derived.next_generation import r0_formula, reproduction_number
from smokeua.model.derived.notation import Latex, Text
from smokeua.model.derived.numeric import nominal_values, of_parameters
from smokeua.model.derived.pontryagin import Ahead, ControlLaw, optimality
from smokeua.model.derived.start import extra_outputs
from smokeua.model.expressions.functions import Exp
from smokeua.model.expressions.parser import number
from smokeua.model.model import TIME, Model, symbol


@dataclass(frozen=True)
class Statement:
    """`name` = the sum of `terms`, each but the first with its sign in front. `value` is that at the nominal values."""

    topic: str
    name: str
    terms: list[str] = field(default_factory=list)
    value: float = np.nan
    note: str = ""
    relation: str = "="  # in a constraint, the comparison in the place of that sign


_ABRIDGED = "of each long family, the first member is shown, and the last if its form differs. --all shows every member"


def statements(model: Model, *, latex: bool = False, in_full: bool = False, exact: bool = True) -> list[Statement]:
    """Unless `in_full`, a long family is stated once, and a run of like terms by its ends."""
    writer = _Writer(model, latex, has_long_families(model) and not in_full)
    writer.show.is_exact = writer.plain.is_exact = exact
    found = [*writer.equations(), *writer.series(), *writer.reproduction(), *writer.outputs()]
    found += [*writer.controls(), *writer.constraints()]
    if model.controls and writer.has_objective:
        found += [*writer.conditions()]
        laws = writer.derived.control_laws
        for name in writer.distinct({name: law.slope for name, law in laws.items()}):
            found += writer.control_law(name, laws[name])
    return found


class _Writer:
    def __init__(self, model: Model, latex: bool, is_abridged: bool) -> None:
        self.ends = ends_of_families(model) if is_abridged else None
        self.model, self.latex = model, latex
        self.derived = derived = optimality(model, only=self.ends)
        prices = [*derived.adjoint.values(), *derived.multipliers.values()]
        text, typeset = (ShortText, ShortLatex) if is_abridged else (Text, Latex)
        self.show, self.plain = (typeset if latex else text)(model, prices), text(model, prices)
        self.nominal = nominal_values(model)
        self.has_objective = any(part is not None for part in (model.burden, model.spending, model.terminal))

    @property
    def ahead(self) -> str:
        form = self.either("ahead(f, d)", "[f]_{t + d}")
        return f"{form} is f at the time t + d, and 0 where that is past the horizon"

    def either(self, text: str, latex: str) -> str:
        return latex if self.latex else text

    def rate_of(self, variable: sympy.Symbol, in_discrete_time: str) -> str:
        if self.model.discrete:
            return f"{self.show(variable)}({in_discrete_time})"
        return self.either(f"d{variable}/dt", f"\\frac{{d{self.show(variable)}}}{{dt}}")

    def distinct(self, formulas: Mapping[str, sympy.Expr]) -> dict[str, sympy.Expr]:
        """Without the last member of a family, where it is like the first."""
        plain, ends = self.plain, self.ends
        if ends is None or not isinstance(plain, ShortText):
            return dict(formulas)
        return {x: f for x, f in formulas.items() if ends[x] == x or not plain.are_alike(f, formulas[ends[x]])}

    def written_equations(self) -> Iterator[Statement]:
        for key, line in self.model.lines.items():
            if line.members[0] not in self.model.controls:
                name = symbol(key if self.model.indices.indices_in(key) else line.members[0])
                left = self.rate_of(name, "t+1") if line.members[0] in self.model.equations else self.show(name)
                formula, members = as_written(self.model, key)
                yield Statement("equations", left, self.show.terms(formula), note=members)

    def equations(self) -> Iterator[Statement]:
        if self.ends is not None:
            yield from self.written_equations()
            return
        for state, rate in (self.model.next_states if self.model.discrete else self.model.equations).items():
            yield Statement("equations", self.rate_of(symbol(state), "t+1"), self.show.terms(rate))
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
            notes = [
                "the spectral radius of the next-generation matrix, which has no short formula" * (formula is None)
            ]
            notes += ["each lag is taken at its present value, as in a steady state" * bool(self.model.lags)]
            yield Statement(
                "reproduction number",
                self.either("R0", "\\mathcal{R}_0"),
                [] if formula is None else self.show.terms(formula),
                reproduction_number(self.model, self.nominal)[0],
                "; ".join(filter(None, notes)),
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

    def bounds(self, control: str, writer: Text) -> list[str]:
        if control in self.model.bounds:
            return [writer(end) for end in self.model.bounds[control]]
        return [writer.number(end) for end in self.model.controls[control]]

    def controls(self) -> Iterator[Statement]:
        """Those of which there is more to say than two numbers."""
        for name in self.derived.control_laws:
            if name in self.model.bounds or name in self.model.periods:
                ends = f"[{', '.join(self.bounds(name, self.show))}]"
                period = self.model.periods.get(name)
                note = f"{name} changes only at the multiples of {period:.10g}" if period else ""
                note = f"{name} is one number throughout" if (period or 0) >= self.model.horizon else note
                relation = self.either("in", "\\in")
                yield Statement("controls", self.show(symbol(name)), [ends], note=note, relation=relation)

    def constraints(self) -> Iterator[Statement]:
        horizon = self.model.horizon
        for name, each in self.model.constraints.items():
            left, when = self.show(each.left), "at the horizon"
            last = self.show.number(horizon - self.model.discrete)
            if each.kind == "total":
                sums = f"\\sum_{{t=0}}^{{{last}}} #" if self.model.discrete else f"\\int_0^{{{last}}} #\\,dt"
                left = self.either(f"total({left})", sums.replace("#", self.show.bracket(left)))
                when = f"added up from t = 0 to {horizon - self.model.discrete:.10g}"
            elif each.kind == "always":
                ends_early = self.model.discrete and self.model.holds_controls(each.left - each.right)
                when = f"at every time from t = 0 to {horizon - ends_early:.10g}"
            note = f"{name}: {when}"
            if self.model.controls and self.has_objective:
                note += f". Its multiplier {self.derived.multipliers[name]} "
                note += "varies with time" if each.kind == "always" else "is one number"
                note += ", is never negative, and is 0 where there is slack" * (each.comparison != "==")
            relation = self.either(each.comparison, {"<=": "\\le", ">=": "\\ge", "==": "="}[each.comparison])
            yield Statement("constraints", left, self.show.terms(each.right), note=note, relation=relation)

    def conditions(self) -> Iterator[Statement]:
        model, derived = self.model, self.derived
        note = "here and on the right sides below, each adjoint is taken at t + 1" if model.discrete else ""
        paths = [each.left - each.right for each in model.constraints.values() if each.kind == "always"]
        if not model.discrete and not all(map(model.holds_controls, paths)):
            note = "the adjoints may jump where a limit on the states alone binds, also at the horizon"
        terms = self.show.terms(derived.hamiltonian, gains_first=False)
        yield Statement("Hamiltonian", self.either("H", "\\mathcal{H}"), terms, note=note)
        looking_ahead = [state for state, rate in derived.adjoint_rates.items() if model.lags and rate.has(Ahead)]
        rates = self.distinct(derived.adjoint_rates)
        for state, rate in rates.items():
            notes = [self.ahead * (state in looking_ahead[:1]), _ABRIDGED * bool(self.ends and state == [*rates][-1])]
            terms, note = self.show.terms(rate, gains_first=False), "; ".join(filter(None, notes))
            yield Statement("adjoint equations", self.rate_of(derived.adjoint[state], "t"), terms, note=note)
        horizon = self.show.number(self.model.horizon)
        for state, value in self.distinct(derived.transversality).items():
            note = "at the horizon" * value.has(TIME, *map(symbol, self.model.states))
            name = f"{self.show(derived.adjoint[state])}({horizon})"
            yield Statement("transversality conditions", name, self.show.terms(value), note=note)
        for lag, value in derived.jumps.items():
            if (state := lag.symbol.name) in derived.adjoint:
                adjoint, when = self.show(derived.adjoint[state]), self.show(number(model.horizon) - lag.delay)
                name = self.either(f"fall in {adjoint} at {when}", f"-\\Delta {adjoint}({when})")
                note = "the adjoint jumps there, by this value at the horizon"
                yield Statement("transversality conditions", name, self.show.terms(value), note=note)

    def control_law(self, name: str, law: ControlLaw) -> Iterator[Statement]:
        control = self.show(symbol(name))
        low, high = self.bounds(name, self.show)
        optimal = self.either(f"{control}*", f"{control}^{{*}}")
        sign = self.sign(law.curvature)
        # In a period or a discrete step, a control's optimum need not be where H is lowest: only its slope says.
        by_slope = name in self.model.periods or (self.model.discrete and not (sign > 0 and law.stationary is not None))
        looks_ahead = law.slope.has(Ahead)
        by_slope |= looks_ahead and not (sign > 0 and law.stationary is not None)
        if law.stationary is not None and not sign <= 0 and not by_slope:
            inner, curvature = self.show(law.stationary), self.plain(law.curvature)
            clipped = self.either(
                f"min({high}, max({low}, {inner}))",
                f"\\min\\left\\{{{high}, \\max\\left\\{{{low}, {inner}\\right\\}}\\right\\}}",
            )
            note = "" if sign > 0 else f"where {curvature} > 0; elsewhere the bound with the lower H"
            yield Statement("control law", optimal, [clipped], note=self.ahead if looks_ahead else note)
            return
        bounds = self.bounds(name, self.plain)
        if by_slope:
            what = "this, added up over a period," if name in self.model.periods else "this"
            note = f"{name}* is {bounds[0]} where {what} is positive, {bounds[1]} where negative, and between only at 0"
            note += f". In the last period add {self.plain(law.at_horizon)}, at the horizon" * (law.at_horizon != 0)
        elif sign == 0:
            note = f"{name}* is {bounds[0]} where this is positive, {bounds[1]} where negative, and singular while 0"
        elif sign < 0:
            note = f"H is concave in {name}, so {name}* is {bounds[0]} or {bounds[1]}, whichever gives the lower H"
        else:
            note = f"{name}* is {bounds[0]}, {bounds[1]} or a root of this between them, whichever gives the lowest H"
        slope = self.either(f"∂H/∂{control}", f"\\frac{{\\partial \\mathcal{{H}}}}{{\\partial {control}}}")
        if looks_ahead:
            slope, note = self.either(f"slope in {control}", f"\\phi_{{{control}}}"), f"{note}. {self.ahead}"
        yield Statement("control law", slope, self.show.terms(law.slope), note=note)

    def sign(self, expression: sympy.Expr) -> float:
        """At the nominal values, or NaN if it depends on more than the parameters."""
        positive = [factor for factor in sympy.Mul.make_args(expression) if isinstance(factor, sympy.exp | Exp)]
        rest = expression / sympy.Mul(*positive)  # a discount changes no sign
        if not rest.free_symbols <= set(map(symbol, self.model.parameters)):
            return np.nan
        return np.sign(of_parameters(self.model, [rest])(self.nominal)[0, 0])
