"""A SIMD-friendly power function for kernels. Unlike the C library's ``pow``, it lets their loops vectorise.

``power(base, exponent)`` takes a base from 0 to 1 and returns the base's type. It is accurate to ten digits in float64,
and to about five in float32. It computes 2^(exponent × log2(base)), each part by range reduction and a Taylor series.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from llvmlite import ir
from numba import config
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

# Results below 2 to this power become zero, rather than subnormal floats, which some processors are slow with.
_MIN_LOG2 = -100.0
_INT32 = ir.IntType(32)  # Processors convert between vectors of floats and of integers only at this width.


class _Precision(NamedTuple):
    """The layout of a floating-point type, and the lengths of the series that reach its accuracy."""

    bits: int
    mantissa_bits: int
    log_terms: int
    exp_terms: int


_PRECISIONS = {
    32: _Precision(bits=32, mantissa_bits=23, log_terms=4, exp_terms=7),
    64: _Precision(bits=64, mantissa_bits=52, log_terms=6, exp_terms=10),
}


def _emit_polynomial(builder: ir.IRBuilder, x: ir.Value, coefficients: list[float]) -> ir.Value:
    """Evaluate a polynomial by Horner's rule. The constant term comes first."""
    total = x.type(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        product = builder.fmul(total, x, flags=["contract"])
        total = builder.fadd(product, x.type(coefficient), flags=["contract"])
    return total


def _emit_log2(builder: ir.IRBuilder, x: ir.Value, precision: _Precision) -> ir.Value:
    """Write x as m × 2^e with m from √½ to √2. Then log2(x) = e + 2 atanh(z) / ln 2, where z = (m - 1) / (m + 1)."""
    real = x.type
    integer = ir.IntType(precision.bits)
    shift = integer(precision.mantissa_bits)
    bits = builder.bitcast(x, integer)
    exponent = builder.ashr(builder.sub(bits, builder.bitcast(real(0.5**0.5), integer)), shift)
    mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), real)

    z = builder.fdiv(builder.fsub(mantissa, real(1.0)), builder.fadd(mantissa, real(1.0)))
    coefficients = [2 / math.log(2) / (2 * n + 1) for n in range(precision.log_terms)]
    series = _emit_polynomial(builder, builder.fmul(z, z), coefficients)
    return builder.fadd(builder.sitofp(builder.trunc(exponent, _INT32), real), builder.fmul(z, series))


def _emit_exp2(builder: ir.IRBuilder, x: ir.Value, precision: _Precision) -> ir.Value:
    """Write x as n + f with n the nearest integer. 2^f is a series, and n is added to the bits of its exponent."""
    real = x.type
    integer = ir.IntType(precision.bits)
    floor_type = ir.FunctionType(real, [real])
    floor = cgutils.get_or_insert_function(builder.module, floor_type, f"llvm.floor.f{precision.bits}")
    nearest = builder.call(floor, [builder.fadd(x, real(0.5))])

    coefficients = [math.log(2) ** n / math.factorial(n) for n in range(precision.exp_terms)]
    series = _emit_polynomial(builder, builder.fsub(x, nearest), coefficients)
    exponent = builder.sext(builder.fptosi(nearest, _INT32), integer)
    exponent_bits = builder.shl(exponent, integer(precision.mantissa_bits))
    return builder.bitcast(builder.add(builder.bitcast(series, integer), exponent_bits), real)


@intrinsic
def _power_intrinsic(typing_context: Any, base_type: Any, exponent_type: Any) -> Any:
    def codegen(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Any) -> ir.Value:
        base, exponent = arguments
        precision = _PRECISIONS[base_type.bitwidth]
        zero = base.type(0.0)
        log2 = builder.fmul(exponent, _emit_log2(builder, base, precision))
        is_large_enough = builder.fcmp_ordered(">", log2, base.type(_MIN_LOG2))
        is_nonzero = builder.and_(is_large_enough, builder.fcmp_ordered(">", base, zero))
        result = _emit_exp2(builder, builder.select(is_nonzero, log2, zero), precision)
        return builder.select(is_nonzero, result, zero)

    return base_type(base_type, base_type), codegen


power: Any = pow if getattr(config, "DISABLE_JIT", False) else _power_intrinsic
