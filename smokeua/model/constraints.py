"""A budget, a capacity or a target that a schedule must keep."""

from dataclasses import dataclass
from typing import Literal

import sympy

Kind = Literal["total", "always", "final"]
Comparison = Literal["<=", ">=", "=="]

KEPT_WITHIN = 1e-4  # of a constraint's size


@dataclass(frozen=True)
class Constraint:
    """`left` against `right`: at every time, at the horizon, or with `left` added up over time."""

    kind: Kind
    left: sympy.Expr
    comparison: Comparison
    right: sympy.Expr
    meaning: str = ""
    unit: str = ""
    text: str = ""  # as the model file has it, for people

    @property
    def signs(self) -> tuple[int, ...]:
        """It is kept where sign·(left − right) ≤ 0 for each of these."""
        return {"<=": (1,), ">=": (-1,), "==": (1, -1)}[self.comparison]
