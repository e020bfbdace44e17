"""A power for kernels to call. Unlike the C library's, it lets their loops vectorise."""

from __future__ import annotations

import math
from typing import Any

from llvmlite import ir
from numba import config
from numba.core import cgutils
from numba.extending import intrinsic

_NEGLIGIBLE_LOG2 = -100.0  # Smaller results become zero, not subnormal floats, which some processors are slow with.
_BY_WIDTH = {32: (23, 4, 7), 64: (52, 6, 10)}  # The bits of the mantissa, and the terms of the two series.


def plain_power(base: float, exponent: float) -> float:
    """``base ** exponent`` for a base from 0 to 1, in the base's type: to ten digits, or about five in float32."""
    return base**exponent


@intrinsic
def _power(typing: Any, base: Any, exponent: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        real, whole, (shift, odd_terms, terms) = values[0].type, ir.IntType(base.bitwidth), _BY_WIDTH[base.bitwidth]

        def series(x: Any, coefficients: list[float]) -> Any:
            total = real(coefficients[-1])
            for each in coefficients[-2::-1]:
                total = builder.fadd(builder.fmul(total, x, flags=["contract"]), real(each), flags=["contract"])
            return total

        def to_real(number: Any) -> Any:  # Processors convert vectors of 32 bits alone.
            return builder.sitofp(builder.trunc(number, ir.IntType(32)), real)

        # The base is 2^octave times a mantissa near 1, whose logarithm is a series of atanh.
        bits = builder.bitcast(values[0], whole)
        octave = builder.ashr(builder.sub(bits, builder.bitcast(real(0.5**0.5), whole)), whole(shift))
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(octave, whole(shift))), real)
        z = builder.fdiv(builder.fsub(mantissa, real(1.0)), builder.fadd(mantissa, real(1.0)))
        atanh = series(builder.fmul(z, z), [2 / math.log(2) / (2 * n + 1) for n in range(odd_terms)])
        log2 = builder.fmul(values[1], builder.fadd(to_real(octave), builder.fmul(z, atanh)))
        counts = builder.and_(
            builder.fcmp_ordered(">", log2, real(_NEGLIGIBLE_LOG2)), builder.fcmp_ordered(">", values[0], real(0.0))
        )
        log2 = builder.select(counts, log2, real(0.0))
        floor = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(real, [real]), f"llvm.floor.f{base.bitwidth}"
        )
        rounded = builder.call(floor, [builder.fadd(log2, real(0.5))])
        rest = series(builder.fsub(log2, rounded), [math.log(2) ** n / math.factorial(n) for n in range(terms)])
        octaves = builder.shl(builder.sext(builder.fptosi(rounded, ir.IntType(32)), whole), whole(shift))
        result = builder.bitcast(builder.add(builder.bitcast(rest, whole), octaves), real)
        return builder.select(counts, result, real(0.0))

    return base(base, base), emit


power: Any = plain_power if getattr(config, "DISABLE_JIT", False) else _power
