"""Prepares an expression for evaluation, so that no exponential or high power overflows on the way to a finite value.

exp(x)/(1 + exp(x)) is ∞/∞ from x = 710, and its derivatives fail sooner. So inside a product, a power or a logarithm,
each such part is carried as mantissa·exp(scale). Products add their scales, a sum takes the largest of its terms', and
one exponential is taken at the end. An expression without such parts is left exactly as it is.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import sympy

from smokeua.model.expressions.functions import (
    LOW_EXPONENT,
    ONE,
    ZERO,
    Abs,
    Exp,
    Function,
    If,
    Log,
    Max,
    is_power,
    power,
    written_out,
)
from smokeua.model.expressions.lags import Lag

_SCALE_OF_ZERO = sympy.Float(-1e300)
_LARGEST_MANTISSA = 1e30


class Bracket(Function):
    """Its first argument, computed by itself. The scale of a sum has its terms' scales as further arguments."""

    @staticmethod
    def numpy(value: Any, *_: Any) -> Any:
        return value

    @classmethod
    def eval(cls, *args: sympy.Expr) -> sympy.Expr | None:
        return args[0] if args[0] is ZERO or (len(args) == 1 and isinstance(args[0], Bracket)) else None


class _Scaled(NamedTuple):
    mantissa: sympy.Expr
    scale: sympy.Expr  # a sum of Brackets, so that equal ones cancel exactly


@lru_cache(maxsize=100_000)
def computable(expression: sympy.Expr) -> sympy.Expr:
    """The same value, from sums, products, powers and the functions that are computed directly."""
    if isinstance(expression, Lag):
        return expression
    node = written_out(expression)
    steep = sum(map(is_steep, node.args))
    if (node.is_Mul and steep > 1) or (is_power(node) and is_steep(node.args[0])):
        mantissa, scale = _scaled(node)
        return mantissa * Exp(_unless_zero(mantissa, _paired(scale)))
    if isinstance(node, Log) and steep:
        mantissa, scale = _scaled(node.args[0])
        return Log(mantissa) + Bracket(_paired(scale))
    parts = (*_sides(node), *map(computable, node.args[2:])) if isinstance(node, If) else map(computable, node.args)
    return node if (parts := tuple(parts)) == node.args else node.func(*parts)


@lru_cache(maxsize=100_000)
def is_steep(expression: sympy.Expr) -> bool:
    """Whether ordinary arguments can take it beyond the range of a double."""
    node = written_out(expression)
    if is_power(node):
        return not _is_low(node.args[1]) or is_steep(node.args[0])
    if node.is_Add or node.is_Mul or isinstance(node, Abs | If):
        return any(map(is_steep, node.args[2:] if isinstance(node, If) else node.args))
    return isinstance(node, Exp)


def _is_low(exponent: sympy.Expr) -> bool:
    return bool(exponent.is_Number and abs(float(exponent)) <= LOW_EXPONENT)


@lru_cache(maxsize=100_000)
def _scaled(expression: sympy.Expr) -> _Scaled:
    node = written_out(expression)
    if node.is_Float and abs(size := math.log(abs(float(node)) or 1)) > math.log(_LARGEST_MANTISSA):
        return _Scaled(ONE if node > 0 else -ONE, Bracket(size))
    if node.is_Mul and (is_steep(node) or _scaled(node.args[0]).scale != 0):
        mantissas, scales = zip(*map(_scaled, node.args), strict=True)
        return _Scaled(sympy.Mul(*mantissas), sympy.Add(*scales))
    if not is_steep(node):
        return _Scaled(computable(node), ZERO)
    if isinstance(node, Exp):
        return _Scaled(ONE, Bracket(computable(node.args[0])))
    if isinstance(node, Abs):
        mantissa, scale = _scaled(node.args[0])
        return _Scaled(Abs(mantissa), scale)
    if isinstance(node, If):
        mantissas, scales = zip(*map(_scaled, node.args[2:]), strict=True)
        return _Scaled(If(*_sides(node), *mantissas), Bracket(If(*_sides(node), *map(_paired, scales))))
    return _scaled_sum(node) if node.is_Add else _scaled_power(*node.args)


def _scaled_power(base: sympy.Expr, exponent: sympy.Expr) -> _Scaled:
    mantissa, scale = _scaled(base)
    if _is_low(exponent):
        return _Scaled(power(mantissa, exponent), exponent * scale)
    size = Abs(mantissa)

    def if_ordinary(then: sympy.Expr, otherwise: sympy.Expr) -> sympy.Expr:
        return If(ZERO, size, If(size, sympy.oo, then, otherwise), otherwise)

    # This is ±1, 0 or infinite, so its power is undefined just where the whole power is.
    rest = if_ordinary(If(mantissa, ZERO, -ONE, ONE), mantissa)
    logarithm, exponent = Bracket(Log(if_ordinary(size, ONE))) + scale, computable(exponent)
    # Term by term, so that the scales of x^n and of its derivative, x^(n - 1), share their large part.
    number, others = exponent.as_coeff_Add()
    terms = [term.as_coeff_Mul() for term in sympy.Add.make_args(others) if term is not ZERO]
    scales = [weight * Bracket(term * Bracket(_paired(logarithm))) for weight, term in terms]
    return _Scaled(power(rest, exponent), sympy.Add(number * logarithm, *scales))


def _scaled_sum(node: sympy.Expr) -> _Scaled:
    mantissas: dict[sympy.Expr, sympy.Expr] = {}
    for mantissa, scale in map(_scaled, node.args):
        scale = _paired(scale)
        mantissas[scale] = mantissas.get(scale, ZERO) + mantissa
    if len(mantissas) == 1:
        return _Scaled(mantissas[scale], scale)
    scales = [_unless_zero(mantissa, Bracket(own) if own.is_Add else own) for own, mantissa in mantissas.items()]
    largest = Bracket(written_out(Max(*scales)), *mantissas)
    terms = [mantissa * Exp(own - largest) for own, mantissa in zip(scales, mantissas.values(), strict=True)]
    return _Scaled(sympy.Add(*terms), largest)


def _sides(choice: If) -> tuple[sympy.Expr, sympy.Expr]:
    """What to compare. Two sides that both overflow would tie."""
    left, right = choice.args[:2]
    if is_steep(left) and is_steep(right):
        return _scaled(left - right).mantissa, ZERO
    return computable(left), computable(right)


def _unless_zero(mantissa: sympy.Expr, scale: sympy.Expr) -> sympy.Expr:
    return scale if mantissa.is_Number or scale is ZERO else If(ZERO, Abs(mantissa), scale, _SCALE_OF_ZERO)


def _paired(scale: sympy.Expr) -> sympy.Expr:
    """Takes the scale of a sum first from those that may equal it, which is exact however large they are."""
    sums = [term.as_coeff_Mul()[1] for term in sympy.Add.make_args(scale)]
    sums = [each for each in sums if len(each.args) > 1]
    for largest in sums:
        terms = [term for term in largest.args[1:] if term is not ZERO]
        for term in [*terms, *[other for other in sums if other != largest and set(terms) & set(other.args[1:])]]:
            weights, own = scale.as_coefficients_dict(), term.as_coefficients_dict()
            shared = min(-weights[largest], *[round(float(weights[part] / own[part])) for part in own])
            if shared > 0:
                scale += shared * Bracket(term - largest) - shared * term + shared * largest
    return scale
