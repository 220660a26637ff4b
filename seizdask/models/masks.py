from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from seizdask.dsp.simd import _VECTOR, _VECTOR_IR, WIDTH


@intrinsic
def multiply_add(_typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a × b + c, fused where the processor can. Its last bit therefore depends on the processor."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        product = builder.fmul(*arguments[:2], flags=["contract"])
        return builder.fadd(product, arguments[2], flags=["contract"])

    return _VECTOR(_VECTOR, _VECTOR, _VECTOR), generate


@intrinsic
def positive_bits(_typing: Any, vector: Any) -> Any:
    """A bit for each value that is above zero."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.bitcast(
            builder.fcmp_ordered(">", arguments[0], ir.Constant(_VECTOR_IR, None)), ir.IntType(WIDTH)
        )

    return types.uint16(_VECTOR), generate


@intrinsic
def masked(_typing: Any, vector: Any, bits: Any) -> Any:
    """The values whose bit is set, and zero for the others."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        chosen = builder.bitcast(arguments[1], ir.VectorType(ir.IntType(1), WIDTH))
        return builder.select(chosen, arguments[0], ir.Constant(_VECTOR_IR, None))

    return _VECTOR(_VECTOR, types.uint16), generate
