"""Products and distances of small matrices, for kernels to call, in LLVM's portable vector code.

Several rows advance together with their sums in registers, which numba's loops cannot express. It also compiles far
sooner than they do. All arrays are two-dimensional, with each row in one piece. ``left`` has at least the rows of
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

_BYTE, _SHORT, _INT = map(ir.IntType, (8, 16, 32))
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
        one = builder.insert_element(vector(None), one, _INT(0))
        one = builder.shuffle_vector(one, one, ir.VectorType(_INT, vector.count)(None))
        if is_whole:
            steps = builder.sub(*(builder.bitcast(each, ir.VectorType(_SHORT, 2 * LANES)) for each in (one, many)))
            steps = builder.sext(steps, ir.VectorType(_INT, 2 * LANES))
            squares = builder.mul(steps, steps)  # Adding neighbours makes this one instruction, on x86 and on ARM.
            halves = (builder.shuffle_vector(squares, squares, vector(list(range(n, 2 * LANES, 2)))) for n in (0, 1))
            return builder.add(*halves)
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


@intrinsic
def _products(typing: Any, out: Any, left: Any, right: Any, first: Any, stop: Any) -> Any:
    return types.none(out, left, right, types.intp, types.intp), partial(_emit, False)


@intrinsic
def _distances(typing: Any, out: Any, left: Any, right: Any, first: Any, stop: Any) -> Any:
    return types.none(out, left, right, types.intp, types.intp), partial(_emit, True)


_IS_PLAIN = getattr(config, "DISABLE_JIT", False)
fill_products: Any = plain_products if _IS_PLAIN else _products
fill_distances: Any = plain_distances if _IS_PLAIN else _distances
