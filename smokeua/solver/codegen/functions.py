"""The functions that generated code calls. The commonest work on all lanes at once, and the others on each in turn."""

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from smokeua.files.digest import digest
from smokeua.solver.codegen.lanes import Vector, where

_DOUBLE = ir.DoubleType()
_FEW_POINTS = 16  # a longer series is quicker to search than to walk

_FRACTION_BITS = 52
_SHIFTER = 1.5 * 2.0**_FRACTION_BITS  # adding this rounds to a whole number, which then stands in the lowest bits
# log 2 in two parts. The first is so short that its product with any exponent is exact.
_LOG_2 = float.fromhex("0x1.62e42feep-1"), float.fromhex("0x1.a39ef35793c76p-33")
_LARGEST_EXPONENT = 700.0
_LARGEST_LOG_OF_POWER = 32.0  # a power loses about this many units in its last place


def from_c(name: str, *operands: Vector | float) -> Vector:
    """A function of C's maths library. That library itself answers for the lanes outside the ordinary range."""
    vector = next(operand for operand in operands if isinstance(operand, Vector))
    builder = vector.builder
    scalar = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_DOUBLE, [_DOUBLE] * len(operands)), name)
    if name not in _VECTORISED:
        return _lane_by_lane(scalar, *operands)
    kind = ir.FunctionType(vector.raw.type, [vector.raw.type] * len(operands))
    function = cgutils.get_or_insert_function(builder.module, kind, f"{name}_of_{vector.lanes}_lanes")
    if function.is_declaration:
        _define_vectorised(function, scalar, _VECTORISED[name])
    return Vector(builder, builder.call(function, list(map(vector.like, operands))))


def _lane_by_lane(function: ir.Function, *operands: Vector | float) -> Vector:
    vector = next(operand for operand in operands if isinstance(operand, Vector))
    builder, result = vector.builder, vector.like(0.0)
    for lane in map(ir.IntType(32), range(vector.lanes)):
        arguments = [builder.extract_element(vector.like(operand), lane) for operand in operands]
        result = builder.insert_element(result, builder.call(function, arguments), lane)
    return Vector(builder, result)


def _define_vectorised(function: ir.Function, scalar: ir.Function, formula: Callable[..., Vector]) -> None:
    function.linkage = "internal"
    function.attributes.add("noinline")
    builder, mask = ir.IRBuilder(function.append_basic_block()), ir.IntType(function.args[0].type.count)
    operands = [Vector(builder, argument) for argument in function.args]
    result = formula(*operands)
    is_unusual = builder.fcmp_unordered("uno", result.raw, result.raw)
    with builder.if_then(builder.icmp_unsigned("!=", builder.bitcast(is_unusual, mask), mask(0)), likely=False):
        builder.ret(builder.select(is_unusual, _lane_by_lane(scalar, *operands).raw, result.raw))
    builder.ret(result.raw)


def _polynomial(x: Vector, coefficients: Sequence[float]) -> Vector:
    """Lowest power first. The even and the odd powers make two chains, which the CPU works on side by side."""
    square = x * x
    even, odd = (
        reduce(lambda total, lower: total * square + lower, rest, square * highest + second)
        for highest, second, *rest in (coefficients[::2][::-1], coefficients[1::2][::-1])
    )
    return odd * x + even


def _bits(x: Vector | float, like: Vector) -> ir.Value:
    return like.builder.bitcast(like.like(x), ir.VectorType(ir.IntType(64), like.lanes))


def _from_bits(bits: ir.Value, like: Vector) -> Vector:
    return Vector(like.builder, like.builder.bitcast(bits, like.raw.type))


def _past_fraction(like: Vector) -> ir.Value:
    return ir.VectorType(ir.IntType(64), like.lanes)([_FRACTION_BITS] * like.lanes)


def _exp(x: Vector) -> Vector:
    """2ⁿ·exp(r), with Taylor's series for |r| ≤ log √2. Like the next two, it is NaN outside its ordinary range."""
    builder, shifted = x.builder, x * (1 / math.log(2)) + _SHIFTER
    whole = shifted - _SHIFTER
    rest = x - whole * _LOG_2[0] - whole * _LOG_2[1]
    near_one = _polynomial(rest, [1 / math.factorial(power) for power in range(2, 14)]) * (rest * rest) + rest + 1.0
    exponent = builder.shl(_bits(shifted, x), _past_fraction(x))
    result = _from_bits(builder.add(_bits(near_one, x), exponent), x)
    return where(abs(x) < _LARGEST_EXPONENT, result, math.nan)


def _log(x: Vector) -> Vector:
    """n·log 2 + 2·artanh((m − 1)/(m + 1)), where x = 2ⁿ·m and √½ ≤ m < √2."""
    builder, shift = x.builder, _past_fraction(x)
    exponent = builder.ashr(builder.sub(_bits(x, x), _bits(math.sqrt(0.5), x)), shift)
    near_one = _from_bits(builder.sub(_bits(x, x), builder.shl(exponent, shift)), x)
    whole = _from_bits(builder.add(exponent, _bits(_SHIFTER, x)), x) - _SHIFTER
    excess = near_one - 1.0
    ratio = excess / (near_one + 1.0)
    square = ratio * ratio
    tail = _polynomial(square, [2 / power for power in range(3, 23, 2)]) * square
    result = whole * _LOG_2[0] + (excess + (ratio * (tail - excess) + whole * _LOG_2[1]))
    return where(x > 1e-300, where(x < math.inf, result, math.nan), math.nan)


def _power(base: Vector, exponent: Vector) -> Vector:
    """A whole exponent is not ordinary, since its power may have to be exact."""
    logarithm, fraction = exponent * _log(base), exponent + _SHIFTER - _SHIFTER - exponent
    return where(
        abs(fraction) > 0.0, where(abs(logarithm) < _LARGEST_LOG_OF_POWER, _exp(logarithm), math.nan), math.nan
    )


_VECTORISED: dict[str, Callable[..., Vector]] = {"exp": _exp, "log": _log, "pow": _power}


def series(time: Vector, pieces: str) -> Vector:
    """`pieces` is the bytes, in hexadecimal, of a row of times, a row of values and a row of slopes."""
    table = np.frombuffer(bytes.fromhex(pieces)).reshape(3, -1)
    if table.shape[1] <= _FEW_POINTS:
        piece: list[Vector | float] = table[:, 0].tolist()
        for following in table.T[1:].tolist():
            is_reached = time >= following[0]
            piece = [where(is_reached, *pair) for pair in zip(following, piece, strict=True)]
        since = time - piece[0]
        return where(since < 0.0, 0.0, since) * piece[2] + piece[1]
    module, name = time.builder.module, f"series_{digest(pieces)}"
    if name not in module.globals:
        _define_series(ir.Function(module, ir.FunctionType(_DOUBLE, [_DOUBLE]), name), bytearray.fromhex(pieces))
    return _lane_by_lane(module.globals[name], time)


def _define_series(function: ir.Function, pieces: bytearray) -> None:
    """A binary search without branches, so that code and time grow with the logarithm of the number of points."""
    function.linkage = "internal"
    function.attributes.add("noinline")
    builder, word, count = ir.IRBuilder(function.append_basic_block()), ir.IntType(64), len(pieces) // 24
    table = cgutils.global_constant(builder, f"{function.name}_pieces", cgutils.make_bytearray(pieces))
    table.align = 8
    first = builder.bitcast(table, _DOUBLE.as_pointer())

    def entry(row: int, place: ir.Value) -> ir.Value:
        return builder.load(builder.gep(first, [builder.add(place, word(row * count))]))

    (time,), place, left = function.args, word(0), count
    while half := left // 2:
        ahead, left = builder.add(place, word(half)), left - half
        place = builder.select(builder.fcmp_ordered("<=", entry(0, ahead), time), ahead, place)
    since = builder.fsub(time, entry(0, place))
    since = builder.select(builder.fcmp_ordered("<", since, _DOUBLE(0)), _DOUBLE(0), since)
    builder.ret(builder.fadd(entry(1, place), builder.fmul(entry(2, place), since)))
