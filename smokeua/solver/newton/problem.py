"""One strategy's control problem, with the derivatives that the sweep needs."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import sympy

from smokeua.model.derived.corners import Corners
from smokeua.model.expressions.calculus import Sparse, jacobian, or_zero, substitute, symbols_in
from smokeua.model.expressions.functions import Abs, is_power, power
from smokeua.model.expressions.signs import is_nonnegative
from smokeua.model.model import TIME, Model, symbol

# The sweep keeps this share of its range away from a bound, where the derivatives of √u or u^1.5 are infinite.
MARGIN = 1e-14
_LARGEST_RELAXATION = 1e12
PACE = "own pace"  # the last control of a problem whose steps can stretch


class Control(NamedTuple):
    """`bounds` is None where they differ between samples. A control with a `period` is held between its multiples."""

    name: str
    bounds: tuple[float, float] | None
    period: float | None = None
    is_relaxation: bool = False  # how far a constraint gives way, as a share of its size


class Differentiated(NamedTuple):
    """An expression with its non-zero derivatives, by variable. `curvatures` is the upper half."""

    value: sympy.Expr
    slopes: dict[int, sympy.Expr]
    curvatures: Sparse


class Inequality(NamedTuple):
    """One side of a constraint: `excess` ≤ 0, where that is sign·(left − right) as a share of the constraint's size."""

    constraint: int
    sign: int
    excess: Differentiated


def size_symbol(constraint: int) -> sympy.Symbol:
    return symbol(f"size {constraint}")  # no name in a model file holds a space


def ceiling_symbol(constraint: int) -> sympy.Symbol:
    """The price above which a constraint gives way."""
    return symbol(f"ceiling {constraint}")


class Problem:
    """Minimise ∫ cost dt + terminal over the active controls, within the constraints.

    Attributes:
        states: Those that J or a constraint depends on, then a running total for each constraint of that kind.
        controls: Those with a period first. A constraint that holds at all times adds a relaxation to them.
        held: How many controls have a period. The sweep carries those from step to step, like states.
        variables: The symbols of the states, then of the controls.
        inputs: The names of what is fixed in a sample: widths of corners, `parameters`, sizes and ceilings.
        implicit: Whether its steps are, as a stiff model needs.
        path, final: The inequalities that hold in every step, and at the horizon.
    """

    def __init__(self, model: Model, controls: Sequence[str], *, implicit: bool = False) -> None:
        self.discrete, self.implicit = model.discrete, implicit
        resting = {symbol(name): value for name, value in model.resting_expressions.items() if name not in controls}
        cost = substitute(or_zero(model.burden) + or_zero(model.spending), resting)
        terminal = substitute(or_zero(model.terminal), resting)
        rates = {name: substitute(rate, resting) for name, rate in model.equations.items()}
        constraints = list(model.constraints.values())
        totals = {f"total {k}": each.left for k, each in enumerate(constraints) if each.kind == "total"}
        rates |= {name: substitute(integrand, resting) for name, integrand in totals.items()}
        differences = [
            substitute((symbol(f"total {k}") if each.kind == "total" else each.left) - each.right, resting)
            for k, each in enumerate(constraints)
        ]

        self.states = _feeding([cost, terminal, *differences], rates)
        self.controls = _controls(model, controls)
        self.is_elastic = PACE in controls
        self.held = sum(control.period is not None for control in self.controls)
        self.variables = [symbol(name) for name in (*self.states, *(control.name for control in self.controls))]
        self._typed_cost, self._typed_rates = cost, [rates[name] for name in self.states]
        self.parameters = used_parameters(model, [cost, terminal, *self._typed_rates, *differences])

        self.corners = Corners(self.variables[: len(self.states)], self.variables[len(self.states) :])
        self.cost, *self.rates = (
            self.corners.rounded(each, in_step=not self.discrete) for each in (cost, *self._typed_rates)
        )
        if implicit and not model.signed:
            sizes = {symbol(name): Abs(symbol(name)) for name in model.states}
            self.cost, *self.rates = (_in_roots(each, sizes) for each in (self.cost, *self.rates))
        self._terminal = self.corners.rounded(terminal, in_step=False)
        self._excesses: dict[bool, list[tuple[int, int, sympy.Expr]]] = {True: [], False: []}
        for k, (constraint, difference) in enumerate(zip(constraints, differences, strict=True)):
            always = constraint.kind == "always"
            share = self.corners.rounded(difference, in_step=always and not self.discrete) / size_symbol(k)
            relaxation = symbol(f"relaxation {k}") if always else 0
            self._excesses[always] += [(k, sign, sign * share - relaxation) for sign in constraint.signs]
        limits = [name(k).name for name in (size_symbol, ceiling_symbol) for k in range(len(constraints))]
        self.inputs = [*chain(*self.corners.found.values()), *self.parameters, *limits]
        self.relaxations = {k: self.variables.index(symbol(f"relaxation {k}")) for k, _, _ in self._excesses[True]}
        self._signs = known_signs(model)
        self._budgets = [f"total {k}" for k, each in enumerate(constraints) if each.comparison == "<="]
        self._only_at_start = [
            k for k, each in enumerate(constraints) if model.discrete and model.holds_controls(each.left - each.right)
        ]

    def describe(self) -> str:
        """All that the generated code depends on."""
        parts = (
            self.states,
            self.controls,
            self.inputs,
            self.discrete,
            self.implicit,
            self._only_at_start,
            self.uneven,
        )
        return repr(parts) + sympy.srepr([self.cost, self._terminal, *self.rates, *self._excesses.values()])

    @property
    def carried(self) -> int:
        """How many of the variables pass from one step to the next."""
        return len(self.states) + self.held

    @property
    def multipliers(self) -> tuple[int, int]:
        """How many a step has, one at either end for each inequality; and how many the horizon has."""
        return 2 * len(self._excesses[True]), len(self._excesses[False])

    @cached_property
    def slopes(self) -> Sparse:
        """First derivatives of the rates and, in the last row, of the cost; by variable."""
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
        is_stable = self.discrete or self.implicit
        among = {} if is_stable else jacobian(self._typed_rates, self.variables[: len(self.states)])
        return [(slope, among[j, i]) for (i, j), slope in among.items() if i <= j and (j, i) in among]

    @cached_property
    def terminal(self) -> Differentiated:
        return self._differentiated(self._terminal)

    @cached_property
    def path(self) -> list[Inequality]:
        return [Inequality(k, sign, self._differentiated(excess)) for k, sign, excess in self._excesses[True]]

    @cached_property
    def path_at_end(self) -> list[Inequality]:
        """In discrete time a step's controls never meet the states at its end, so a limit on them has room there."""
        room = Differentiated(sympy.S.NegativeOne, {}, {})
        return [each._replace(excess=room) if each.constraint in self._only_at_start else each for each in self.path]

    @cached_property
    def final(self) -> list[Inequality]:
        return [Inequality(k, sign, self._differentiated(excess)) for k, sign, excess in self._excesses[False]]

    @cached_property
    def uneven(self) -> list[int]:
        """The controls in which the Hamiltonian may not be convex, so that a far level could beat a local optimum.

        This looks only between the corners, which have a search of their own.
        """
        # The cost has a weight above 0 in the Hamiltonian, and so has a total that is only held down.
        weighty = [len(self.rates), *(self.states.index(name) for name in self._budgets if name in self.states)]

        def is_convex(variable: sympy.Symbol) -> bool:
            first = jacobian([*self._typed_rates, self._typed_cost], [variable])
            second = jacobian(first.values(), [variable])
            rows = [row for row, _ in first]
            return all(rows[at] in weighty and is_nonnegative(bend, self._signs) for (at, _), bend in second.items())

        return [place for place, name in enumerate(self.variables[len(self.states) :]) if not is_convex(name)]

    def _differentiated(self, expression: sympy.Expr) -> Differentiated:
        slopes = {column: slope for (_, column), slope in jacobian([expression], self.variables).items()}
        places = list(slopes)
        second = jacobian(slopes.values(), self.variables)
        curvatures = {(places[row], j): value for (row, j), value in second.items() if places[row] <= j}
        return Differentiated(expression, slopes, curvatures)


def known_signs(model: Model) -> dict[sympy.Symbol, int]:
    """A parameter is taken to keep the sign of its nominal value."""
    signs = {name: -1 if value < 0 else 1 for name, value in model.parameters.items()}
    signs |= {name: int(low >= 0) for name, (low, _) in model.controls.items()}
    signs |= dict.fromkeys(model.states, int(not model.signed))
    return {symbol(name): sign for name, sign in signs.items()} | {TIME: 1}


def used_parameters(model: Model, expressions: Iterable[sympy.Expr]) -> list[str]:
    present = frozenset().union(*map(symbols_in, expressions))
    return [name for name in model.parameters if symbol(name) in present]


def _in_roots(expression: sympy.Expr, sizes: dict[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    """Within an implicit step, a fast state that empties dips just below 0, where a fractional power has no value."""
    return expression.replace(
        lambda node: is_power(node) and not node.args[1].is_Integer,
        lambda node: power(substitute(node.args[0], sizes), node.args[1]),
    )


def _controls(model: Model, active: Sequence[str]) -> list[Control]:
    relaxations = [
        Control(f"relaxation {k}", (0.0, _LARGEST_RELAXATION), math.inf, is_relaxation=True)
        for k, constraint in enumerate(model.constraints.values())
        if constraint.kind == "always"
    ]
    own = [
        Control(name, None if name in model.bounds else model.controls[name], model.periods.get(name))
        for name in active
    ]
    return relaxations + sorted(own, key=lambda control: control.period is None)


def _feeding(targets: list[sympy.Expr], rates: dict[str, sympy.Expr]) -> list[str]:
    found: set[str] = set()
    while targets:
        reached = {name.name for name in symbols_in(targets.pop()) if name.is_Symbol} & rates.keys() - found
        found |= reached
        targets += [rates[name] for name in reached]
    return [name for name in rates if name in found]
