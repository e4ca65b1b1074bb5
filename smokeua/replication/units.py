"""The unit of an expression, where it is plain."""

import sympy

from smokeua.model.model import Model


def unit_of(model: Model, formula: sympy.Expr) -> str:
    """That of a name, or of a sum of names that share one. Otherwise ""."""
    terms = sympy.Add.make_args(formula)
    units = {model.about[term.name].unit if term.is_Symbol and term.name in model.about else "" for term in terms}
    return units.pop() if len(units) == 1 else ""
