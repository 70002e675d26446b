"""SIMD vectors of float32 for compiled code. LLVM maps them onto any processor's registers.

Numba's own vectoriser will not hold a block of sums in registers, which a fast convolution depends on.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic, models, register_model

_FLAGS = ("contract", "nnan", "nsz")  # let a product and a sum fuse, and a comparison become a maximum


class Lanes(numba.types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"Lanes({count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(ir.FloatType(), lanes.count))


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, at: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [at])


def _loader(count: int) -> Any:
    @intrinsic  # type: ignore[untyped-decorator]
    def load(_: Any, array: Any, at: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vector = context.get_value_type(signature.return_type)
            return builder.load(
                builder.bitcast(_pointer(context, builder, array, *arguments), vector.as_pointer()), align=4
            )

        return Lanes(count)(array, numba.intp), emit

    return load


load_8, load_16 = _loader(8), _loader(16)  # each takes a flat array and an index


@intrinsic  # type: ignore[untyped-decorator]
def store(_: Any, array: Any, at: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _pointer(context, builder, array, *arguments[:2])
        builder.store(arguments[2], builder.bitcast(pointer, arguments[2].type.as_pointer()), align=4)

    return numba.void(array, numba.intp, lanes), emit


def _spread(builder: Any, value: Any, like: Any) -> Any:
    """A scalar in every lane. A vector stays as it is."""
    if value.type == like.type:
        return value
    first = builder.insert_element(ir.Constant(like.type, None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), like.type.count), None))


def _operation(apply: Any) -> Any:
    """Lane by lane, of a vector and either another or a float32."""

    @intrinsic  # type: ignore[untyped-decorator]
    def operate(_: Any, lanes: Any, other: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return apply(builder, arguments[0], _spread(builder, arguments[1], arguments[0]))

        return lanes(lanes, other if other == lanes else numba.float32), emit

    return operate


add = _operation(lambda builder, a, b: builder.fadd(a, b, flags=_FLAGS))
multiply = _operation(lambda builder, a, b: builder.fmul(a, b, flags=_FLAGS))
maximum = _operation(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b, flags=_FLAGS), a, b))
