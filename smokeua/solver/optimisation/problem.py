"""One strategy's control problem, with the derivatives that the sweep needs."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import chain

import sympy

from smokeua.model.derived.corners import Corners
from smokeua.model.expressions.calculus import Sparse, derivative, jacobian, or_zero, substitute
from smokeua.model.model import Model, symbol

ZERO = sympy.S.Zero
# The sweep keeps this share of its range away from a bound, where the derivatives of √u or u^1.5 are infinite.
MARGIN = 1e-14


def used_parameters(model: Model, expressions: Iterable[sympy.Expr]) -> list[str]:
    present = set().union(*(expression.free_symbols for expression in expressions))
    return [name for name in model.parameters if symbol(name) in present]


class Problem:
    """Minimise ∫ cost dt + terminal over the active controls. States that cannot affect J are left out."""

    def __init__(self, model: Model, controls: Sequence[str]) -> None:
        self.controls = list(controls)
        self.bounds = [model.controls[name] for name in controls]
        self.inner_bounds = [(low + MARGIN * (high - low), high - MARGIN * (high - low)) for low, high in self.bounds]
        resting = {
            symbol(name): sympy.Float(value) if value else ZERO
            for name, value in model.resting_controls.items()
            if name not in controls
        }
        self.cost = substitute(or_zero(model.burden) + or_zero(model.spending), resting)
        self.terminal = substitute(or_zero(model.terminal), resting)
        rates = {name: substitute(rate, resting) for name, rate in model.equations.items()}
        self.states = _feeding([self.cost, self.terminal], rates)
        self.rates = [rates[name] for name in self.states]
        self.parameters = used_parameters(model, [self.cost, self.terminal, *self.rates])
        self.variables = [symbol(name) for name in (*self.states, *controls)]
        self.corners, self._typed_rates = Corners([*map(symbol, self.states)], [*map(symbol, controls)]), self.rates
        self.cost, *self.rates = map(self.corners.rounded, [self.cost, *self.rates])
        self.terminal = self.corners.rounded(self.terminal, in_step=False)
        self.inputs = [*chain(*self.corners.found.values()), *self.parameters]

    def describe(self) -> str:
        """All that the generated code depends on."""
        parts = (self.states, self.controls, self.bounds, self.parameters)
        return repr(parts) + sympy.srepr([self.cost, self.terminal, *self.rates])

    @cached_property
    def slopes(self) -> Sparse:
        """First derivatives of the rates and, in the last row, of the cost; by states, then controls."""
        return jacobian([*self.rates, self.cost], self.variables)

    @cached_property
    def curvatures(self) -> dict[tuple[int, int, int], sympy.Expr]:
        """Second derivatives of the same, by (row, variable, variable), the first variable not after the second."""
        places = list(self.slopes)
        second = jacobian(self.slopes.values(), self.variables)
        return {(*places[entry], j): value for (entry, j), value in second.items() if places[entry][1] <= j}

    @cached_property
    def squared_rates(self) -> list[tuple[sympy.Expr, sympy.Expr]]:
        """Pairs whose products say how fast a state moves alone, or two that drive each other, in any units."""
        among_states = jacobian(self._typed_rates, self.variables[: len(self.states)])
        return [
            (slope, among_states[j, i]) for (i, j), slope in among_states.items() if i <= j and (j, i) in among_states
        ]

    @cached_property
    def terminal_slopes(self) -> list[sympy.Expr]:
        return [derivative(self.terminal, state) for state in self.variables[: len(self.states)]]

    @cached_property
    def terminal_curvatures(self) -> Sparse:
        second = jacobian(self.terminal_slopes, self.variables[: len(self.states)])
        return {(i, j): value for (i, j), value in second.items() if i <= j}


def _feeding(targets: list[sympy.Expr], rates: dict[str, sympy.Expr]) -> list[str]:
    found: set[str] = set()
    while targets:
        reached = {name.name for name in targets.pop().free_symbols} & rates.keys() - found
        found |= reached
        targets += [rates[name] for name in reached]
    return [name for name in rates if name in found]
