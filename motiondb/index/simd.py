"""Two SIMD operations that numba's loops cannot express, as intrinsics in LLVM's portable vector instructions.

Each has a plain Python version, which documents it and runs when numba's JIT is disabled.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

_LANES = 16  # The length of a row of ``integer_dot`` is a multiple of this.
_CACHE_LINE = 64  # Bytes.

_INT8 = ir.IntType(8)
_INT16 = ir.IntType(16)
_INT32 = ir.IntType(32)


def _python_integer_dot(matrix: np.ndarray, row: int, weights: np.ndarray) -> int:
    """``matrix[row] @ weights``, for an int8 matrix and int16 weights, where the sum fits int32."""
    return int(matrix[row].astype(np.int32) @ weights.astype(np.int32))


def _python_prefetch(matrix: np.ndarray, row: int, size: int) -> None:
    """Have the processor start to load the first ``size`` bytes of a row, which need not exist."""


@intrinsic
def _integer_dot(typing_context: Any, matrix: types.Array, row: types.Integer, weights: types.Array) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: list[ir.Value]) -> ir.Value:
        row_start = _row_pointer(context, builder, matrix, arguments[0], arguments[1])
        weights_array = context.make_array(weights)(context, builder, arguments[2])
        half_vector = ir.VectorType(_INT32, _LANES // 2)
        sums = cgutils.alloca_once_value(builder, half_vector(None))
        steps = builder.udiv(weights_array.nitems, weights_array.nitems.type(_LANES))
        with cgutils.for_range(builder, steps) as loop:
            products = builder.mul(
                _load_as_int32(builder, row_start, _INT8, loop.index),
                _load_as_int32(builder, weights_array.data, _INT16, loop.index),
            )
            # Adding neighbouring lanes makes this one multiply-and-add instruction, on x86 and on ARM.
            even = builder.shuffle_vector(products, products, half_vector(list(range(0, _LANES, 2))))
            odd = builder.shuffle_vector(products, products, half_vector(list(range(1, _LANES, 2))))
            builder.store(builder.add(builder.load(sums), builder.add(even, odd)), sums)
        add_lanes = _declare(builder, f"llvm.vector.reduce.add.v{_LANES // 2}i32", _INT32, half_vector)
        return builder.call(add_lanes, [builder.load(sums)])

    return types.int32(matrix, types.intp, weights), generate


@intrinsic
def _prefetch(typing_context: Any, matrix: types.Array, row: types.Integer, size: types.Integer) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: list[ir.Value]) -> None:
        row_start = _row_pointer(context, builder, matrix, arguments[0], arguments[1])
        byte_count = arguments[2]
        integer = byte_count.type
        fetch = _declare(builder, "llvm.prefetch.p0", ir.VoidType(), row_start.type, _INT32, _INT32, _INT32)
        options = [_INT32(0), _INT32(3), _INT32(1)]  # For reading; keep in every cache level; data, not instructions.
        with cgutils.for_range_slice(builder, integer(0), byte_count, integer(_CACHE_LINE)) as (offset, _):
            builder.call(fetch, [builder.gep(row_start, [offset]), *options])

    return types.none(matrix, types.intp, types.intp), generate


def _row_pointer(context: Any, builder: ir.IRBuilder, kind: types.Array, matrix: ir.Value, row: ir.Value) -> ir.Value:
    """A byte pointer to the start of a matrix's row."""
    array = context.make_array(kind)(context, builder, matrix)
    offset = builder.mul(row, builder.extract_value(array.strides, 0))
    return builder.gep(builder.bitcast(array.data, _INT8.as_pointer()), [offset])


def _load_as_int32(builder: ir.IRBuilder, start: ir.Value, element: ir.IntType, step: ir.Value) -> ir.Value:
    """Load the ``step``-th group of ``_LANES`` elements, unaligned, and sign-extend them."""
    vectors = builder.bitcast(start, ir.VectorType(element, _LANES).as_pointer())
    return builder.sext(builder.load(builder.gep(vectors, [step]), align=1), ir.VectorType(_INT32, _LANES))


def _declare(builder: ir.IRBuilder, name: str, result: ir.Type, *arguments: ir.Type) -> ir.Function:
    return cgutils.get_or_insert_function(builder.module, ir.FunctionType(result, arguments), name)


_IS_JIT_DISABLED = getattr(config, "DISABLE_JIT", False)
integer_dot: Any = _python_integer_dot if _IS_JIT_DISABLED else _integer_dot
prefetch: Any = _python_prefetch if _IS_JIT_DISABLED else _prefetch
