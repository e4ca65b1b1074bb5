"""The symbolic model: everything else is derived from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy

NO_CONTROL = "none"


def symbol(name: str) -> sympy.Symbol:
    """The symbol that stands for a parameter, state or control in every expression."""
    return sympy.Symbol(name, real=True)


TIME = symbol("t")


@dataclass(frozen=True, eq=False)
class Model:
    """A compartment model with its controls and objective.

    Expressions have definitions, families and discounting written out.
    """

    name: str
    horizon: float
    parameters: Mapping[str, float]
    initial: Mapping[str, sympy.Expr]
    equations: Mapping[str, sympy.Expr]
    controls: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    strategies: Mapping[str, tuple[str, ...]] = field(default_factory=lambda: {NO_CONTROL: ()})
    burden: sympy.Expr | None = None
    spending: sympy.Expr | None = None
    terminal: sympy.Expr | None = None
    smokers: sympy.Expr | None = None
    cases: sympy.Expr | None = None
    signed: bool = False
    text: str = ""

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.equations)

    @property
    def resting_controls(self) -> dict[str, float]:
        """Each control's admissible value nearest 0."""
        return {name: min(max(0.0, low), high) for name, (low, high) in self.controls.items()}
