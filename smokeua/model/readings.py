"""What a model file asks to be read from a run, and which of that makes its costs and its effect."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import sympy

Kind = Literal["total", "final", "value", "peak", "peak_time"]
Better = Literal["more", "less", ""]


@dataclass(frozen=True)
class Reading:
    """One number from the course of `expression`, which has any discounting written out. A `value` is taken `at`."""

    kind: Kind
    expression: sympy.Expr
    at: float | None = None


@dataclass(frozen=True)
class Economics:
    """`effect` names an output, or is "" for cases averted. A perspective's cost is in outputs and parameters."""

    effect: str = ""
    better: Better = "more"
    perspectives: Mapping[str, sympy.Expr] = field(default_factory=dict)
    currency: str = ""
