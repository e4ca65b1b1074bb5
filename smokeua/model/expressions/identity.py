"""A name for an expression that is the same in every process, for keys and caches."""

from functools import lru_cache

import sympy

from smokeua.files.digest import digest


@lru_cache(maxsize=100_000, typed=True)
def identity(expression: sympy.Basic) -> str:
    """Equal only for equal expressions. Unlike `sympy.srepr`, it takes no longer for a branch that is repeated."""
    if expression.is_Symbol:
        return f"'{expression.name}'"
    if not expression.args:
        return sympy.srepr(expression)
    parts = [*map(identity, expression.args)]
    is_commuting = expression.is_Add or expression.is_Mul
    return digest((type(expression).__name__, sorted(parts) if is_commuting else parts), length=32)
