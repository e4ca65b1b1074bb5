"""What a paper or a study recommends, in a form that each sample can bear out or not."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import sympy


@dataclass(frozen=True)
class Criterion:
    """`expression` is in outputs, parameters and the states at the horizon."""

    text: str  # as typed
    expression: sympy.Expr = field(repr=False)  # the repr is part of a key, in which the text says as much
    wanted: Literal["lowest", "highest"]
    words: str = ""  # for a reader, unless the report has its own for an output


@dataclass(frozen=True)
class Advice:
    """That `choose` does better than each strategy of `over`, by every criterion."""

    choose: str
    over: tuple[str, ...]
    criteria: tuple[Criterion, ...]
    perspective: str = ""  # of the criteria that count costs
    says: str = ""
    place: str = ""
    note: str = ""
    source: Literal["paper", "study"] = "study"
