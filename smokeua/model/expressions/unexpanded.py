"""An expression as it is written, for printing: its families, sums and definitions are not written out."""

from functools import cache

import sympy

from smokeua.model.expressions.families import Families
from smokeua.model.expressions.functions import Function
from smokeua.model.expressions.parser import Parser
from smokeua.model.expressions.tokens import tokenize


class Sum(Function):
    """Sum(term, index, ...)"""

    arguments = (2, float("inf"))


def parse_unexpanded(text: str, families: Families, bound: list[str]) -> sympy.Expr:
    """`text` has been read once without a mistake, in a family over the indices `bound`."""
    return _Unexpanded(tokenize(text), {}, families, dict.fromkeys(bound, 1), None).whole()


@cache
def _lag() -> type[Function]:
    """Unlike the model's own, it takes any expression."""
    return type("lag", (Function,), {})


class _Unexpanded(Parser):
    def lookup(self, written: str) -> sympy.Expr:
        return sympy.Symbol(written, real=True)

    def family_sum(self) -> sympy.Expr:
        outer = self.binding
        indices = [index for index in self.indices_in_brackets() if index not in outer]
        self.binding = {**outer, **dict.fromkeys(indices, 1)}
        term, self.binding = self.bracketed(), outer
        return Sum(term, *map(self.lookup, indices))

    def lag(self) -> sympy.Expr:
        self.take("(")
        quantity, _, delay, _ = self.sum(), self.take(","), self.sum(), self.take(")")
        return _lag()(quantity, delay)
