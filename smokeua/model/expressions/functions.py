"""The functions of expressions. Each class here is all that the parser, the derivatives, NumPy, the generated code
and the printers know of one function.

SymPy's own functions are not used, because they rewrite their arguments: exp(t - 1000) becomes 0·exp(t).
"""

import math
import sys
from collections.abc import Callable
from functools import reduce
from typing import Any, ClassVar

import numpy as np
import sympy

ZERO, ONE, HALF = sympy.S.Zero, sympy.S.One, sympy.S.Half
# Up to this exponent, a power of any sensible quantity stays far from overflow.
LOW_EXPONENT = 4

# By the name that a model file uses.
FUNCTIONS: dict[str, type["Function"]] = {}


class Function(sympy.Function):
    """A function applied to its arguments, `args`. A subclass with a `typed` name can be used in model files."""

    typed: ClassVar[str] = ""
    arguments: ClassVar[tuple[int, float]] = (1, 1)  # the fewest and the most
    numpy: ClassVar[Callable[..., Any]]
    in_c: ClassVar[str] = ""  # its name in C's maths library. Without one, `written_out` says how to compute it.
    latex: ClassVar[str] = ""  # an operator, or a shape with # for the arguments. Default: the typed name, upright.

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if cls.typed:
            FUNCTIONS[cls.typed] = cls

    def slopes(self) -> list[sympy.Expr]:
        """The derivative by each argument."""
        raise NotImplementedError

    def written_out(self) -> sympy.Expr:
        """The same value from other functions, if it is not computed directly."""
        return self

    @classmethod
    def eval(cls, *args: sympy.Expr) -> sympy.Expr | None:
        """A function of numbers becomes a number, unless a double cannot hold that or it reads better as log(2)."""
        if not all(part.is_Number or part is sympy.pi for part in args) or not hasattr(cls, "numpy"):
            return None
        with np.errstate(all="ignore", over="raise", under="raise"):
            try:
                value = float(cls.numpy(*map(float, args)))
            except FloatingPointError:
                return None
        if value.is_integer() and abs(value) <= 10**6:
            return sympy.Integer(int(value))
        return None if math.isfinite(value) and all(part.is_Rational for part in args) else sympy.Float(value)

    @classmethod
    def _should_evalf(cls, argument: sympy.Expr) -> int:
        return -1  # SymPy's floats have no limits, so they would hold numbers that a double cannot

    def _eval_evalf(self, precision: int) -> None:
        return None

    def _sympystr(self, printer: Any) -> str:
        return f"{type(self).__name__.lower()}({', '.join(map(printer.doprint, self.args))})"


class Exp(Function):
    typed, numpy, in_c, latex = "exp", np.exp, "exp", r"\exp"

    def slopes(self) -> list[sympy.Expr]:
        return [self]


class Log(Function):
    typed, numpy, in_c, latex = "log", np.log, "log", r"\ln"

    def slopes(self) -> list[sympy.Expr]:
        return [power(self.args[0], -ONE)]


class Sqrt(Function):
    typed = "sqrt"

    @classmethod
    def eval(cls, argument: sympy.Expr) -> sympy.Expr:
        return power(argument, HALF)


class Sin(Function):
    typed, numpy, in_c, latex = "sin", np.sin, "sin", r"\sin"

    def slopes(self) -> list[sympy.Expr]:
        return [Cos(*self.args)]


class Cos(Function):
    typed, numpy, in_c, latex = "cos", np.cos, "cos", r"\cos"

    def slopes(self) -> list[sympy.Expr]:
        return [-Sin(*self.args)]


class Tanh(Function):
    typed, numpy, in_c, latex = "tanh", np.tanh, "tanh", r"\tanh"

    def slopes(self) -> list[sympy.Expr]:
        return [Cosh(*self.args) ** -2]  # 1 - tanh² has no digits left where the switch is nearly over


class Cosh(Function):
    numpy, in_c = np.cosh, "cosh"

    def slopes(self) -> list[sympy.Expr]:
        return [self * Tanh(*self.args)]


class Abs(Function):
    typed, numpy, in_c, latex = "abs", np.abs, "fabs", r"\left|#\right|"

    def slopes(self) -> list[sympy.Expr]:
        return [If(self.args[0], ZERO, -ONE, ONE)]


class Min(Function):
    typed, arguments, latex = "min", (2, math.inf), r"\min"

    def written_out(self) -> sympy.Expr:
        return reduce(lambda a, b: If(b, a, b, a), self.args)


class Max(Function):
    typed, arguments, latex = "max", (2, math.inf), r"\max"

    def written_out(self) -> sympy.Expr:
        return reduce(lambda a, b: If(a, b, b, a), self.args)


class If(Function):
    """If(a, b, x, y) is x where a < b, y where a ≥ b, and undefined where a or b is."""

    typed, arguments = "if", (4, 4)

    @staticmethod
    def numpy(a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return np.where(a < b, then, np.where(a >= b, otherwise, np.nan))

    @classmethod
    def eval(cls, a: sympy.Expr, b: sympy.Expr, then: sympy.Expr, otherwise: sympy.Expr) -> sympy.Expr | None:
        if a.is_Number and b.is_Number:
            return sympy.nan if sympy.nan in (a, b) else then if a < b else otherwise
        return then if then == otherwise else None

    def _sympystr(self, printer: Any) -> str:
        return "if({} < {}, {}, {})".format(*map(printer.doprint, self.args))


class Power(Function):
    """A power that SymPy must leave alone. It would turn (x/1000)^200 into 0·x^200."""

    arguments, numpy, in_c = (2, 2), np.power, "pow"

    @classmethod
    def eval(cls, base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr | None:
        return base if exponent is ONE else ONE if exponent is ZERO else super().eval(base, exponent)

    def slopes(self) -> list[sympy.Expr]:
        base, exponent = self.args
        return [exponent * power(base, exponent - 1), self * Log(base)]

    def _sympystr(self, printer: Any) -> str:
        return "({})^({})".format(*map(printer.doprint, self.args))


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """SymPy's own power where that is a few multiplications of the base as typed, and a Power otherwise."""
    if exponent.is_Float and abs(exponent) <= 10**6 and (2 * float(exponent)).is_integer():
        exponent = sympy.Rational(exponent)
    if exponent is HALF and base.is_Pow and base.exp == 2:
        return Abs(base.base)
    low = exponent.is_Integer and abs(exponent) <= LOW_EXPONENT
    if base.is_Number:
        plain = low and sys.float_info.min < abs(base) ** LOW_EXPONENT < sys.float_info.max
    else:
        plain = low and not (base.is_Mul or base.is_Pow)
    return sympy.Pow(base, exponent) if plain or (exponent == -1 and base != 0) else Power(base, exponent)


def is_power(node: sympy.Expr) -> bool:
    """Either kind. Its `args` are the base and the exponent."""
    return node.is_Pow or isinstance(node, Power)


def written_out(node: sympy.Expr) -> sympy.Expr:
    """`node` as a sum, a product, a power or a function that is computed directly. Its arguments stay as they are."""
    if node.func is sympy.exp:  # a discount
        return Exp(*node.args)
    while isinstance(node, Function) and (other := node.written_out()) is not node:
        node = other
    return node
