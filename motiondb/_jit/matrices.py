"""Products and distances of small matrices, for kernels to call, in LLVM's portable vector code.

Several rows advance together with their sums in registers, which numba's loops cannot express. It also compiles far
sooner than they do. Each row of a matrix is in one piece. ``left`` has at least the rows of
``out``, and the columns ``first`` to ``stop`` of ``out`` are written, ``LANES`` at a time and so maybe a few more.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 8
SPARE_BYTES = 2 * LANES

_BYTE, _SHORT, _INT = map(ir.IntType, (8, 16, 32))
_SHORTS = ir.VectorType(_SHORT, 2 * LANES)
_FUSED = ("contract",)


def padded(matrix: np.ndarray) -> np.ndarray:
    """A copy with columns of zeros up to a whole number of ``LANES``."""
    wide = np.zeros((len(matrix), -(-matrix.shape[1] // LANES) * LANES), matrix.dtype)
    wide[:, : matrix.shape[1]] = matrix
    return wide


def plain_products(out: np.ndarray, left: np.ndarray, right: np.ndarray, first: int, stop: int) -> None:
    """``out = left @ right``, for floats."""
    out[:, first:stop] = left[: len(out), : len(right)] @ right[:, first:stop]


def plain_distances(out: np.ndarray, left: np.ndarray, right: np.ndarray, first: int, stop: int) -> None:
    """The squared distance of each row of ``left`` from each column of ``right``.

    Both are floats, or else int16 with an int32 ``out``. Then a row of ``right`` holds two numbers of each column.
    """
    if right.dtype == np.int16:
        right = right.reshape(len(right), -1, 2).swapaxes(1, 2).reshape(2 * len(right), -1).astype(np.int32)
    out[:, first:stop] = np.square(left[: len(out), : len(right), None] - right[:, first:stop]).sum(axis=1)


def plain_byte_distance(one: np.ndarray, other: np.ndarray, first: int, stop: int) -> int:
    """The squared distance of two lines of int8 from ``first`` to ``stop``. ``SPARE_BYTES`` more are read."""
    return int(np.square(one[first:stop].astype(np.int32) - other[first:stop]).sum())


def _paired_squares(builder: Any, steps: Any) -> Any:
    """Of int16, as half as many int32. Adding neighbours makes this one instruction, on x86 and on ARM."""
    steps, places = builder.sext(steps, ir.VectorType(_INT, 2 * LANES)), ir.VectorType(_INT, LANES)
    squares = builder.mul(steps, steps)
    return builder.add(*(builder.shuffle_vector(squares, squares, places([*range(n, 2 * LANES, 2)])) for n in (0, 1)))


def _spread(builder: Any, number: Any, count: int) -> Any:
    one = builder.insert_element(ir.VectorType(number.type, count)(None), number, _INT(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_INT, count)(None))


def _emit(is_distance: bool, context: Any, builder: Any, signature: Any, values: Any) -> None:
    out, left, right = (context.make_array(signature.args[n])(context, builder, values[n]) for n in range(3))
    number, is_whole = values[3].type, signature.args[0].dtype == types.int32
    element, size = context.get_value_type(signature.args[0].dtype), signature.args[0].dtype.bitwidth // 8
    # Whole numbers add at once, so fewer sums keep the processor busy. A pair of int16 is moved as one int32.
    vector, together = ir.VectorType(element, LANES * 4 // size), 4 if is_whole else 8

    def place(array: Any, row: Any, column: Any, kind: Any) -> Any:
        along = builder.mul(row, builder.extract_value(array.strides, 0))
        offset = builder.add(along, builder.mul(column, number(size)))
        return builder.bitcast(
            builder.gep(builder.bitcast(array.data, _BYTE.as_pointer()), [offset]), kind.as_pointer()
        )

    def term(one: Any, many: Any) -> Any:
        one = _spread(builder, one, vector.count)
        if is_whole:
            return _paired_squares(builder, builder.sub(*(builder.bitcast(each, _SHORTS) for each in (one, many))))
        if is_distance:
            one = many = builder.fsub(one, many)
        return builder.fmul(one, many, flags=_FUSED)

    count, depth = (builder.extract_value(array.shape, 0) for array in (out, right))
    sums, last = [cgutils.alloca_once(builder, vector) for _ in range(together)], builder.sub(count, number(1))
    with cgutils.for_range_slice(builder, number(0), count, number(together)) as (top, _):
        rows = [builder.add(top, number(n)) for n in range(together)]
        rows = [builder.select(builder.icmp_signed("<", row, last), row, last) for row in rows]  # The last may repeat.
        with cgutils.for_range_slice(builder, values[3], values[4], number(vector.count)) as (column, _):
            for total in sums:
                builder.store(vector(None), total)
            with cgutils.for_range(builder, depth) as loop:
                many = builder.load(place(right, loop.index, column, vector), align=1)
                for row, total in zip(rows, sums, strict=True):
                    terms = (
                        builder.load(total),
                        term(builder.load(place(left, row, loop.index, element), align=1), many),
                    )
                    builder.store(builder.add(*terms) if is_whole else builder.fadd(*terms, flags=_FUSED), total)
            for row, total in zip(rows, sums, strict=True):
                builder.store(builder.load(total), place(out, row, column, vector), align=1)


def _typed(is_distance: bool, *matrices: Any) -> Any:
    """None, which numba reports as an error, where their types do not go together."""
    kinds = [each.dtype for each in matrices if each.ndim == 2 and each.layout == "C"]
    if kinds not in ([types.float32] * 3, [types.float64] * 3, [types.int32, types.int16, types.int16]):
        return None
    return types.none(*matrices, types.intp, types.intp), partial(_emit, is_distance)


@intrinsic
def _products(typing: Any, out: Any, left: Any, right: Any, first: Any, stop: Any) -> Any:
    return _typed(False, out, left, right)


@intrinsic
def _distances(typing: Any, out: Any, left: Any, right: Any, first: Any, stop: Any) -> Any:
    return _typed(True, out, left, right)


@intrinsic
def _byte_distance(typing: Any, one: Any, other: Any, first: Any, stop: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lines = [context.make_array(signature.args[n])(context, builder, values[n]).data for n in (0, 1)]
        piece, sums, size = ir.VectorType(_BYTE, 2 * LANES), ir.VectorType(_INT, LANES), values[2].type(2 * LANES)

        def steps(at: Any) -> Any:
            places = (builder.bitcast(builder.gep(line, [at]), piece.as_pointer()) for line in lines)
            return builder.sub(*(builder.sext(builder.load(place, align=1), _SHORTS) for place in places))

        left = builder.urem(builder.sub(values[3], values[2]), size)
        last, counted = builder.sub(values[3], left), _spread(builder, builder.trunc(left, _SHORT), 2 * LANES)
        tail = builder.select(
            builder.icmp_signed("<", _SHORTS([*range(2 * LANES)]), counted), steps(last), _SHORTS(None)
        )
        total = cgutils.alloca_once_value(builder, sums(None))
        builder.store(_paired_squares(builder, tail), total)
        with cgutils.for_range_slice(builder, values[2], last, size) as (at, _):
            builder.store(builder.add(builder.load(total), _paired_squares(builder, steps(at))), total)
        add_up = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_INT, [sums]), f"llvm.vector.reduce.add.v{LANES}i32"
        )
        return builder.call(add_up, [builder.load(total)])

    return types.int32(one, other, types.intp, types.intp), emit


_IS_PLAIN = getattr(config, "DISABLE_JIT", False)
fill_products: Any = plain_products if _IS_PLAIN else _products
fill_distances: Any = plain_distances if _IS_PLAIN else _distances
byte_distance: Any = plain_byte_distance if _IS_PLAIN else _byte_distance
