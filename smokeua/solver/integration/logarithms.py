"""Rates in terms of the logarithms of states, which neither underflow nor take short steps to follow a decay."""

from collections.abc import Mapping

import sympy

from smokeua.model.expressions.calculus import substitute
from smokeua.model.expressions.functions import ONE, ZERO, Abs, If
from smokeua.model.expressions.overflow import is_steep

_MOST_TERMS = 200


def relative_rate(rate: sympy.Expr, forms: Mapping[sympy.Symbol, sympy.Expr], own: sympy.Expr) -> sympy.Expr:
    """`rate` over `own`, with `forms` for states. It goes term by term, so that a state cancels from its outflows."""
    return sympy.Add(*[_over(substitute(term, forms), own) for term in _terms(rate, set(forms))])


def _over(term: sympy.Expr, own: sympy.Expr) -> sympy.Expr:
    """An inflow of 0 stays 0, however far the state has sunk. `computable` sees to that for a steep one."""
    return term / own if own is ONE or is_steep(term) else If(ZERO, Abs(term), term / own, ZERO)


def _terms(expression: sympy.Expr, states: set[sympy.Symbol]) -> list[sympy.Expr]:
    """Multiply out the sums that hold states, unless that makes very many terms."""
    if not expression.free_symbols & states:
        return [expression]
    if expression.is_Add:
        return [term for part in expression.args for term in _terms(part, states)]
    if not expression.is_Mul:
        return [expression]
    products = [sympy.S.One]
    for factor in expression.args:
        parts = _terms(factor, states)
        products = [a * b for a in products for b in (parts if len(products) * len(parts) <= _MOST_TERMS else [factor])]
    return products
