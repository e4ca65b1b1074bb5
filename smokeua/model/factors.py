"""One uncertain factor on a whole family of parameters, which is a parameter named like `factor(C_k_j)`."""

import dataclasses
import math
from collections.abc import Callable, Collection, Mapping
from functools import cache, lru_cache
from typing import Any

import sympy

from smokeua.errors import InputError
from smokeua.model.descriptions import About, Family, Line
from smokeua.model.model import Model, symbol

MAX_VARYING = 2000  # parameters. The work on their sensitivities grows with the square of their number.


def factors(model: Model) -> dict[str, About]:
    """The factor that each family can have. Its valid range keeps every member inside its own."""
    found = {}
    for key, family in model.families.items():
        low, high = 0.0, math.inf
        for name in family.members:
            if value := model.parameters[name]:
                ends = sorted((model.about[name].low / value, model.about[name].high / value))
                low, high = max(low, ends[0]), min(high, ends[1])
        found[f"factor({key})"] = About(f"{key} factor", f"a factor on every {key}", low=low, high=high)
    return found


def too_many_to_vary(model: Model, names: Collection[str]) -> str:
    """Sentences on why so many parameters cannot vary at once, or ""."""
    if len(names) <= MAX_VARYING:
        return ""
    key = max(model.families, key=lambda key: len(set(model.families[key].members) & set(names)), default="")
    fix = "Name those that matter" + f", and use factor({key}) in place of the members of {key}" * bool(key)
    return f"{len(names):,} parameters of {model.name} would vary, more than the limit of {MAX_VARYING:,}. {fix}."


def with_factors(model: Model, varying: Collection[str], moves: Callable[[str], bool] = lambda _: True) -> Model:
    """A copy in which each factor among `varying` is a parameter, 1 by default, that multiplies its family.

    `moves` tells whether a member among them ever leaves its nominal value.
    """
    for key, family in model.families.items():
        if (name := f"factor({key})") not in varying:
            continue
        for member in set(family.members) & set(varying):
            if {model.about[member].low, model.about[member].high} - {0, math.inf, -math.inf} and moves(member):
                raise InputError(f"'{member}' times '{name}' could leave its valid range. Vary only one of the two.")
        if name not in model.parameters:
            model = _with_factor(model, key)
    return model


@lru_cache(maxsize=8)  # which takes seconds for a large matrix, and each call of `solve` may ask
def _with_factor(model: Model, key: str) -> Model:
    name, members = f"factor({key})", model.families[key].members
    scaled = _substituted(model, _replacing({symbol(member): symbol(name) * symbol(member) for member in members}))
    about = {**model.about, name: factors(model)[name]}
    return dataclasses.replace(scaled, parameters={**model.parameters, name: 1.0}, about=about)


def _replacing(rule: Mapping[sympy.Basic, sympy.Expr]) -> Callable[[sympy.Basic], sympy.Basic]:
    """SymPy's `xreplace`, but what several expressions share is rebuilt once."""

    @cache
    def visit(node: sympy.Basic) -> sympy.Basic:
        parts = tuple(map(visit, node.args))
        return rule.get(node, node) if parts == node.args else node.func(*parts)

    return visit


def _substituted(part: Any, rule: Callable[[sympy.Basic], sympy.Basic]) -> Any:
    """Follows every field, so that no kind of expression is missed."""
    if isinstance(part, sympy.Basic):
        return rule(part)
    if isinstance(part, About | Family | Line):
        return part
    if dataclasses.is_dataclass(part) and not isinstance(part, type):
        names = [field.name for field in dataclasses.fields(part) if field.init]
        return dataclasses.replace(part, **{name: _substituted(getattr(part, name), rule) for name in names})
    if isinstance(part, Mapping):
        return {key: _substituted(value, rule) for key, value in part.items()}
    if isinstance(part, tuple | list):
        items = [_substituted(item, rule) for item in part]
        return type(part)(*items) if hasattr(part, "_fields") else type(part)(items)
    return part
