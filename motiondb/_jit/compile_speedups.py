"""Intrinsics that shorten the compilation of a kernel, which a first run has to wait for.

``empty(shape, dtype)`` and ``zeros(shape, dtype)`` stand in for NumPy's, for which numba would compile a separate
function for each type of array. ``optimise_for_size()`` stops LLVM from unrolling the calling kernel's loops.
Each has a plain Python equivalent for ``NUMBA_DISABLE_JIT=1``.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

_ALIGNMENT = 32  # Bytes, as in numba's own arrays.


def _allocation(shape_type: Any, dtype_type: Any, *, is_zeroed: bool) -> tuple[Signature, Any]:
    """The signature and code generator that allocate a C-contiguous array. The shape is an int or a tuple of them."""
    is_tuple = isinstance(shape_type, types.BaseTuple)
    size_types = list(shape_type) if is_tuple else [shape_type]
    array_type = types.Array(dtype_type.dtype, len(size_types), "C")

    def codegen(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Any) -> ir.Value:
        sizes = cgutils.unpack_tuple(builder, arguments[0]) if is_tuple else [arguments[0]]
        shape = [
            context.cast(builder, size, size_type, types.intp)
            for size, size_type in zip(sizes, size_types, strict=True)
        ]
        element_type = context.get_data_type(array_type.dtype)
        itemsize = context.get_constant(types.intp, context.get_abi_sizeof(element_type))
        strides: list[ir.Value] = []
        byte_count = itemsize
        for size in reversed(shape):
            strides.insert(0, byte_count)
            byte_count = builder.mul(byte_count, size)

        meminfo = context.nrt.meminfo_alloc_aligned(builder, byte_count, _ALIGNMENT)
        data = context.nrt.meminfo_data(builder, meminfo)
        array = context.make_array(array_type)(context, builder)
        if is_zeroed:
            cgutils.memset(builder, data, byte_count, 0)
        data = builder.bitcast(data, element_type.as_pointer())
        context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=itemsize, meminfo=meminfo)
        return array._getvalue()

    return array_type(shape_type, dtype_type), codegen


@intrinsic
def _empty_intrinsic(typing_context: Any, shape: Any, dtype: Any) -> Any:
    return _allocation(shape, dtype, is_zeroed=False)


@intrinsic
def _zeros_intrinsic(typing_context: Any, shape: Any, dtype: Any) -> Any:
    return _allocation(shape, dtype, is_zeroed=True)


@intrinsic
def _optimise_for_size_intrinsic(typing_context: Any) -> Any:
    """Give the calling kernel LLVM's ``optsize`` attribute. Unrolling short loops only makes compilation slower."""

    def codegen(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Any) -> None:
        builder.function.attributes.add("optsize")

    return types.none(), codegen


def _do_nothing() -> None:
    pass


_IS_INTERPRETED = getattr(config, "DISABLE_JIT", False)
empty: Any = np.empty if _IS_INTERPRETED else _empty_intrinsic
zeros: Any = np.zeros if _IS_INTERPRETED else _zeros_intrinsic
optimise_for_size: Any = _do_nothing if _IS_INTERPRETED else _optimise_for_size_intrinsic
