"""SIMD vectors of float32 for compiled code. LLVM maps them onto any processor's registers.

Numba's own vectoriser will not hold a block of sums in registers, which a fast convolution depends on.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic, models, register_model

_FLAGS = ("contract", "nnan", "nsz")  # let a product and a sum fuse, and a comparison become a maximum


class Vector(numba.types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"Vector({count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(ir.FloatType(), vector.count))


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, at: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [at])


def _loader(count: int) -> Any:
    @intrinsic  # type: ignore[untyped-decorator]
    def load(_: Any, array: Any, at: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pointer_type = context.get_value_type(signature.return_type).as_pointer()
            return builder.load(builder.bitcast(_pointer(context, builder, array, *arguments), pointer_type), align=4)

        return Vector(count)(array, numba.intp), emit

    return load


load_8, load_16 = _loader(8), _loader(16)  # each takes a flat array and an index


@intrinsic  # type: ignore[untyped-decorator]
def store(_: Any, array: Any, at: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _pointer(context, builder, array, *arguments[:2])
        builder.store(arguments[2], builder.bitcast(pointer, arguments[2].type.as_pointer()), align=4)

    return numba.void(array, numba.intp, vector), emit


def _broadcast(builder: Any, value: Any, like: Any) -> Any:
    """A scalar in every lane. A vector stays as it is."""
    if value.type == like.type:
        return value
    first = builder.insert_element(ir.Constant(like.type, None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), like.type.count), None))


def _operation(apply: Any) -> Any:
    """An element-wise operation on a vector and either another vector or a float32."""

    @intrinsic  # type: ignore[untyped-decorator]
    def operate(_: Any, vector: Any, other: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return apply(builder, arguments[0], _broadcast(builder, arguments[1], arguments[0]))

        return vector(vector, other if other == vector else numba.float32), emit

    return operate


add = _operation(lambda builder, a, b: builder.fadd(a, b, flags=_FLAGS))
multiply = _operation(lambda builder, a, b: builder.fmul(a, b, flags=_FLAGS))
maximum = _operation(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b, flags=_FLAGS), a, b))
