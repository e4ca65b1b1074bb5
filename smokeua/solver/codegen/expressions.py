"""Evaluates SymPy expressions on a tape, in the order that leaves the least work for each time step."""

import operator
from collections.abc import Mapping
from functools import reduce

import sympy

from smokeua.solver.codegen.tape import Term, Value, apply, where_less

_FUNCTIONS = {sympy.exp: "exp", sympy.log: "log", sympy.sin: "sin", sympy.cos: "cos", sympy.tanh: "tanh"}
_LARGEST_POWER_BY_MULTIPLYING = 16


class Point:
    """Values for every symbol, in groups from the slowest changing to the fastest: parameters, controls, states.

    Slow factors are multiplied first and slow coefficients summed first, so that the tape can share them.
    """

    def __init__(self, *groups: Mapping[sympy.Symbol, Term]) -> None:
        self._terms: dict[sympy.Basic, Term] = {name: term for group in groups for name, term in group.items()}
        self._paces = {name: pace for pace, group in enumerate(groups, 1) for name in group}

    def __call__(self, expression: sympy.Expr) -> Term:
        if expression not in self._terms:
            self._terms[expression] = self._evaluate(expression)
        return self._terms[expression]

    def _pace(self, expression: sympy.Expr) -> int:
        if expression not in self._paces:
            self._paces[expression] = max(map(self._pace, expression.args), default=0)
        return self._paces[expression]

    def _evaluate(self, expression: sympy.Expr) -> Term:
        if expression.is_number:
            return float(expression) if expression.is_extended_real else float("nan")
        if expression.is_Add:
            return self._sum(expression)
        if expression.is_Mul:
            return reduce(operator.mul, map(self, sorted(expression.args, key=self._pace)))
        if expression.is_Pow:
            return self._power(*expression.args)
        argument = self(expression.args[0])
        # SymPy turns sqrt(x^2) into |x|, whose derivatives are the next two.
        if expression.func is sympy.Abs:
            return abs(argument)
        if expression.func is sympy.sign:
            return where_less(argument, 0.0, -1.0, 1.0)
        if expression.func is sympy.DiracDelta:
            return 0.0
        return _call(_FUNCTIONS[expression.func], expression.func, argument)

    def _sum(self, expression: sympy.Expr) -> Term:
        pace = self._pace(expression)
        coefficients: dict[tuple[sympy.Expr, ...], Term] = {}
        for term in sorted(expression.args, key=self._pace):
            factors = sorted(sympy.Mul.make_args(term), key=self._pace)
            fast = tuple(factor for factor in factors if self._pace(factor) == pace)
            slow = reduce(operator.mul, (self(factor) for factor in factors if self._pace(factor) < pace), 1.0)
            coefficients[fast] = coefficients.get(fast, 0.0) + slow
        products = (slow * reduce(operator.mul, map(self, fast), 1.0) for fast, slow in coefficients.items())
        return reduce(operator.add, products)

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> Term:
        x = self(base)
        if isinstance(x, Value) and exponent.is_number and abs(exponent) <= _LARGEST_POWER_BY_MULTIPLYING:
            whole, rest = divmod(abs(float(exponent)), 1)
            if rest in (0, 0.5):
                result = reduce(operator.mul, [x] * int(whole), apply("sqrt({})", x) if rest else 1.0)
                return result if exponent > 0 else 1.0 / result
        return _call("power", sympy.Pow, x, self(exponent))


def _call(name: str, symbolic: type[sympy.Expr], *arguments: Term) -> Term:
    if any(isinstance(argument, Value) for argument in arguments):
        return apply(f"{name}({', '.join(['{}'] * len(arguments))})", *arguments)
    return Point()(symbolic(*arguments))
