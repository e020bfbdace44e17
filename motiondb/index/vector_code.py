"""Two operations that numba's loops cannot express, in LLVM's portable vector code."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

WIDTH = 16  # A line of codes is a multiple of this.

_BYTE, _SHORT, _INT = map(ir.IntType, (8, 16, 32))


def _plain_product(codes: np.ndarray, line: int, weights: np.ndarray) -> int:
    """``codes[line] @ weights``, for int8 and int16, where the sum fits int32."""
    return int(codes[line].astype(np.int32) @ weights.astype(np.int32))


def _plain_prefetch(matrix: np.ndarray, line: int, size: int) -> None:
    """Have the processor start to load the first ``size`` bytes of a line, which need not exist."""


@intrinsic
def _whole_product(typing: Any, codes: Any, line: Any, weights: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = _line(context, builder, codes, values[0], values[1]), context.make_array(weights)
        right = right(context, builder, values[2])
        wide, half = ir.VectorType(_INT, WIDTH), ir.VectorType(_INT, WIDTH // 2)
        sums = cgutils.alloca_once_value(builder, half(None))
        with cgutils.for_range(builder, builder.udiv(right.nitems, right.nitems.type(WIDTH))) as loop:
            factors = []
            for start, kind in ((left, _BYTE), (right.data, _SHORT)):
                place = builder.gep(builder.bitcast(start, ir.VectorType(kind, WIDTH).as_pointer()), [loop.index])
                factors.append(builder.sext(builder.load(place, align=1), wide))
            terms = builder.mul(*factors)
            # Adding neighbours makes this one multiply-and-add instruction, on x86 and on ARM.
            even, odd = (builder.shuffle_vector(terms, terms, half(list(range(n, WIDTH, 2)))) for n in (0, 1))
            builder.store(builder.add(builder.load(sums), builder.add(even, odd)), sums)
        total = _declared(builder, f"llvm.vector.reduce.add.v{WIDTH // 2}i32", _INT, half)
        return builder.call(total, [builder.load(sums)])

    return types.int32(codes, types.intp, weights), emit


@intrinsic
def _prefetch(typing: Any, matrix: Any, line: Any, size: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start, number = _line(context, builder, matrix, values[0], values[1]), values[2].type
        fetch = _declared(builder, "llvm.prefetch.p0", ir.VoidType(), start.type, _INT, _INT, _INT)
        with cgutils.for_range_slice(builder, number(0), values[2], number(64)) as (offset, _):
            builder.call(fetch, [builder.gep(start, [offset]), _INT(0), _INT(3), _INT(1)])  # Read, keep, data.

    return types.none(matrix, types.intp, types.intp), emit


def _line(context: Any, builder: Any, kind: Any, matrix: Any, line: Any) -> Any:
    array = context.make_array(kind)(context, builder, matrix)
    offset = builder.mul(line, builder.extract_value(array.strides, 0))
    return builder.gep(builder.bitcast(array.data, _BYTE.as_pointer()), [offset])


def _declared(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    return cgutils.get_or_insert_function(builder.module, ir.FunctionType(result, arguments), name)


_IS_PLAIN = getattr(config, "DISABLE_JIT", False)
whole_product: Any = _plain_product if _IS_PLAIN else _whole_product
prefetch: Any = _plain_prefetch if _IS_PLAIN else _prefetch
