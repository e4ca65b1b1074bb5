"""SymPy expressions as NumPy functions, without generating any source text."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

_FUNCTIONS: dict[type, Callable[..., Any]] = {
    sympy.Add: lambda *terms: reduce(np.add, terms),
    sympy.Mul: lambda *factors: reduce(np.multiply, factors),
    sympy.Pow: np.power,
    sympy.Max: lambda *options: reduce(np.maximum, options),
    sympy.Min: lambda *options: reduce(np.minimum, options),
    sympy.exp: np.exp,
    sympy.log: np.log,
    sympy.sin: np.sin,
    sympy.cos: np.cos,
    sympy.tanh: np.tanh,
    sympy.Abs: np.abs,
    sympy.sign: np.sign,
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
            if node.is_Symbol:
                raise KeyError(f"{node} is not among the arguments")
            if node.args:
                function, operands = _operation(node)
                inputs = [slot_of(operand) for operand in operands]
                steps.append((len(constants), function, inputs))
            slots[node] = len(constants)
            constants.append(None if node.args else np.float64(node if node.is_real else np.nan))
        return slots[node]

    wanted = [slot_of(sympy.S(expression)) for expression in expressions]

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
    return _FUNCTIONS[node.func], node.args


def why_undefined(expression: sympy.Expr, values: dict[sympy.Symbol, float]) -> str | None:
    """What stops `expression` from being a finite number at `values`, or None if nothing does."""
    nodes = list(dict.fromkeys(sympy.postorder_traversal(expression)))
    arguments = [node for node in nodes if node.is_Symbol]
    results = dict(zip(nodes, compile_numpy(nodes, arguments)(*[values[name] for name in arguments]), strict=True))
    node = next((node for node in nodes if np.isnan(results[node])), None)
    if node is None:
        return None
    inner = f"{node.args[0]} is {results[node.args[0]]:g}" if node.args else ""
    if node.is_Pow and results[node.base] == 0:
        return f"a division by zero ({inner})"
    if node.is_Pow and results[node.base] < 0:
        return f"a root of a negative number ({inner})"
    if node.func is sympy.log:
        return f"the logarithm of a number that is not positive ({inner})"
    return f"a number too large to hold ({node})"
