"""SymPy expressions as NumPy functions, without generating any source text."""

from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from smokeua.model.expressions.calculus import symbols_in
from smokeua.model.expressions.functions import If, Log, is_power, written_out
from smokeua.model.expressions.grouped import Grouped, Program
from smokeua.model.expressions.lags import Lag
from smokeua.model.expressions.overflow import computable
from smokeua.model.expressions.series import Points

_MOST_TO_CALL_SINGLY = 1000  # operations and results
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    sympy.Add: lambda *terms: reduce(np.add, terms),
    sympy.Mul: lambda *factors: reduce(np.multiply, factors),
    sympy.Pow: np.power,
}


def compile_numpy(expressions: Sequence[sympy.Expr], arguments: Sequence[sympy.Symbol]) -> Callable[..., np.ndarray]:
    """A function of one array for each argument, whose result has their broadcast shape and a last axis of expressions.

    What is undefined or infinite comes out as NaN. A sub-expression that occurs twice is computed once.
    """
    program = _program(expressions, arguments)
    run = Grouped(program).of_columns if _is_long(program) else partial(_one_by_one, program)

    def evaluate(*columns: ArrayLike) -> np.ndarray:
        if len(columns) != len(arguments):
            raise TypeError(f"expected {len(arguments)} arguments, got {len(columns)}")
        return run([np.asarray(column, dtype=float) for column in columns])

    return evaluate


def compile_rows(
    expressions: Sequence[sympy.Expr], arguments: Sequence[sympy.Symbol]
) -> Callable[[np.ndarray], np.ndarray]:
    """The same as a function from (sample, argument) to (sample, expression), which is quicker for many arguments."""
    program = _program(expressions, arguments)
    if _is_long(program) or len(arguments) > _MOST_TO_CALL_SINGLY:
        return Grouped(program).of_rows
    if not arguments:
        return lambda table: np.tile(_one_by_one(program, []), (len(table), 1))
    return lambda table: _one_by_one(program, list(table.T))


def _is_long(program: Program) -> bool:
    return len(program.steps) + len(program.wanted) > _MOST_TO_CALL_SINGLY


def _program(expressions: Sequence[sympy.Expr], arguments: Sequence[sympy.Symbol]) -> Program:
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
    return Program(len(arguments), constants, steps, wanted)


def _one_by_one(program: Program, columns: Sequence[np.ndarray]) -> np.ndarray:
    # NumPy may round exp and power differently on strided data, which would make a row depend on its batch.
    known = [np.asarray(column, order="C") for column in columns] + program.constants[len(columns) :]
    with np.errstate(all="ignore"):
        for slot, function, inputs in program.steps:
            known[slot] = function(*[known[source] for source in inputs])
    result = np.empty((len(program.wanted), *np.broadcast_shapes(*{column.shape for column in columns})))
    for position, slot in enumerate(program.wanted):
        result[position] = known[slot]
    result[np.isinf(result)] = np.nan
    return np.ascontiguousarray(np.moveaxis(result, 0, -1))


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
            return _quotient(len(above)), above + below
    return _ARITHMETIC.get(node.func) or node.func.numpy, node.args


@cache
def _quotient(above: int) -> Callable[..., Any]:
    return lambda *parts: reduce(np.divide, parts[above:], reduce(np.multiply, parts[:above]))


def why_undefined(expression: sympy.Expr, values: dict[sympy.Symbol, float]) -> str | None:
    """What stops `expression` from being a finite number at `values`, or None if nothing does."""

    def at(node: sympy.Expr) -> float:
        used = list(symbols_in(node))
        return compile_numpy([node], used)(*map(values.get, used))[0]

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
