"""The one vector operation that numba does not find by itself."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 8


@intrinsic
def add_lanes(_typing: Any, target: Any, at: Any, source: Any, origin: Any) -> Any:
    """target[at : at + 8] += source[origin : origin + 8], on contiguous float32 vectors, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = ir.VectorType(ir.FloatType(), LANES)

        def address(position: int) -> Any:
            array = context.make_array(signature.args[position])(context, builder, arguments[position])
            return builder.bitcast(builder.gep(array.data, [arguments[position + 1]]), lanes.as_pointer())

        into, added = address(0), address(2)
        total = builder.fadd(builder.load(into, align=4, typ=lanes), builder.load(added, align=4, typ=lanes))
        builder.store(total, into, align=4)
        return context.get_dummy_value()

    vector = types.float32[::1]
    return types.void(vector, types.intp, vector, types.intp), generate
