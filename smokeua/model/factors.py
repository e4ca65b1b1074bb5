"""One uncertain factor on a whole family of parameters, which is a parameter named like `factor(C_k_j)`."""

import dataclasses
import math
from collections.abc import Collection, Mapping
from typing import Any

import sympy

from smokeua.errors import InputError
from smokeua.model.descriptions import About
from smokeua.model.model import Model, symbol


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


def with_factors(model: Model, varying: Collection[str]) -> Model:
    """A copy in which each factor among `varying` is a parameter, 1 by default, that multiplies its family."""
    for (name, about), family in zip(factors(model).items(), model.families.values(), strict=True):
        if name not in varying:
            continue
        for member in set(family.members) & set(varying):
            if {model.about[member].low, model.about[member].high} - {0, math.inf, -math.inf}:
                raise InputError(f"'{member}' times '{name}' could leave its valid range. Vary only one of the two.")
        if name not in model.parameters:
            scaled = _substituted(model, {symbol(member): symbol(name) * symbol(member) for member in family.members})
            parameters = {**model.parameters, name: 1.0}
            model = dataclasses.replace(scaled, parameters=parameters, about={**model.about, name: about})
    return model


def _substituted(part: Any, rule: Mapping[sympy.Expr, sympy.Expr]) -> Any:
    """Follows every field, so that no kind of expression is missed."""
    if isinstance(part, sympy.Basic):
        return part.xreplace(rule)
    if dataclasses.is_dataclass(part) and not isinstance(part, type):
        names = [field.name for field in dataclasses.fields(part) if field.init]
        return dataclasses.replace(part, **{name: _substituted(getattr(part, name), rule) for name in names})
    if isinstance(part, Mapping):
        return {key: _substituted(value, rule) for key, value in part.items()}
    if isinstance(part, tuple | list):
        items = [_substituted(item, rule) for item in part]
        return type(part)(*items) if hasattr(part, "_fields") else type(part)(items)
    return part
