"""A control problem whose derivatives come from its recorded arithmetic, so that SymPy need not write them out."""

from functools import cached_property

import sympy

from smokeua.model.expressions.calculus import derivative, symbols_in
from smokeua.model.expressions.functions import Log, Power, is_power
from smokeua.model.expressions.identity import identity
from smokeua.model.expressions.lags import Lag, lags_in
from smokeua.solver.newton.problem import Differentiated, Problem

_FEW = 8  # states in a rate. One with more has little of its speed from any pair.


class DescentProblem(Problem):
    def describe(self) -> str:
        parts = self.states, self.controls, self.inputs, self.discrete, self._only_at_start
        return repr((*parts, *map(identity, self.expressions)))

    @cached_property
    def expressions(self) -> list[sympy.Expr]:
        excesses = [each.excess.value for each in (*self.path, *self.final)]
        return [self.cost, self.terminal.value, *self.rates, *excesses]

    @cached_property
    def lags(self) -> list[Lag]:
        return list(lags_in(self.expressions))

    def is_linear_in(self, lag: Lag) -> bool:
        """Whether it counts only through integrals over time, each of which is linear in it."""
        integrands = [self.cost, *self.rates]
        others = [self.terminal.value, *(each.excess.value for each in (*self.path, *self.final))]
        return lag not in lags_in([*others, *(derivative(each, lag) for each in integrands)])

    def needs_sign_of(self, lag: Lag) -> bool:
        """Whether it stands in a root or a logarithm."""
        return lag in self._in_roots

    @cached_property
    def _in_roots(self) -> tuple[Lag, ...]:
        nodes = (node for each in self.expressions if lags_in([each]) for node in each.atoms(sympy.Pow, Power, Log))
        return lags_in(node.args[0] for node in nodes if not (is_power(node) and node.args[1].is_Integer))

    @cached_property
    def squared_rates(self) -> list[tuple[sympy.Expr, sympy.Expr]]:
        if self.discrete:
            return []
        places = {name: place for place, name in enumerate(self.variables[: len(self.states)])}
        held = [sorted(places[name] for name in symbols_in(rate) & places.keys()) for rate in self._typed_rates]
        pairs = [(i, i) for i, own in enumerate(held) if i in own]
        pairs += [(i, j) for i, own in enumerate(held) if len(own) <= _FEW for j in own if j != i and i in held[j]]

        def slope(row: int, column: int) -> sympy.Expr:
            return derivative(self._typed_rates[row], self.variables[column])

        return [(slope(i, j), slope(j, i)) for i, j in sorted({(min(pair), max(pair)) for pair in pairs})]

    def _differentiated(self, expression: sympy.Expr) -> Differentiated:
        return Differentiated(expression, {}, {})
