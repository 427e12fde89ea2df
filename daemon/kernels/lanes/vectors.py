"""Sixteen float32 side by side, as one value that Numba can add, subtract and scale.

LLVM makes each operation of whatever vector instructions the processor has. None is fused or reordered,
so every processor gives the same bits. Nothing here checks an index.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from daemon.lazy import GROUP

LANES = GROUP
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_SHUFFLE = ir.VectorType(ir.IntType(32), LANES)
_FLOAT_BYTES = 4


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        super().__init__(manager, lanes, _VECTOR)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """`array[index : index + 16]`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=_FLOAT_BYTES)

    return _lanes(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """`array[index : index + 16] = lanes`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=_FLOAT_BYTES)

    return types.void(array, types.intp, _lanes), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask memory for `array[index : index + 16]`, without waiting. Any index is harmless."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = builder.bitcast(_address(context, builder, array, *values), ir.IntType(8).as_pointer())
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(function, [address, number(0), number(2), number(1)])  # to be read, into L2, as data

    return types.void(array, types.intp), emit


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _SHUFFLE([0] * LANES))

    return _lanes(types.float32), emit


@intrinsic
def sum_of(_: Any, lanes: Any) -> Any:
    """All the lanes added up, by halves."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        [sums] = values
        for distance in (8, 4, 2, 1):
            partners = _SHUFFLE([lane ^ distance for lane in range(LANES)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, partners))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float32(_lanes), emit


@intrinsic
def transpose(_: Any, source: Any, first: Any, step: Any, target: Any, target_first: Any, target_step: Any) -> Any:
    """Turn over a square of 16 by 16, whose rows begin at `first` and lie `step` apart."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def row_addresses(kind: Any, array: Any, first: Any, step: Any) -> list[Any]:
            indices = [builder.add(first, builder.mul(step, step.type(row))) for row in range(LANES)]
            return [_address(context, builder, kind, array, index) for index in indices]

        rows = [builder.load(address, align=_FLOAT_BYTES) for address in row_addresses(source, *values[:3])]
        for size in (1, 2, 4, 8):
            _swap_corners(builder, rows, size)
        for row, address in zip(rows, row_addresses(target, *values[3:]), strict=True):
            builder.store(row, address, align=_FLOAT_BYTES)

    return types.void(source, types.intp, types.intp, target, types.intp, types.intp), emit


def _swap_corners(builder: Any, rows: list[Any], size: int) -> None:
    """In each square of twice this size, the upper right quarter and the lower left change places."""
    into_upper = _SHUFFLE([LANES + lane - size if lane & size else lane for lane in range(LANES)])
    into_lower = _SHUFFLE([LANES + lane if lane & size else lane + size for lane in range(LANES)])
    for row in range(LANES):
        if not row & size:
            upper, lower = rows[row], rows[row + size]
            rows[row] = builder.shuffle_vector(upper, lower, into_upper)
            rows[row + size] = builder.shuffle_vector(upper, lower, into_lower)


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(*values)

        return _lanes(_lanes, _lanes), emit

    @overload(operation)
    def choose(left: Any, right: Any) -> Any:
        def applied(left: Any, right: Any) -> Any:
            return apply(left, right)

        return applied if left == right == _lanes else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
