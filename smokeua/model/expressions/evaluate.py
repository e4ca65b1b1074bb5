"""SymPy expressions as NumPy functions, without generating any source text."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from smokeua.model.expressions.functions import If, Log, is_power, written_out
from smokeua.model.expressions.lags import Lag
from smokeua.model.expressions.overflow import computable
from smokeua.model.expressions.series import Points

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    sympy.Add: lambda *terms: reduce(np.add, terms),
    sympy.Mul: lambda *factors: reduce(np.multiply, factors),
    sympy.Pow: np.power,
}


def compile_numpy(expressions: Sequence[sympy.Expr], arguments: Sequence[sympy.Symbol]) -> Callable[..., np.ndarray]:
    """A function of one array for each argument, whose result has their broadcast shape and a last axis of expressions.

    What is undefined or infinite comes out as NaN. A sub-expression that occurs twice is computed once.
    """
    slots = {argument: slot for slot, argument in enumerate(arguments)}
    constants: list[Any] = [None] * len(arguments)
    steps: list[tuple[int, Callable[..., Any], list[int]]] = []

    def slot_of(node: sympy.Expr) -> int:
        if node not in slots:
            if node.is_Symbol or isinstance(node, Lag):
                raise KeyError(f"{node} is not among the arguments")
            if node.args:
                function, operands = _operation(node)
                inputs = [slot_of(operand) for operand in operands]
                steps.append((len(constants), function, inputs))
            slots[node] = len(constants)
            constants.append(None if node.args else constant(node))
        return slots[node]

    wanted = [slot_of(computable(sympy.S(expression))) for expression in expressions]

    def evaluate(*columns: ArrayLike) -> np.ndarray:
        if len(columns) != len(arguments):
            raise TypeError(f"expected {len(arguments)} arguments, got {len(columns)}")
        # NumPy may round exp and power differently on strided data, which would make a row depend on its batch.
        arrays = [np.asarray(column, dtype=float, order="C") for column in columns]
        known = arrays + constants[len(arrays) :]
        with np.errstate(all="ignore"):
            for slot, function, inputs in steps:
                known[slot] = function(*[known[source] for source in inputs])
        result = np.empty((len(wanted), *np.broadcast_shapes(*{array.shape for array in arrays})))
        for position, slot in enumerate(wanted):
            result[position] = known[slot]
        result[np.isinf(result)] = np.nan
        return np.ascontiguousarray(np.moveaxis(result, 0, -1))

    return evaluate


def constant(atom: sympy.Expr) -> Any:
    """What NumPy takes for a number, or for the points of a series."""
    return atom if isinstance(atom, Points) else np.float64(atom if atom.is_extended_real else np.nan)


def value_of(expression: sympy.Expr) -> float:
    """Of an expression without names; NaN if it is not finite."""
    return float(expression) if expression.is_Rational else float(compile_numpy([expression], [])()[0])


def _operation(node: sympy.Expr) -> tuple[Callable[..., Any], Sequence[sympy.Expr]]:
    """SymPy stores a/b as a·b⁻¹; a true division is quicker and rounds once."""
    if node.is_Pow and node.exp is sympy.S.NegativeOne:
        return np.reciprocal, [node.base]
    if node.is_Mul:
        below = [factor.base for factor in node.args if factor.is_Pow and factor.exp is sympy.S.NegativeOne]
        above = [factor for factor in node.args if not (factor.is_Pow and factor.exp is sympy.S.NegativeOne)]
        if above and below:
            split = len(above)
            return lambda *parts: reduce(np.divide, parts[split:], reduce(np.multiply, parts[:split])), above + below
    return _ARITHMETIC.get(node.func) or node.func.numpy, node.args


def why_undefined(expression: sympy.Expr, values: dict[sympy.Symbol, float]) -> str | None:
    """What stops `expression` from being a finite number at `values`, or None if nothing does."""

    def at(node: sympy.Expr) -> float:
        return compile_numpy([node], list(values))(*values.values())[0]

    node = written_out(expression)
    if not np.isnan(at(node)):
        return None
    parts = node.args
    if isinstance(node, If):  # the branch that is not taken does no harm
        parts = (*parts[:2], parts[2] if at(parts[0]) < at(parts[1]) else parts[3])
    reasons = (why_undefined(part, values) for part in parts if not isinstance(part, Points))
    if reason := next(filter(None, reasons), None):
        return reason
    inner = f"{node.args[0]} is {at(node.args[0]):g}" if node.args else ""
    if is_power(node) and at(node.args[0]) == 0:
        return f"a division by zero ({inner})"
    if is_power(node) and at(node.args[0]) < 0 and at(node.args[1]) % 1:
        return f"a root of a negative number ({inner})"
    if isinstance(node, Log):
        return f"the logarithm of a number that is not positive ({inner})"
    return f"a number too large to hold ({node})"
