"""SIMD intrinsics for kernels: products and squared distances of small matrices, in LLVM's portable vector code.

Several rows advance together with their sums held in registers (register blocking), which numba's loops cannot express.
This code also compiles far sooner than such loops do.

``fill_products`` and ``fill_distances`` take ``(out, left, right, first, stop)``. The matrices are C-contiguous, and
``left`` has at least as many rows as ``out``. The columns from ``first`` to ``stop`` of ``out`` are written up to
``LANES`` at a time, and so perhaps a few more: ``pad_to_lanes`` makes room for those.

Each intrinsic has a NumPy equivalent here, which defines it and which runs under ``NUMBA_DISABLE_JIT=1``.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.codegen import get_host_cpu_features
from numba.core.typing import Signature
from numba.extending import intrinsic

LANES = 16  # The 32-bit numbers in one vector. LLVM splits it where the processor's registers are narrower.
SPARE_BYTES = 2 * LANES  # How far ``byte_distance`` may read past ``stop``.

_VECTOR_BYTES = 4 * LANES
_CPU_FEATURES = getattr(config, "CPU_FEATURES", None)
_HAS_WIDE_REGISTERS = "+avx512bw" in (get_host_cpu_features() if _CPU_FEATURES is None else _CPU_FEATURES)
_BLOCK_ROWS = 8 if _HAS_WIDE_REGISTERS else 4  # The rows that advance together. Their sums must fit the registers.
_FUSED_MULTIPLY_ADD = ("contract",)

_INT8 = ir.IntType(8)
_INT16 = ir.IntType(16)
_INT32 = ir.IntType(32)
_INT8_VECTOR = ir.VectorType(_INT8, 2 * LANES)
_INT16_VECTOR = ir.VectorType(_INT16, 2 * LANES)
_INT32_VECTOR = ir.VectorType(_INT32, LANES)
_MATRIX_DTYPES = ([types.float32] * 3, [types.float64] * 3, [types.int32, types.int16, types.int16])


def pad_to_lanes(matrix: np.ndarray) -> np.ndarray:
    """A copy of a matrix, with columns of zeros added up to a multiple of ``LANES``."""
    rows, columns = matrix.shape
    wide = np.zeros((rows, columns + -columns % LANES), matrix.dtype)
    wide[:, :columns] = matrix
    return wide


def _numpy_products(out: np.ndarray, left: np.ndarray, right: np.ndarray, first: int, stop: int) -> None:
    """``out = left @ right``, for floats."""
    out[:, first:stop] = left[: len(out), : len(right)] @ right[:, first:stop]


def _numpy_distances(out: np.ndarray, left: np.ndarray, right: np.ndarray, first: int, stop: int) -> None:
    """The squared Euclidean distance of each row of ``left`` from each column of ``right``.

    Both are floats, or else both are int16 and ``out`` is int32. In that case a row of ``right`` interleaves two
    dimensions: it holds two consecutive numbers of the first column, then two of the second, and so on.
    """
    if right.dtype == np.int16:
        right = right.reshape(len(right), -1, 2).swapaxes(1, 2).reshape(2 * len(right), -1).astype(np.int32)
    out[:, first:stop] = np.square(left[: len(out), : len(right), None] - right[:, first:stop]).sum(axis=1)


def _numpy_byte_distance(one: np.ndarray, other: np.ndarray, first: int, stop: int) -> int:
    """The squared Euclidean distance of two int8 vectors over the elements from ``first`` to ``stop``."""
    return int(np.square(one[first:stop].astype(np.int32) - other[first:stop]).sum())


def _emit_paired_squares(builder: ir.IRBuilder, differences: ir.Value) -> ir.Value:
    """Square a vector of int16 and add neighbouring pairs, into half as many int32: one instruction on x86 and ARM."""
    wide = builder.sext(differences, ir.VectorType(_INT32, 2 * LANES))
    squares = builder.mul(wide, wide)
    even = builder.shuffle_vector(squares, squares, _INT32_VECTOR(list(range(0, 2 * LANES, 2))))
    odd = builder.shuffle_vector(squares, squares, _INT32_VECTOR(list(range(1, 2 * LANES, 2))))
    return builder.add(even, odd)


def _emit_broadcast(builder: ir.IRBuilder, scalar: ir.Value, count: int) -> ir.Value:
    """A vector of ``count`` copies of a scalar."""
    vector = builder.insert_element(ir.VectorType(scalar.type, count)(None), scalar, _INT32(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT32, count)(None))


def _emit_term(builder: ir.IRBuilder, scalar: ir.Value, vector: ir.Value, is_distance: bool) -> ir.Value:
    """The products, or the squared differences, of a number of ``left`` with a vector of ``right``."""
    copies = _emit_broadcast(builder, scalar, vector.type.count)
    if scalar.type == _INT32:  # Each int32 carries a pair of int16.
        differences = builder.sub(builder.bitcast(copies, _INT16_VECTOR), builder.bitcast(vector, _INT16_VECTOR))
        return _emit_paired_squares(builder, differences)
    if is_distance:
        differences = builder.fsub(copies, vector)
        return builder.fmul(differences, differences, flags=_FUSED_MULTIPLY_ADD)
    return builder.fmul(copies, vector, flags=_FUSED_MULTIPLY_ADD)


def _emit_matrix_loops(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Any, *, is_distance: bool
) -> None:
    """Fill ``out`` tile by tile. A tile is a block of rows by one vector of columns, and is summed in registers."""
    out, left, right = (context.make_array(signature.args[n])(context, builder, arguments[n]) for n in range(3))
    first, stop = arguments[3:]
    index = first.type
    dtype = signature.args[0].dtype
    itemsize = dtype.bitwidth // 8
    scalar_type = context.get_value_type(dtype)
    vector_type = ir.VectorType(scalar_type, _VECTOR_BYTES // itemsize)
    add = builder.add if dtype == types.int32 else partial(builder.fadd, flags=_FUSED_MULTIPLY_ADD)

    def pointer(matrix: Any, row: ir.Value, column: ir.Value, pointee: ir.Type) -> ir.Value:
        row_offset = builder.mul(row, builder.extract_value(matrix.strides, 0))
        offset = builder.add(row_offset, builder.mul(column, index(itemsize)))
        address = builder.gep(builder.bitcast(matrix.data, _INT8.as_pointer()), [offset])
        return builder.bitcast(address, pointee.as_pointer())

    row_count = builder.extract_value(out.shape, 0)
    depth = builder.extract_value(right.shape, 0)
    accumulators = [cgutils.alloca_once(builder, vector_type) for _ in range(_BLOCK_ROWS)]
    last_row = builder.sub(row_count, index(1))
    with cgutils.for_range_slice(builder, index(0), row_count, index(_BLOCK_ROWS)) as (top_row, _):
        # A block that passes the end of the matrix repeats its last row.
        rows = [builder.add(top_row, index(n)) for n in range(_BLOCK_ROWS)]
        rows = [builder.select(builder.icmp_signed("<", row, last_row), row, last_row) for row in rows]
        with cgutils.for_range_slice(builder, first, stop, index(vector_type.count)) as (column, _):
            for accumulator in accumulators:
                builder.store(vector_type(None), accumulator)
            with cgutils.for_range(builder, depth) as loop:
                vector = builder.load(pointer(right, loop.index, column, vector_type), align=1)
                for row, accumulator in zip(rows, accumulators, strict=True):
                    total = builder.load(accumulator)
                    scalar = builder.load(pointer(left, row, loop.index, scalar_type), align=1)
                    builder.store(add(total, _emit_term(builder, scalar, vector, is_distance)), accumulator)
            for row, accumulator in zip(rows, accumulators, strict=True):
                builder.store(builder.load(accumulator), pointer(out, row, column, vector_type), align=1)


def _matrix_overload(*matrices: Any, is_distance: bool) -> tuple[Signature, Any] | None:
    """The signature and code generator for these matrix types, or None, which numba reports as a typing error."""
    dtypes = [matrix.dtype for matrix in matrices if matrix.ndim == 2 and matrix.layout == "C"]
    if dtypes not in _MATRIX_DTYPES:
        return None
    return types.none(*matrices, types.intp, types.intp), partial(_emit_matrix_loops, is_distance=is_distance)


def _emit_byte_distance(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Any) -> ir.Value:
    """Sum the last, partial vector with its surplus lanes masked, and then the whole vectors."""
    one, other = (context.make_array(signature.args[n])(context, builder, arguments[n]).data for n in range(2))
    first, stop = arguments[2:]
    width = first.type(_INT8_VECTOR.count)

    def load_as_int16(data: ir.Value, position: ir.Value) -> ir.Value:
        address = builder.bitcast(builder.gep(data, [position]), _INT8_VECTOR.as_pointer())
        return builder.sext(builder.load(address, align=1), _INT16_VECTOR)

    def differences(position: ir.Value) -> ir.Value:
        return builder.sub(load_as_int16(one, position), load_as_int16(other, position))

    tail_length = builder.urem(builder.sub(stop, first), width)
    tail_start = builder.sub(stop, tail_length)
    limit = _emit_broadcast(builder, builder.trunc(tail_length, _INT16), _INT16_VECTOR.count)
    is_in_tail = builder.icmp_signed("<", _INT16_VECTOR(list(range(_INT16_VECTOR.count))), limit)
    tail = builder.select(is_in_tail, differences(tail_start), _INT16_VECTOR(None))

    accumulator = cgutils.alloca_once_value(builder, _INT32_VECTOR(None))
    builder.store(_emit_paired_squares(builder, tail), accumulator)
    with cgutils.for_range_slice(builder, first, tail_start, width) as (position, _):
        total = builder.add(builder.load(accumulator), _emit_paired_squares(builder, differences(position)))
        builder.store(total, accumulator)
    sum_type = ir.FunctionType(_INT32, [_INT32_VECTOR])
    sum_lanes = cgutils.get_or_insert_function(builder.module, sum_type, f"llvm.vector.reduce.add.v{LANES}i32")
    return builder.call(sum_lanes, [builder.load(accumulator)])


@intrinsic
def _products_intrinsic(typing_context: Any, out: Any, left: Any, right: Any, first: Any, stop: Any) -> Any:
    return _matrix_overload(out, left, right, is_distance=False)


@intrinsic
def _distances_intrinsic(typing_context: Any, out: Any, left: Any, right: Any, first: Any, stop: Any) -> Any:
    return _matrix_overload(out, left, right, is_distance=True)


@intrinsic
def _byte_distance_intrinsic(typing_context: Any, one: Any, other: Any, first: Any, stop: Any) -> Any:
    return types.int32(one, other, types.intp, types.intp), _emit_byte_distance


_IS_INTERPRETED = getattr(config, "DISABLE_JIT", False)
fill_products: Any = _numpy_products if _IS_INTERPRETED else _products_intrinsic
fill_distances: Any = _numpy_distances if _IS_INTERPRETED else _distances_intrinsic
byte_distance: Any = _numpy_byte_distance if _IS_INTERPRETED else _byte_distance_intrinsic
