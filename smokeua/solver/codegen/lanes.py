"""Compiles a generated function so that each of its operations acts on LANES samples at once.

The function is called once, while Numba compiles, with arguments that answer each operation by emitting an LLVM vector
instruction. LLVM maps those to whatever the CPU has. Numba's type inference, which takes seconds on a function of a
thousand lines, is skipped, and nothing is left to the auto-vectoriser.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from math import inf, nan, prod
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 8  # unless generated source sets its own
BYTES = 8 * LANES  # of a slot
# The address of the lane, the address of the first step, the number of steps, and the bytes from one to the next.
SIGNATURE = types.void(types.intp, types.intp, types.intp, types.intp)

__all__ = ["inf", "nan", "sqrt", "vectorise", "where"]

_DOUBLE = ir.DoubleType()
_CACHE_LINE = 64  # bytes
# Fusing a multiply and an add is the only liberty: NaN and infinity must keep their meaning.
_FLAGS = ("contract",)
# Past so many operations, a function compiles in about a quarter of the time without LLVM's optimiser and in short
# blocks, and runs a fifth slower: its values no longer fit in registers either way. Generated source may set a
# MOST_TO_OPTIMISE of its own.
_MOST_TO_OPTIMISE, _BLOCK = 20_000, 500


def rows(*shape: int, lanes: int = LANES) -> np.ndarray:
    """Zeros of shape (*shape, lanes), each vector starting a cache line."""
    size = prod(shape) * lanes
    spare = np.zeros(size + 8)
    return spare[-spare.ctypes.data % _CACHE_LINE // 8 :][:size].reshape(*shape, lanes)


def _arithmetic(instruction: str, *, reflected: bool = False) -> Callable[[Vector, Any], Vector]:
    def method(self: Vector, other: Vector | float) -> Vector:
        operands = (self.like(other), self.raw) if reflected else (self.raw, self.like(other))
        return Vector(self.builder, getattr(self.builder, instruction)(*operands, flags=_FLAGS))

    return method


class Vector:
    def __init__(self, builder: ir.IRBuilder, raw: ir.Value) -> None:
        self.builder, self.raw, self.lanes = builder, raw, raw.type.count

    def like(self, operand: Vector | float) -> ir.Value:
        """`operand` as an LLVM vector of as many lanes."""
        return _as_raw(operand, self.lanes)

    __add__ = __radd__ = _arithmetic("fadd")
    __mul__ = __rmul__ = _arithmetic("fmul")
    __sub__, __rsub__ = _arithmetic("fsub"), _arithmetic("fsub", reflected=True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv"), _arithmetic("fdiv", reflected=True)

    def __neg__(self) -> Vector:
        return Vector(self.builder, self.builder.fneg(self.raw, flags=_FLAGS))

    def __abs__(self) -> Vector:
        return _builtin("fabs", self)

    def __lt__(self, other: Vector | float) -> Vector:
        return Vector(self.builder, self.builder.fcmp_ordered("<", self.raw, self.like(other)))

    def __ge__(self, other: Vector | float) -> Vector:
        return Vector(self.builder, self.builder.fcmp_ordered(">=", self.raw, self.like(other)))

    def __le__(self, other: Vector | float) -> Vector:
        return Vector(self.builder, self.builder.fcmp_ordered("<=", self.raw, self.like(other)))

    def __gt__(self, other: Vector | float) -> Vector:
        return Vector(self.builder, self.builder.fcmp_ordered(">", self.raw, self.like(other)))


def _as_raw(operand: Vector | float, lanes: int) -> ir.Value:
    return operand.raw if isinstance(operand, Vector) else ir.VectorType(_DOUBLE, lanes)([float(operand)] * lanes)


def _builtin(name: str, x: Vector) -> Vector:
    kind = ir.FunctionType(x.raw.type, [x.raw.type])
    function = cgutils.get_or_insert_function(x.builder.module, kind, f"llvm.{name}.v{x.lanes}f64")
    return Vector(x.builder, x.builder.call(function, [x.raw]))


def sqrt(x: Vector) -> Vector:
    return _builtin("sqrt", x)


def where(condition: Vector, then: Vector | float, otherwise: Vector | float) -> Vector:
    return Vector(condition.builder, condition.builder.select(condition.raw, *map(condition.like, (then, otherwise))))


class _Row:
    def __init__(self, builder: ir.IRBuilder, address: ir.Value, lanes: int) -> None:
        self.builder, self.lanes = builder, lanes
        self.first = builder.inttoptr(address, ir.VectorType(_DOUBLE, lanes).as_pointer())

    def _slot(self, slot: int) -> ir.Value:
        return self.builder.gep(self.first, [ir.IntType(32)(slot)], inbounds=True)

    def __getitem__(self, slot: int) -> Vector:
        return Vector(self.builder, self.builder.load(self._slot(slot), align=8))

    def __setitem__(self, slot: int, value: Vector | float) -> None:
        self.builder.store(_as_raw(value, self.lanes), self._slot(slot), align=8)

    def parts(self, first: int, count: int, size: int) -> _Steps:
        word = ir.IntType(64)
        address, stride = self.builder.ptrtoint(self._slot(first), word), word(size * self.lanes * 8)
        return _Steps(self.builder, address, word(count), stride, self.lanes)

    def target(self, slot: int) -> _Target:
        return _Target(self[slot])


class _Target:
    """The slots from an address on. Each lane has an address of its own, held as a double, and uses its own numbers."""

    def __init__(self, addresses: Vector) -> None:
        self.builder = builder = addresses.builder
        each = (builder.extract_element(addresses.raw, lane) for lane in map(ir.IntType(32), range(addresses.lanes)))
        self.firsts = [builder.inttoptr(builder.fptosi(one, ir.IntType(64)), _DOUBLE.as_pointer()) for one in each]

    def _places(self, slot: int) -> Iterator[tuple[ir.Value, ir.Value]]:
        for lane, first in enumerate(self.firsts):
            yield ir.IntType(32)(lane), self.builder.gep(first, [ir.IntType(32)(slot * len(self.firsts) + lane)])

    def __getitem__(self, slot: int) -> Vector:
        result = _as_raw(0.0, len(self.firsts))
        for lane, place in self._places(slot):
            result = self.builder.insert_element(result, self.builder.load(place), lane)
        return Vector(self.builder, result)

    def __setitem__(self, slot: int, value: Vector | float) -> None:
        for lane, place in self._places(slot):
            self.builder.store(self.builder.extract_element(_as_raw(value, len(self.firsts)), lane), place)


class _Steps:
    """Iterating emits a loop, and runs its body once."""

    def __init__(self, builder: ir.IRBuilder, first: ir.Value, count: ir.Value, stride: ir.Value, lanes: int) -> None:
        self.builder, self.first, self.count, self.stride, self.lanes = builder, first, count, stride, lanes

    def __iter__(self) -> Iterator[_Row]:
        builder = self.builder
        with cgutils.for_range(builder, self.count) as loop:
            yield _Row(builder, builder.add(self.first, builder.mul(loop.index, self.stride)), self.lanes)

    def __reversed__(self) -> Iterator[_Row]:
        builder = self.builder
        last = builder.add(self.first, builder.mul(builder.sub(self.count, self.count.type(1)), self.stride))
        return iter(_Steps(builder, last, self.count, builder.neg(self.stride), self.lanes))


class _ShortBlocks(ir.IRBuilder):
    """The time that LLVM takes to lay out a block's instructions grows faster than their number."""

    def fmul(self, *operands: ir.Value, **options: Any) -> ir.Value:
        if len(self.block.instructions) > _BLOCK:
            following = self.append_basic_block()
            self.branch(following)
            self.position_at_end(following)
        return super().fmul(*operands, **options)


def _kernel(module: ir.Module, arguments: list[ir.Value], is_large: bool) -> ir.Function:
    """Left to itself, LLVM spills vectors across cache lines in three calls out of four, which takes a third longer."""
    kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
    function = ir.Function(module, kind, module.get_unique_name("kernel"))
    function.linkage = "internal"
    function.attributes.add("noinline")
    function.attributes.alignstack = _CACHE_LINE
    if is_large:
        function.attributes.add("optnone")
    return function


def vectorise(function: Callable[[Any, Any], None]) -> Any:
    """A generated `function(lane, steps)` as something that Numba code can call with SIGNATURE."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: list[ir.Value]) -> Any:
        is_large = function.__code__.co_nlocals > function.__globals__.get("MOST_TO_OPTIMISE", _MOST_TO_OPTIMISE)
        kernel, lanes = _kernel(builder.module, arguments, is_large), function.__globals__.get("LANES", LANES)
        builder.call(kernel, arguments)
        builder = (_ShortBlocks if is_large else ir.IRBuilder)(kernel.append_basic_block())
        lane, first, count, stride = kernel.args
        function(_Row(builder, lane, lanes), _Steps(builder, first, count, stride, lanes))
        builder.ret_void()
        return context.get_dummy_value()

    return intrinsic(lambda typing, lane, first, count, stride: (SIGNATURE, emit))


def _compiled_call(typing: Any, address: Any, lane: Any, steps: Any) -> Any:
    """Call the compiled function at `address` on the arrays lane(slot, LANES) and steps(step, slot, LANES)."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: list[ir.Value]) -> Any:
        word = context.get_value_type(types.intp)
        row, table = (context.make_array(signature.args[i])(context, builder, arguments[i]) for i in (1, 2))
        function = builder.inttoptr(arguments[0], ir.FunctionType(ir.VoidType(), [word] * 4).as_pointer())
        count, stride = builder.extract_value(table.shape, 0), builder.extract_value(table.strides, 0)
        builder.call(function, [builder.ptrtoint(row.data, word), builder.ptrtoint(table.data, word), count, stride])
        return context.get_dummy_value()

    return types.void(types.intp, lane, steps), emit


compiled_call: Any = intrinsic(_compiled_call)
