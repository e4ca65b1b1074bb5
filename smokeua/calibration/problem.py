"""What is to be calibrated: a model, its observed series, and the priors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import sympy
from numpy.typing import ArrayLike

from smokeua.calibration.keys import MOST_PREDICTIONS
from smokeua.calibration.observations import Series
from smokeua.errors import InputError
from smokeua.files.digest import digest
from smokeua.model.derived.next_generation import at_rest
from smokeua.model.expressions.calculus import derivative, substitute, symbols_in
from smokeua.model.expressions.evaluate import value_of
from smokeua.model.expressions.functions import Function, If
from smokeua.model.expressions.parser import number
from smokeua.model.model import TIME, Model, symbol

MOST_PARAMETERS = 100


class Prior(Protocol):
    @property
    def key(self) -> tuple[Any, ...]: ...

    def ppf(self, probability: ArrayLike) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Calibration:
    """`priors` may hold parameters that the data cannot see, and ones that are in the likelihoods alone."""

    model: Model
    series: Sequence[Series]
    priors: Mapping[str, Prior]
    notes: Sequence[str] = ()  # what reading the data passed over

    @cached_property
    def observed_part(self) -> Model:
        """The states that bear on the data, with controls at rest, from the start of the run-in to the last row."""
        model = self.model
        last = max(float(each.times[-1]) for each in self.series)
        rates = {state: _between(at_rest(model, rate), -model.run_in, last) for state, rate in model.equations.items()}
        needed = frozenset(map(symbol, rates)) if model.starts_at_equilibrium else self._in_formulas
        while more := _names([rates[state] for state in rates if symbol(state) in needed]) - needed:
            needed |= more
        initial = {state: start for state, start in model.initial.items() if symbol(state) in needed}
        needed |= _names(list(initial.values()))
        return Model(
            model.name,
            horizon=model.run_in + last or model.horizon,
            parameters={name: value for name, value in model.parameters.items() if symbol(name) in needed},
            initial=initial,
            equations={state: self.from_the_start(rates[state]) for state in initial},
            signed=model.signed,
            discrete=model.discrete,
        )

    @cached_property
    def seen(self) -> list[str]:
        """The parameters with a prior that the data can say something about."""
        return [name for name in self.priors if self._bears(name)]

    @property
    def points(self) -> int:
        return sum(len(each.times) for each in self.series)

    @property
    def strangers(self) -> list[str]:
        """The names with a prior that neither the model nor a likelihood has."""
        return [name for name in self.priors if name not in self.model.parameters and name not in self.seen]

    @cached_property
    def fixed(self) -> dict[str, float]:
        return {
            name: value
            for name, value in self.model.parameters.items()
            if self._bears(name) and name not in self.priors
        }

    @cached_property
    def key(self) -> str:
        """A hash that changes exactly when the posterior does: with the data, say, but not with a cost."""
        part = self.observed_part
        formulas = [
            (state, sympy.srepr(part.initial[state]), sympy.srepr(part.equations[state])) for state in part.states
        ]
        switches = part.signed, part.discrete, self.model.starts_at_equilibrium, self.model.calendar, self.model.run_in
        priors = [(name, self.priors[name].key) for name in self.seen]
        return digest(formulas, switches, self.fixed, priors, [each.key for each in self.series])

    def from_the_start(self, expression: sympy.Expr) -> sympy.Expr:
        """With time counted as in `observed_part`."""
        return substitute(expression, {TIME: TIME - number(self.model.run_in)}) if self.model.run_in else expression

    def _bears(self, parameter: str) -> bool:
        return parameter in self.observed_part.parameters or symbol(parameter) in self._in_formulas

    @cached_property
    def _in_formulas(self) -> frozenset[sympy.Basic]:
        return _names([formula for each in self.series for formula in (each.value, each.noise)])


def refuse_oversize(calibration: Calibration, draws: int, place: str) -> None:
    """Or one with nothing to calibrate. `place` is where the priors stand."""
    seen, points = calibration.seen, calibration.points
    if not seen:
        raise InputError(
            f"{place}: the observed values depend on no parameter that has a prior, so none can be calibrated."
        )
    if len(seen) > MOST_PARAMETERS:
        raise InputError(f"{place}: the data bear on {len(seen)} parameters, more than the limit of {MOST_PARAMETERS}.")
    if draws * points > MOST_PREDICTIONS:
        raise InputError(
            f"{draws:,} draws of {points:,} observations pass the limit of {MOST_PREDICTIONS:,} predictions. "
            "Take fewer draws."
        )
    for name in {"chain", "draw"} & set(calibration.priors):
        raise InputError(f"{place}: '{name}' is a dimension of the result. Rename the parameter.")


def _between(expression: sympy.Expr, first: float, last: float) -> sympy.Expr:
    """Without the branches that time alone rules out, so that the data do not see what acts only after them."""
    if TIME not in symbols_in(expression) or not expression.args:
        return expression
    if isinstance(expression, If):
        test = expression.args[0] - expression.args[1]
        if symbols_in(test) == {TIME} and not test.atoms(Function) and derivative(test, TIME).is_Number:
            ends = [value_of(substitute(test, {TIME: number(time)})) for time in (first, last)]
            if max(ends) < 0 or min(ends) >= 0:
                return _between(expression.args[2 if max(ends) < 0 else 3], first, last)
    parts = [_between(part, first, last) for part in expression.args]
    return (
        expression
        if parts == list(expression.args)
        else substitute(expression, dict(zip(expression.args, parts, strict=True)))
    )


def _names(expressions: Sequence[sympy.Expr]) -> frozenset[sympy.Basic]:
    return frozenset().union(*(expression.free_symbols for expression in expressions))
