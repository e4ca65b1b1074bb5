"""The necessary conditions of Pontryagin's minimum principle, as formulas (Lenhart and Workman 2007).

With delays they are those of Göllmann, Kern and Maurer (2009), Optimal Control Applications and Methods 30:341-365.
"""

from collections.abc import Container, Mapping
from dataclasses import dataclass

import sympy

from smokeua.model.expressions.calculus import derivative, or_zero, substitute, symbols_in
from smokeua.model.expressions.functions import ZERO, Function, If
from smokeua.model.expressions.lags import Lag, lags_in
from smokeua.model.expressions.parser import measure
from smokeua.model.model import Model, symbol

_LARGEST_TO_FACTOR = 10_000  # parts


class Ahead(Function):
    """Ahead(expression, delay) is its value that much later, and 0 where that is past the horizon. For printing."""

    arguments = (2, 2)

    @classmethod
    def eval(cls, expression: sympy.Expr, delay: sympy.Expr) -> sympy.Expr | None:
        return ZERO if expression == 0 else None


@dataclass(frozen=True)
class ControlLaw:
    """The optimal control minimises the Hamiltonian H between its bounds.

    If H is quadratic in it with positive `curvature`, that is `stationary` held within the bounds. `at_horizon` is the
    slope of what is counted there, which only a control with a period can have.
    """

    slope: sympy.Expr
    curvature: sympy.Expr
    stationary: sympy.Expr | None
    at_horizon: sympy.Expr


@dataclass(frozen=True)
class Optimality:
    """By state: its adjoint's symbol, that adjoint's rate of change, and its value at the horizon.

    In discrete time a symbol is the adjoint at t + 1, and `adjoint_rates` has its value at t.
    `multipliers` has a symbol for each constraint. `jumps` has, for each lagged state that counts at the horizon, how
    much higher its adjoint is just before the time that the lag then looks back on.
    """

    hamiltonian: sympy.Expr
    adjoint: Mapping[str, sympy.Symbol]
    adjoint_rates: Mapping[str, sympy.Expr]
    transversality: Mapping[str, sympy.Expr]
    control_laws: Mapping[str, ControlLaw]
    multipliers: Mapping[str, sympy.Symbol]
    jumps: Mapping[Lag, sympy.Expr]


def optimality(model: Model, *, constrained: bool = True, only: Container[str] | None = None) -> Optimality:
    """Constraints are adjoined directly (Hartl, Sethi and Vickson 1995), unless they are left out.

    `only` has the states and controls whose conditions are wanted, if not all are.
    """
    states, controls = ([x for x in names if only is None or x in only] for names in (model.states, model.controls))
    letter = _free_letter(model, {"λ": "lambda", "ψ": "psi"})
    adjoint = {state: symbol(f"{letter}_{state}") for state in model.states}
    letter = _free_letter(model, {"ν": "nu", "ξ": "xi"})
    multipliers = {name: symbol(f"{letter}_{k}") for k, name in enumerate(model.constraints, 1) if constrained}
    terms = [part for part in (model.burden, model.spending) if part is not None]
    terms += [adjoint[x] * moved for x, moved in (model.next_states if model.discrete else model.equations).items()]
    terminal = or_zero(model.terminal)
    for name, multiplier in multipliers.items():
        each = model.constraints[name]
        term = multiplier * (each.signs[0] * (each.left if each.kind == "total" else each.left - each.right))
        if each.kind != "final":
            terms.append(term)
        if each.kind == "final" or (each.kind == "always" and model.discrete and not model.holds_controls(term)):
            terminal += term

    def slope(name: str, sign: int = 1) -> sympy.Expr:
        return sympy.Add(*[sign * derivative(term, symbol(name)) for term in terms if symbol(name) in symbols_in(term)])

    def later(name: str) -> sympy.Expr:
        """What it does to H when its lags look back on it."""
        own = [lag for lag in model.lags if lag.symbol == symbol(name)]
        return sympy.Add(*[Ahead(sympy.Add(*[derivative(term, lag) for term in terms]), lag.delay) for lag in own])

    return Optimality(
        hamiltonian=sympy.Add(*terms),
        adjoint=adjoint,
        adjoint_rates={state: slope(state, 1 if model.discrete else -1) - later(state) for state in states},
        transversality={state: derivative(terminal, symbol(state)) for state in states},
        control_laws={name: _control_law(slope(name), later(name), symbol(name), terminal) for name in controls},
        multipliers=multipliers,
        jumps={lag: derivative(terminal, lag) for lag in lags_in([terminal])},
    )


def _free_letter(model: Model, spellings: Mapping[str, str]) -> str:
    """The first with which no name of the model starts."""
    taken = {*model.about, *[about.label for about in model.about.values()]}
    for letter, spelled in spellings.items():
        if not any(name.startswith((letter, spelled)) for name in taken):
            return letter
    return f"{next(iter(spellings))}′"  # no name holds a prime


def _has_corner_in(slope: sympy.Expr, control: sympy.Symbol) -> bool:
    return any(side.has(control) for choice in slope.atoms(If) for side in choice.args[:2])


def _control_law(slope: sympy.Expr, later: sympy.Expr, control: sympy.Symbol, terminal: sympy.Expr) -> ControlLaw:
    curvature, at_horizon = derivative(slope, control), derivative(terminal, control)
    if any(part.args[0].has(Lag(control, part.args[1])) for part in later.atoms(Ahead)):
        return ControlLaw(slope + later, sympy.nan, None, at_horizon)  # seen from then, that lag is the control now
    if curvature == 0 or curvature.has(control) or _has_corner_in(slope, control):
        return ControlLaw(slope + later, curvature, None, at_horizon)
    without = substitute(slope, {control: ZERO} | {lag: lag for lag in lags_in([slope])})
    pull = sympy.factor_terms(-without) if measure(without)[0] <= _LARGEST_TO_FACTOR else -without
    return ControlLaw(slope + later, curvature, (pull - later) / curvature, at_horizon)
