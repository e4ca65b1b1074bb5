"""The necessary conditions of Pontryagin's minimum principle, as formulas (Lenhart and Workman 2007)."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy

from smokeua.model.expressions.calculus import derivative, or_zero, substitute
from smokeua.model.expressions.functions import If
from smokeua.model.model import Model, symbol


@dataclass(frozen=True)
class ControlLaw:
    """The optimal control minimises the Hamiltonian H between its bounds.

    If H is quadratic in it with positive `curvature`, that is `stationary` held within the bounds.
    """

    slope: sympy.Expr
    curvature: sympy.Expr
    stationary: sympy.Expr | None


@dataclass(frozen=True)
class Optimality:
    """By state: its adjoint's symbol, that adjoint's rate of change, and its value at the horizon."""

    hamiltonian: sympy.Expr
    adjoint: Mapping[str, sympy.Symbol]
    adjoint_rates: Mapping[str, sympy.Expr]
    transversality: Mapping[str, sympy.Expr]
    control_laws: Mapping[str, ControlLaw]


def optimality(model: Model) -> Optimality:
    adjoint = _adjoint_symbols(model)
    running = [part for part in (model.burden, model.spending) if part is not None]
    terms = [*running, *[adjoint[state] * rate for state, rate in model.equations.items()]]
    terminal = or_zero(model.terminal)

    def slope(name: str, sign: int = 1) -> sympy.Expr:
        return sympy.Add(*[sign * derivative(term, symbol(name)) for term in terms if term.has(symbol(name))])

    return Optimality(
        hamiltonian=sympy.Add(*terms),
        adjoint=adjoint,
        adjoint_rates={state: slope(state, -1) for state in model.states},
        transversality={state: derivative(terminal, symbol(state)) for state in model.states},
        control_laws={name: _control_law(slope(name), symbol(name)) for name in model.controls},
    )


def _adjoint_symbols(model: Model) -> dict[str, sympy.Symbol]:
    """λ_S for the state S, or another letter where the model has such names of its own."""
    taken = {*model.about, *[about.label for about in model.about.values()]}
    for letter, spelled in (("λ", "lambda"), ("ψ", "psi")):
        if not any(name.startswith((letter, spelled)) for name in taken):
            return {state: symbol(f"{letter}_{state}") for state in model.states}
    return {state: symbol(f"λ′_{state}") for state in model.states}  # no name holds a prime


def _has_corner_in(slope: sympy.Expr, control: sympy.Symbol) -> bool:
    return any(side.has(control) for choice in slope.atoms(If) for side in choice.args[:2])


def _control_law(slope: sympy.Expr, control: sympy.Symbol) -> ControlLaw:
    curvature = derivative(slope, control)
    if curvature == 0 or curvature.has(control) or _has_corner_in(slope, control):
        return ControlLaw(slope, curvature, None)
    return ControlLaw(slope, curvature, sympy.factor_terms(-substitute(slope, {control: sympy.S.Zero})) / curvature)
