"""Corners and jumps, rounded for the sweep, which needs two derivatives and takes steps of a fixed length.

No reported number comes from a rounded form: the integrator runs the sweep's schedule on the model as typed.
"""

from collections.abc import Collection
from functools import cache, reduce
from typing import NamedTuple

import sympy

from smokeua.model.expressions.calculus import substitute, symbols_in
from smokeua.model.expressions.functions import HALF, ONE, ZERO, Abs, Exp, Function, If, Max, Min, Tanh
from smokeua.model.expressions.series import Series
from smokeua.model.model import TIME, symbol

# No name in a model file holds a space.
STEP = symbol("step length")
# The part of the step that a Runge-Kutta stage stands for.
STAGE_START, STAGE_END = symbol("stage start"), symbol("stage end")
# Its ends, seen from just inside, and so from the right side of a jump that is there.
_FIRST, _LAST = STAGE_START + 1e-7 * STEP, STAGE_END - 1e-7 * STEP


class Corner(NamedTuple):
    gap: sympy.Expr  # as typed. The corner or jump is where this is 0.
    is_jump: bool


class Corners:
    """Rounds expressions in the `states` and active `controls`.

    `found` has each Corner met so far, with the names of two new parameters: the rounding reaches over the greater of
    a width, and a speed times the step, on either side. `shares` has each jump in time, as the share of a stage that
    lies on one side of it.
    """

    def __init__(self, states: Collection[sympy.Symbol], controls: Collection[sympy.Symbol]) -> None:
        self._variables, self._off = frozenset([*states, *controls]), dict.fromkeys(controls, ZERO)
        self._states = frozenset(states)
        self.found: dict[Corner, tuple[str, str]] = {}
        self.shares: dict[sympy.Expr, sympy.Expr] = {}

    def rounded(self, expression: sympy.Expr, *, in_step: bool = True) -> sympy.Expr:
        """It also holds those parameters and, `in_step`, the symbols above. Without corners it is unchanged."""

        switches = _switches(expression, self._states) if in_step else set()

        @cache
        def visit(node: sympy.Expr) -> sympy.Expr:
            parts = tuple(map(visit, node.args))
            if isinstance(node, If):
                gap = node.args[1] - node.args[0]
                if symbols_in(gap) & self._variables:
                    ramp = _Ramp((parts[1] - parts[0]) / self._width(gap, is_jump=in_step))
                    # A fee for any use at all, if(u > 0, ...), must be wholly off at 0, and rise at once.
                    return _Blend(2 * ramp - 1 if substitute(gap, self._off) == 0 else ramp, *parts[2:])
                if in_step and TIME in symbols_in(gap):
                    return _Blend(self.shares.setdefault(gap, _share_of_stage(gap)), *parts[2:])
            elif (
                isinstance(node, Exp | Tanh)
                and (z := next(iter({node.args[0], -node.args[0]} & switches), None)) is not None
            ):
                # To the sweep, a switch that is over within a step is a jump. A gentler one stays as it is.
                return node.func(parts[0] / Max(ONE, self._width(z, is_jump=True) / (4 if node.func is Exp else 2)))
            elif isinstance(node, Series) and in_step and node.args[1].steps:
                return substitute(node, {TIME: Max(_FIRST, Min(_LAST, TIME))})
            elif isinstance(node, Abs | Min | Max) and symbols_in(node) & self._variables:
                return self._corner(node, parts)
            return node if parts == node.args else node.func(*parts)

        return visit(expression)

    def _corner(self, node: sympy.Expr, parts: tuple[sympy.Expr, ...]) -> sympy.Expr:
        if isinstance(node, Abs):
            return _Greater(parts[0], -parts[0], self._width(2 * node.args[0], is_jump=False))
        sign = 1 if isinstance(node, Max) else -1
        result = parts[0]
        for count, part in enumerate(parts[1:], 1):
            width = self._width(reduce(node.func, node.args[:count]) - node.args[count], is_jump=False)
            result = sign * _Greater(sign * result, sign * part, width)
        return result

    def _width(self, gap: sympy.Expr, *, is_jump: bool) -> sympy.Expr:
        names = self.found.setdefault(Corner(gap, is_jump), (f"width {len(self.found)}", f"speed {len(self.found)}"))
        width, speed = map(symbol, names)
        # A jump that a step can cross unseen would have no part in the gradient.
        return Max(width, speed * STEP) if is_jump else width


def _switches(expression: sympy.Expr, states: frozenset[sympy.Symbol]) -> set[sympy.Expr]:
    """Each z of a tanh(z) or a 1/(1 + exp(z)) that changes sign with the states, as k·(S - s) does."""
    divisors = [power.base for power in expression.atoms(sympy.Pow) if power.exp.is_negative and power.base.is_Add]
    factors = [factor for divisor in divisors for term in divisor.args for factor in sympy.Mul.make_args(term)]
    arguments = {each.args[0] for each in (*factors, *expression.atoms(Tanh)) if isinstance(each, Exp | Tanh)}
    shifted = [
        z for z in arguments if any(part.is_Add and symbols_in(part) & states for part in sympy.Mul.make_args(z))
    ]
    return {-z if z.could_extract_minus_sign() else z for z in shifted}


def _share_of_stage(gap: sympy.Expr) -> sympy.Expr:
    """In which `gap` is positive: 0 or 1, unless a sample's jump is not where the grid has the nominal one."""
    first, last = (substitute(gap, {TIME: time}) for time in (_FIRST, _LAST))
    return If(ZERO, first, If(ZERO, last, ONE, first / (first - last)), If(ZERO, last, last / (last - first), ZERO))


class _Blend(Function):
    """A share of one branch and the rest of the other. A branch with no share may be undefined."""

    def written_out(self) -> sympy.Expr:
        share, then, otherwise = self.args
        return If(ZERO, share, If(share, ONE, share * then + (1 - share) * otherwise, then), otherwise)


class _Ramp(Function):
    """From 0 at -1 to 1 at 1, with two continuous derivatives."""

    def written_out(self) -> sympy.Expr:
        (z,) = self.args
        return If(Abs(z), ONE, HALF + z * (15 - 10 * z**2 + 3 * z**4) / 16, If(z, ZERO, ZERO, ONE))


class _Greater(Function):
    """The greater of two, with two continuous derivatives where they are within a width of each other."""

    def written_out(self) -> sympy.Expr:
        a, b, width = self.args
        square = (a - b) ** 2 / width**2
        return If(Abs(a - b), width, (a + b) / 2 + width * (3 + square * (6 - square)) / 16, If(a, b, b, a))
