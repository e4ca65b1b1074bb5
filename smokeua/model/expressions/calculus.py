"""Derivatives and substitutions that keep an expression's meaning in floating point. Use these, not SymPy's."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, lru_cache

import sympy

from smokeua.model.expressions.functions import ONE, ZERO, If, Power, is_power, power, written_out
from smokeua.model.expressions.lags import Lag
from smokeua.model.expressions.overflow import is_steep

Sparse = dict[tuple[int, int], sympy.Expr]


def or_zero(expression: sympy.Expr | None) -> sympy.Expr:
    return ZERO if expression is None else expression


def jacobian(expressions: Iterable[sympy.Expr], variables: Sequence[sympy.Symbol]) -> Sparse:
    """The derivatives that are not identically zero, by (expression, variable)."""
    places = {variable: column for column, variable in enumerate(variables)}
    return {
        (row, column): slope
        for row, expression in enumerate(expressions)
        for column in sorted(places[name] for name in symbols_in(expression) if name in places)
        if (slope := derivative(expression, variables[column])) != 0
    }


@lru_cache(maxsize=100_000)
def symbols_in(expression: sympy.Expr) -> frozenset[sympy.Symbol]:
    """SymPy's `free_symbols` and each Lag, in time that does not grow with repeated branches."""
    own = [expression] if expression.is_Symbol or isinstance(expression, Lag) else []
    return frozenset(own).union(*map(symbols_in, expression.args))


@lru_cache(maxsize=100_000)
def derivative(expression: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    """At a corner or a jump, it is the derivative of the branch that holds there.

    A Lag is a variable of its own, so its derivative by its symbol or by a parameter of its delay is 0.
    """
    if variable not in symbols_in(expression):
        return ZERO
    if isinstance(expression, Lag):
        return ONE if expression == variable else ZERO
    if expression.is_Mul and (found := _share_in(expression)):
        return _through_share(expression, *found, variable)
    node = _powers_joined(written_out(expression))
    if not node.args:
        return ONE if node == variable else ZERO
    if isinstance(node, If):
        return If(*node.args[:2], *[derivative(branch, variable) for branch in node.args[2:]])
    if node.is_Add:
        return sympy.Add(*[derivative(term, variable) for term in _terms_by_symbol(node).get(variable, ())])
    inner = [derivative(part, variable) for part in node.args]
    if node.is_Mul:
        return sympy.Add(*[sympy.Mul(*node.args[:i], d, *node.args[i + 1 :]) for i, d in enumerate(inner) if d != 0])
    if node.is_Pow and node.exp.is_Integer:
        return node * (inner[0] * node.exp / node.base)
    slopes = (Power(*node.args) if node.is_Pow else node).slopes()
    return sympy.Add(*[_chained(slope, d) for slope, d in zip(slopes, inner, strict=True) if d != 0])


@lru_cache(maxsize=2000)
def _terms_by_symbol(total: sympy.Expr) -> dict[sympy.Symbol, list[sympy.Expr]]:
    """So that all the derivatives of a long sum take one pass over its terms."""
    holding: dict[sympy.Symbol, list[sympy.Expr]] = {}
    for term in total.args:
        for name in symbols_in(term):
            holding.setdefault(name, []).append(term)
    return holding


def _chained(outer: sympy.Expr, inner: sympy.Expr) -> sympy.Expr:
    """outer·inner. It is 0 on a flat branch even if `outer` is infinite there, as for sqrt(max(x, 0))."""
    for factor in sympy.Mul.make_args(inner):
        if isinstance(factor, If) and ZERO in factor.args[2:]:
            return If(*factor.args[:2], *[_chained(outer, inner / factor * branch) for branch in factor.args[2:]])
    return outer * inner


def _share_in(product: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr] | None:
    """A steep factor and a divisor that holds it in a term, as exp(x) and 1 + exp(x)."""
    powers = [factor.args if factor.is_Pow else (factor, ONE) for factor in product.args]
    parts = [base for base, exponent in powers if exponent >= 1 and is_steep(base)]
    for total in (base for base, exponent in powers if exponent <= -1 and base.is_Add):
        for part in parts:
            if any(part in sympy.Mul.make_args(term) for term in total.args):
                return part, total
    return None


def _through_share(product: sympy.Expr, part: sympy.Expr, total: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    """The product rule gives σ - σ² for a share σ, which is all rounding error near 1. This cancels beforehand."""
    holding = [term for term in total.args if part in sympy.Mul.make_args(term)]
    weight, others = sympy.Add(*[term / part for term in holding]), total - sympy.Add(*holding)
    loss = derivative(others, variable) + derivative(weight, variable) * part
    rest = product * total / part
    return (
        derivative(rest, variable) * part / total
        + rest * (derivative(part, variable) * others - part * loss) / total**2
    )


def _powers_joined(node: sympy.Expr) -> sympy.Expr:
    """x·x^p as x^(p + 1), whose derivative has a value at 0."""
    factors = sympy.Mul.make_args(node)
    if not any(isinstance(factor.as_base_exp()[0], Power) for factor in factors):
        return node
    exponents: dict[sympy.Expr, sympy.Expr] = {}
    for factor in factors:
        base, exponent = factor, ONE
        while is_power(base) and exponent.is_Integer:
            base, exponent = base.args[0], exponent * base.args[1]
        exponents[base] = exponents.get(base, ZERO) + exponent
    return sympy.Mul(*[power(base, exponent) for base, exponent in exponents.items()])


def substitute(expression: sympy.Expr, values: Mapping[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    """`expression` with `values` in the place of symbols. As in floating point, 1/(1 + K/0) is 0.

    A value is taken to have always held, so it also replaces each Lag of its symbol that has no value of its own.
    """
    return substituting(values)(expression)


def substituting(values: Mapping[sympy.Symbol, sympy.Expr]) -> Callable[[sympy.Expr], sympy.Expr]:
    """`substitute` for many expressions, which visits only once what they share."""

    @cache
    def visit(node: sympy.Expr) -> sympy.Expr:
        if node in values:
            return values[node]
        if isinstance(node, Lag) and node.symbol in values:
            return values[node.symbol]
        parts = tuple(map(visit, node.args))
        if node.is_Mul and {new for new, old in zip(parts, node.args, strict=True) if new != old} == {ZERO}:
            return ZERO  # SymPy would first try, slowly, to show that a long sum beside the 0 is infinite
        return node if parts == node.args else power(*parts) if is_power(node) else node.func(*parts)

    return visit
