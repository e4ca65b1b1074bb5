"""What a model holds on each name, on each family, and on R0."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import sympy

_OF_SMOKING = re.compile(r"smok|tobacco|cigar|nicotine", re.IGNORECASE)


@dataclass(frozen=True)
class About:
    """What people are told of a name. `low` and `high` bound its valid values."""

    label: str
    meaning: str = ""
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    assumed: bool = False

    def outside_range(self, value: float) -> str | None:
        """The end of a sentence on why `value` is not valid, or None if it is."""
        if self.low <= value <= self.high:
            return None
        return f"is {value:g}, outside its valid range [{self.low:g}, {self.high:g}]"


@dataclass(frozen=True)
class Reproduction:
    """The ingredients of the next-generation matrix. In `free_state`, a state's symbol means its starting value."""

    infected: tuple[str, ...]
    new_cases: Mapping[str, sympy.Expr]
    free_state: Mapping[str, sympy.Expr]


@dataclass(frozen=True)
class Family:
    """The parameters that one key such as `w_k` stands for."""

    members: tuple[str, ...]
    is_listed: bool = False  # its values come from a list or a table


@dataclass(frozen=True)
class Line:
    """A key of the model file for states, controls or definitions. `indices` are those that `formula` may use."""

    members: tuple[str, ...]
    formula: str
    indices: tuple[str, ...]


def usual_noun(count: sympy.Expr | None, about: Mapping[str, About], heading: str) -> str:
    """The word for what a model counts, where its file gives none. Only a model that speaks of smoking has smokers."""
    terms = [] if count is None else [str(term) for term in sympy.Add.make_args(count)]
    states = [each for name, each in about.items() if name in terms]
    is_plain_sum = bool(terms) and len(states) == len(terms)
    is_explained = is_plain_sum and all(each.meaning for each in states)
    words = [f"{each.label} {each.meaning}" for each in (states if is_explained else about.values())]
    if _OF_SMOKING.search(" ".join(words if is_explained else [heading, *words])):
        return "smokers"
    if is_explained and len(states) == 1:
        return states[0].meaning.removeprefix("the ")
    return " + ".join(each.label for each in states) if is_plain_sum and len(states) <= 3 else "cases"
