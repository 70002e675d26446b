"""Two intrinsics that Numba lacks: `memchr` from the C library, and a prefetch hint from LLVM."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from omnivision_ros.support.compiled import Array, inlined


@intrinsic  # type: ignore[untyped-decorator]
def _memchr(_: Any, data: Any, start: Any, count: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.gep(context.make_array(data)(context, builder, arguments[0]).data, [arguments[1]])
        kind = ir.FunctionType(first.type, [first.type, ir.IntType(32), cgutils.intp_t])
        memchr = cgutils.get_or_insert_function(builder.module, kind, "memchr")
        found = builder.call(memchr, [first, arguments[3], arguments[2]])
        offset = builder.sub(*(builder.ptrtoint(pointer, cgutils.intp_t) for pointer in (found, first)))
        return builder.select(cgutils.is_null(builder, found), arguments[2], offset)

    return numba.intp(data, numba.intp, numba.intp, numba.int32), emit


@inlined
def find_byte(data: Array, value: int, start: int, stop: int) -> int:
    """The first index from `start` at which contiguous bytes hold `value`, or else `stop`.

    A loop that may end early is not vectorised, so this calls the C library, which takes 32 bytes at a time.
    """
    return int(start + _memchr(data, start, stop - start, value)) if start < stop else stop


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(_: Any, array: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        item = builder.gep(context.make_array(array)(context, builder, arguments[0]).data, [arguments[1]])
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0i8")
        builder.call(hint, [builder.bitcast(item, cgutils.voidptr_t), word(0), word(2), word(1)])  # data, to read

    return numba.void(array, numba.intp), emit


@inlined
def prefetch(array: Array, at: int) -> None:
    """Hint that an item of a contiguous array, counted flat, will be read soon. Any index is harmless.

    With a fresh frame each time, segmentation takes about 4 % longer without these hints.
    """
    _prefetch(array, at)
