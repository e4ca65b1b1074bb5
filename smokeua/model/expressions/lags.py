"""The value that a state or a control had some time ago, as a part of an expression."""

from collections.abc import Collection, Iterable
from functools import cache, lru_cache

import sympy

from smokeua.model.expressions.functions import Function, is_power, power


class Lag(Function):
    """Lag(symbol, delay): a bare state or control, and an expression in the parameters.

    It is a variable of its own: it can be an argument of a compiled function, and a derivative can be taken by it.
    Before the start a lagged state holds its starting value, and a lagged control rests.
    """

    arguments = (2, 2)

    @classmethod
    def eval(cls, symbol: sympy.Symbol, delay: sympy.Expr) -> sympy.Expr | None:
        return symbol if delay.is_Number and delay.is_zero else None

    @property
    def symbol(self) -> sympy.Symbol:
        return self.args[0]

    @property
    def delay(self) -> sympy.Expr:
        return self.args[1]


def lagged(expression: sympy.Expr, delay: sympy.Expr, moving: Collection[sympy.Expr], time: sympy.Symbol) -> sympy.Expr:
    """`expression` as it was `delay` ago. `moving` has its states and controls."""

    @cache
    def visit(node: sympy.Expr) -> sympy.Expr:
        if isinstance(node, Lag):
            return Lag(node.symbol, node.delay + delay)
        if node.is_Symbol:
            return node - delay if node == time else Lag(node, delay) if node in moving else node
        parts = tuple(map(visit, node.args))
        return node if parts == node.args else power(*parts) if is_power(node) else node.func(*parts)

    return visit(expression)


@lru_cache(maxsize=100_000)
def _lags(expression: sympy.Expr) -> frozenset[Lag]:
    return frozenset([expression]) if isinstance(expression, Lag) else frozenset().union(*map(_lags, expression.args))


def lags_in(expressions: Iterable[sympy.Expr]) -> tuple[Lag, ...]:
    """The distinct ones, in an order that is the same in every process."""
    found = frozenset().union(*map(_lags, expressions))
    return tuple(sorted(found, key=lambda lag: (lag.symbol.name, sympy.srepr(lag.delay))))
