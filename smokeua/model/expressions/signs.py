"""The sign of an expression, as far as its form shows."""

import math
from collections.abc import Mapping
from functools import cache

import numpy as np
import sympy

from smokeua.model.expressions.functions import Abs, Exp, If, is_power, written_out
from smokeua.model.expressions.series import Series


def is_nonnegative(expression: sympy.Expr, signs: Mapping[sympy.Symbol, int]) -> bool:
    """`signs` has 1 for a symbol that is never negative, and -1 for one that is never positive."""

    @cache
    def sign(node: sympy.Expr) -> int:
        """0 where it is not known."""
        if not node.args:
            return (-1 if node.is_negative else 1) if node.is_number else signs.get(node, 0)
        if isinstance(node, Series):
            return int(np.all(node.args[1].values >= 0))
        node = written_out(node)
        if node.is_Mul:
            return math.prod(map(sign, node.args))
        if node.is_Add or isinstance(node, If):
            found = set(map(sign, node.args if node.is_Add else node.args[2:]))
            return found.pop() if len(found) == 1 else 0
        if is_power(node):
            base, exponent = node.args
            return 1 if exponent.is_even else sign(base) if exponent.is_odd else max(sign(base), 0)
        return int(isinstance(node, Abs | Exp))

    return sign(expression) == 1
