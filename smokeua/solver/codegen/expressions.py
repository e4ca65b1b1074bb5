"""Evaluates SymPy expressions on a tape, in the order that leaves the least work for each time step."""

import operator
from collections.abc import Mapping
from functools import reduce

import numpy as np
import sympy

from smokeua.model.expressions.evaluate import constant
from smokeua.model.expressions.functions import Abs, Function, If, Power, is_power
from smokeua.model.expressions.overflow import Bracket, computable
from smokeua.model.expressions.series import Series
from smokeua.solver.codegen.tape import Term, Value, apply, where_less

_LARGEST_POWER_BY_MULTIPLYING = 16


class Point:
    """Values for every symbol, in groups from the slowest changing to the fastest: parameters, controls, states.

    Slow factors are multiplied first and slow coefficients summed first, so that the tape can share them.
    """

    def __init__(self, *groups: Mapping[sympy.Symbol, Term]) -> None:
        self._terms: dict[sympy.Basic, Term] = {name: term for group in groups for name, term in group.items()}
        self._groups = {name: place for place, group in enumerate(groups, 1) for name in group}

    def __call__(self, expression: sympy.Expr) -> Term:
        return self._term(computable(expression))

    def _term(self, node: sympy.Expr) -> Term:
        if node not in self._terms:
            self._terms[node] = self._evaluate(node)
        return self._terms[node]

    def _group(self, node: sympy.Expr) -> int:
        """That of the fastest changing symbol in it."""
        if node not in self._groups:
            self._groups[node] = max(map(self._group, node.args), default=0)
        return self._groups[node]

    def _evaluate(self, node: sympy.Expr) -> Term:
        if not node.args:
            return float(constant(node))
        if node.is_Add:
            return self._sum(node)
        if node.is_Mul:
            return reduce(operator.mul, map(self._term, sorted(node.args, key=self._group)))
        if is_power(node):
            return self._power(*node.args)
        if isinstance(node, If):
            return self._choice(node)
        first = self._term(node.args[0])
        if isinstance(node, Series):
            points = node.args[1]
            form = f"series({{}}, '{points.pieces().tobytes().hex()}')"
            return apply(form, first) if isinstance(first, Value) else float(points.at(first))
        if isinstance(node, Bracket):
            return first
        return abs(first) if isinstance(node, Abs) else _call(node.func, *map(self._term, node.args))

    def _choice(self, node: If) -> Term:
        left, right, then, otherwise = map(self._term, node.args)
        if isinstance(left, Value) or isinstance(right, Value):
            return where_less(left, right, then, apply("where({} >= {}, {}, nan)", left, right, otherwise))
        return then if left < right else otherwise if left >= right else float("nan")

    def _sum(self, expression: sympy.Expr) -> Term:
        fastest = self._group(expression)
        coefficients: dict[tuple[sympy.Expr, ...], Term] = {}
        for term in sorted(expression.args, key=self._group):
            factors = sorted(sympy.Mul.make_args(term), key=self._group)
            fast = tuple(factor for factor in factors if self._group(factor) == fastest)
            slow = reduce(operator.mul, (self._term(factor) for factor in factors if factor not in fast), 1.0)
            coefficients[fast] = coefficients.get(fast, 0.0) + slow
        products = (slow * reduce(operator.mul, map(self._term, fast), 1.0) for fast, slow in coefficients.items())
        return reduce(operator.add, products)

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> Term:
        x = self._term(base)
        if isinstance(x, Value) and exponent.is_Number and abs(exponent) <= _LARGEST_POWER_BY_MULTIPLYING:
            whole, rest = divmod(abs(float(exponent)), 1)
            if rest in (0, 0.5):
                result = reduce(operator.mul, [x] * int(whole), apply("sqrt({})", x) if rest else 1.0)
                return result if exponent > 0 else 1.0 / result
        return _call(Power, x, self._term(exponent))


def _call(function: type[Function], *arguments: Term) -> Term:
    if any(isinstance(argument, Value) for argument in arguments):
        return apply(f"from_c('{function.in_c}', {', '.join(['{}'] * len(arguments))})", *arguments)
    with np.errstate(all="ignore"):
        return float(function.numpy(*arguments))
