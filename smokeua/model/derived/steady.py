"""A model with delays at a steady state, where each lagged value equals the present one."""

from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache

import sympy

from smokeua.model.expressions.calculus import substitute, symbols_in
from smokeua.model.expressions.functions import ZERO, Exp, If
from smokeua.model.expressions.lags import Lag, lags_in
from smokeua.model.model import TIME


def steady(expression: sympy.Expr) -> sympy.Expr:
    if not lags_in([expression]):
        return expression
    late = once_started(expression)
    return substitute(late, {lag: lag.symbol for lag in lags_in([late])})


@lru_cache(maxsize=50_000)
def once_started(expression: sympy.Expr) -> sympy.Expr:
    """Without any switch that only keeps a lag from looking back before the start, as in if(t < d, 0, lag(x, d))."""
    if isinstance(expression, Lag) or TIME not in symbols_in(expression) or not lags_in([expression]):
        return expression
    if isinstance(expression, If):
        left, right, then, otherwise = expression.args
        for since, early, late in ((left - right, then, otherwise), (right - left, otherwise, then)):
            waited = TIME - since
            delays = {lag.delay for lag in lags_in([late])} - {lag.delay for lag in lags_in([early])}
            gaps = [sympy.expand_mul(waited - delay) for delay in delays]
            if any(gap.is_Number and gap <= 0 for gap in gaps):  # below 0 after a run-in
                return once_started(late)
    return substitute(expression, {part: once_started(part) for part in expression.args})


def terms_with_lags(rate: sympy.Expr) -> Iterator[sympy.Expr]:
    """Those of its terms that hold one, with any bracket that holds them all multiplied out."""
    for term in sympy.Add.make_args(rate):
        if (opened := _opened(term)) is not None:
            yield from terms_with_lags(opened)
        elif lags_in([term]):
            yield term


def _opened(term: sympy.Expr) -> sympy.Expr | None:
    holding = [factor for factor in sympy.Mul.make_args(term) if lags_in([factor])]
    if len(holding) != 1 or not holding[0].is_Add:
        return None
    return sympy.Add(*[term / holding[0] * part for part in holding[0].args])


def single_delay(term: sympy.Expr, states: Collection[sympy.Symbol]) -> sympy.Expr | None:
    """The one delay at which `term` takes all of its `states`, which may be 0."""
    lags = lags_in([term])
    delays = {lag.delay for lag in lags}
    if any(name in states for name in symbols_in(substitute(term, {lag: sympy.Dummy() for lag in lags}))):
        delays.add(ZERO)
    return delays.pop() if len(delays) == 1 else None


def following_new_cases(
    infected: Sequence[sympy.Symbol],
    new_cases: Sequence[sympy.Expr],
    rates: Sequence[sympy.Expr],
    states: Collection[sympy.Symbol],
) -> tuple[list[sympy.Expr], list[sympy.Expr]]:
    """The new cases and the rates of the `infected` states without their lags, for the next-generation matrix.

    A lagged copy of the new cases moves those same people on after a fixed time, so it is counted with them. Among the
    transitions it would leave the threshold in place, but R0 would no longer be the cases that one case causes.
    """
    kinds = {_factors(term, states) for each in new_cases for term in sympy.Add.make_args(steady(each))}
    inflows, changes = [], []
    for state, declared, rate in zip(infected, map(once_started, new_cases), map(once_started, rates), strict=True):
        copies = list(_copies(rate - declared, kinds, states)) if lags_in([rate]) else []
        inflow = steady(declared + sympy.Add(*copies) if lags_in(copies) else declared)
        change = steady(rate)
        if lags_in([rate]) and sympy.expand_mul(change) == 0:
            # Nobody leaves but after a fixed time, so the state holds its inflow times that time.
            terms = list(_copies(rate, kinds, states))
            delays = [single_delay(term, states) for term in terms]
            known = None not in delays and sympy.expand_mul(rate - sympy.Add(*terms)) == 0
            inflow = -sympy.Add(*[d * steady(term) for d, term in zip(delays, terms, strict=True) if known])
            change = inflow - state if known else ZERO
        inflows.append(inflow)
        changes.append(change)
    return inflows, changes


_Factors = tuple[frozenset[sympy.Expr], frozenset[sympy.Expr]]


def _factors(term: sympy.Expr, states: Collection[sympy.Symbol]) -> _Factors:
    """Those that hold states, and the names in the rest. An exponential is a chance of survival, and has no part."""
    factors = sympy.Mul.make_args(term)
    moving = frozenset(factor for factor in factors if any(name in states for name in symbols_in(factor)))
    others = [factor for factor in factors if factor not in moving and not isinstance(factor, Exp)]
    return moving, frozenset().union(*map(symbols_in, others))


def _copies(rate: sympy.Expr, kinds: Collection[_Factors], states: Collection[sympy.Symbol]) -> Iterator[sympy.Expr]:
    """The terms, lagged or not, that are a multiple of a term of the new cases."""
    for term in sympy.Add.make_args(rate):
        moving, names = _factors(steady(term), states)
        if moving and any(moving == own and (names & rest or (not rest and len(own) > 1)) for own, rest in kinds):
            yield term
        elif (opened := _opened(term)) is not None:
            yield from _copies(opened, kinds, states)
