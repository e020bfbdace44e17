"""What kernels call in order to be compiled sooner, which a first run waits for."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

_ALIGNMENT = 32


def _allocating(shape: Any, dtype: Any, is_zeroed: bool) -> Any:
    """numba would compile a function of its own for each type of array."""
    shapes: Any = shape if isinstance(shape, types.BaseTuple) else [shape]
    kind = types.Array(dtype.dtype, len(shapes), "C")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = cgutils.unpack_tuple(builder, values[0]) if shapes is shape else [values[0]]
        sizes = [context.cast(builder, size, own, types.intp) for size, own in zip(given, shapes, strict=True)]
        element = context.get_data_type(kind.dtype)
        steps = [context.get_constant(types.intp, context.get_abi_sizeof(element))]
        for size in sizes[::-1]:
            steps.insert(0, builder.mul(steps[0], size))
        owner = context.nrt.meminfo_alloc_aligned(builder, steps[0], _ALIGNMENT)
        data, array = context.nrt.meminfo_data(builder, owner), context.make_array(kind)(context, builder)
        if is_zeroed:
            cgutils.memset(builder, data, steps[0], 0)
        data = builder.bitcast(data, element.as_pointer())
        context.populate_array(array, data=data, shape=sizes, strides=steps[1:], itemsize=steps[-1], meminfo=owner)
        return array._getvalue()

    return kind(shape, dtype), emit


@intrinsic
def _empty(typing: Any, shape: Any, dtype: Any) -> Any:
    return _allocating(shape, dtype, False)


@intrinsic
def _zeros(typing: Any, shape: Any, dtype: Any) -> Any:
    return _allocating(shape, dtype, True)


@intrinsic
def _keep_small(typing: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.function.attributes.add("optsize")

    return types.none(), emit


def _plain_keep_small() -> None:
    """Leave the calling kernel's loops as they are. Unrolled, short ones only take longer to compile."""


_IS_PLAIN = getattr(config, "DISABLE_JIT", False)
empty: Any = np.empty if _IS_PLAIN else _empty
zeros: Any = np.zeros if _IS_PLAIN else _zeros
keep_small: Any = _plain_keep_small if _IS_PLAIN else _keep_small
